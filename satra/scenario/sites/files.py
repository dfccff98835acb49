"""Tells a site file's format from its content, and reads those whose columns are named: JSON, KML, Parquet and GIS.

GeoJSON and KML do not go through GDAL, which alters sites in silence. It puts a placemark with bad coordinates at 0, 0,
strips the brackets from a header's unit, renumbers repeated ids, and rounds long ones in a column with an empty cell.
"""

import io
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import shapely

from satra.errors import InputError
from satra.scenario.files import ZIP_START, decode, only_member, open_archive, parse_json, parse_xml, read_unpacked
from satra.scenario.gis import Parts, geojson_crs, gis_parts, in_wgs84, is_wgs84, read_layer
from satra.scenario.limits import MOST_FILE_BYTES, check_table_size
from satra.scenario.sites.grids import RawTable, read_delimited
from satra.scenario.sites.settings import TableFormat
from satra.scenario.sites.workbooks import read_workbook

_FORMATS = "Give CSV, TSV, xlsx, Parquet, GeoJSON, JSON, KML, KMZ, a shapefile, a GeoPackage or FlatGeobuf"
_NOT_A_POINT = "is not one point with a longitude and a latitude"
_DECIMALS = 10  # of a converted degree: a hundredth of a millimetre
Record = dict[str, Any]
TextReader = Callable[[str, str], RawTable | None]  # of text and source in further formats; None for any other


def _points(shapes: Any) -> Any:
    """A shape that is not one point becomes None."""
    single = shapely.get_num_coordinates(shapes) == 1
    return np.where(single, shapely.get_geometry(shapes, 0), None)


def _point(coordinates: Any) -> Any:
    """Coordinates make a point only if they are a longitude and a latitude, as numbers or as text."""
    try:
        return shapely.Point(*map(float, coordinates[:2])) if type(coordinates) is list else None
    except (TypeError, ValueError, OverflowError):
        return None


def _placed(table: RawTable, points: Any, crs: str | None) -> RawTable:
    """The table gains the columns `lat` and `lon`, from a point or None for each row."""
    points, notes = in_wgs84(np.asarray(points, dtype=object), crs, table.source)
    table.names = [f"{name}_original" if name in ("lat", "lon") else name for name in table.names]
    for name, degrees in {"lat": shapely.get_y(points), "lon": shapely.get_x(points)}.items():
        table.cells[len(table.names)] = degrees.round(_DECIMALS) if notes else degrees
        table.names.append(name)
    table.faults = dict.fromkeys(np.flatnonzero(shapely.is_missing(points)).tolist(), _NOT_A_POINT)
    table.notes += notes
    return table


def from_frame(frame: pd.DataFrame, source: str, crs: str | None = None) -> RawTable:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source}: expected a pandas DataFrame, not a {type(frame).__name__}")
    check_table_size(len(frame), len(frame.columns), source)
    if list(frame.columns).count("geometry") == 1 and not {"lat", "lon"} & set(frame.columns):
        cells = frame.geometry.array  # GeoPandas and GeoParquet keep positions there
        shapes = [shapely.from_wkb(one, on_invalid="ignore") if isinstance(one, bytes) else one for one in cells]
        if any(points := _points([one if isinstance(one, shapely.Geometry) else None for one in shapes])):
            crs = str(declared) if (declared := getattr(cells, "crs", None)) else crs
            return _placed(from_frame(pd.DataFrame(frame.drop(columns="geometry")), source), points, crs)
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    names = [str(name).strip() for name in frame.columns]
    return RawTable(source, "row", names, frame.set_axis(range(len(names)), axis=1))


def _from_gis(parts: Parts, source: str, site_format: TableFormat) -> RawTable:
    layer = read_layer(parts, source, site_format)
    fields = layer.fields
    if ".shp" in parts:  # its names are cut to ten letters
        fields = fields.rename(columns=lambda name: re.sub(r"(?i)^(\w{6}_[kmg]bp)$", r"\1s", name))
    table = from_frame(fields.set_axis(fields.index + 1), source)
    table.place = "feature"
    if shapely.is_missing(layer.shapes).all():
        return table
    table.notes = layer.notes
    return _placed(table, _points(layer.shapes), layer.crs)


def _from_parquet(content: bytes, source: str) -> RawTable:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    check_table_size(file.metadata.num_rows, file.metadata.num_columns, source)
    if sum(file.metadata.row_group(at).total_byte_size for at in range(file.num_row_groups)) > MOST_FILE_BYTES:
        raise InputError(f"{source}: unfolds to more than {MOST_FILE_BYTES / 1e6:g} MB, which is the limit")
    frame = file.read().to_pandas(integer_object_nulls=True)
    geo = mapping(parse_json((file.metadata.metadata or {}).get(b"geo", b"{}").decode(), source))
    column = geo.get("primary_column", "geometry")
    crs = mapping(mapping(geo.get("columns")).get(column)).get("crs")
    if "geometry" not in frame:
        frame = frame.rename(columns={column: "geometry"})
    if isinstance(crs, dict):  # it is spelled out, with its code if it has one
        crs = f"{code.get('authority')}:{code.get('code')}" if (code := mapping(crs.get("id"))) else json.dumps(crs)
    table = from_frame(frame, source, crs)
    table.cells.index = pd.RangeIndex(1, len(table.cells) + 1)
    return table


