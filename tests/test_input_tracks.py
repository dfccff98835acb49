"""Track files as people get them."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from support import SHARED, needs_shared, terminals

from satra import InputError
from satra.geometry.earth import aloft_km, geodetic, on_great_circle
from satra.scenario.tracks.fixes import clean_tracks, fixes_csv, paired, read_fixes
from satra.scenario.tracks.settings import TrackFormat

T0 = "2027-01-01T00:00:00Z"
T1 = "2027-01-01T01:00:00Z"
CLEAN = f"id,time,lat,lon,altitude_m\n007,{T0},10,179.5,3048\n007,{T1},11,-178,3048\n"
LINE = {"type": "LineString", "coordinates": [[179.5, 10, 3048], [-178, 11, 3048]]}
ORDINARY = {
    "unsorted and repeated": (f"{CLEAN}007,{T0},10,179.5,3048\n007,{T1},11,-178,3048\n", {}),
    "AIS": (
        "MMSI,BaseDateTime,LAT,LON,Alt (m)\n007,2027-01-01 01:00:00,11,-178,\n007,2027-01-01 00:00:00,10,179.5,3048",
        {},
    ),
    "feet and Unix times": (
        "icao24,timestamp,latitude,longitude,altitude_ft\n"
        "007,1798761600,10,179.5,10000\n007,1798765200000,11,182,10000",
        {},
    ),
    "European": (
        "Nr;Datum;Breite;Längengrad;Höhe\n"
        "007;01.01.2027 01:00;10,0;179,5;10000\n007;01.01.2027 02:00;11,0;-178,0;10000",
        {
            "columns": {"id": "Nr", "time": 2, "altitude_m": "Höhe"},
            "time_format": "%d.%m.%Y %H:%M",
            "time_zone": "Europe/Berlin",
            "altitude_unit": "ft",
        },
    ),
    "date and time apart": (
        "id,Date,Time,lat,lon,altitude_m\n007,2027-01-01,00:00,10,179.5,3048\n007,2027-01-01,01:00,11,-178,3048",
        {},
    ),
    "units in the cells": (CLEAN.replace("altitude_m", "alt").replace("3048\n0", "3048 m\n0")[:-5] + "FL100", {}),
    "feet and km in the cells": (CLEAN.replace("3048\n0", '"10,000 ft"\n0')[:-5] + "3.048km", {"decimal": "."}),
    "flight levels": (CLEAN.replace("altitude_m", "Flight level").replace("3048", "100"), {}),
    "a key for flight levels": (CLEAN.replace("altitude_m", "alt").replace("3048", "100"), {"altitude_unit": "FL"}),
    "a row of units": (CLEAN.replace("altitude_m", "alt\n-,ISO 8601,degrees_north,degrees_east,m"), {}),
    "a row of a few units": (CLEAN.replace("altitude_m", "alt\n,UTC,,,[km]").replace("3048", "3.048"), {}),
    "a second column of altitudes": (
        f"id,time,lat,lon,baroaltitude_ft,geoaltitude_m\n007,{T0},10,179.5,10000,\n007,{T1},11,-178,9000,3048",
        {},
    ),
    "altitudes that are left empty": (CLEAN.replace("altitude_m", "alt,Elevation (m)").replace("3048", ",3048"), {}),
    "altitudes that are left at 0": (CLEAN.replace("altitude_m", "alt,alt_baro_m").replace("3048", "0,3048"), {}),
    "a column of units": (
        f"id,time,lat,lon,altitude,altitude_unit\n007,{T0},10,179.5,10000,ft\n007,{T1},11,-178,3048,M",
        {},
    ),
    "a key for a column of feet": (
        CLEAN.replace("altitude_m", "feet").replace("3048", "10000"),
        {"columns": {"altitude_m": "feet"}},
    ),
    "keys for columns of hemispheres": (
        f"id,time,lat,N/S,lon,E/W,alt_m\n007,{T0},10,N,179.5,E,3048\n007,{T1},11,N,178,W,3048",
        {"columns": {"lon": ["lon", "E/W"]}},
    ),
    "a title that says UTC": ("# Times are UTC, in ISO-8601\n# WEST fleet, 2027-01-01\n" + CLEAN.replace("Z", ""), {}),
    "the longitude first": (
        f'id,time,Lon/Lat,alt_m\n007,{T0},"179.5,10",3048\n007,{T1},"-178,11",3048',
        {"columns": {"lat": "Lon/Lat", "lon": "Lon/Lat"}},
    ),
    "row numbers": (f"id,mmsi,time,lat,lon,alt_m\n1,007,{T0},10,179.5,3048\n2,007,{T1},11,-178,3048", {}),
    "one cell for the position": (f'id,time,Position,alt_m\n007,{T0},"10,179.5",3048\n007,{T1},"11, -178",3048', {}),
    "unnamed columns": (f"id,time,lat,lon,alt_m,,\n007,{T0},10,179.5,3048,Q:8,\n007,{T1},11,-178,3048", {}),
    "a record a line": (pd.read_csv(io.StringIO(CLEAN), dtype=str).to_json(orient="records", lines=True), {}),
    "GPX": (
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><rte><rtept lat="1" lon="2"/></rte>'
        "<trk><name>007</name><trkseg>"
        '<trkpt lat="10" lon="179.5"><ele>3048</ele>'
        f'<time>{T0}</time></trkpt><trkpt lat="11" lon="-178"><time>{T1}</time></trkpt></trkseg></trk></gpx>',
        {},
    ),
    "GeoJSON": (
        json.dumps({"type": "Feature", "properties": {"name": "007", "coordTimes": [T0, T1]}, "geometry": LINE}),
        {},
    ),
    "KML": (
        f'<kml xmlns:gx="http://www.google.com/kml/ext/2.2"><Placemark><name>007</name><gx:Track>'
        f"<when>{T0}</when><when>{T1}</when>"
        "<gx:coord>179.5 10 3048</gx:coord><gx:coord>-178 11 3048</gx:coord></gx:Track></Placemark></kml>",
        {},
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "tracks").write_text(text, encoding="utf-8")
        return clean_tracks(tmp_path / "tracks", TrackFormat(**keys))

    return read


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_like_the_clean_one(read, name):
    text, keys = ORDINARY[name]
    pd.testing.assert_frame_equal(read(text, **keys).fixes, read(CLEAN).fixes)


def test_the_clean_copy_reads_back_the_same(read, tmp_path):
    fixes = read(CLEAN.replace("007", '"NA, ""x"""').replace(",10,", ",10.123456789012345,")).fixes
    (tmp_path / "copy").write_bytes(fixes_csv(fixes))
    pd.testing.assert_frame_equal(read_fixes(tmp_path / "copy"), fixes)
    pd.testing.assert_frame_equal(clean_tracks(tmp_path / "copy", TrackFormat()).fixes, fixes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace(T1, "01/02/2027 10:00"), "line 3: the time is '01/02/2027 10:00'.*time_format"),
        (CLEAN.replace(",11,", ",91,"), "line 3: lat is 91"),
        (CLEAN.replace("altitude_m", "altitude"), "may be feet or metres"),
        (CLEAN.replace("altitude_m", "altitude").replace("3048", "350"), "or flight levels.*altitude_unit"),
        (CLEAN.replace("altitude_m", "altitude")[:-5] + "32400", "may be feet or metres"),
        (CLEAN.replace("altitude_m", "Pressure altitude"), "may be the altitude.*columns.altitude_m"),
        (CLEAN.replace("altitude_m", "feet"), "'feet' may be the altitude.*columns.altitude_m"),
        (CLEAN.replace("altitude_m", "GPS height"), "may be the altitude"),
        (f"# Altitudes in feet\nid,time,lat,lon,alt\na,{T0},1,2,900", "may be feet or metres.*altitude_unit"),
        (f"id,time,lat,lon,alt,alt_unit\na,{T0},1,2,900,yd", "the altitude is '900 yd'"),
        (f"id,time,lat,N/S,lon,E/W\na,{T0},10.0,S,5,W", "'N/S' seems to be a part of lat.*tracks_format.columns.lat"),
        (f"id,time,lat,lon,lon_min\na,{T0},10,5,30.5", "'lon_min' seems to be a part of lon"),
        *(
            (f"# {title}\n{CLEAN.replace('Z', '')}", "may not be UTC.*time_zone")
            for title in ("All times are UTC+03:00", "Time zone: MSK", "Ship's log, local time", "Log (GMT-5)")
        ),
        (CLEAN.replace("007", "1", 1), "is 'id' the mover's id.*columns.id"),
        (f"id,mmsi,time,lat,lon\n1,7,{T0},1,2\n2,7,{T1},1,2\n2,8,{T0},1,3\n1,8,{T1},1,3", "is 'id' the mover's id"),
        (f"UserID,time,lat,lon\n7,{T0},1,2\n7,{T1},1,2\n8,{T0},1,2\n8,{T1},1,2", "is 'UserID' the mover's id"),
        (f"who,time,lat,lon\n7,{T0},1,2\n7,{T1},1,2\n8,{T0},40,2\n8,{T1},40,2", "too often.*columns.id"),
        ('{"icao": "a1", "trace": [[0, 12.0, 60.0]]}', "only GeoJSON and a list of records"),
        (CLEAN.replace("time", "moment"), "no column of times.*tracks_format.columns.time"),
        (json.dumps({"type": "Feature", "id": "x", "geometry": LINE}), "the line 'x' needs a time for each"),
        (
            f"id,from_lat,from_lon,departure,to_lat,to_lon,arrival\nf,1,2,{T1},3,4,{T0}",
            "line 2: it does not arrive after",
        ),
    ],
)
def test_a_doubt_is_named(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize("wild", range(5))
def test_a_fix_that_needs_an_impossible_speed_is_named_and_left_out(read, wild):
    rows = [f"a,2027-01-01T00:0{at}Z,{50 if at == wild else 1 + at / 100},2" for at in range(5)]
    fixes, _, notes, _ = read("\n".join(["id,time,lat,lon", *rows]))
    assert fixes.time.dt.minute.tolist() == [at for at in range(5) if at != wild]
    assert f"line {wild + 2}: left out: 'a' would need over 1,500 km/h" in notes[0]


def test_an_aircraft_with_no_altitudes_is_named(read):
    assert read(CLEAN.replace("altitude_m", "squawk")).notes[-1].endswith("no altitudes, so at 0 m: '007'")


def one_time(header, cell):
    return f'id,{header},lat,lon\na,"{cell}",1,2'


@pytest.mark.parametrize(
    ("header", "cell", "keys"),
    [
        *(("time", "1798761600" + "000" * more, {}) for more in range(4)),
        ("time", "20270101T090000+0900", {}),
        ("time", "2027-01-01T0900+09", {}),
        ("time", "2026-12-31 19:00 -05:00", {}),
        ("time", "2027-01-01 00:00:00.000000001 +0000 UTC", {}),
        ("time", "2027-01-01 09:00:00 +0900 JST", {}),
        ("time", "2027-01-01 05:30 UTC+05:30", {}),
        ("time", "2027-01-01T01:00+01:00[Europe/Paris]", {}),
        ("time", "2027-01-01 09:00", {}),
        ("time", "202701010900", {"time_format": "%Y%m%d%H%M"}),
        ("time", "01/01/2027 +0100 01:00", {"time_format": "%d/%m/%Y %z %H:%M"}),
        ("time", "01/01/2027 00:00 UTC", {"time_format": "%d/%m/%Y %H:%M UTC"}),
        ("time", "2027-01-01 09-00", {"time_format": "%Y-%m-%d %H-%M"}),
        ("time", "1798761600", {"time_format": "%s"}),
        ("Time (UTC)", "2027-01-01 00:00", {}),
        ("timestamp_gmt", "2027-01-01 00:00", {}),
        ("Time (UTC+9)", "2027-01-01 09:00", {"columns": {"time": 2}}),
        ("time,time_utc", '2027-01-01 03:00","2027-01-01 00:00', {}),
        ("Date,Time (Z)", '2027-01-01","00:00', {}),
        ("time,timezone", '2027-01-01 00:00","UTC', {}),
        ("time,utc_offset", '2027-01-01 00:00","+00:00', {}),
        ("time_utc,utc_offset", '2027-01-01 00:00","+03:00', {}),
        ("time,utc_offset", '2027-01-01 09:00","+09:00', {}),
    ],
)
def test_a_stated_zone_comes_before_the_key(read, header, cell, keys):
    assert read(one_time(header, cell), time_zone="Asia/Tokyo", **keys).fixes.time.tolist() == [pd.Timestamp(T0)]


@pytest.mark.parametrize(
    ("header", "cell", "key"),
    [
        *(("time", digits, "time_format") for digits in ("202701010000", "2027010100", "270101000000", "46388.5")),
        ("time", "2027-01-01 09:00 JST", "time_format"),
        *((header, "2027-01-01 09:00", "time_zone") for header in ("Time (JST)", "Local time", "Time (UTC+9)")),
        ("time,tz", '2027-01-01 09:00","Asia/Tokyo', "time_zone"),
        ("time,utc_offset", '2027-01-01 09:00","+03:00', "time_zone"),
        ("time,Offset (min)", '2027-01-01 09:00","180', "time_zone"),
        ("time,zone", '2027-01-01 09:00","MSK', "time_zone"),
    ],
)
def test_a_time_that_can_be_read_two_ways_is_refused(read, header, cell, key):
    with pytest.raises(InputError, match=rf"tracks_format\.{key}"):
        read(one_time(header, cell), columns={"time": 2})


def voyage(minutes, lats_deg):
    times = pd.Timestamp(T0) + pd.to_timedelta(list(minutes), "min")
    return pd.DataFrame({"id": "a", "time": times, "lat": lats_deg, "lon": 60.0})


@pytest.mark.parametrize("off_deg", [0.5, 3, 40])
@pytest.mark.parametrize(
    "wrong", [[0, 1], range(5, 35), range(40, 70), [118, 119], [*range(10, 30), *range(33, 50), 80]], ids=range(5)
)
def test_displaced_spells_are_left_out_whole(wrong, off_deg):
    given = voyage(np.arange(120) / 6, 12 + np.arange(120) / 2000 + off_deg * np.isin(range(120), wrong))
    assert clean_tracks(given, TrackFormat()).fixes.lat.tolist() == given.lat.drop(wrong).tolist()


def test_a_wild_fix_after_a_long_gap_costs_no_other():
    given = voyage([0, 1, 2, 3, 4, 600, 601, 602, 603], [12] * 5 + [40] + [13] * 3)
    assert clean_tracks(given, TrackFormat()).fixes.lat.tolist() == [12] * 5 + [13] * 3


def test_a_position_that_was_held_costs_only_the_fixes_beside_it():
    lats_deg = np.arange(100) * 0.13
    lats_deg[30:34] = lats_deg[29]
    lats_deg[70:73] = lats_deg[69]
    assert 85 < len(clean_tracks(voyage(range(100), lats_deg), TrackFormat()).fixes) < 100


def test_a_track_that_really_passes_0_0_keeps_that_fix():
    given = voyage([0, 60, 120], [0, 3, 6]).assign(lon=[0, 4, 8])
    assert clean_tracks(given, TrackFormat()).fixes.lat.tolist() == [0, 3, 6]


def test_a_wrong_place_among_sparse_reports_makes_no_detour():
    given = voyage(range(0, 2521, 360), [11, 12, 0, 14, 15, 16, 17, 18]).assign(lon=[60, 60, 0, 60, 60, 60, 60, 60])
    fixes, _, notes, _ = clean_tracks(given, TrackFormat())
    assert fixes.lat.tolist() == [11, 12, 14, 15, 16, 17, 18]
    assert "row 2: left out: 'a' is at 0, 0" in notes[0]
    flipped = given.assign(lon=60, lat=[11, 12, -13, 14, 15, 16, 17, 18])
    with pytest.raises(InputError, match=r"row 2: 'a' dashes far off and back.*trust_coordinates"):
        clean_tracks(flipped, TrackFormat())
    assert clean_tracks(flipped, TrackFormat(skip_bad_rows=True)).fixes.lat.min() == 11
    assert clean_tracks(flipped, TrackFormat(trust_coordinates=True).of_clean_copy).fixes.lat.min() == -13


@pytest.mark.parametrize(("folders", "ids"), [(["Route"], {"tracks"}), (["one", "two"], {"one", "two"})])
def test_points_named_after_their_times_are_a_track(read, folders, ids):
    point = "<Point><coordinates>60,12</coordinates></Point>"
    marks = "".join(
        f"<Placemark><name>{time}</name><TimeStamp><when>{time}</when></TimeStamp>{point}</Placemark>"
        for time in (T0, T1)
    )
    text = "".join(f"<Folder><name>{name}</name>{marks}</Folder>" for name in folders)
    assert read(f"<kml>{text}</kml>").fixes.id.value_counts().to_dict() == dict.fromkeys(ids, 2)


def test_a_route_with_no_times_beside_a_track_is_named_and_left_out(read):
    track = {"type": "Feature", "id": "007", "properties": {"times": [T0, T1]}, "geometry": LINE}
    fixes, _, notes, _ = read(json.dumps({"features": [{"id": "plan", "geometry": LINE}, track]}))
    pd.testing.assert_frame_equal(fixes, read(CLEAN).fixes)
    assert notes[0].endswith("left out, as it has no times: 'plan'")


def test_a_flight_is_two_places_and_two_times(read):
    text = (
        f"flight,origin,origin_lat,origin_lon,departure,dest_lat,dest_lon,arrival,demand\nf,X,0,0,{T0},0,6,{T1},30 Mbps"
    )
    with pytest.raises(InputError, match=r"line 2: 'f' is at 0, 0; tracks_format\.trust_coordinates"):
        read(text.replace(",0,6,", ",48,2,"))
    fixes, demand_mbps, *_ = read(text)
    assert fixes.time.dt.minute.tolist() == [0, 20, 40, 0]
    assert fixes.lon.tolist() == pytest.approx([0, 2, 4, 6])
    assert fixes.altitude_m.tolist() == [0, 11000, 11000, 0]
    assert demand_mbps.to_dict() == {"f": 30}


def test_a_flights_header_may_say_utc(read):
    text = "id,from_lat,from_lon,Departure (UTC),to_lat,to_lon,Arrival (UTC)\nf,1,2,2027-01-01,3,4,2027-01-02"
    assert read(text, time_zone="Asia/Tokyo").fixes.time[0] == pd.Timestamp(T0)


def test_a_track_with_no_terminal_is_named_or_given_one(read):
    text = CLEAN + CLEAN.partition("\n")[2].replace("007", "t0")
    users = terminals((1, 1))
    table, fixes, notes = paired(users, read(text))
    assert (len(table), set(fixes.id)) == (1, {"t0"})
    assert "no terminal: '007'" in notes[0]
    table, _, _ = paired(users, read(text, demand_mbps=7))
    assert table.iloc[1].to_dict() == {"id": "007", "lat": 10, "lon": 179.5, "demand_mbps": 7}
    with pytest.raises(InputError, match="no track has a terminal: '007'"):
        paired(users, read(CLEAN))


@needs_shared
@pytest.mark.parametrize(
    ("name", "id_column", "highest_m"),
    [
        ("tracks/car_track.gpx", None, (200, 300)),
        ("tracks/fr24_EDW24_zurich_cancun.csv", "callsign", (10_000, 13_000)),
        ("tracks/noaa_ny_harbor_1h.csv", "MMSI", (0, 0)),
        ("tracks/noaa_virginia_3days.csv", "MMSI", (0, 0)),
        ("tracks/opensky_switzerland_1min.csv", "icao24", (12_000, 16_000)),
        ("sites/ship_RR2402.geocsv", None, (0, 0)),
    ],
)
def test_real_files(name, id_column, highest_m):
    fixes = clean_tracks(SHARED / "data" / name, TrackFormat()).fixes
    assert highest_m[0] <= fixes.altitude_m.max() <= highest_m[1]
    if id_column:
        given = pd.read_csv(SHARED / "data" / name, dtype=str)
        assert set(fixes.id) == set(given[id_column])
        assert len(fixes) > 0.97 * len(given)
    else:
        assert fixes.id.nunique() == 1


def test_great_circles_cross_the_pole_and_altitudes_come_back():
    lat_deg, lon_deg = on_great_circle(
        (np.array([80.0]), np.array([0.0])), (np.array([80.0]), np.array([180.0])), np.array([0.75])
    )
    assert (lat_deg[0], abs(lon_deg[0])) == pytest.approx((85, 180))
    places = np.random.default_rng(0).uniform([-90, -180, 0], [90, 180, 15_000], (50, 3))
    assert np.transpose(geodetic(aloft_km(*places.T))) == pytest.approx(places, abs=1e-3)
