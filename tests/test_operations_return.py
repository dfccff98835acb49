"""Replanning, comparing, studies and the nightly guards, with a return link."""

from datetime import UTC, datetime
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import QUICK, SMALL, assert_same_tables, sets, terminals
from two_way import FLIGHT, FOUR, TWO_WAY, feeder, geo_plan

import satra
from satra.operations.nightly import Nightly, Refused, night
from satra.pipeline.job import open_job
from satra.runs.stored import StoredRun
from satra.tasks.schedule import next_firing

GRID = terminals(*((lat, lon) for lat in (-20, 0, 20) for lon in (-30, -10, 10, 30)), demand_mbps=20.0)
GRID = GRID.assign(return_mbps=np.linspace(20, 130, len(GRID)))
CROWDED = {"return_link.spectrum.reuses": 3, "demand_scale": 0.9, "tracks": FLIGHT, "tracks_format.demand_mbps": 5}
CROWDED |= feeder(5)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return geo_plan(tmp_path_factory.mktemp("first") / "run", CROWDED, GRID)


def again(out, previous, overrides=None, **arguments):
    run = satra.plan(previous.path / "scenario.yaml", out=out, previous=previous.path, overrides=overrides, **arguments)
    assert run.summary["valid"], run.summary["faults"]
    return run


def changes(before, after):
    return {row["id"]: set(row["changes"]) for row in satra.diff(before, after).as_json()["affected"]}


def test_a_replan_of_the_same_inputs_keeps_the_return_link(first, tmp_path):
    run = again(tmp_path / "run", first)
    assert_same_tables(run, first)
    for name in ("return_frequency", "service", "return_service"):
        pd.testing.assert_frame_equal(run.table(name), first.table(name))
    assert [one["figures"] for one in run.manifest["stages"] if one["stage"] == "return_frequency"] == [
        {"unchanged": True}
    ]
    assert changes(first, run) == {}


def test_a_replan_keeps_the_return_bands_that_a_fresh_plan_moves(first, tmp_path):
    warm = again(tmp_path / "warm", first, {"seed": 2})
    fresh = geo_plan(tmp_path / "fresh", CROWDED | {"seed": 2}, GRID)
    assert satra.diff(first, warm).counts["return_band"] == 0
    assert satra.diff(first, fresh).counts["return_band"] > len(GRID) / 2


def test_a_return_band_moves_only_if_that_is_worth_the_cost_of_change(first, tmp_path):
    users = StoredRun(first.path).terminal_table.assign(return_mbps=[*GRID.return_mbps[::-1], 0])
    cheap, dear = (again(tmp_path / str(cost), first, {"change_cost": cost}, users=users) for cost in (0.01, 5))
    assert satra.diff(first, dear).counts["return_band"] == 0 < satra.diff(first, cheap).counts["return_band"]
    assert cheap.summary["return_served_percent"] > dear.summary["return_served_percent"] + 10


def test_fresh_tracks_move_no_fixed_terminals_return_band(first, tmp_path):
    run = again(tmp_path / "run", first, {"tracks": FLIGHT.assign(lat=6.0)})
    assert changes(first, run).keys() == {"flight"}


def test_a_return_link_can_be_added_to_a_plan_in_service(tmp_path):
    one_way = geo_plan(tmp_path / "one", {"return_link": None}, FOUR.assign(return_mbps=[20, 0, 0, 0]))
    run = again(tmp_path / "two", one_way, {"return_link": TWO_WAY["return_link"]})
    assert changes(one_way, run) == changes(run, one_way) == {"t0": {"return_demand", "return_band"}}
    assert satra.diff(one_way, run).undisturbed_percent == 75


def test_diff_tells_apart_the_terminals_of_one_beam(tmp_path):
    town = terminals((20, 20), (20.05, 20), (20, 20.05), demand_mbps=10.0).assign(return_mbps=10.0, gain_dbi=45.0)
    keys = {"placement.overheads_slots": [1e6], "return_link.spectrum.slots": 2}
    before = geo_plan(tmp_path / "before", keys, town)
    users = town.assign(gain_dbi=[45, 5, 45], transmit_w=[10, 10, 0.01])
    after = geo_plan(tmp_path / "after", keys, users)
    told = {name: found - {"band", "return_band", "centre"} for name, found in changes(before, after).items()}
    assert not told.get("t0")
    assert told["t1"] == {"dish", "served_less", "dark", "return_served_less"}
    assert told["t2"] == {"dish", "return_served_less"}
    difference = satra.diff(before, after)
    assert difference.totals["return_served_percent"] == (100, after.summary["return_served_percent"])
    sent_mbps = after.users.return_served_mbps[2]
    assert difference.as_text().endswith(
        f"'t2': 10.0 to 10.0 Mbps, return 10.0 to {sent_mbps:.1f}; dish, return_served_less"
    )


def test_studies_give_the_return_share(tmp_path):
    users = FOUR.assign(return_mbps=[60, 20, 20, 0], gateways=["hub", "", "", ""])
    users.to_csv(tmp_path / "users.csv", index=False)
    keys = QUICK | TWO_WAY | feeder(1) | {"users": str(tmp_path / "users.csv"), "feeder.satellite_antennas": 2}
    keys["gateways"] = pd.DataFrame({"id": ["hub", "spare"], "lat": [40.0, -40.0], "lon": 0.0})
    swept = satra.study(SMALL, vary={"feeder.gateway_antennas": [0, 1]}, overrides=keys, out=tmp_path / "a", workers=1)
    assert swept.summary.return_served_percent_mean.tolist() == [0, 100]
    assert "return_served_percent" in swept.as_text()
    lost = satra.study(SMALL, each_outage=True, overrides=keys, out=tmp_path / "b", workers=1).summary
    harm = lost.set_index("gateway").loc["hub", ["lost_points", "return_lost_points", "terminals_return_served_less"]]
    assert harm.tolist() == [25, 60, 1]


def test_a_night_that_loses_return_service_or_its_terms_is_refused(tmp_path):
    users = FOUR.assign(committed_return_mbps=1, gain_dbi=45.0)
    options = {"cron": "0 2 * * *", "lead_s": 900, "max_fall_percent": 5, "keep": None, "workers": 1, "dask": None}

    def replan(users, keys=None):
        users.to_csv(tmp_path / "sites.csv", index=False)
        assignments = sets(QUICK | TWO_WAY | {"users": str(tmp_path / "sites.csv")} | (keys or {}))[1::2]
        nightly = Nightly(scenario=SMALL, out=tmp_path / "nights", assignments=assignments, **options)
        with night(nightly, partial(next_firing, nightly.cron), datetime.now(UTC)) as folder, open_job(folder) as job:
            return job.run_all()

    replan(users)
    for keys in ({"return_link.terminal_power_w": 0.01}, {"return_link": None}):
        with pytest.raises(Refused, match=r"return_served_mbps falls from 80\.0"):
            replan(users, keys)
    with pytest.raises(Refused, match="lost its committed_return_mbps column, which 4"):
        replan(users.drop(columns="committed_return_mbps"))
    good = replan(users.drop(columns="gain_dbi").assign(dish_m=1.2))
    assert (tmp_path / "nights" / "latest").resolve() == good.path
