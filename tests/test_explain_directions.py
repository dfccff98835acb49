"""What `explain` says of each terminal's own MODCOD, of the return link, and of the weather."""

import json

import pytest
from support import quick_plan, terminals

import satra
from satra.output.explain.subject import explain_beam, explain_user
from satra.output.explain.text import explanation_text
from satra.runs.stored import StoredRun


@pytest.fixture(scope="module")
def stored(two_way_run):
    return StoredRun(two_way_run.path)


@pytest.mark.parametrize("user", ["t0", "t1", "ship"])
def test_both_budgets_are_those_of_the_terminals_rows(stored, two_way_run, user):
    explanation = json.loads(json.dumps(explain_user(stored, user, "0min"), allow_nan=False))
    heard, sent = (two_way_run.table(name).query(f"id == '{user}'").iloc[0] for name in ("service", "return_service"))
    (turn,) = explanation["step"]["turns"]
    assert (turn["modcod"], turn["share"], turn["rate_mbps"]) == pytest.approx(
        (heard.modcod, heard.share, heard.rate_mbps)
    )
    down = explanation["step"]["link"]["budget"]
    assert down["modcod"] == heard.modcod and down["margin_db"] >= 0.5
    assert down["rate_mbps"] * heard.share == pytest.approx(heard.rate_mbps)
    back = explanation["return"]
    up = back["step"]["link"]["budget"]
    assert up["modcod"] == str(sent.waveform)
    assert (up["rate_mbps"], up["attenuation_db"]) == pytest.approx((sent.rate_mbps, sent.attenuation_db), abs=1e-3)
    assert 0.5 <= up["margin_db"] < 0.7  # power control leaves only its cushion
    row = two_way_run.users.set_index("id").loc[user]
    assert back["served_mbps"] == pytest.approx(row.return_served_mbps)
    assert sum(back["unmet_mbps_by_cause"].values()) == pytest.approx(
        back["demand_mbps"] - back["served_mbps"], abs=1e-5
    )
    text = explanation_text(explanation)
    assert f"MODCOD       {heard.modcod} for " in text and f"waveform {sent.waveform} from {user}" in text


def test_a_weak_terminal_is_told_the_watts_that_would_close(stored):
    explanation = explain_user(stored, "weak")
    back = explanation["return"]
    (weak,) = back["weak_terminals"]
    budget = back["step"]["link"]["budget"]
    assert (budget["modcod"], list(back["unmet_mbps_by_cause"])) == (None, ["power"])
    steps = [explain_user(stored, "weak", f"{minute}min")["return"]["step"] for minute in (0, 5, 10)]
    lacking_db = budget["required_margin_db"] - min(step["link"]["budget"]["margin_db"] for step in steps)
    assert weak["needed_w"] == pytest.approx(weak["transmit_w"] * 10 ** (lacking_db / 10), rel=0.15)
    text = explanation_text(explanation)
    assert f"needs {weak['needed_w']:.3g} W, or a dish of" in text and "weak misses 0.5 Mbps" in text


def test_a_beam_lists_its_modcods_and_a_terminal_with_none_its_cause(stored):
    explanation = explain_beam(stored, int(stored.plan.beams.number[stored.plan.placement.beam[0]]))
    turns = explanation["step"]["turns"]
    assert len(turns) == 2 and sum(turn["share"] for turn in turns) <= 1 + 1e-9
    assert "Mbaud in use" in explanation_text(explanation)
    assert explain_user(stored, "polar")["return"]["unmet_mbps_by_cause"] == {"coverage": 60}


def test_a_mover_is_explained_at_a_step_in_which_it_is_not_active(stored):
    assert "not active" in explanation_text(explain_user(stored, "ship", "10min"))


def test_a_link_planned_for_99_percent_of_the_weather_is_on_the_air_about_as_long(stored):
    explanation = explain_user(stored, "t0")
    assert 98.5 < explanation["expected"]["on_air_percent"] < 100
    assert "In weather   on the air " in explanation_text(explanation)


def test_a_beam_that_lacks_nothing_is_explained_at_its_first_step(tmp_path):
    """Rounding in the sums over its terminals is no shortfall."""
    users = terminals(*[(10 + at % 3 / 10, 7 * (at // 3)) for at in range(12)], demand_mbps=range(3, 15))
    keys = {"link.acm": True, "demand_profile.hourly": [1 + hour % 7 / 9 for hour in range(24)]}
    run = quick_plan(tmp_path / "run", keys, users=users)
    steps = [satra.explain(run, beam=beam)["step"] for beam in run.beams.beam]
    assert {(step["start"], step["chosen"]) for step in steps} == {("2027-01-01 00:00:00", "the first")}
