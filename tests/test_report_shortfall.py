"""The causes of unmet demand and the estimates of what more would buy, against planning again."""

import html
import json

import pytest
from support import quick_plan, terminals

from satra.evaluation.causes.names import POWER_LIMITS
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.evaluate import evaluate
from satra.evaluation.more import what_more_would_buy
from satra.evaluation.summary import summarize
from satra.evaluation.tally import tally_of
from satra.output.explain.subject import explain_beam, explain_user
from satra.output.explain.text import explanation_text
from satra.output.obligations import missed_spells
from satra.output.page.writing import report_html
from satra.output.run import summary_text
from satra.runs.stored import StoredRun

BRIEF = {"horizon": "10min", "effort": 0.3}
AMPLE = {"payload.power_w": 3000, "payload.beam_power_w": 100, "spectrum.slots": 10, "spectrum.polarizations": 1}
# One beam a terminal and one satellite, so that a new plan differs by its resources alone.
ONE_SATELLITE = BRIEF | {
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "g", "longitude_deg": 0}],
    "payload.half_cone_deg": 0.2,
    "payload.gain_dbi": 52,
}
SPREAD = [(lat, lon) for lat in range(-30, 31, 15) for lon in range(-35, 36, 10)]
HUDDLED = [(lat, lon) for lat in (-3, 0, 3) for lon in (-3, 0, 3)]


def summary_of(evaluation):
    return summarize(evaluation.instance, evaluation.plan.placement, tally_of([Shortfall(evaluation)]))


def served(folder, overrides, users):
    run = quick_plan(folder, ONE_SATELLITE | AMPLE | overrides, users=users)
    stored = StoredRun(run.path)
    return run.summary["served_mbps"], evaluate(stored.instance, stored.plan)


REMEDIES = {
    "power": {"payload.power_w": 3000},
    "satellite_spectrum": {"spectrum.reuses": 40},
    "spectrum_nearby": {"spectrum.separation_deg": 0.45},
}


@pytest.mark.parametrize(
    ("cause", "places", "overrides"),
    [
        ("power", SPREAD, {"payload.power_w": 2, "spectrum.reuses": 30, "spectrum.separation_deg": 1}),
        ("satellite_spectrum", SPREAD, {"spectrum.reuses": 5, "spectrum.separation_deg": 1}),
        ("spectrum_nearby", HUDDLED, {"spectrum.reuses": 9, "spectrum.separation_deg": 3}),
    ],
)
def test_the_cause_named_is_the_one_whose_remedy_helps_most(tmp_path, cause, places, overrides):
    users = terminals(*places, demand_mbps=150)
    now_mbps, evaluation = served(tmp_path / "now", overrides, users)
    unmet_mbps = summary_of(evaluation)["unmet_mbps_by_cause"]
    assert next(iter(unmet_mbps)) == cause
    assert sum(unmet_mbps.values()) == pytest.approx(users.demand_mbps.sum() - now_mbps, abs=0.01)
    with_remedy = {name: served(tmp_path / name, overrides | more, users)[0] for name, more in REMEDIES.items()}
    assert max(with_remedy, key=with_remedy.get) == cause


ROOMY = {"spectrum.reuses": 50, "spectrum.separation_deg": 1}


@pytest.mark.parametrize(
    ("limit", "power_w", "beam_power_w", "method"),
    [
        ("beam", 3000, 0.05, "priced"),
        ("beam", 3000, 1e-4, "priced"),  # every beam is dark
        ("beam", 3000, 0.05, "uniform"),
        ("satellite", 2, 100, "priced"),
        ("satellite", 2, 0.15, "priced"),  # the beam's limit is too low for its demand, but is not reached
        ("satellite", 2, 100, "uniform"),
        ("both", 2, 0.05, "uniform"),
    ],
)
def test_the_power_limit_named_is_the_one_whose_raising_helps(tmp_path, limit, power_w, beam_power_w, method):
    users = terminals(*SPREAD, demand_mbps=150)

    def planned(name, satellite_factor, beam_factor):
        keys = {"payload.power_w": power_w * satellite_factor, "payload.beam_power_w": beam_power_w * beam_factor}
        return served(tmp_path / name, ROOMY | keys | {"power.method": method}, users)

    now_mbps, evaluation = planned("now", 1, 1)
    figures = summary_of(evaluation)
    by_limit = figures["unmet_power_mbps_by_limit"]
    assert sum(by_limit.values()) == pytest.approx(figures["unmet_mbps_by_cause"]["power"], abs=0.01)
    assert by_limit[limit] > 0.8 * sum(by_limit.values())
    factor = 2 if now_mbps else 1000
    raised = {"beam": (1, factor), "satellite": (factor, 1), "both": (factor, factor)}
    gains_mbps = {name: planned(name, *factors)[0] - now_mbps for name, factors in raised.items()}
    assert gains_mbps[limit] > 0.1 * now_mbps
    for other in {"beam", "satellite"} - {limit}:
        assert gains_mbps[other] < 0.1 * gains_mbps[limit]


