"""Satellites are where skyfield puts them: from several element sets, and from ephemerides in every frame."""

import json
import re
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from skyfield import framelib
from skyfield.api import EarthSatellite, load
from skyfield.positionlib import Geocentric
from skyfield.sgp4lib import TEME
from skyfield.units import Distance
from support import ROOT, SHARED, needs_shared, referee

import satra
from satra import InputError
from satra.geometry.earth import lat_lon_deg
from satra.pipeline.request import load_instance
from satra.runs.stored import StoredRun

CASES = ROOT / "tests/cases"
START = datetime(2027, 1, 1, tzinfo=UTC)
SCALE = load.timescale()
HERON = json.loads((CASES / "omm-wrong-frame/frame.json").read_text())[0] | {"REF_FRAME": "TEME"}
UT1_KM = 0.5  # skyfield turns the Earth by UT1, and satra by UTC
FRAMES = {
    "EME2000": framelib.ICRS,
    "GCRF": framelib.ICRS,
    "MOD": framelib.mean_equator_and_equinox_of_date,
    "TOD": framelib.true_equator_and_equinox_of_date,
    "TEME": TEME,
    "ITRF2014": framelib.itrs,
}


def at(seconds):
    return SCALE.utc(2027, 1, 1, 0, 0, np.asarray(seconds, float))


def true_km(seconds, fields=HERON):
    return EarthSatellite.from_omm(SCALE, fields).at(at(seconds)).frame_xyz(framelib.itrs).km.T


def error_km(instance, seconds, fields=HERON, satellite=0):
    ours_km = instance.constellation.positions_km(START.timestamp() + np.asarray(seconds, float))[:, satellite]
    return np.linalg.norm(ours_km - true_km(seconds, fields), axis=1).max()


def segment(seconds, fields=HERON, frame="EME2000", system="UTC", ahead_s=0, **keys):
    position, velocity = EarthSatellite.from_omm(SCALE, fields).at(at(seconds)).frame_xyz_and_velocity(FRAMES[frame])
    head = {"OBJECT_NAME": fields["OBJECT_NAME"], "OBJECT_ID": fields["OBJECT_ID"], "CENTER_NAME": "Earth"}
    head |= {"REF_FRAME": frame, "TIME_SYSTEM": system} | keys
    epochs = [f"{START + timedelta(seconds=float(second + ahead_s)):%Y-%jT%H:%M:%S.%f}" for second in seconds]
    states = np.vstack([position.km, velocity.km_per_s]).T
    return head, [[epoch, *(f"{value:.6f}" for value in state)] for epoch, state in zip(epochs, states, strict=True)]


def kvn(*segments):
    lines = ["CCSDS_OEM_VERS = 2.0"]
    for head, rows in segments:
        lines += ["META_START", *(f"{key} = {value}" for key, value in head.items()), "META_STOP", "COMMENT a = 1"]
        lines += [*map(" ".join, rows), "COVARIANCE_START", "EPOCH = 2027-01-01T00:00:00", "1e-3", "COVARIANCE_STOP"]
    return "\n".join(lines)


def tagged(pairs):
    return "".join(f"<{key}>{value}</{key}>" for key, value in pairs)


def xml(*segments):
    tags = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    parts = []
    for head, rows in segments:
        data = tagged(("stateVector", tagged(zip(tags, row, strict=True))) for row in rows)
        parts.append(("segment", tagged([("metadata", tagged(head.items())), ("data", data)])))
    return f'<oem xmlns="urn:ccsds" id="CCSDS_OEM_VERS" version="2.0"><body>{tagged(parts)}</body></oem>'


@pytest.fixture
def keys(tmp_path):
    def keys(text, **more):
        (tmp_path / "orbits").write_text(text)
        return {"constellation.elements": str(tmp_path / "orbits"), "horizon": "20min"} | more

    return keys


def loaded(overrides):
    return load_instance(CASES / "oem/scenario.yaml", overrides=overrides)


