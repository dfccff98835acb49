"""Track files as people get them."""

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
    "GPX": (
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><name>007</name><trkseg>'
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


def test_a_flight_is_two_places_and_two_times(read):
    text = (
        f"flight,origin,origin_lat,origin_lon,departure,dest_lat,dest_lon,arrival,demand\nf,X,0,0,{T0},0,6,{T1},30 Mbps"
    )
    fixes, demand_mbps, *_ = read(text)
    assert fixes.time.dt.minute.tolist() == [0, 20, 40, 0]
    assert fixes.lon.tolist() == pytest.approx([0, 2, 4, 6])
    assert fixes.altitude_m.tolist() == [0, 11000, 11000, 0]
    assert demand_mbps.to_dict() == {"f": 30}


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
