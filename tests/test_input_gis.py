"""GIS files of sites and regions, compressed files, and encodings."""

import bz2
import gzip
import json
import lzma
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio.raw
import pytest
import shapely
from support import ROOT

from satra import InputError
from satra.runs.inputs import gather_inputs
from satra.scenario.files import decode
from satra.scenario.loading import load_scenario
from satra.scenario.regions import read_region, region_copy
from satra.scenario.sites.settings import SiteFormat
from satra.scenario.sites.terminals import read_sites

ROWS = [["São", -15.75, -47.875, 20]]
CSV = "id,lat,lon,demand_mbps\nSão,-15.75,-47.875,20\n".encode()
POINT = shapely.Point(-47.875, -15.75)


def mercator(shape):
    def metres(points):
        lon, lat = np.radians(points.T)
        return 6_378_137 * np.column_stack([lon, np.log(np.tan(np.pi / 4 + lat / 2))])

    return shapely.transform(shape, metres)


def write(path, shape=POINT, crs="EPSG:4326", **options):
    columns = [np.array(["São"], dtype=object), np.array([20_000])]
    shapes = shapely.to_wkb([shape])
    pyogrio.raw.write(path, shapes, columns, ["id", "demand_kbps"], crs=crs, geometry_type=shape.geom_type, **options)
    return path


def rows(path, **keys):
    return read_sites(path, SiteFormat(**keys))[0].to_numpy().tolist()


pytestmark = pytest.mark.filterwarnings("ignore:Normalized/laundered")


@pytest.mark.parametrize("ending", ["shp", "gpkg", "fgb", "geojson"])
def test_points_in_a_projection(tmp_path, ending):
    assert rows(write(tmp_path / f"sites.{ending}", mercator(POINT), "EPSG:3857")) == ROWS


def test_geoparquet_in_a_projection(tmp_path):
    geo = {"primary_column": "geom", "columns": {"geom": {"crs": {"id": {"authority": "EPSG", "code": 3857}}}}}
    table = pa.table({"id": ["São"], "demand_mbps": [20], "geom": [mercator(POINT).wkb]})
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), tmp_path / "sites")
    assert rows(tmp_path / "sites") == ROWS


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_zipped_in_a_folder_with_no_word_of_its_encoding(tmp_path, encoding):
    write(tmp_path / "a.shp", encoding=encoding)
    with zipfile.ZipFile(tmp_path / "sites.zip", "w") as archive:
        archive.writestr("__MACOSX/data/._A.SHP", "")
        for ending in ("shp", "shx", "dbf", "prj"):
            archive.write(tmp_path / f"a.{ending}", f"data/A.{ending.upper()}")
    assert rows(tmp_path / "sites.zip") == ROWS


def test_the_layer_of_points_is_taken_and_two_need_a_name(tmp_path):
    path = write(tmp_path / "a.gpkg", POINT.buffer(1), layer="areas")
    assert rows(write(path, layer="now")) == ROWS
    with pytest.raises(InputError, match=r"areas.*users_format\.sheet"):
        rows(write(path, shapely.Point(1, 2), layer="later"))
    assert rows(path, sheet="later")[0][1:3] == [2, 1]
    with pytest.raises(InputError, match="feature 1: is not one point"):
        rows(path, sheet="areas")


@pytest.mark.parametrize(
    ("name", "cut", "size"),
    [
        ("a.shp", "a.shp", 110),
        ("a.shp", "a.dbf", 100),
        ("a.shp", "a.prj", 30),
        ("a.gpkg", "a.gpkg", 5000),
        ("a.fgb", "a.fgb", 50),
    ],
)
def test_a_cut_file_is_refused(tmp_path, name, cut, size):
    write(tmp_path / name)
    (tmp_path / cut).write_bytes((tmp_path / cut).read_bytes()[:size])
    with pytest.raises(InputError, match=name):
        rows(tmp_path / name)


def test_no_file_leads_to_another(tmp_path):
    other = write(tmp_path / "other.shp")
    layer = f'<OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    pointer = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    (tmp_path / "pointer.gpkg").write_text(pointer)
    for reader in (rows, read_region):
        with pytest.raises(InputError, match=r"pointer\.gpkg"):
            reader(tmp_path / "pointer.gpkg")
    with closing(sqlite3.connect(write(tmp_path / "a.gpkg"), isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        virtual = f"CREATE VIRTUAL TABLE b USING VirtualOGR('{other}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'b', 'b', 0, ?)", [virtual])
        database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('b', 'attributes')")
    with pytest.raises(InputError, match=r"the layers a\. "):
        rows(tmp_path / "a.gpkg", sheet="b")


@pytest.mark.parametrize(
    ("details", "message"),
    [
        ({"href": "other.prj"}, "no link is followed"),
        ({"name": "+proj=longlat +ellps=GRS80 +nadgrids=./other.tif"}, "names another file"),
        ({"name": "EPSG:1"}, "is not known"),
        ({"name": "EPSG:4978"}, "no map of the Earth"),
    ],
)
def test_a_crs_that_cannot_be_used_is_refused(tmp_path, details, message):
    feature = {"type": "Feature", "geometry": POINT.__geo_interface__, "crs": {"properties": details}}
    (tmp_path / "a.json").write_text(json.dumps(feature))
    for reader in (rows, read_region):
        with pytest.raises(InputError, match=message):
            reader(tmp_path / "a.json")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_text(tmp_path, module):
    path = tmp_path / "sites"
    path.write_bytes(module.compress(CSV))
    assert rows(path) == ROWS
    path.write_bytes(module.compress(CSV)[:-9])
    with pytest.raises(InputError, match="damaged"):
        rows(path)


def test_compressed_text_has_a_limit(tmp_path):
    (tmp_path / "sites").write_bytes(gzip.compress(bytes(11_000_000)))
    with pytest.raises(InputError, match="unfolds to more than 10 MB"):
        rows(tmp_path / "sites")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text", ["id;lat;lon\n" + "Málaga;36°43'12\"N;4°25'13\"W\nZürich;47°22'28\"N;8°32'28\"E\n" * 3, CSV.decode()]
)
def test_text_that_is_no_prose_is_decoded(text, encoding):
    decoded, notes = decode(text.encode(encoding), "file")
    assert decoded == text
    assert ["cp1252" in note for note in notes] == [True] * (encoding == "cp1252")