def below_deg(instance):
    return np.ravel(lat_lon_deg(instance.sky.knots_km[0]))


@pytest.mark.parametrize("case", ["future-segment", "omm-kvn", "oem"])
def test_the_satellite_is_over_its_terminal(case, tmp_path):
    run = satra.plan(CASES / case / "scenario.yaml", out=tmp_path / "run")
    assert below_deg(StoredRun(run.path).instance) == pytest.approx([25.29, 59.92], abs=0.05)
    assert (run.summary["valid"], run.summary["served_percent"], run.manifest["format_version"]) == (True, 100, 4)
    assert set(run.schedule.satellite) == {"HERON-1" if case == "oem" else "90001"}


@needs_shared
def test_the_referee_finds_the_applying_set_in_the_run(tmp_path):
    verdict = referee(satra.plan(CASES / "future-segment/scenario.yaml", out=tmp_path / "run"))
    assert (verdict["valid"], verdict["served_percent"]) == (True, 100)


OMM_FORMS = {
    "json": json.dumps,
    "csv": lambda fields: ",".join(fields) + "\n" + ",".join(map(str, fields.values())),
    "kvn": lambda fields: "\n".join(f"{key} = {value}" for key, value in fields.items()),
    "xml": lambda fields: f"<omm><segment>{tagged(fields.items())}</segment></omm>",
}


@pytest.mark.parametrize("form", OMM_FORMS)
def test_an_omm_in_another_frame_is_refused_and_another_clock_converted(form, keys):
    write = OMM_FORMS[form]
    for key, value in {"REF_FRAME": "ITRF2000", "TIME_SYSTEM": "MET", "CENTER_NAME": "MOON"}.items():
        with pytest.raises(InputError, match=f"orbits, .*{key} is '{value}'"):
            loaded(keys(write(HERON | {key: value})))
    instance = loaded(keys(write(HERON | {"TIME_SYSTEM": "TAI"})))
    assert below_deg(instance) == pytest.approx([27.06, 61.69], abs=0.05)


def test_each_set_applies_from_its_epoch(keys, tmp_path):
    def moved(epoch, minutes, ahead_deg):
        return HERON | {"EPOCH": epoch, "MEAN_ANOMALY": (200 + 15.4 / 4 * minutes + ahead_deg) % 360}

    newer = moved("2027-01-01T00:00:40.0", 120.667, 0.5)
    unused = [moved("2026-12-30T00:00:00.0", 0, 90), moved("2027-01-01T00:02:00.0", 0, 90)]
    other = HERON | {"NORAD_CAT_ID": 5, "EPOCH": "2027-01-02T00:00:00.0", "INCLINATION": 0}
    text = json.dumps([newer, other, *unused, HERON, other | {"EPOCH": "2027-01-03T00:00:00.0"}])
    run = satra.plan(CASES / "oem/scenario.yaml", out=tmp_path / "run", overrides=keys(text, horizon="2min"))
    assert (run.summary["valid"], run.summary["served_percent"], run.manifest["format_version"]) == (True, 100, 4)
    assert len((run.path / "constellation-elements.csv").read_text().splitlines()) == 1 + 3
    instance = StoredRun(run.path).instance
    assert error_km(instance, [0, 15, 30]) < UT1_KM
    assert error_km(instance, [60, 90, 120], newer) < UT1_KM < 20 < error_km(instance, [60])
    assert error_km(instance, [0, 120], other, satellite=1) < UT1_KM
    track_km = instance.constellation.positions_km(START.timestamp() + np.arange(121.0))[:, 0]
    assert np.linalg.norm(np.diff(track_km, axis=0), axis=1).max() < 12


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("seconds", [range(-600, 2000, 120), range(0, 1201, 200)], ids=["many", "few"])
def test_every_frame_gives_the_same_orbit(frame, seconds, keys):
    assert error_km(loaded(keys(kvn(segment(seconds, frame=frame)))), range(0, 1201, 7)) < UT1_KM


