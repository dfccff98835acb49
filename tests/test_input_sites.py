"""An ordinary file of sites reads like a clean one; an ambiguous one is refused with the key that settles it."""

import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, SHARED, command_here, needs_shared

from satra import InputError
from satra.scenario import limits
from satra.scenario.sites.settings import SiteFormat
from satra.scenario.sites.terminals import clean_csv, clean_sites, format_of_clean, read_sites, read_terminals

HEADER = "id,lat,lon,demand_mbps\n"
CLEAN = HEADER + "007,48.5,2.25,12.5\nNA,-33.75,-70.51,1500\nSão,0.5,-0.5,0.512\n"
ROWS = [["007", 48.5, 2.25, 12.5], ["NA", -33.75, -70.51, 1500.0], ["São", 0.5, -0.5, 0.512]]
NAMES = ["id", "lat", "lon", "demand_mbps"]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        (tmp_path / "sites").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sites(tmp_path / "sites", SiteFormat(**keys))

    return read


def workbook(sheets, formats=()):
    book = openpyxl.Workbook()
    content = io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cell, style in formats:
        sheet[cell].number_format = style
    book.save(content)
    return content.getvalue()


def zipped(name, content):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


def features(geometries, **extra):
    return json.dumps(
        {"type": "FeatureCollection", "features": [{"type": "Feature", **one} for one in geometries]} | extra
    )


