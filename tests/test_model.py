"""One fleet, constant activity, one hop and one span of time are each the common case of many."""

from dataclasses import fields

import numpy as np
import pytest
from support import QUICK, SMALL, quick_plan, terminals

import satra
from satra.checker.verdict import check_plan
from satra.evaluation.causes.shortfall import shortfalls_of
from satra.evaluation.evaluate import evaluate
from satra.evaluation.usage import usage_of
from satra.methods import Search, empty_plan, load_instance, solve_stages, stages_in_order
from satra.model.plan import aboard
from satra.model.sums import Sums
from satra.physics.payloads import build_payloads
from satra.rules.backhaul import Backhaul, backhaul_of
from satra.runs.stored import StoredRun


def assert_equal_sums(one, other):
    for part in fields(one):
        ours, theirs = getattr(one, part.name), getattr(other, part.name)
        if isinstance(ours, Sums):
            assert_equal_sums(ours, theirs)
        elif isinstance(ours, tuple):
            np.testing.assert_equal(ours, theirs)
        else:
            assert ours == pytest.approx(theirs), part.name


def planned(instance):
    choices = [stage.choose() for stage in stages_in_order(instance.scenario)]
    return solve_stages(instance, empty_plan(instance), choices, Search(1, 0.05))


def test_the_totals_of_two_spans_add_up_to_the_whole(two_way_run):
    stored = StoredRun(two_way_run.path)
    shortfalls = shortfalls_of(stored.instance, stored.plan)
    assert [one.direction.name for one in shortfalls] == ["forward", "return"]
    parts = [shortfalls_of(one.instance, one.plan) for one in map(stored.during, (range(2), range(2, 3)))]
    for shortfall, earlier, later in zip(shortfalls, *parts, strict=True):
        whole = earlier.totals + later.totals
        assert_equal_sums(whole, shortfall.totals)
        assert whole.service.mean_mbps == pytest.approx(two_way_run.users[f"{shortfall.direction.prefix}served_mbps"])
        assert whole.unmet_mbps.any()


def test_a_pass_that_crosses_from_one_span_to_the_next_counts_once(small_run):
    stored = StoredRun(small_run.path)
    forward = evaluate(stored.instance, stored.plan)
    steps = stored.plan.axes.steps
    earlier, later = (evaluate(one.instance, one.plan) for one in map(stored.during, (range(5), range(5, steps))))
    whole = usage_of(earlier) + usage_of(later)
    assert_equal_sums(whole, usage_of(forward))
    assert whole.passes.sum() == len(small_run.schedule) > len(small_run.beams)


def test_a_path_of_two_hops_loads_both_and_is_as_tight_as_the_tighter():
    path = np.array([[[0], [1], [-1]], [[2], [2], [-1]]])
    arcs = np.zeros(3, int)
    backhaul = Backhaul(arcs, arcs, arcs, np.zeros(3), np.array([100.0, 30.0, 100.0]), path)
    rate_mbps = np.array([[40.0], [30.0], [5.0]])
    assert backhaul.room_mbps(rate_mbps).tolist() == [60, 0, 30]
    assert backhaul.most_on_path(backhaul.is_full(rate_mbps)).ravel().tolist() == [False, True, False]
    assert backhaul.at(0).loads(rate_mbps[:, 0]).tolist() == [40, 30, 70]


def test_without_a_feeder_no_path_is_full(small_run):
    stored = StoredRun(small_run.path)
    backhaul = backhaul_of(stored.instance, stored.plan)
    is_full = backhaul.most_on_path(backhaul.is_full(np.full(stored.plan.axes.shape, 1e9)))
    assert is_full.shape == stored.plan.axes.shape
    assert not is_full.any()


def test_each_satellite_keeps_to_its_own_fleets_payload():
    instance = load_instance(SMALL, overrides=QUICK)
    payloads = instance.forward.payloads
    weaker = payloads.strictest._replace(relative_gain=0.25, beam_power_w=0.2, max_beams=20)
    fleet = np.arange(len(payloads.fleet)) % 2
    both = build_payloads([payloads.strictest, weaker], fleet, payloads.pattern)
    assert (both.strictest, both.loosest) == (weaker, payloads.loosest)
    mixed = instance.changed("forward", payloads=both)
    plan = planned(mixed)
    power_w = plan.forward.carriers.power_w
    on_weaker = fleet[plan.schedule.satellite] == 1
    assert 0 < power_w[on_weaker].max() <= 0.2 < power_w[~on_weaker].max()
    assert aboard(plan, np.ones(plan.axes.shape))[:, fleet == 1].max() == 20
    assert check_plan(mixed, plan).valid
    fainter = build_payloads([payloads.strictest, weaker._replace(relative_gain=0.1)], fleet, payloads.pattern)
    assert "link does not close" in check_plan(instance.changed("forward", payloads=fainter), plan).counts


def test_a_terminal_that_stands_still_can_be_idle():
    instance = load_instance(SMALL, overrides=QUICK)
    users = instance.terminals
    activity = np.arange(instance.scenario.steps)[None] < 2
    tracks = users.tracks._replace(activity_row=np.zeros(len(users.gain), np.int64), activity=activity)
    demand = users.demand._replace(profile=1.0 * activity)
    brief = instance.changed("forward", terminals=users._replace(tracks=tracks, demand=demand))
    plan = planned(brief)
    assert (plan.schedule.satellite >= 0).any(axis=0).tolist() == activity[0].tolist()
    assert evaluate(brief, plan).service.active_steps.max() == 2
    assert evaluate(brief, plan).served_percent > 95
    assert check_plan(brief, plan).valid


def test_a_return_commitment_without_a_return_link_is_not_in_force(tmp_path):
    users = terminals((10, 0), (10, 7)).assign(committed_mbps=[5, 0], committed_return_mbps=[2, None])
    page = satra.report(quick_plan(tmp_path / "run", users=users)).read_text(encoding="utf-8")
    in_force = page[: page.index("<script")]
    assert "committed_mbps" in in_force
    assert "committed_return_mbps" not in in_force