@pytest.mark.parametrize(("system", "ahead_s"), [("TAI", 37), ("GPS", 18), ("TT", 69.184), ("TDB", 69.184)])
def test_every_clock_gives_the_same_orbit(system, ahead_s, keys):
    text = kvn(segment(range(0, 1201, 60), system=system, ahead_s=ahead_s))
    assert error_km(loaded(keys(text)), range(0, 1201, 7)) < UT1_KM


@pytest.mark.parametrize("write", [kvn, xml])
def test_objects_and_segments_are_kept_apart_and_stored_exactly(write, keys, tmp_path):
    burnt = HERON | {"INCLINATION": 53.1}
    other = HERON | {"OBJECT_NAME": "HERON 2", "OBJECT_ID": "2026-900B", "MEAN_ANOMALY": 20}
    text = write(
        segment(range(300, 9000, 60), burnt, USEABLE_START_TIME="2027-01-01T00:10:00"),
        segment(range(-9000, 9000, 60), other, "ITRF2014", "GPS", 18),
        segment(range(-9000, 601, 60)),
        segment(range(9000, 9900, 60)),
    )
    instance = loaded(keys(text))
    assert instance.constellation.names == ("HERON-1", "HERON 2")
    assert instance.constellation.index_of("2026-900b", "key") == 1
    assert error_km(instance, range(0, 600, 7)) < UT1_KM
    assert error_km(instance, range(600, 1201, 7), burnt) < UT1_KM < error_km(instance, [600])
    assert error_km(instance, range(0, 1201, 7), other, satellite=1) < UT1_KM
    run = satra.plan(CASES / "oem/scenario.yaml", out=tmp_path / "run", overrides=keys(text), until="placement")
    assert np.array_equal(StoredRun(run.path).instance.sky.knots_km, instance.sky.knots_km)
    assert np.array_equal(load_instance(run.path / "scenario.yaml").sky.knots_km, instance.sky.knots_km)
    assert (run.path / "constellation-elements.oem").stat().st_size < len(text) / 4
    assert loaded(keys(text) | {"constellation.match": "2$"}).constellation.names == ("HERON 2",)


@pytest.mark.parametrize(
    ("spans", "message"),
    [
        ([range(60, 2000, 60)], "HERON-1 does not cover the plan from 2027-01-01T00:00:00Z to 2027-01-01T00:01:00Z"),
        ([range(0, 1141, 60)], "from 2027-01-01T00:19:00Z to 2027-01-01T00:20:00Z"),
        ([range(0, 301, 60), range(420, 2000, 60)], "from 2027-01-01T00:05:00Z to 2027-01-01T00:07:00Z"),
        ([range(-9000, -8000, 60)], "It runs from 2026-12-31T21:30:00Z"),
        ([[0, 60, 1200]], "no state from 2027-01-01T00:01:00Z .* at least every 7.. s"),
        ([[0, 120, 60]], "line 12: this state is no later"),
        ([[0]], "two states or more"),
    ],
)
def test_an_ephemeris_that_does_not_cover_the_plan_is_refused(spans, message, keys):
    with pytest.raises(InputError, match=message):
        loaded(keys(kvn(*map(segment, spans))))


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        ("EME2000", "RTN", "line 5: REF_FRAME is 'RTN'; export it in one of EME2000"),
        ("EME2000", "TOD\nREF_FRAME_EPOCH = 2000-01-01T12:00:00", "fixes TOD at one date"),
        ("= EARTH", "= MARS", "CENTER_NAME"),
        ("= UTC", "= UT1", "TIME_SYSTEM"),
        ("REF_FRAME.*", "", "has no REF_FRAME"),
        ("-4951.375949", "-4951375.949", "line 17: .* give km"),
        ("-4951.375949", "nan", "line 17"),
        (" 1.804181", "", "line 27: expected a state"),
        ("META_ST.*", "", "line 17: expected KEY = value"),
        ("(?s)META_START.*", "", "no segment"),
    ],
)
def test_a_fault_in_an_ephemeris_is_named(pattern, replacement, message, keys):
    with pytest.raises(InputError, match=message):
        loaded(keys(re.sub(pattern, replacement, (CASES / "oem/orbit.oem").read_text())))