KML = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>{}</Folder></Document></kml>'.format(
    "".join(
        f'<Placemark><name>{name}</name><ExtendedData><Data name="Demand"><value>{rate} Mbps</value></Data>'
        f"</ExtendedData><Point><coordinates>\n {lon}, {lat},0 </coordinates></Point></Placemark>"
        for name, lat, lon, rate in ROWS
    )
)
TABLE = pd.DataFrame(ROWS, columns=NAMES)
ORDINARY = {
    "clean": CLEAN,
    "tabs and old line ends": CLEAN.replace(",", "\t").replace("\n", "\r"),
    "spaces": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", " | "),
    "european": EUROPEAN.replace("1500", "1.500").replace("\n", "\r\n").encode("cp1252"),
    "utf-16": ("sep=;\n" + EUROPEAN).encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "accent apart": CLEAN.replace("ã", "a\u0303").encode("utf-8-sig"),
    "title": "Sites by latitude, longitude\n# made 2027\n\n" + CLEAN.replace("\nNA", "\n,,,\n,-,-,-\n# south\n \nNA"),
    "thousands": CLEAN.replace("1500", '"1,500"').replace("-33", "−33"),
    "synonyms": "Throughput (kbit/s),LONG,Site ID,Latitude [°]\n12500,2.25,007,48.5\n1.5e6,289.49,NA,-33.75\n"
    "512,359.5,São,.5",
    "units row": "id,lat,lon,demand\n,deg,deg,Gbps\n007,48.5,2.25,0.0125\nNA,-33.75,-70.51,1.5\nSão,0.5,-0.5,0.000512",
    "unit column": "id,y,x,demand,unit\n007,48.5,2.25,12.5,Mbps\nNA,-33.75,-70.51,1.5,Gbps\nSão,0.5,-0.5,512,kbps",
    "units and angles in cells": HEADER + "007,48°30′N,E 2 15,12.5 Mb/s\nNA,33d45m00s S,70°30'36\"W,1.5Gbps\n"
    "São,0.5n,-0:30:00,512 kbps",
    "degrees west": "id,lat,Longitude (°W),demand_mbps\n007,48.5,2.25E,12.5\nNA,-33.75,70.51,1500\nSão,0.5,0.5,0.512",
    "xlsx": workbook(
        {"Notes": [["none"]], "Sites": [["Title"], [], NAMES, [7, "48,5", 2.25, 12500], *ROWS[1:]]},
        [("A4", "000"), ("D4", '0 "kbps"')],
    ),
    "parquet": TABLE.set_index("id").to_parquet(),
    "geoparquet": TABLE[["id", "demand_mbps"]]
    .assign(geometry=shapely.to_wkb(shapely.points(TABLE.lon, TABLE.lat)))
    .to_parquet(),
    "json": json.dumps({"made": 2027, "sites": TABLE.to_dict("records")}),
    "geojson": features(
        {"id": name, "properties": {"demand_mbps": rate}, "geometry": {"type": "Point", "coordinates": [lon, lat]}}
        for name, lat, lon, rate in ROWS
    ),
    "json lines": TABLE.to_json(orient="records", lines=True),
    "both angles in one cell": 'id,Lat/Long,demand_mbps\n007,"48.5, 2.25",12.5\nNA,33.75S 70.51W,1500\n'
    'São,"0,5; -0,5",0.512',
    "kml": KML,
    "kmz": zipped("doc.kml", KML),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_like_the_clean_one(read, name):
    table, notes = read(ORDINARY[name])
    assert list(table.columns) == NAMES
    assert table.to_numpy().tolist() == ROWS
    assert notes == [] or name != "clean"


NORWAY = "".join(f"n{at},{60 + at / 10},{5 + at / 10},1\n" for at in range(9))


@pytest.mark.parametrize(
    ("content", "keys", "column", "expected"),
    [
        (HEADER + 'a,1.5,2.5,"1,500"', {"decimal": "."}, "demand_mbps", 1500),
        (HEADER + 'a,1.5,2.5,"1,500"', {"decimal": ","}, "demand_mbps", 1.5),
        ("id;lat;lon;demand_mbps\na;1,5;2,5;1.500", {"decimal": ","}, "demand_mbps", 1500),
        ("id,lat,lon,demand\na,1,2,2 Gbps\nb,1,2,300", {"demand_unit": "kbps"}, "demand_mbps", 0.3),
        ("id,lat,lon,demand (MB/s)\na,1,2,3", {"demand_unit": "Mbps"}, "demand_mbps", 3),
        ("All rates in kbps\nid,lat,lon,demand\na,1,2,3", {"demand_unit": "kbps"}, "demand_mbps", 0.003),
        ("id,lat,lon,peak_mbps,mean_mbps\na,1,2,3,4", {"columns": {"demand_mbps": "Mean Mbps"}}, "demand_mbps", 4),
        ("id,lat,lon,bandwidth_mhz\na,1,2,36", {"demand_mbps": 5}, "demand_mbps", 5),
        ("id,Position,phi,lon,demand_mbps\na,1,40,2,3", {"columns": {"lat": "phi"}}, "lat", 40),
        ("a,1,2,3\nb,4,5,6", {"columns": {"lat": 2, "lon": 3, "demand_mbps": 4}}, "id", "2"),
        ("lat,ns,lon,demand_mbps\n1,N,2,3\n4,S,5,6", {"columns": {"lat": ["lat", "ns"]}}, "lat", -4),
        ("lat_deg,lat_min,lon,demand_mbps\n1,30,2,3", {"columns": {"lat": ["lat_deg", "lat_min"]}}, "lat", 1.5),
        (HEADER + "a,1,2,3\n#b,4,5,6", {"comments": True}, "id", "a"),
        (HEADER + "a,1,2,3\n#b,4,5,6", {"comments": False}, "id", "#b"),
        ("id,Широта,Долгота,demand\nМосква,55,37,1".encode("cp1251"), {"encoding": "cp1251"}, "id", "Москва"),
        (HEADER + "a,1,2,3\nb,0,0,1", {"trust_coordinates": True}, "id", "b"),
        (HEADER + NORWAY + "b,5.5,60.5,1", {"trust_coordinates": True}, "lat", 5.5),
        (HEADER + "a,139.7,35.7,1", {"columns": {"lat": "lon", "lon": "lat"}}, "lat", 35.7),
        ("id,lat,lon,demand_mbps,priority\na,1,2,3,High", {"columns": {"priority": None}}, "priority_original", "High"),
        (workbook({"A": [NAMES, ROWS[0]], "B": [NAMES, ROWS[1]]}), {"sheet": "B"}, "id", "NA"),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_a_doubt_names_the_key_that_settles_it(read, content, keys, column, expected):
    with pytest.raises(InputError, match=rf"users_format\.{next(iter(keys))}"):
        read(content)
    assert read(content, **keys)[0][column].iloc[-1] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "there are no terminals"),
        (HEADER + "a,1,5,2,5,3", "line 2: 6 cell"),
        ("id,lat,lon,demand_mbps,\na,1,2,1,500,", "line 2: 6 cell"),
        (HEADER + 'a,1,2,3\n"b,1,2,3\n"c,1,2,3', "line 3: a quote"),
        (HEADER + '"a\nb",1,2,3\nc,1,2,inf', "line 4: demand_mbps is 'inf'"),
        (HEADER + "a,-12 S,2,3", "not both"),
        (HEADER + "a,12°75',2,3", "under 60"),
        (HEADER + "a,12E,2N,3", "seem swapped"),
        (HEADER + "a,1,2,3 MB/s", "bytes"),
        (HEADER + "a,1,2,10-20", "give a number"),
        (HEADER + "a,1,2,3\nTotal,,,3", "line 3: seems to be a row of totals"),
        (HEADER + "a,1,2,3\nb,4,5,6\nTotal,5,7,9", "line 4: seems to be a row of totals"),
        ("id,lat,lon,demand_mbps,committed_kbps\na,1,2,3,3001", "committed_mbps is 3.001"),
        ("id,lat,lon,demand_mbps,priority,gain_dbi\na,1,2,3,0,91", "(?s)priority is 0.*gain_dbi is 91"),
        (features([{"geometry": None, "properties": {"demand": 1}}]), "feature 1: is not one point"),
        (features([], crs={"properties": {"name": "EPSG:3857"}}), "WGS-84"),
        ('<!DOCTYPE k [<!ENTITY a "aa">]><kml>&a;</kml>', "entities"),
        ("[" * 100_000, "nested too deeply"),
        (zipped("xl/workbook.xml", bytes(11_000_000)), "unfolds to 11 MB"),
        (ORDINARY["xlsx"][:900], "damaged"),
        (ORDINARY["parquet"][:900], "damaged"),
    ],
    ids=lambda value: str(value)[-24:] if len(value) < 60 else "",
)
def test_a_wrong_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_faults_come_together_and_can_be_skipped(read):
    content = HEADER + "a,1,2,\na,1,2,3\n\nb,1,2,-1\nc,95,2,3\nd,0,0,1\na,3,4,5\ne,5,6,7\n"
    pattern = r"(?s)2: demand_mbps is missing.*3: id 'a' is repeated from line 2.*5: dem.*6: lat.*7: at 0, 0.*8: id"
    with pytest.raises(InputError, match=pattern):
        read(content)
    table, notes = read(content, skip_bad_rows=True)
    assert table.to_numpy().tolist() == [["a", 1, 2, 3], ["e", 5, 6, 7]]
    assert "5 of 7 rows skipped" in notes[0]


