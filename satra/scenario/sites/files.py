"""Tells a site file's format from its content, and reads those whose columns are named: JSON, KML and Parquet."""

import io
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd

from satra.errors import InputError
from satra.scenario.files import decode, open_archive, parse_json, parse_xml, read_bytes
from satra.scenario.limits import MOST_FILE_BYTES, check_table_size
from satra.scenario.sites.grids import RawTable, read_delimited, read_workbook
from satra.scenario.sites.settings import SiteFormat

_FORMATS = "Give CSV, TSV, xlsx, Parquet, GeoJSON, JSON, KML or KMZ"
Record = dict[str, Any]


def _with_points(frame: pd.DataFrame) -> pd.DataFrame:
    """GeoPandas and GeoParquet keep positions in a column `geometry`."""
    import shapely

    shapes = [shapely.from_wkb(one, on_invalid="ignore") if isinstance(one, bytes) else one for one in frame.geometry]
    points = [one if isinstance(one, shapely.Point) and not one.is_empty else None for one in shapes]
    if not any(points):
        return frame
    return pd.DataFrame(frame.drop(columns="geometry")).assign(lat=shapely.get_y(points), lon=shapely.get_x(points))


def from_frame(frame: pd.DataFrame, source: str) -> RawTable:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source}: expected a pandas DataFrame, not a {type(frame).__name__}")
    check_table_size(len(frame), len(frame.columns), source)
    if list(frame.columns).count("geometry") == 1 and not {"lat", "lon"} & set(frame.columns):
        frame = _with_points(frame)
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    names = [str(name).strip() for name in frame.columns]
    return RawTable(source, "row", names, frame.set_axis(range(len(names)), axis=1))


def _from_parquet(content: bytes, source: str) -> RawTable:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(content))
    check_table_size(file.metadata.num_rows, file.metadata.num_columns, source)
    if sum(file.metadata.row_group(at).total_byte_size for at in range(file.num_row_groups)) > MOST_FILE_BYTES:
        raise InputError(f"{source}: unfolds to more than {MOST_FILE_BYTES / 1e6:g} MB, which is the limit")
    table = from_frame(file.read().to_pandas(integer_object_nulls=True), source)
    table.cells.index = pd.RangeIndex(1, len(table.cells) + 1)
    return table


def _from_records(records: list[Record], source: str, place: str) -> RawTable:
    names = list(dict.fromkeys(name for record in records for name in record))
    check_table_size(len(records), len(names), source)
    rows = [[record.get(name) for name in names] for record in records]
    return RawTable(source, place, names, pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object))


def _from_shapes(shapes: list[tuple[Record, Any]], source: str, place: str) -> RawTable:
    """Each shape is its properties, and its longitude and latitude if it is one point."""
    records = []
    faults = {}
    for at, (properties, point) in enumerate(shapes):
        if not (isinstance(point, list) and len(point) in (2, 3, 4)):
            faults[at] = "is not one point with a longitude and a latitude"
            point = [None, None]
        kept = {f"{name}_original" if name in ("lat", "lon") else name: value for name, value in properties.items()}
        records.append({"lat": point[1], "lon": point[0], **kept})
    table = _from_records(records, source, place)
    table.faults = faults
    return table


def _mapping(value: Any) -> Record:
    return value if isinstance(value, dict) else {}


def _feature(feature: Record) -> tuple[Record, Any]:
    geometry = _mapping(feature.get("geometry"))
    properties = _mapping(feature.get("properties"))
    point = geometry.get("coordinates")
    if geometry.get("type") == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        point = point[0]
    elif geometry.get("type") != "Point":
        point = None
    has_id = any(name.lower() == "id" for name in properties)
    return ({"id": feature["id"]} if "id" in feature and not has_id else {}) | properties, point


def _from_json(text: str, source: str) -> RawTable:
    content = parse_json(text, source)
    if (crs := _mapping(content).get("crs")) and not re.search(r"CRS:?84|4326|4979|4258|4269", str(crs)):
        raise InputError(f"{source}: its crs is not longitude and latitude. Export it in WGS-84 (EPSG:4326)")
    if _mapping(content).get("type") == "Feature":
        content = [content]
    elif isinstance(content, dict):
        lists = [one for one in content.values() if isinstance(one, list) and one and isinstance(one[0], dict)]
        content = content.get("features", lists[0] if len(lists) == 1 else None)
    if not isinstance(content, list):
        raise InputError(f"{source}: expected GeoJSON features, or one list of records with lat and lon")
    records = [_mapping(one) for one in content]
    if any(isinstance(record.get("geometry"), dict) or record.get("type") == "Feature" for record in records):
        return _from_shapes([_feature(record) for record in records], source, "feature")
    return _from_records(records, source, "record")


def _placemark(mark: Element) -> tuple[Record, Any]:
    properties: Record = {tag: mark.findtext(tag) for tag in ("name", "description") if mark.findtext(tag)}
    properties |= {data.get("name", ""): data.findtext("value") for data in mark.iter("Data")}
    properties |= {data.get("name", ""): data.text for data in mark.iter("SimpleData")}
    points = [re.sub(r"\s*,\s*", ",", point.findtext("coordinates") or "").split() for point in mark.iter("Point")]
    return properties, points[0][0].split(",") if len(points) == 1 and len(points[0]) == 1 else None


def _from_kml(text: str, source: str) -> RawTable:
    marks = list(parse_xml(text, source).iter("Placemark"))
    if not marks:
        raise InputError(f"{source}: XML with no KML placemarks. {_FORMATS}")
    return _from_shapes([_placemark(mark) for mark in marks], source, "placemark")


def _from_text(content: bytes, source: str, site_format: SiteFormat, key: str) -> RawTable:
    text, notes = decode(content, source, site_format.encoding, f"{key}.encoding")
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty")
    if re.match(r"\s*(?://.*\n\s*)?(\{|\[\s*[\[{\]])", text):
        table = _from_json(text, source)
    elif re.match(r"\s*<", text):
        table = _from_kml(text, source)
    else:
        table = read_delimited(text, source, site_format, key)
    table.notes[:0] = notes
    return table


def _from_archive(content: bytes, source: str, site_format: SiteFormat, key: str) -> RawTable:
    archive = open_archive(content, source)
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        return read_workbook(content, source, site_format, key)
    maps = [name for name in names if name.lower().endswith(".kml")]
    if len(maps) != 1:
        raise InputError(f"{source}: a zip file that is neither a workbook nor one KML map. {_FORMATS}")
    return _from_text(archive.read(maps[0]), source, site_format, key)


def read_table(path: Path, what: str, site_format: SiteFormat, key: str) -> RawTable:
    content = read_bytes(path, what)
    source = str(path)
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"SQLite")):
        raise InputError(f"{source}: an old or locked workbook, or another format that is not read. {_FORMATS}")
    if not content.startswith((b"PK\x03\x04", b"PAR1")):
        return _from_text(content, source, site_format, key)
    try:
        if content.startswith(b"PAR1"):
            return _from_parquet(content, source)
        return _from_archive(content, source, site_format, key)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, openpyxl and pyarrow each have their own kinds for a damaged file
        raise InputError(f"{source}: the file is damaged ({str(error)[:200]}). Export it again") from None
