"""A run in the formats of spreadsheets, maps and controllers. What users wrote stays text in each."""

import html
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely

from satra.errors import InputError
from satra.output.export.commands.files import write_commands
from satra.output.export.commands.scope import WHOLE_LIST, Scope
from satra.output.export.commands.stream import command_batches
from satra.output.export.layers import Layer, map_layers
from satra.output.export.spreadsheets import write_csv
from satra.output.export.text import GZIP
from satra.output.pictures import service_class
from satra.output.wording import SERVICE_CLASSES, json_rows, printable
from satra.runs.stored import StoredRun
from satra.runs.writing import replacing, write_bytes

_DECIMALS = 6  # of a degree: a tenth of a metre
FORMATS = ("csv", "geojson", "kml", "commands")


def _write_tables(run: StoredRun, ending: str, folder: Path) -> list[Path]:
    paths = {table.stem: folder / f"{table.stem}.csv{ending}" for table in sorted(run.folder.glob("*.parquet"))}
    for name, path in paths.items():
        write_csv(run.parts(name), path)
    return list(paths.values())


def _records(layer: Layer) -> list[tuple[shapely.Geometry, dict[str, Any]]]:
    shapes = shapely.transform(np.array(layer.shapes, object), lambda degrees: degrees.round(_DECIMALS))
    return list(zip(shapes, json_rows(layer.table), strict=True))


def _geojson(layer: Layer) -> bytes:
    rows = _records(layer)
    features = [{"type": "Feature", "geometry": shape.__geo_interface__, "properties": row} for shape, row in rows]
    collection = {"type": "FeatureCollection", "features": features}
    return json.dumps(collection, separators=(",", ":"), allow_nan=False).encode()


def _add(parent: ElementTree.Element, path: str, text: Any = None, **attributes: str) -> ElementTree.Element:
    """Add nested elements, and return the innermost."""
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.attrib |= {name: printable(value) for name, value in attributes.items()}
    parent.text = None if text is None else printable(str(text))
    return parent


def _add_style(document: ElementTree.Element, name: str, colour: str) -> None:
    style = _add(document, "Style", id=name)
    blue_green_red = colour[5:7] + colour[3:5] + colour[1:3]
    _add(style, "IconStyle/color", f"ff{blue_green_red}")
    _add(style, "LabelStyle/scale", 0)
    _add(style, "LineStyle/color", f"ff{blue_green_red}")
    _add(style, "PolyStyle/color", f"30{blue_green_red}")
    _add(style, "BalloonStyle/text", "$[description]")  # the usual balloon would read the name and data as HTML


def _add_shape(placemark: ElementTree.Element, shape: shapely.Geometry) -> None:
    parts = shapely.get_parts(shape)
    parent = _add(placemark, "MultiGeometry") if len(parts) > 1 else placemark
    for part in parts:
        path = "Polygon/outerBoundaryIs/LinearRing" if part.geom_type == "Polygon" else part.geom_type
        points = " ".join(f"{lon:f},{lat:f}" for lon, lat in shapely.get_coordinates(part).tolist())
        _add(parent, f"{path}/coordinates", points)


def _add_placemark(folder: ElementTree.Element, shape: shapely.Geometry, row: dict[str, Any], style: str) -> None:
    placemark = _add(folder, "Placemark")
    known = {name: value for name, value in row.items() if value is not None}
    _add(placemark, "name", next(iter(row.values())))
    _add(placemark, "description", "<br>".join(html.escape(f"{name}: {value}") for name, value in known.items()))
    _add(placemark, "styleUrl", f"#{style}")
    extended = _add(placemark, "ExtendedData")
    for name, value in known.items():
        _add(_add(extended, "Data", name=name), "value", value)
    _add_shape(placemark, shape)


def _kml(run: StoredRun, step: int) -> bytes:
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document")
    _add(document, "name", run.instance.scenario.name)
    _add_style(document, "plain", "#ffffff")
    for index, (_, _, colour) in enumerate(SERVICE_CLASSES):
        _add_style(document, f"service{index}", colour)
    for layer in map_layers(run, step):
        folder = _add(document, "Folder")
        _add(folder, "name", layer.name)
        classes = None if layer.share is None else service_class(layer.share)
        for at, (shape, row) in enumerate(_records(layer)):
            _add_placemark(folder, shape, row, "plain" if classes is None else f"service{classes[at]}")
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def _write_maps(files: dict[str, bytes], folder: Path) -> list[Path]:
    for name, content in files.items():
        write_bytes(folder / name, content)
    return [folder / name for name in files]


def _writer(
    run: StoredRun, form: str, step: int, since: StoredRun | None, scope: Scope, ending: str
) -> Callable[[Path], list[Path]]:
    if form == "csv":
        return partial(_write_tables, run, ending)
    if form == "commands":
        return partial(write_commands, command_batches(run, since, scope), scope.stem, ending)
    if form == "kml":
        return partial(_write_maps, {"plan.kml": _kml(run, step)})
    return partial(_write_maps, {f"{layer.name}.geojson": _geojson(layer) for layer in map_layers(run, step)})


def export_run(
    run: StoredRun,
    form: str,
    out: Path | None = None,
    step: int = 0,
    since: StoredRun | None = None,
    scope: Scope = WHOLE_LIST,
    compress: bool = False,
) -> list[Path]:
    """Write the files of one format into a folder, by default `export` in the run's.

    Maps show `step` as it begins. Commands amend those of `since`, and a list replaces only one of its own scope.
    """
    if form not in FORMATS:
        raise InputError(f"--format {form}: give one of {', '.join(FORMATS)}")
    folder = out or run.folder / "export"
    write = _writer(run, form, step, since, scope, GZIP if compress else "")
    # The releases that kept no record wrote no parts and no gzip, so files of such names may be the user's.
    is_all_ours = out is None and run.owns_all_exports and scope == WHOLE_LIST and not compress
    with replacing(folder, scope.stem if form == "commands" else form, is_all_ours) as drafts:
        return [folder / path.name for path in write(drafts)]
