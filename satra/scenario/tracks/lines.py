"""Files that hold a track as one line with times: GPX, GeoJSON and KML. Each becomes a table with a row for a fix."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd

from satra.errors import InputError
from satra.scenario.files import parse_json, parse_xml
from satra.scenario.gis import geojson_crs, is_wgs84
from satra.scenario.limits import check_table_size
from satra.scenario.sites.files import features_of, mapping
from satra.scenario.sites.grids import RawTable

_NAMES = ["id", "time", "lon", "lat", "altitude_m"]
_TIME_LISTS = ("times", "coordTimes", "timestamps", "datetimes", "time")
_LABELS = ("id", "mmsi", "icao24", "callsign", "flight", "name")
Line = tuple[Any, list[Any], list[list[Any]]]  # a name, times, and points of longitude, latitude and maybe altitude


def _gpx_lines(root: Element, unnamed: str) -> Iterator[Line]:
    tracks = [*root.iter("trk"), *root.iter("rte")]
    for at, track in enumerate(tracks, 1):
        points = [*track.iter("trkpt"), *track.iter("rtept")]
        places = [[point.get("lon"), point.get("lat"), point.findtext("ele")] for point in points]
        name = track.findtext("name") or (unnamed if len(tracks) == 1 else f"{unnamed}-{at}")
        yield name, [point.findtext("time") for point in points], places


def _kml_lines(root: Element, unnamed: str) -> Iterator[Line]:
    """A line is a gx:Track, a point with a TimeStamp, or two points with a TimeSpan. A time of day is no name."""
    marks = [(folder, mark) for folder in root.iter() for mark in folder.iterfind("Placemark")]
    several = len({folder for folder, mark in marks if mark.findall("TimeStamp")}) > 1
    for folder, mark in marks:
        if not (name := mark.findtext("name")) or (mark.findall("TimeStamp") and re.search(r"\d:\d\d", name)):
            name = (several and name and folder.findtext("name")) or unnamed
        for track in mark.iter("Track"):
            points = [(one.text or "").split() for one in track.iter("coord")]
            yield name, [one.text for one in track.iter("when")], points
        times = [time for path in ("TimeStamp/when", "TimeSpan/begin", "TimeSpan/end") if (time := mark.findtext(path))]
        if times and (text := mark.findtext(".//coordinates")):
            yield name, times, [one.split(",") for one in re.sub(r"\s*,\s*", ",", text).split()]


def _geojson_lines(content: Any, unnamed: str, source: str) -> Iterator[Line]:
    """The times are a list among the properties, or each point's fourth number."""
    features = [one for one in features_of(content) if "LineString" in str(mapping(one.get("geometry")).get("type"))]
    if features and not is_wgs84(geojson_crs(content, source)):
        raise InputError(f"{source}: its lines are in another coordinate system. Export them in WGS-84 (EPSG:4326)")
    for at, feature in enumerate(features, 1):
        about = {key.lower(): value for key, value in mapping(feature.get("properties")).items()}
        lists = about | mapping(about.get("coordinateproperties"))
        name = next((about[key] for key in _LABELS if about.get(key) is not None), feature.get("id", f"{unnamed}-{at}"))
        times = next((one for key in _TIME_LISTS if isinstance(one := lists.get(key.lower()), list)), [])
        points = _flat([feature["geometry"].get("coordinates") or []])
        points = _flat(points) if feature["geometry"]["type"] == "MultiLineString" else points
        points = [_flat([point]) for point in points]
        yield name, _flat(times) or [time for point in points for time in point[3:4]], points


def _flat(parts: list[Any]) -> list[Any]:
    return [one for part in parts for one in (part if isinstance(part, list) else [part])]


def line_table(text: str, source: str) -> RawTable | None:
    """A file of another kind gives None. A planned route with no times may lie beside the track that was followed."""
    path = Path(source)
    if re.match(r"\s*<", text):
        root = parse_xml(text, source)
        lines = list((_gpx_lines if root.tag == "gpx" else _kml_lines)(root, path.stem))
    else:
        lines = list(_geojson_lines(parse_json(text, source) if re.match(r"\s*\{", text) else None, path.stem, source))
    if not lines and "<gpx" not in text[:1000]:
        return None
    timed = [line for line in lines if any(line[1])]
    fixes = []
    for name, times, points in timed or lines:
        if not timed or len(times) != len(points):
            raise InputError(f"{source}: the line {str(name)[:60]!r} needs a time for each of its points")
        fixes += [(name, time, *point[:3]) for time, point in zip(times, points, strict=True)]
    check_table_size(len(fixes), len(_NAMES), source)
    cells = pd.DataFrame(fixes, range(1, len(fixes) + 1), dtype=object).reindex(columns=range(len(_NAMES)))
    notes = [f"{source}: left out, as it has no times: {line[0]!r:.60}" for line in lines if not any(line[1])]
    return RawTable(source, "fix", _NAMES, cells, notes=notes)
