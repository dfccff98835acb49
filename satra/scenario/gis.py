"""Shapefiles, GeoPackages and FlatGeobuf through GDAL, and coordinate systems through PROJ.

GDAL picks a driver by a file's content, and some drivers follow what a file names, to other files or to the network.
So it gets only copies, in a folder of their own, of files that begin as one of these three formats does.
"""

import re
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from satra.errors import InputError
from satra.scenario.files import ZIP_START, decode, only_member, open_archive, read_bytes
from satra.scenario.limits import check_table_size
from satra.scenario.sites.settings import TableFormat

_SUFFIX_OF_START = {
    b"\x00\x00\x27\x0a": ".shp",
    b"SQLite format 3\x00": ".gpkg",
    b"fgb\x03fgb\x00": ".fgb",
    b"fgb\x03fgb\x01": ".fgb",
}
_BESIDE_A_SHAPEFILE = (".shx", ".dbf", ".prj", ".cpg")
# ETRS89 and NAD83 lie within two metres of WGS-84.
_AS_GOOD_AS_WGS84 = re.compile(r"(?i)[^[+]*(CRS:?84h?|EPSG\W+(?:[\d.]+\W)?(4326|4979|4258|4269))\W*|4326")
_NAMES_A_FILE = re.compile(r"(?i)grids\W*=(?!@null\s)|file\s*=|init\s*=(?!epsg:)|PARAMETERFILE|PROJ4_GRIDS")
_EXPORT = "Export it again in WGS-84 (EPSG:4326)"
Parts = dict[str, bytes]  # the files of one data set, by their suffixes


class Layer(NamedTuple):
    fields: pd.DataFrame
    shapes: Any  # an array with a shape or None for each row
    crs: str | None
    notes: list[str]


def gis_parts(content: bytes, path: Path) -> Parts | None:
    """A file has parts only if it is in one of the three formats, or is a zip file that holds one."""
    archive = open_archive(content, str(path)) if content.startswith(ZIP_START) else {}
    name = only_member(archive, tuple(_SUFFIX_OF_START.values()), str(path)) or path.name
    content = archive.get(name, content)
    suffix = next((suffix for start, suffix in _SUFFIX_OF_START.items() if content.startswith(start)), None)
    if suffix != ".shp":
        return {suffix: content} if suffix else None
    wanted = {str(PurePosixPath(name).with_suffix(ending)).lower(): ending for ending in _BESIDE_A_SHAPEFILE}
    beside = [other for other in archive or (one.name for one in path.parent.glob("*")) if other.lower() in wanted]
    read = archive.__getitem__ if archive else lambda other: read_bytes(path.with_name(other), "the shapefile")
    return {suffix: content} | {wanted[other.lower()]: read(other) for other in beside}


def _keep_plain_tables(path: Path) -> None:
    """A GeoPackage's views, triggers and virtual tables are programs, which may open other files."""
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute(
            "DELETE FROM sqlite_master WHERE sql NOT LIKE 'CREATE TABLE %' AND sql NOT LIKE 'CREATE %INDEX %'"
            " OR sql LIKE 'CREATE V%' OR sql LIKE 'CREATE TRIGGER%' OR rootpage = 0"
        )


def _chosen_layer(layers: dict[str, str | None], wanted: str | None, source: str, key: str) -> str:
    """`layers` has each one's kind of shape. Only a file of sites has a `key`, and its layer is one of points."""
    if wanted in layers:
        return str(wanted)
    shaped = [name for name, kind in layers.items() if kind]
    points = [name for name in shaped if key and "Point" in str(layers[name])]
    found = points or shaped or list(layers)
    if len(found) == 1 and wanted is None:
        return found[0]
    advice = f"Set {key}.sheet to one" if key else "Export the one that is meant"
    raise InputError(f"{source}: it has the layers {', '.join(layers) or 'none'}. {advice}")