@pytest.mark.parametrize(("limit", "key", "watts"), [("beam", "beam_power_w", 0.05), ("satellite", "power_w", 2)])
def test_the_summary_explain_and_the_report_name_the_power_limit(tmp_path, limit, key, watts):
    keys = ONE_SATELLITE | AMPLE | ROOMY | {f"payload.{key}": watts}
    run = quick_plan(tmp_path / "run", keys, users=terminals(*SPREAD, demand_mbps=150))
    stored = StoredRun(run.path)
    assert set(run.users.reason) == {"power"}
    explanations = [explain_user(stored, "t0"), explain_beam(stored, 0)]
    for part in (run.summary, *explanations, *(one["step"] for one in explanations)):
        assert part["unmet_power_mbps_by_limit"] == pytest.approx({limit: part["unmet_mbps_by_cause"]["power"]})
    name = POWER_LIMITS[limit].name
    assert f"at {name}" in summary_text(run)
    assert f"Power limit  {name}" in explanation_text(explanations[0])
    assert f"of which at {name}" in html.unescape(report_html(stored))


def test_spells_of_a_missed_commitment_are_listed_in_time_order(tmp_path):
    spells = [("00:05", "00:10"), ("00:15", "00:30"), ("00:35", "00:45")]
    outages = [{"satellite": "g", "start": f"2027-01-01T{a}Z", "end": f"2027-01-01T{b}Z"} for a, b in spells]
    keys = ONE_SATELLITE | AMPLE | {"horizon": "1h", "outages": outages}
    run = quick_plan(tmp_path / "run", keys, users=terminals((0, 0), (20, 20)).assign(committed_mbps=10))
    rows = missed_spells(StoredRun(run.path))["rows"]
    assert [(row["start"][11:16], row["id"]) for row in rows] == [(a, one) for a, _ in spells for one in ("t0", "t1")]


@pytest.mark.parametrize(("power_w", "reuses", "demand_mbps"), [(10, 12, 200), (60, 8, 200), (3000, 2, 40)])
def test_planning_again_with_more_buys_about_what_was_said(tmp_path, power_w, reuses, demand_mbps):
    users = terminals(*SPREAD, demand_mbps=demand_mbps)
    now = {"payload.power_w": power_w, "spectrum.reuses": reuses, "spectrum.separation_deg": 1}
    now_mbps, evaluation = served(tmp_path / "now", now, users)
    more = {
        "power": {"payload.power_w": 1.1 * power_w, "payload.beam_power_w": 110},
        "spectrum": {"spectrum.slots": 11},
    }
    gains_mbps = {name: served(tmp_path / name, now | keys, users)[0] - now_mbps for name, keys in more.items()}
    assert max(gains_mbps.values()) > 0.03 * now_mbps
    assert what_more_would_buy(Shortfall(evaluation)) == pytest.approx(gains_mbps, rel=0.4, abs=0.01 * now_mbps)


def test_a_terminal_out_of_sight_is_short_of_coverage_in_its_own_region(tmp_path):
    _, evaluation = served(
        tmp_path / "run",
        {"spectrum.reuses": 40, "spectrum.separation_deg": 1},
        terminals(*SPREAD, (-40, -170), demand_mbps=5),
    )
    assert [list(row.values()) for row in summary_of(evaluation)["unmet_by_region"]] == [
        ["30-60S 150-180W", 5.0, 0.0, "coverage"]
    ]
    figures = json.loads(json.dumps(summary_of(evaluation), allow_nan=False))
    assert figures["unmet_mbps_by_cause"] == {"coverage": 5.0}
    assert figures["more_would_buy_mbps"] == {"power": 0, "spectrum": 0}