def spacex(head, rows):
    lines = ["created:2026-12-31 23:46:40 UTC", "ephemeris_start:2026-12-31 23:45:00 UTC step_size:60", "UVW"]
    for epoch, *state in rows:
        lines += [" ".join([re.sub("[-T:]", "", epoch)[:-3], *state]), *[" ".join(["1.0000000000e-07"] * 7)] * 3]
    return "\n".join(lines)


def stk(head, rows, keys="CoordinateSystem J2000\nDistanceUnit Kilometers", scale=1):
    lines = ["stk.v.12.0", "# by hand", "BEGIN Ephemeris", "ScenarioEpoch 31 Dec 2026 23:59:59.500000000", keys]
    lines += ["BEGIN SegmentBoundaryTimes", "0.5", "END SegmentBoundaryTimes", "", "EphemerisTimePosVel", ""]
    for epoch, *state in rows:
        seconds = (datetime.strptime(epoch + "Z", "%Y-%jT%H:%M:%S.%f%z") - START).total_seconds() + 0.5
        lines.append(" ".join(f"{value:.14e}" for value in (seconds, *(float(cell) * scale for cell in state))))
    return "\n".join([*lines, "CovarianceTimePos", "0 1 0 1 0 0 1", "END Ephemeris"])


WRITERS = {"oem": lambda *one: kvn(one), "xml": lambda *one: xml(one), "spacex": spacex, "stk": stk}
MINUTES = range(-600, 2000, 60)


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize(("true_s", "written_s"), [(0, 0), (0.0014, 0.001), (0.0004, 0), (0.9996, 1)])
def test_close_or_repeated_epochs_leave_the_orbit_in_place(form, true_s, written_s, keys):
    head, rows = segment(range(-600, 2000, 120))
    for index, second in ((10, 480), (6, 0)):
        rows.insert(index, segment([second + true_s], ahead_s=written_s - true_s)[1][0])
    assert error_km(loaded(keys(WRITERS[form](head, rows))), range(0, 1201, 7)) < UT1_KM


@pytest.mark.parametrize("form", WRITERS)
def test_a_manoeuvre_at_a_repeated_epoch_is_followed_and_stored(form, keys, tmp_path):
    before = HERON | {"EPOCH": "2027-01-01T00:10:00.0", "ARG_OF_PERICENTER": 0, "MEAN_ANOMALY": 0}
    after = before | {"INCLINATION": before["INCLINATION"] + 1}
    head, rows = segment(range(-600, 601, 60), before)
    given = keys(WRITERS[form](head, rows + segment(range(600, 2000, 60), after)[1]))
    run = satra.plan(CASES / "oem/scenario.yaml", out=tmp_path / "run", overrides=given, until="placement")
    instance = StoredRun(run.path).instance
    assert max(error_km(instance, range(0, 600, 7), before), error_km(instance, range(600, 1201, 7), after)) < UT1_KM
    assert np.array_equal(load_instance(run.path / "scenario.yaml").sky.knots_km, instance.sky.knots_km)