def _read_copy(path: Path, source: str, layer: str | None, encoding: str | None, key: str) -> Layer:
    import pyogrio

    layers = dict(pyogrio.list_layers(path).tolist())
    name = _chosen_layer(layers, layer, source, key)
    about = pyogrio.read_info(path, layer=name, encoding=encoding, force_feature_count=True)
    check_table_size(about["features"], len(about["fields"]), source)
    meta, numbers, shapes, columns = pyogrio.raw.read(
        path, layer=name, encoding=encoding, force_2d=True, return_fids=True, datetime_as_string=True
    )
    fields = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)), index=pd.RangeIndex(len(numbers)))
    if about["fid_column"].lower() not in ("", "fid", "ogc_fid", "objectid") and not any(
        column.lower() == "id" or column.lower().endswith("_id") for column in fields
    ):
        fields.insert(0, about["fid_column"], numbers)  # a table's own key is not among its fields
    shapes = np.full(len(numbers), None) if shapes is None else shapely.from_wkb(shapes, on_invalid="ignore")
    crs = None if "Undefined" in (meta["crs"] or "")[:30] else meta["crs"]
    notes = [f"{source}: read the layer {name}"] if len(layers) > 1 else []
    if crs is None:
        notes.append(f"{source}: names no coordinate system, so read as longitude and latitude")
    return Layer(fields, shapes, crs, notes)


def _table_encoding(parts: Parts, source: str, table_format: TableFormat) -> tuple[str | None, list[str]]:
    """Tell the encoding of a shapefile's table, where neither a .cpg file nor the table's own header states it."""
    if table_format.encoding and ".shp" in parts:
        return table_format.encoding, []
    table = parts.get(".dbf", b"")
    cells = b" ".join(table[int.from_bytes(table[8:10], "little") :].rstrip(b"\x1a").split())
    if ".cpg" in parts or any(table[29:30]) or cells.isascii():
        return None, []
    _, notes = decode(cells, source, key=table_format.key)
    return ("cp1252" if notes else "utf-8"), notes


def read_layer(parts: Parts, source: str, table_format: TableFormat) -> Layer:
    from pyogrio.errors import DataLayerError, DataSourceError

    if ".shp" in parts and ".shx" not in parts:
        raise InputError(f"{source}: a shapefile needs its .shx, .dbf and .prj files beside it")
    encoding, notes = _table_encoding(parts, source, table_format)
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        paths = [Path(folder, f"copy{suffix}") for suffix in parts]
        for path, content in zip(paths, parts.values(), strict=True):
            path.write_bytes(content)
        try:
            if ".gpkg" in parts:
                _keep_plain_tables(paths[0])
            layer = table_format.sheet if ".gpkg" in parts else None
            found = _read_copy(paths[0], source, layer, encoding, table_format.key)
        except InputError:
            raise
        except (DataSourceError, DataLayerError, sqlite3.Error, ValueError, NotImplementedError) as error:
            fault = str(error).replace(str(paths[0]), "it")[:200]
            raise InputError(f"{source}: the file is damaged ({fault}). Export it again") from None
    return found._replace(notes=notes + found.notes)


def geojson_crs(content: Any, source: str) -> str | None:
    """Return the system that a GeoJSON file declares. A link is not followed: only the EPSG code in it counts."""
    crs = content.get("crs") if isinstance(content, dict) else None
    if not isinstance(crs, dict) or not crs:
        return str(crs) if crs else None
    details = crs["properties"] if isinstance(crs.get("properties"), dict) else crs
    if "name" in details:
        return str(details["name"])
    if code := re.search(r"(?i)epsg\D+(?:0/)?(\d+)", f"{crs.get('type')} {details}"):
        return f"EPSG:{code[1]}"
    raise InputError(f"{source}: its crs has neither a name nor an EPSG code, and no link is followed. {_EXPORT}")


def is_wgs84(crs: str | None) -> bool:
    return crs is None or bool(_AS_GOOD_AS_WGS84.fullmatch(crs))


def in_wgs84(shapes: Any, crs: str | None, source: str) -> tuple[Any, list[str]]:
    """Convert the shapes to longitude and latitude, with a note. GIS files put east first, whatever their system."""
    if crs is None or is_wgs84(crs):
        return shapes, []
    if _NAMES_A_FILE.search(crs):
        raise InputError(f"{source}: its coordinate system names another file, which is not opened. {_EXPORT}")
    import pyproj

    was_online = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        with warnings.catch_warnings(action="ignore"):  # of a finer grid that is not installed
            system = pyproj.CRS(crs)
            if not (system.is_geographic or system.is_projected):
                raise InputError(f"{source}: its coordinate system, {system.name}, is no map of the Earth. {_EXPORT}")
            change = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
            moved = shapely.transform(shapes, lambda points: np.column_stack(change.transform(*points.T.tolist())))
    except pyproj.exceptions.ProjError:
        raise InputError(f"{source}: its coordinate system, {crs[:80]}, is not known. {_EXPORT}") from None
    finally:
        pyproj.network.set_network_enabled(was_online)
    return moved, [f"{source}: positions converted from {system.name} to WGS-84"]
