"""Files that hold a track as one line with times: GPX, GeoJSON and KML. Each becomes a table with a row for a fix."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd

from satra.errors import InputError
from satra.scenario.files import decode, open_archive, parse_json, parse_xml, read_unpacked
from satra.scenario.gis import geojson_crs, is_wgs84
from satra.scenario.limits import check_table_size
from satra.scenario.sites.files import read_table
from satra.scenario.sites.grids import RawTable
from satra.scenario.tracks.settings import KEY, TrackFormat

_NAMES = ["id", "time", "lon", "lat", "altitude_m"]
_TIME_LISTS = ("times", "coordTimes", "timestamps", "datetimes", "time")
_LABELS = ("id", "mmsi", "icao24", "callsign", "flight", "name")
Fix = tuple[Any, ...]  # in the order of `_NAMES`; the altitude may be missing


def _gpx_fixes(root: Element, unnamed: str) -> Iterator[Fix]:
    tracks = [*root.iter("trk"), *root.iter("rte")]
    for at, track in enumerate(tracks, 1):
        name = track.findtext("name") or (unnamed if len(tracks) == 1 else f"{unnamed}-{at}")
        for point in (*track.iter("trkpt"), *track.iter("rtept")):
            yield name, point.findtext("time"), point.get("lon"), point.get("lat"), point.findtext("ele")


def _timed(name: Any, times: Any, points: Any, source: str) -> Iterator[Fix]:
    if not (isinstance(times, list) and isinstance(points, list) and len(times) == len(points)):
        raise InputError(f"{source}: the line {str(name)[:60]!r} needs a time for each of its points")
    for time, point in zip(times, points, strict=True):
        yield name, time, *(point[:3] if isinstance(point, list) else ())


def _kml_fixes(root: Element, unnamed: str, source: str) -> Iterator[Fix]:
    """A gx:Track, a point with a TimeStamp, or a line of two points with a TimeSpan."""
    for mark in root.iter("Placemark"):
        name = mark.findtext("name") or unnamed
        for track in mark.iter("Track"):
            points = [(one.text or "").split() for one in track.iter("coord")]
            yield from _timed(name, [one.text for one in track.iter("when")], points, source)
        times = [mark.findtext(path) for path in ("TimeStamp/when", "TimeSpan/begin", "TimeSpan/end")]
        if any(times) and (text := mark.findtext(".//coordinates")):
            points = [one.split(",") for one in re.sub(r"\s*,\s*", ",", text).split()]
            yield from _timed(name, list(filter(None, times)), points, source)


def _geojson_fixes(features: list[dict[str, Any]], unnamed: str, source: str) -> Iterator[Fix]:
    """The times are a list among the properties, or each point's fourth number."""
    for at, feature in enumerate(features, 1):
        given = feature.get("properties")
        about = {key.lower(): value for key, value in given.items()} if isinstance(given, dict) else {}
        nested = about.get("coordinateproperties")
        lists = {**about, **(nested if isinstance(nested, dict) else {})}
        name = next((about[key] for key in _LABELS if about.get(key) is not None), feature.get("id", f"{unnamed}-{at}"))
        points = feature["geometry"].get("coordinates")
        times = next((one for key in _TIME_LISTS if isinstance(one := lists.get(key.lower()), list)), None)
        try:
            if feature["geometry"]["type"] == "MultiLineString":
                points = [point for line in points for point in line]
                times = times and [time for part in times for time in (part if isinstance(part, list) else [part])]
            times = times or [point[3] for point in points]
        except (TypeError, LookupError):
            times = None
        yield from _timed(name, times, points, source)


def _lines(content: Any) -> list[dict[str, Any]]:
    features = content.get("features", [content]) if isinstance(content, dict) else None
    return [
        one
        for one in (features if isinstance(features, list) else ())
        if isinstance(one, dict)
        and isinstance(one.get("geometry"), dict)
        and one["geometry"].get("type") in ("LineString", "MultiLineString")
    ]


def _fixes_in(text: str, path: Path) -> list[Fix] | None:
    """None for a file of another kind."""
    source = str(path)
    if re.match(r"\s*<", text):
        root = parse_xml(text, source)
        fixes = list(_gpx_fixes(root, path.stem) if root.tag == "gpx" else _kml_fixes(root, path.stem, source))
        return fixes if fixes or root.tag == "gpx" else None
    content = parse_json(text, source)
    if not (features := _lines(content)):
        return None
    if not is_wgs84(geojson_crs(content, source)):
        raise InputError(f"{source}: its lines are in another coordinate system. Export them in WGS-84 (EPSG:4326)")
    return list(_geojson_fixes(features, path.stem, source))


def read_fix_table(path: Path, track_format: TrackFormat) -> RawTable:
    content = read_unpacked(path, "the tracks")
    if content.startswith(b"PK\x03\x04"):
        maps = [
            one for name, one in open_archive(content, str(path)).items() if name.lower().endswith((".kml", ".gpx"))
        ]
        content = maps[0] if len(maps) == 1 else b""
    if re.match(rb"[\0\s\xef\xbb\xbf\xfe\xff]*[<{]", content):
        text, notes = decode(content, str(path), track_format.encoding, f"{KEY}.encoding")
        if (fixes := _fixes_in(text, path)) is not None:
            check_table_size(len(fixes), len(_NAMES), str(path))
            cells = pd.DataFrame(fixes, range(1, len(fixes) + 1), dtype=object).reindex(columns=range(len(_NAMES)))
            return RawTable(str(path), "fix", _NAMES, cells, notes=notes)
    return read_table(path, "the tracks", track_format.of_table, KEY)
