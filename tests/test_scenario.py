"""Wrong input is refused by name, before anything is written."""

import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from support import SHARED, SMALL, assert_same_tables, needs_shared, quick_plan, referee

from satra import InputError
from satra.operations.examples import write_example
from satra.runs.inputs import gather_inputs
from satra.scenario.examples import FOLDER
from satra.scenario.loading import load_scenario
from satra.scenario.yaml_text import parse_overrides


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("payload.power=3", "payload.power: unknown key; did you mean power_w?"),
        ("payload.power_w=-3", "payload.power_w: should be greater than 0"),
        ("payload.power_w=.nan", "payload.power_w: should be a finite number"),
        ("payload=3", "payload: expected keys under it"),
        ("payload=null", "payload: this key is required"),
        ("step=7min", r"horizon \(30min\) must be a whole number of times step"),
        ("step=300", "step: give a whole number of seconds or more with its unit"),
        ("start=2027", "start: give a time"),
        ("constellation.shells.0.planes=3", "constellation.shells.0: 10 satellites do not divide into 3 planes"),
        ("constellation.shells.0.altitude=3", "did you mean altitude_km"),
        ("constellation.shells.4.planes=3", "no place for 4"),
        ("constellation.shells=[]", "there are no satellites"),
        ("constellation.elements=none.tle", "none.tle: cannot read the element sets"),
        ("frequency.method=aneal", "frequency.method: no method 'aneal'; did you mean anneal?"),
        ("scheduling.handover=1", "scheduling.handover: unknown key; did you mean handover_cost?"),
        ("link.c_over_i_db=[-10]", "keep every MODCOD from closing"),
        ("users=none.csv", "none.csv: cannot read the terminals"),
        ("start=01/02/2027", "start: give a time"),
        ("start=2027-01-01 09:00 CST", "start: give a time"),
        ("start=2027-10-31 02:30 Europe/Paris", "the clocks change"),
        ("start=2027-01-01 09:00 Europe/Nowhere", "not a known zone"),
        ("horizon=1000d", "288,000 steps; the limit is 50,000"),
        ("constellation.shells.0.satellites=1000000000000", "satellites; the limit is 50,000"),
        ("users_format.columns.latitude=2", "did you mean lat"),
        ("users_format.columns.lat=latt", "no column 'latt'; did you mean lat"),
        ("users_format.encoding=zip", "not an encoding"),
        ("seed", "write KEY=VALUE"),
    ],
)
def test_a_wrong_key_is_named(tmp_path, assignment, message):
    with pytest.raises(InputError, match=message):
        quick_plan(tmp_path / "run", parse_overrides([assignment]))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: [1", "line 1: not valid YAML"),
        ("a: 1\na: 2", "line 2.*twice"),
        ("", "not a scenario"),
        ("a:\n\tb: 1", "line 2.*indent with spaces"),
        ("a: &a [*a]", "unfolds to more than"),
        ("a0: &a0 {x: 1}\n" + "".join(f"a{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}\n" for n in range(20)), "unfolds"),
        ("a: " + "[" * 600, "nested too deeply"),
        ("#" * 2_000_001, "larger than 2 MB"),
    ],
    ids=range(8),
)
def test_wrong_yaml_is_named(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.yaml")


def test_wrong_terminals_are_reported_together(tmp_path):
    (tmp_path / "u.csv").write_text("id,lat,lon,demand_mbps\na,1,2,3\n\na,95,2,3\nb,1,2,-1\n")
    with pytest.raises(InputError, match=r"(?s)line 4.*repeated.*line 4.*95.*line 5.*-1"):
        quick_plan(tmp_path / "run", {"users": str(tmp_path / "u.csv")})


@pytest.mark.parametrize("name", [path.stem for path in FOLDER.glob("*.yaml")])
def test_every_example_loads_and_is_written_once(tmp_path, name):
    assert load_scenario(write_example(name, tmp_path)).name == name
    with pytest.raises(InputError, match="never overwritten"):
        write_example(name, tmp_path)


def test_an_override_may_fill_a_missing_section():
    assert load_scenario(SMALL, {"scheduling.method": "nearest"}).scheduling.method == "nearest"


@pytest.mark.parametrize(
    "start", ["2027-07-01", "2027-07-01 09:00 Asia/Tokyo", "2027-07-01T05:30:00+0530", "2027-07-01 00:00 UTC"]
)
def test_start_in_any_zone(start):
    assert load_scenario(SMALL, parse_overrides([f"start={start}"])).start == datetime(2027, 7, 1, tzinfo=UTC)


def test_values_mean_what_was_typed():
    typed = ["name=NO", "constellation.shells.0.longitude_deg=010", "horizon=1 hour 30 minutes", "payload.power_w=1e3"]
    scenario = load_scenario(SMALL, parse_overrides(typed))
    assert (scenario.name, scenario.constellation.shells[0].longitude_deg) == ("NO", 10)
    assert (scenario.horizon, scenario.payload.power_w) == (timedelta(minutes=90), 1000)


def test_satellites_times_minutes_has_a_limit(tmp_path):
    with pytest.raises(InputError, match="50,000 satellites times 1,440 minutes"):
        quick_plan(tmp_path / "run", {"constellation.shells.0.satellites": 50_000, "horizon": "1d", "step": "1d"})


def test_a_run_records_what_it_skipped_and_plans_again_from_its_own_scenario(tmp_path):
    (tmp_path / "u.csv").write_text("Sites\nSite;B;L;Demand\n#1;0;0;9000\n007;10,5;20;1.500\nbad;;1;1\n")
    keys = {"columns": {"lat": "B", "lon": "L"}, "demand_unit": "kbps", "decimal": ",", "comments": False}
    keys |= {"skip_bad_rows": True, "trust_coordinates": True}
    run = quick_plan(tmp_path / "one", {"users": str(tmp_path / "u.csv"), "users_format": keys, "start": "now"})
    assert run.table("users").set_index("id").demand_mbps.to_dict() == {"#1": 9, "007": 1.5}
    assert pd.read_csv(run.path / "skipped-users.csv").to_numpy().tolist() == [["line 5", "bad", "lat is missing"]]
    assert any("line 5: skipped" in note for note in json.loads((run.path / "manifest.json").read_text())["notes"])
    assert "now" not in (run.path / "scenario.yaml").read_text().split()
    assert timedelta(0) <= datetime.now(UTC) - load_scenario(run.path / "scenario.yaml").start < timedelta(hours=1)
    assert_same_tables(run, quick_plan(tmp_path / "two", scenario=run.path / "scenario.yaml"))


def test_gateways_and_beams_are_stored_clean(tmp_path):
    (tmp_path / "g.txt").write_text("Name;Breite;Longitude;Priority\nSud;10,5 S;200;high\n")
    (tmp_path / "b.txt").write_text("Beam\tLat\tLon\tDemand (Gbps)\n1\t0\t0\t0.4\n")
    keys = {"users": None, "beams": str(tmp_path / "b.txt"), "gateways": str(tmp_path / "g.txt")}
    (files, notes), _ = gather_inputs(load_scenario(SMALL, keys))
    assert files["gateways.csv"] == b"id,lat,lon,Priority_original\nSud,-10.5,-160.0,high\n"
    assert files["users.csv"] == b"id,lat,lon,demand_mbps\n1,0.0,0.0,400.0\n"
    assert b"beams: users.csv" in files["scenario.yaml"] and any("at 0, 0" in note for note in notes)


@needs_shared
def test_the_referee_flies_the_stored_element_sets(tmp_path):
    constellation = {"min_elevation_deg": 10, "elements": str(SHARED / "data/orbits/ses.tle"), "match": "o3b"}
    run = quick_plan(tmp_path / "run", {"constellation": constellation, "start": "2026-04-28", "horizon": "10min"})
    assert len(run.table("power")) and referee(run, "--instants", 2)["valid"]