def test_another_encoding_is_named_and_can_be_set(tmp_path):
    (tmp_path / "sites").write_bytes("id,lat,lon,demand_mbps\nМосква,55,37,1".encode("cp1251"))
    assert "read as cp1252" in (note := read_sites(tmp_path / "sites", SiteFormat())[1][0])
    assert "users_format.encoding" in note
    assert rows(tmp_path / "sites", encoding="cp1251")[0][0] == "Москва"


def box(west, east, south=-20, north=-10):
    return [(west, south), (east, south), (east, north), (west, north)]


@pytest.mark.parametrize(
    ("shape", "inside", "outside"),
    [
        (shapely.Polygon(box(172, -174)), [(179, -15), (-175, -15)], [(0, -15), (171, -15)]),
        (shapely.Polygon(box(172, 186)), [(179, -15), (-175, -15)], [(0, -15)]),
        (shapely.Polygon(box(100, -100)), [(179, -15), (-101, -15)], [(0, -15)]),
        (shapely.Polygon(box(172, -180)), [(179, -15)], [(0, -15)]),
        (shapely.Polygon(box(170, -170), [box(178, -178, -16, -14)[::-1]]), [(-175, -15)], [(179, -15), (0, -15)]),
        (shapely.Polygon([(170, -15), *box(172, -174)[::-1]]), [(179, -15)], [(0, -15)]),
        (
            shapely.MultiPolygon([shapely.Polygon(box(172, -174)), shapely.Polygon(box(0, 9))]),
            [(179, -15), (5, -15)],
            [(50, -15)],
        ),
        (shapely.LineString([(170, 5), (-170, 5)]), [(179, 5), (-179, 5)], [(0, 5)]),
        (shapely.Polygon([(lon, 70 + lon % 7) for lon in range(-170, 180, 20)]), [(0, 85), (179, 85)], [(0, 60)]),
        (shapely.Polygon(box(-180, 180)), [(0, -15), (179, -15)], [(0, 0)]),
        (shapely.Polygon(box(-180, 60)), [(0, -15)], [(100, -15)]),
        (shapely.Polygon([(-180, -90), (180, -90), (180, -70), (0, -65), (-180, -70)]), [(0, -80)], [(0, 0)]),
    ],
)
def test_a_region_is_where_it_was_meant_and_so_is_its_copy(tmp_path, shape, inside, outside):
    path = tmp_path / "region.json"
    path.write_text(shapely.to_geojson(shape))
    (tmp_path / "copy.json").write_bytes(region_copy(path)[0] or path.read_bytes())
    for region in (read_region(path), read_region(tmp_path / "copy.json")):
        assert shapely.intersects_xy(region, inside + outside).tolist() == [True] * len(inside) + [False] * len(outside)


def test_a_side_that_could_go_either_way_is_refused(tmp_path):
    (tmp_path / "region.json").write_text(shapely.to_geojson(shapely.Polygon(box(-100, 100))))
    with pytest.raises(InputError, match="Add a corner midway"):
        region_copy(tmp_path / "region.json")


@pytest.mark.parametrize("ending", ["shp", "gpkg", "geojson"])
def test_a_run_holds_a_gis_region_as_plain_geojson(tmp_path, ending):
    path = write(tmp_path / f"region.{ending}", mercator(shapely.Polygon(box(172, 186))), "EPSG:3857")
    keys = {"spectrum.restrictions.0.region": str(path)}
    (files, _), _ = gather_inputs(load_scenario(ROOT / "tests/cases/region-over-180/scenario.yaml", keys))
    assert b"region: spectrum-restrictions-0-region.geojson" in files["scenario.yaml"]
    meant = shapely.MultiPolygon([shapely.Polygon(box(172, 180)), shapely.Polygon(box(-180, -174))])
    assert shapely.from_geojson(files["spectrum-restrictions-0-region.geojson"]).symmetric_difference(meant).area < 1e-6
