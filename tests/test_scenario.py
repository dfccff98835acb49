"""Wrong input is refused by name, before anything is written."""

import pytest
from support import SMALL, quick_plan

from satra import InputError
from satra.scenario.examples import FOLDER, write_example
from satra.scenario.loading import load_scenario, parse_overrides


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
        ("seed", "write KEY=VALUE"),
    ],
)
def test_a_wrong_key_is_named(tmp_path, assignment, message):
    with pytest.raises(InputError, match=message):
        quick_plan(tmp_path / "run", parse_overrides([assignment]))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("text", "message"), [("a: [1", "line 1: not valid YAML"), ("a: 1\na: 2", "line 2.*twice"), ("", "not a scenario")]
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