def test_ids_exported_as_fractions_and_a_unit_in_capitals(read):
    table, notes = read("id,lat,lon,DemandKBPS\n12.0,1,2,500\n13.0,1,2,500\n")
    assert table.to_numpy().tolist() == [["12", 1, 2, 0.5], ["13", 1, 2, 0.5]]
    assert "ends in .0" in notes[-1]


def test_a_column_number_beyond_the_table_is_refused(read):
    with pytest.raises(InputError, match=r"users_format\.columns"):
        read("a,b\n1,2\n", columns={"lat": 2, "lon": 3})


def test_reserved_columns_are_numbers_and_the_rest_text(read):
    table, _ = read("lat,lon,Demand,CIR (kbps),Priority,Gain (dBi),zip,beam\n1,2,3,500,,40 dBi,007,x\n1,2,3,,2,,NA,\n")
    expected = {"id": ["1", "2"], "priority": [np.nan, 2], "committed_mbps": [0.5, np.nan], "gain_dbi": [40, np.nan]}
    expected |= {"zip": ["007", "NA"], "beam": ["x", ""]}
    pd.testing.assert_frame_equal(table.drop(columns=NAMES[1:]), pd.DataFrame(expected))


@pytest.mark.parametrize("name", ["clean", "xlsx", "parquet", "geojson"])
def test_too_many_rows_are_refused(read, monkeypatch, name):
    monkeypatch.setattr(limits, "MOST_SITES", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        read(ORDINARY[name])


TEXT = st.text("#/,;\"'\n\r\t =<1aSé\u0301\xa0\x00", max_size=5)
SITE = st.tuples(TEXT, st.floats(-90, 90), st.floats(-180, 360), st.floats(0, 1e9), TEXT)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.lists(SITE, max_size=10), st.sampled_from(["note", "Latitude", "Priority ", "unit", "peak kbps", "name"]))
def test_a_clean_copy_reads_back_the_same(tmp_path_factory, rows, other):
    keys = SiteFormat(skip_bad_rows=True, trust_coordinates=True, columns={"priority": None})
    table = clean_sites(pd.DataFrame([*rows, ("z", 1.234, 2.0, 1.234, "")], columns=[*NAMES, other]), keys).table
    path = tmp_path_factory.getbasetemp() / "copy.csv"
    path.write_bytes(clean_csv(table))
    pd.testing.assert_frame_equal(read_terminals(path), table, check_exact=True)
    pd.testing.assert_frame_equal(read_sites(path, format_of_clean(table))[0], table, check_exact=True)