@pytest.mark.parametrize(
    ("frame", "stated", "scale"),
    [
        ("ITRF2014", "", 1000),
        ("GCRF", "coordinatesystem\tICRF\nDistanceUnit Meters", 1000),
        ("TOD", "CoordinateSystem TrueOfDate\nDistanceUnit Kilometers", 1),
        ("MOD", "CoordinateSystem MeanOfDate", 1000),
        ("TEME", "CoordinateSystem TEMEOfDate", 1000),
    ],
)
def test_stk_has_its_own_frames_and_defaults(frame, stated, scale, keys):
    assert error_km(loaded(keys(stk(*segment(MINUTES, frame=frame), stated, scale))), range(0, 1201, 7)) < UT1_KM


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        ("J2000", "TrueOfEpoch", "CoordinateSystem is 'trueofepoch'; export it with fixed or"),
        ("Kilometers", "Feet", "DistanceUnit is 'feet'"),
        ("DistanceUnit.*", "", "line 13: .*DistanceUnit"),
        ("# by hand", "CentralBody Moon", "CentralBody is 'moon'"),
        ("# by hand", "TimeFormat JDate", "TimeFormat is 'jdate'"),
        ("ScenarioEpoch.*", "", "ScenarioEpoch: expected"),
        ("TimePosVel", "LLATimePos", "one EphemerisTimePosVel"),
        ("(?s).+", r"\g<0>\n\g<0>", "one EphemerisTimePosVel"),
    ],
)
def test_an_stk_file_that_is_not_read_says_why(pattern, replacement, message, keys):
    with pytest.raises(InputError, match=message):
        loaded(keys(re.sub(pattern, replacement, stk(*segment(MINUTES)))))


def test_a_zip_file_gives_the_satellites_of_all_its_members(keys, tmp_path):
    def zipped(members):
        given = keys("")
        with zipfile.ZipFile(tmp_path / "orbits", "w") as archive:
            for name, text in members.items():
                archive.writestr(name, text)
        return given

    fleet = [HERON | {"MEAN_ANOMALY": 40 * nth} for nth in range(3)]
    one, two, three = (segment(MINUTES, fields) for fields in fleet)
    members = {"a.oem": kvn(one), "x/MEME_90002_LARK-2_3652345_Operational.txt": spacex(*two), "lark 3.e": stk(*three)}
    instance = loaded(zipped(members | {"README": "Three orbits", "empty": ""}))
    assert instance.constellation.names == ("HERON-1", "LARK-2", "lark 3")
    assert instance.constellation.index_of("90002", "key") == 1
    assert max(error_km(instance, [0, 700], fields, nth) for nth, fields in enumerate(fleet)) < UT1_KM
    sets = {f"{number}.json": json.dumps(HERON | {"NORAD_CAT_ID": number}) for number in (1, 2)}
    assert loaded(zipped(sets)).constellation.names == ("1", "2")
    with pytest.raises(InputError, match="both element sets and ephemerides"):
        loaded(zipped(sets | members))
    with pytest.raises(InputError, match="two orbits are both named sat"):
        loaded(zipped({"a/sat.e": stk(*one), "b/sat.e": stk(*two)}))


@needs_shared
def test_the_space_station_is_found_between_its_states(keys):
    """Every other state is withheld, which leaves eight minutes between them. The day has a reboost in it."""
    lines = (SHARED / "data/orbits/iss_20230417.oem").read_text().splitlines()
    day = {"start": "2023-04-29T12:00:00Z", "horizon": "24h", "step": "10min"}
    states = [line for line in lines if "2023-04-29T12" < line < "2023-04-30T12"]
    withheld = set(states[1::2])
    times = [datetime.fromisoformat(line.split()[0] + "Z") for line in states]
    inertial_km = np.array([line.split()[1:4] for line in states], float)
    expected_km = Geocentric(Distance(km=inertial_km.T).au, t=SCALE.from_datetimes(times)).frame_xyz(framelib.itrs).km
    for kept, most_km in ((lines, 0.05), ([line for line in lines if line not in withheld], 0.3)):
        constellation = loaded(keys("\n".join(kept), **day)).constellation
        ours_km = constellation.positions_km(np.array([time.timestamp() for time in times]))[:, 0]
        assert np.linalg.norm(ours_km - expected_km.T, axis=1).max() < most_km
