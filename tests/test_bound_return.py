"""The return link's bound against link budgets by hand, a linear program, and the planner."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog
from support import QUICK, SMALL, terminals
from two_way import FLIGHT, FOUR, TWO_WAY, feeder, geo_plan

from satra.bound.sent import return_bound_percent
from satra.output.run import summary_text
from satra.physics.modcods import standard_waveforms
from satra.pipeline.request import load_instance
from satra.runs.stored import StoredRun

BAND_MBAUD = 8 * 12.5 / 1.2
EFFICIENCY = standard_waveforms().spectral_efficiency.to_numpy()
AT_NADIR = terminals((0, 0), demand_mbps=1.0).assign(return_mbps=200.0)


def bound(users, keys=None):
    instance = load_instance(SMALL, users=users, overrides=QUICK | TWO_WAY | (keys or {}))
    return return_bound_percent(instance)


def watts_a_mbaud(gain_dbi=45.7):
    """By waveform, straight under the satellite. The dish's gain and the path's loss grow alike with frequency."""
    path_db = 20 * math.log10(4 * math.pi * 35_786e3 * 17.775e9 / 299_792_458)
    a_watt_dbhz = gain_dbi - path_db + 20 - 1 + 228.6
    sinr = 10 ** ((standard_waveforms().esn0_db.to_numpy() + 0.5) / 10)
    return 1e6 / (1 / sinr - 10**-2.5) / 10 ** (a_watt_dbhz / 10)


@pytest.mark.parametrize("transmit_w", [0.0, 0.05, 0.5, 2.0])
@pytest.mark.parametrize("moves", [False, True])
def test_a_terminal_is_held_to_its_own_watts(transmit_w, moves):
    keys = {"tracks": FLIGHT.assign(id="t0", lat=0.0, lon=[0.0, 0.01])} if moves else {}
    most_mbps = (np.minimum(transmit_w / watts_a_mbaud(), BAND_MBAUD) * EFFICIENCY).max()
    found = bound(AT_NADIR.assign(transmit_w=transmit_w), keys)
    assert found == pytest.approx(100 * most_mbps / 200, rel=0.002, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_terminals_of_one_town_trade_watts_for_spectrum_as_a_linear_program_does(seed):
    chance = np.random.default_rng(seed)
    users = terminals(*chance.uniform(-0.3, 0.3, (12, 2)), demand_mbps=1.0).assign(
        return_mbps=chance.uniform(10, 40, 12),
        transmit_w=chance.uniform(0.05, 0.6, 12),
        gain_dbi=chance.choice([40.0, 46.0], 12),
    )
    each = np.eye(len(users))
    watts = np.concatenate([watts_a_mbaud(gain_dbi) for gain_dbi in users.gain_dbi])
    rows = [np.kron(each, EFFICIENCY), np.kron(each, np.ones(len(EFFICIENCY))) * watts, np.ones(len(watts))]
    limits = np.r_[users.return_mbps, users.transmit_w, BAND_MBAUD]
    best = -100 * linprog(-np.tile(EFFICIENCY, len(users)), np.vstack(rows), limits).fun / users.return_mbps.sum()
    assert best < 70
    # Neighbours pool their watts in the bound.
    assert 0.999 * best <= bound(users, {"return_link.spectrum.reuses": 5}) <= 1.1 * best


def test_coverage_the_beam_limit_and_the_feeder_link_count():
    assert bound(FOUR, {"payload.max_beams": 2}) == pytest.approx(50)
    assert bound(FOUR.assign(lon=[0, 10, 20, 150])) == pytest.approx(75)
    assert bound(FOUR, feeder(0.05)) == pytest.approx(100 * 50 / 80, abs=0.001)
    assert bound(FOUR.assign(return_mbps=0)) == 100


def test_the_planner_stays_under_a_bound_that_says_something(tmp_path):
    chance = np.random.default_rng(0)
    users = terminals(*chance.uniform(-40, 40, (20, 2)), demand_mbps=5.0)
    users = users.assign(return_mbps=chance.uniform(20, 90, 20), dish_m=chance.choice([0.3, 0.6, 1.2], 20))
    users.loc[0, "id"] = "flight"
    keys = {"link.availability_percent": 99, "return_link.spectrum.reuses": 5, "tracks": FLIGHT} | feeder(5)
    run = geo_plan(tmp_path / "run", keys, users)
    instance = StoredRun(run.path).instance
    served = run.summary["return_served_percent"]
    found = return_bound_percent(instance)
    assert served <= found < min(served + 15, 90)
    assert run.summary["return_upper_bound_percent"] == round(found, 3)
    assert f"no plan can serve over {found:.2f}%" in summary_text(run).partition("Return")[2]
