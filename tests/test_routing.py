"""The routing methods on their own problem, against each other, the integer program and the flow bound."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import QUICK, SMALL, terminals

from satra.bound.flow import flow_bounds_percent
from satra.checker.verdict import check_plan
from satra.methods import Placement, Search, evaluate, solve_stages
from satra.model.building import build_instance
from satra.model.feeder import linked_gateways
from satra.model.plan import empty_plan, placed_plan
from satra.pipeline.stages import ROUTING, SCHEDULING
from satra.scenario.loading import load_scenario

FEEDER = {"min_elevation_deg": 10, "link_gbps": 0.5, "gateway_antennas": 1, "satellite_antennas": 2}


def instance_of(users, gateways, feeder=None, **keys):
    keys = QUICK | {"gateways": "unread.csv", "feeder": FEEDER | (feeder or {}), "horizon": "10min"} | keys
    return build_instance(load_scenario(SMALL, keys), users, gateways)


def gateways_at(*places):
    return terminals(*places)[["lat", "lon"]].assign(id=[f"g{at}" for at in range(len(places))])


def scheduled(instance):
    """A beam for each terminal, on its highest satellite that sees a gateway."""
    table = instance.terminal_table
    each = np.arange(len(table))
    plan = placed_plan(instance, Placement(table.lat.to_numpy(), table.lon.to_numpy(), each, each))
    return solve_stages(instance, plan, [SCHEDULING.choose("nearest")], Search())


def routed(instance, plan, method):
    plan = solve_stages(instance, plan, [ROUTING.choose(method)], Search())
    assert check_plan(instance, plan).valid
    return plan


def random_case(seed):
    rng = np.random.default_rng(seed)
    users = terminals(*rng.uniform([-25, -70], [25, 70], (24, 2))).assign(demand_mbps=rng.uniform(20, 300, 24).round())
    gateways = gateways_at(*rng.uniform([-30, -60], [30, 60], (4, 2))).assign(
        antennas=rng.integers(1, 3, 4).astype(str)
    )
    if seed % 2:
        users["gateways"] = [";".join(rng.choice(gateways.id, rng.integers(0, 3), replace=False)) for _ in users.id]
    return instance_of(users, gateways, {"satellite_antennas": int(rng.integers(1, 4))})


def test_flow_lands_nearly_what_the_integer_program_does_and_more_than_nearest():
    landed = []
    for seed in range(12):
        instance = random_case(seed)
        plan = scheduled(instance)
        row = {method: routed(instance, plan, method).routes.rate_mbps.mean(axis=1).sum() for method in ROUTING.methods}
        bound = flow_bounds_percent(instance, np.arange(2))[0]
        landed.append(row | {"bound": bound / 100 * instance.terminals.demand.rate_mbps.sum()})
    shares = pd.DataFrame(landed).pipe(lambda table: table.div(table.exact, axis=0))
    assert (shares.bound >= 1 - 1e-6).all()
    assert (shares[["flow", "nearest"]] <= 1 + 1e-4).all(axis=None)
    assert shares.flow.min() >= 0.95
    assert shares.flow.mean() >= 0.99 > 0.9 > shares.nearest.mean()


def test_the_bound_counts_links_antennas_and_bound_terminals():
    def bound_mbps(feeder, allowed=""):
        users = terminals((0, 0), (5, 5), demand_mbps=2000).assign(gateways=allowed)
        above = {"constellation.shells": [], "constellation.geostationary": [{"name": "g", "longitude_deg": 0}]}
        instance = instance_of(users, gateways_at((0, 10), (0, 20), (0, 30), (0, 170)), feeder, **above)
        return 40 * flow_bounds_percent(instance, np.arange(2))[0]

    assert bound_mbps({"satellite_antennas": 2}) == pytest.approx(1000)
    assert bound_mbps({"satellite_antennas": 9, "gateway_antennas": 9}) == pytest.approx(1500)
    assert bound_mbps({"satellite_antennas": 9}, allowed="g1;g3") == pytest.approx(500)
    assert bound_mbps({"link_gbps": 9}, allowed=["g3", ""]) == pytest.approx(2000)


def test_a_full_link_serves_commitments_first_then_by_priority_and_leaves_nobody_off():
    users = terminals((0, 0), (0, 3), (0, 6), demand_mbps=400.0).assign(committed_mbps=[350, 0, 0], priority=[1, 2, 1])
    instance = instance_of(users, gateways_at((0, 3)), horizon="5min")
    plan = scheduled(instance)
    plan = replace(plan, schedule=plan.schedule._replace(satellite=plan.schedule.satellite[[1, 1, 1]]))
    rest = np.array([50, 800, 400]) / 1250 * 150
    assert routed(instance, plan, "flow").routes.rate_mbps[:, 0] == pytest.approx(rest + np.array([350, 0, 0]))
    assert evaluate(instance, plan).served_percent == 0


def test_links_stay_up_for_longer_than_the_nearest_would():
    leo = {"name": "leo", "satellites": 300, "planes": 15, "altitude_km": 1200, "inclination_deg": 55}
    keys = {"constellation.shells": [leo], "step": "1min", "horizon": "15min"}
    rng = np.random.default_rng(0)
    users = terminals(*rng.uniform([20, -20], [50, 30], (200, 2)))
    instance = instance_of(users, gateways_at((30, 0), (40, 10), (35, 20)), {"gateway_antennas": 2}, **keys)

    def changes(method):
        links = ROUTING.choose(method).solve(ROUTING.problem(instance, empty_plan(instance)), Search()).solution.links
        up = linked_gateways(instance.feeder, links)
        assert (np.bitwise_count(up).sum(axis=(1, 2)) == 6).all()
        return np.bitwise_count(up[1:] & ~up[:-1]).sum()

    assert changes("flow") < 0.8 * changes("nearest")