NORWEGIAN = {
    axis: [f"fcl{way}{part}" for part in ("Deg", "Min", "Sec", "Code")] for axis, way in (("lat", "Ns"), ("lon", "Ew"))
}


@needs_shared
@pytest.mark.parametrize(
    ("name", "keys", "rows", "first"),
    [
        ("brazil_aerodromes.csv", {}, 505, (-9.8683333, -67.898056)),
        ("hypatia_cities_top100.txt", {"columns": {"id": 2, "lat": 3, "lon": 4}}, 100, (35.6895, 139.69171)),
        ("ksat.geojson", {}, 36, (70.2, -148.47)),
        ("norway_offshore_facilities.csv", {"columns": NORWEGIAN, "skip_bad_rows": True}, 624, (56.908492, 2.4542)),
        ("ship_RR2402.geocsv", {}, None, (32.70652, -117.236072)),
        ("starlink_gateways.json", {}, 357, (5.80399, -0.090984)),
        ("world_ports.geojson", {}, 1081, (12.4375, -69.92355713)),
    ],
)
def test_real_lists_read(name, keys, rows, first):
    path = SHARED / "data/sites" / name
    table, _ = read_sites(path, SiteFormat(**keys), 10)
    assert len(table) == (rows or path.read_text().count("\n2024"))
    assert (table.lat[0], table.lon[0]) == pytest.approx(first, abs=1e-6)


@needs_shared
def test_brazils_two_spellings_of_each_position_agree():
    path = SHARED / "data/sites/brazil_aerodromes.csv"
    decimal = SiteFormat(columns={"lat": "LATGEOPOINT", "lon": "LONGEOPOINT"})
    one, other = (read_sites(path, keys, 1)[0][["lat", "lon"]] for keys in (SiteFormat(), decimal))
    assert (one - other).abs().max(axis=None) < 1 / 3600


def test_the_command_prints_the_table_and_its_assumptions_apart(tmp_path):
    (tmp_path / "u.txt").write_text("007;1,5;190\n")
    done = command_here("users", tmp_path / "u.txt", "--demand-mbps", 8, "--set", "columns={id: 1, lat: 2, lon: 3}")
    assert (done.returncode, done.stdout) == (0, HEADER + "007,1.5,-170.0,8.0\n")
    assert "given 8 Mbps" in done.stderr and "read as west" in done.stderr


def test_reading_sites_loads_no_compiler():
    script = "import sys, satra.scenario.sites.terminals; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "set()\n"
