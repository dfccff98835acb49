"""More watts, slots, link capacity, antennas or satellites do not serve clearly less, in either direction.

`SATRA_SEEDS=200 pytest tests/test_more_hardware.py` looks further, and finds a few misses among the smallest cases.
"""

import os

import numpy as np
import pytest
from scarce import draw_case, more_hardware, planned, services
from support import ROOT

from satra.evaluation.evaluate import evaluate_directions

CASES = ROOT / "tests/cases"
NOISE = 0.03  # of the demand, below the worse of two seeds: in these cases one beam's MODCOD or handover is worth that


@pytest.mark.parametrize("seed", range(int(os.environ.get("SATRA_SEEDS", 8))))
def test_more_of_anything_costs_no_more_than_noise(tmp_path, seed):
    draw = draw_case(seed, tmp_path)

    def served_and_asked_mbps(overrides, seed=0):
        return np.array(list(services(planned(tmp_path / "scenario.yaml", overrides, seed)).values())).T

    before_mbps, asked_mbps = np.minimum(served_and_asked_mbps({}), served_and_asked_mbps({}, 1))
    for name, overrides in more_hardware(draw).items():
        gain_mbps = served_and_asked_mbps(overrides)[0] - before_mbps
        # Both directions take one satellite, so one may give way where the other gains twice as much.
        assert (gain_mbps >= -NOISE * asked_mbps - max(gain_mbps.max(), 0) / 2).all(), name


def test_a_satellite_that_the_terminal_cannot_reach_takes_none_of_its_return_traffic():
    for overrides in ({"constellation.geostationary": []}, {}):
        evaluation = planned(CASES / "return-blind/scenario.yaml", overrides)
        assert evaluate_directions(evaluation.instance, evaluation.plan)[1].service.share == pytest.approx([1])


def test_antennas_go_to_the_satellites_whose_radio_reaches_the_traffic():
    more = {}, {"feeder.link_gbps": 1}, {"constellation.shells.0.satellites": 432}
    first, *others = (planned(CASES / "more-serves-less/scenario.yaml", one).served_percent for one in more)
    assert first > 39
    assert min(others) > first - 100 * NOISE


def test_a_beam_asks_no_more_than_a_feeder_link_carries(tmp_path):
    (tmp_path / "users.csv").write_text("id,lat,lon,demand_mbps\nrig,5,3,90\ncamp,5,3.01,90\n")
    keys = {"users": str(tmp_path / "users.csv"), "feeder.satellite_antennas": 2, "effort": 0.05}
    assert planned(CASES / "wrong-cause/scenario.yaml", keys).served_percent == pytest.approx(100)


@pytest.mark.parametrize("slots", [16, 32, 64])
def test_weak_beams_do_not_all_shrink_to_one_slot_of_a_wide_spectrum(slots):
    evaluation = planned(CASES / "weak-beams/scenario.yaml", {"spectrum.slots": slots})
    assert evaluation.served_percent > 48  # one slot each serves 22