def _from_records(records: list[Record], source: str, place: str) -> RawTable:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_table_size(len(records), len(names), source)
    rows = [[record.get(name) for name in names] for record in records]
    return RawTable(source, place, names, pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object))


def _from_shapes(shapes: list[tuple[Record, Any]], source: str, place: str, crs: str | None = None) -> RawTable:
    """Each shape is its properties and its coordinates."""
    table = _from_records([properties for properties, _ in shapes], source, place)
    return _placed(table, [_point(coordinates) for _, coordinates in shapes], crs)


def mapping(value: Any) -> Record:
    return value if isinstance(value, dict) else {}


def _feature(feature: Record) -> tuple[Record, Any]:
    geometry = mapping(feature.get("geometry"))
    properties = mapping(feature.get("properties"))
    point = geometry.get("coordinates")
    if geometry.get("type") == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        point = point[0]
    elif geometry.get("type") != "Point":
        point = None
    has_id = any(name.lower() == "id" for name in properties)
    return ({"id": feature["id"]} if "id" in feature and not has_id else {}) | properties, point


def features_of(content: Any) -> list[Record]:
    """Return GeoJSON's features, or the records of other JSON."""
    if isinstance(content, dict):
        lists = [one for one in content.values() if isinstance(one, list) and one and isinstance(one[0], dict)]
        content = [content] if "geometry" in content else content.get("features", lists[0] if len(lists) == 1 else None)
    return list(map(mapping, content)) if isinstance(content, list) else []


def _from_json(text: str, source: str) -> RawTable:
    content = parse_json(text, source)
    crs = geojson_crs(content, source)
    records = features_of(content)
    if any(isinstance(record.get("geometry"), dict) or record.get("type") == "Feature" for record in records):
        return _from_shapes([_feature(record) for record in records], source, "feature", crs)
    if not is_wgs84(crs):
        raise InputError(f"{source}: a crs, but no GeoJSON points. Export it as GeoJSON, or in WGS-84 (EPSG:4326)")
    if not any(records):
        raise InputError(f"{source}: of JSON, only GeoJSON and a list of records with lat and lon are read. Convert it")
    return _from_records(records, source, "record")


def _placemark(mark: Element) -> tuple[Record, Any]:
    properties: Record = {tag: mark.findtext(tag) for tag in ("name", "description") if mark.findtext(tag)}
    properties |= {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
    properties |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
    points = [re.sub(r"\s*,\s*", ",", point.findtext("coordinates") or "").split() for point in mark.iter("Point")]
    return properties, points[0][0].split(",") if len(points) == 1 and len(points[0]) == 1 else None


def _from_text(content: bytes, source: str, site_format: TableFormat, own: TextReader | None) -> RawTable:
    text, notes = decode(content, source, site_format.encoding, site_format.key)
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty")
    try:
        if own and (found := own(text, source)):
            table = found
        elif re.match(r"\s*(?://.*\n\s*)?(\{|\[\s*[\[{\]])", text):
            table = _from_json(text, source)
        elif re.match(r"\s*<", text):
            if not (marks := list(parse_xml(text, source).iter("Placemark"))):
                raise InputError(f"{source}: XML with no KML placemarks. {_FORMATS}")
            table = _from_shapes([_placemark(mark) for mark in marks], source, "placemark")
        else:
            table = read_delimited(text, source, site_format)
    except InputError as error:
        raise InputError("\n".join([str(error), *notes])) from None  # the encoding may be why no header is found
    table.notes[:0] = notes
    return table


def _from_archive(content: bytes, source: str, site_format: TableFormat, own: TextReader | None) -> RawTable:
    archive = open_archive(content, source)
    if "xl/workbook.xml" in archive:
        return read_workbook(content, source, site_format)
    for endings in ((".kml", ".gpx") if own else (".kml",), (".csv", ".tsv", "json", ".jsonl"), (".txt",)):
        if name := only_member(archive, endings, source):
            return _from_text(archive[name], source, site_format, own)
    raise InputError(f"{source}: a zip file with no workbook, map or table in it. {_FORMATS}")


def read_table(
    given: Path | pd.DataFrame, what: str, site_format: TableFormat, own: TextReader | None = None
) -> RawTable:
    if not isinstance(given, Path):
        return from_frame(given, f"the DataFrame of {what.removeprefix('the ')}")
    content = read_unpacked(given, what)
    source = str(given)
    if parts := gis_parts(content, given):
        return _from_gis(parts, source, site_format)
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"7z\xbc", b"\x28\xb5\x2f\xfd")) or (
        content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:100]
    ):
        raise InputError(f"{source}: an old or locked workbook, or another format that is not read. {_FORMATS}")
    if not content.startswith((ZIP_START, b"PAR1")):
        return _from_text(content, source, site_format, own)
    try:
        if content.startswith(b"PAR1"):
            return _from_parquet(content, source)
        return _from_archive(content, source, site_format, own)
    except InputError:
        raise
    except Exception as error:  # openpyxl and pyarrow each have their own kinds for a damaged file
        raise InputError(f"{source}: the file is damaged ({str(error)[:200]}). Export it again") from None
