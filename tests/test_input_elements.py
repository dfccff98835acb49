"""Element sets in every form give the same satellites, and those that cannot fly are left out by name."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sgp4 import exporter, omm
from sgp4.api import Satrec
from support import SHARED, SMALL, needs_shared

from satra import InputError
from satra.runs.inputs import gather_inputs
from satra.scenario.constellation import build_constellation, flying_sets, read_orbits
from satra.scenario.elements import elements_csv
from satra.scenario.loading import load_scenario
from satra.scenario.settings import ConstellationSettings

EPOCH = datetime(2027, 1, 1, 6, tzinfo=UTC)
HOUR = timedelta(hours=1)
FIELDS = {
    "OBJECT_NAME": "ONE 1", "OBJECT_ID": "2026-001A", "EPOCH": "2027-01-01T06:00:00.000000", "MEAN_MOTION": 15.05,
    "ECCENTRICITY": 0.0001234, "INCLINATION": 53.05, "RA_OF_ASC_NODE": 10.5, "ARG_OF_PERICENTER": 90.25,
    "MEAN_ANOMALY": 270.75, "EPHEMERIS_TYPE": 0, "CLASSIFICATION_TYPE": "U", "NORAD_CAT_ID": 101234,
    "ELEMENT_SET_NO": 999, "REV_AT_EPOCH": 1, "BSTAR": -0.00012345, "MEAN_MOTION_DOT": -2.5e-7, "MEAN_MOTION_DDOT": 0,
}  # fmt: skip


def record(**changes):
    satellite = Satrec()
    omm.initialize(satellite, FIELDS | changes)
    return satellite


def tle(**changes):
    return "\n".join(exporter.export_tle(record(**changes))) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "sets").write_bytes(text.encode() if isinstance(text, str) else text)
        orbits, notes = read_orbits(tmp_path / "sets")
        return orbits.sets, notes

    return read


FORMS = {
    "three lines": "0 ONE 1\n" + tle(),
    "from a web page": ("ONE 1  \n\n" + tle()).replace(" ", "\xa0").replace("\n", "\r\n").encode("utf-16"),
    "csv": ";".join(FIELDS).lower() + "\n" + ";".join(map(str, FIELDS.values())) + "\n\n",
    "json of texts": json.dumps({key: str(value) for key, value in FIELDS.items()} | {"EPOCH": "2027-001T06:00:00Z"}),
    "kvn": "CCSDS_OMM_VERS = 2.0\nCOMMENT MEAN_MOTION, in turns\nORIGINATOR =\n"
    + "".join(f"{key:20}= {value}\n" for key, value in (FIELDS | {"MEAN_MOTION": "15.05 [rev/day]"}).items()),
    "xml": '<ndm xmlns="urn:ccsds"><omm><body><segment><data>{}</data></segment></body></omm></ndm>'.format(
        "".join(f"<{key}>{value}</{key}>" for key, value in FIELDS.items())
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_set_and_is_stored_exactly(read, form):
    assert "1 A1234U" in tle()
    expected = ("101234", "ONE 1", EPOCH, 15.05, 0.0001234, 53.05, 10.5, 90.25, 270.75, -0.00012345, -2.5e-7, 0)
    sets, notes = read(FORMS[form])
    assert (sets, notes) == ([expected], [])
    assert read(elements_csv(sets))[0] == sets


def test_a_repeated_satellite_takes_the_set_of_its_time_and_its_newest_name(read):
    newer = "NEW NAME\n" + tle(EPOCH="2027-01-03T00:00:00.0", INCLINATION=53.2, RA_OF_ASC_NODE=2.6, MEAN_ANOMALY=32)
    sets, notes = read("OLD NAME\n" + tle() + newer + tle(NORAD_CAT_ID=5) + tle(INCLINATION=53.1))
    assert "2 set(s) repeat" in notes[0]
    for hours, inclinations_deg in {-5: [53.1], 0: [53.1], 41: [53.1], 41.5: [53.1, 53.2], 42: [53.2]}.items():
        kept, _ = flying_sets(sets, EPOCH + hours * HOUR, HOUR)
        assert [(one.name, one.inclination_deg) for one in kept] == [
            *(("NEW NAME", inclination_deg) for inclination_deg in inclinations_deg),
            ("", 53.05),
        ]


@pytest.mark.parametrize("form", ["tle", "omm"])
@pytest.mark.parametrize(
    "other",
    [
        {"INCLINATION": 70},
        {"MEAN_ANOMALY": 300},
        {"MEAN_MOTION": 14.8},
        {"RA_OF_ASC_NODE": 40, "EPOCH": "2027-01-01T09:00:00.0"},
        {"OBJECT_NAME": "TWO 1", "MEAN_ANOMALY": 90, "EPOCH": "2027-01-01T06:10:00.0"},
    ],
    ids="-".join,
)
def test_two_satellites_with_one_number_are_refused(read, form, other):
    sets, _ = read(tle() + tle(**other) if form == "tle" else json.dumps([FIELDS, FIELDS | other]))
    with pytest.raises(InputError, match=r"number 101234 stands for two orbits.*NORAD_CAT_ID"):
        flying_sets(sets, EPOCH, HOUR)


def test_kvn_holds_many_messages_and_keeps_brackets_in_names(read):
    sets, _ = read(FORMS["kvn"] + FORMS["kvn"].replace("101234", "7").replace("ONE 1", "TWO [deg]"))
    assert [(one.number, one.name) for one in sets] == [("101234", "ONE 1"), ("7", "TWO [deg]")]
    with pytest.raises(InputError, match=r"line 1: INCLINATION is '0.9 \[rad\]'"):
        read(FORMS["kvn"].replace("53.05", "0.9 [rad]"))


def test_a_nine_digit_number_names_its_satellite(tmp_path):
    (tmp_path / "e.json").write_text(json.dumps([FIELDS | {"NORAD_CAT_ID": 799500123}]))
    built = build_constellation(ConstellationSettings(min_elevation_deg=10, elements=tmp_path / "e.json"))
    assert built.names == ("799500123",)
    _, expected_km, _ = record().sgp4_tsince(60)
    assert built.positions_km(np.array([(EPOCH + HOUR).timestamp()]))[0, 0, 2] == pytest.approx(
        expected_km[2], abs=1e-3
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tle()[:100], "line 2: expected the second line"),
        (tle()[70:], "line 1: expected a TLE's first line"),
        (tle().replace("  ", " "), "spaces intact"),
        (tle().replace("53.05", "5x.05"), "line 1: INCLINATION"),
        (json.dumps([FIELDS, FIELDS | {"EPOCH": "50:02.8"}, 3]), "(?s)record 2: EPOCH.*record 3: not an OMM"),
        (json.dumps([FIELDS | {"MEAN_ELEMENT_THEORY": "SGP4-XP"}]), "another theory"),
        ("No GP data found", "not in a form of orbits that is read. Give TLE"),
    ],
    ids=range(7),
)
def test_a_wrong_set_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_changed_digit_is_noticed(read):
    assert "fail their checksum, from line 2" in read(tle().replace("53.05", "58.05"))[1][0]


def test_a_satellite_that_sgp4_lifts_again_after_its_decay_is_left_out(read):
    falling = {"OBJECT_NAME": "FALLING", "NORAD_CAT_ID": 2, "MEAN_MOTION": 15.9, "BSTAR": 0.01}
    sets, _ = read(json.dumps([FIELDS, FIELDS | falling]))
    errors = [record(**falling).sgp4_tsince(1440 * day)[0] for day in range(200)]
    lifted = next(day for day in range(15, 200) if any(errors[:day]) and not any(errors[day : day + 2]))
    assert flying_sets(sets, EPOCH, HOUR) == (sets, [])
    kept, notes = flying_sets(sets, EPOCH + timedelta(days=lifted), HOUR)
    assert kept == sets[:1]
    assert "FALLING (2)" in notes[0] and f"14 days from start, and up to {lifted}" in notes[1]
    with pytest.raises(InputError, match="newest set is of 2027-01-01"):
        flying_sets(sets[1:], EPOCH + timedelta(days=lifted), HOUR)


def test_an_absurd_position_without_an_error_is_left_out(read):
    rising = {"OBJECT_NAME": "RISING", "NORAD_CAT_ID": 2, "BSTAR": -0.9}
    error, position_km, _ = record(**rising).sgp4_tsince(1440 * 900)
    assert error == 0 and np.linalg.norm(position_km) > 8000
    sets, _ = read(json.dumps([FIELDS, FIELDS | rising]))
    kept, notes = flying_sets(sets, EPOCH + timedelta(days=900), HOUR)
    assert kept == sets[:1] and "far from its orbit): RISING (2)" in notes[0]


@needs_shared
def test_real_sets_agree_as_tle_and_as_omm():
    by_tle, by_omm = (sorted(read_orbits(SHARED / f"data/orbits/oneweb.{form}")[0].sets) for form in ("tle", "csv"))
    assert len(by_tle) == 651
    for one, other in zip(by_tle, by_omm, strict=True):
        assert one[:2] == other[:2] and abs(one.epoch - other.epoch) < timedelta(milliseconds=1)
        assert one[3:] == pytest.approx(other[3:], rel=1e-4, abs=1e-7)


@pytest.fixture
def named(tmp_path):
    names = {101234: "ONE-0012", 900: "ISS (ZARYA)", 7: "DEBRIS", 8: "DEBRIS", 9: "7", 10: ""}
    rows = [FIELDS | {"NORAD_CAT_ID": number, "OBJECT_NAME": name} for number, name in names.items()]
    (tmp_path / "e.json").write_text(json.dumps(rows))
    shell = {"name": "low", "satellites": 1, "planes": 1, "altitude_km": 600, "inclination_deg": 0}
    return {"min_elevation_deg": 10, "elements": str(tmp_path / "e.json"), "shells": [shell]}


def test_a_satellite_is_found_by_name_or_number(named):
    built = build_constellation(ConstellationSettings(**named))
    meant = {"101234": 1, "a1234": 1, "ONE-0012": 1, " one 12": 1, "00900": 2, "iss (zarya)": 2, "7": 3, "LOW-0-0": 0}
    assert {text: built.index_of(text, "key") for text in meant} == meant
    refused = {
        "debris": r"key: 'debris' names 2 satellites; give one of 7 \(DEBRIS\), 8 \(DEBRIS\)",
        "ISS": r"no satellite 'ISS'; did you mean 900 \(ISS \(ZARYA\)\)\?",
        "ONE-0013": r"did you mean 101234 \(ONE-0012\)",
        "": "choose from low-0-0, 101234",
    }
    for text, message in refused.items():
        with pytest.raises(InputError, match=message):
            built.index_of(text, "key")


def test_an_outage_names_its_satellite_either_way(named):
    inputs, instance = gather_inputs(
        load_scenario(SMALL, {"constellation": named, "outages": [{"satellite": "one-12"}]})
    )
    assert np.flatnonzero(instance.power_w[0] == 0).tolist() == [1]
    assert b"satellite: '101234'" in inputs.files["scenario.yaml"]
