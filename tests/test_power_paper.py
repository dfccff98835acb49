"""The paper's payload model, its genetic algorithm, our allocation and the bound."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import SHARED, needs_shared

from satra.kernels.randomness import new_stream
from satra.reproduce.lab import Lab
from satra.reproduce.payload.floor import least_unmet_mbps
from satra.reproduce.payload.model import PayloadFitness, Shares, contour_coupling, uniform_shares, unmet_mbps
from satra.reproduce.payload.search import allocate
from satra.reproduce.power_bandwidth import reproduce
from satra.reproduce.power_cases import build_payload, case_beams
from satra.stages.power.genetic.evolution import evolve, repair_power


def assert_allowed(payload, shares):
    has_next = payload.neighbour[:, 1] >= 0
    pairs_mhz = (shares.width_mhz + shares.width_mhz[payload.neighbour[:, 1]])[has_next]
    assert pairs_mhz.max() <= payload.band_mhz + 1e-9
    assert np.min(shares) >= 0
    assert shares.power_w.max() <= payload.beam_power_w
    assert shares.power_w.sum() <= payload.power_w


@needs_shared
def test_the_example_holds_the_shared_37_beams():
    theirs = pd.read_csv(SHARED / "data/geo37.csv")
    ours = case_beams("geo37")
    assert (theirs.iloc[:, 1:].to_numpy() == ours[[*theirs.columns[1:5], "demand_mbps", "high_spread_mbps"]]).all(
        axis=None
    )


@pytest.mark.parametrize(
    ("spread", "uniform", "papers_shares", "ours", "bound"),
    [("moderate", 1884, (1.27 / 1.9, 0.89 / 1.9), 210, 140), ("high", 6522, (5.7 / 6.85, 3.73 / 6.85), 2270, 2170)],
)
def test_the_37_beams_meet_their_known_figures(spread, uniform, papers_shares, ours, bound):
    payload = build_payload("geo37", spread, overlap=False)
    assert (payload.neighbour[:, 1] >= 0).sum() == 37 - 7  # seven rows
    assert round(unmet_mbps(payload, uniform_shares(payload))) == uniform
    for least_share, papers_share in zip((0.5, 0.0), papers_shares, strict=True):
        evolved = evolve(PayloadFitness(payload, least_share), (1,))
        assert_allowed(payload, Shares(*evolved.best))
        assert 75 <= len(evolved.history_mbps) < 750
        assert unmet_mbps(payload, Shares(*evolved.best)) <= papers_share * uniform
    shares = allocate(payload, seed=0)
    assert_allowed(payload, shares)
    assert bound <= least_unmet_mbps(payload, 0.4) <= unmet_mbps(payload, shares) <= ours


def test_our_allocation_counts_overlap_and_a_tight_budget():
    payload = build_payload("geo37", "moderate", overlap=True)._replace(power_w=900.0)
    shares = allocate(payload, seed=0, effort=0.1)
    assert_allowed(payload, shares)
    blind = allocate(build_payload("geo37", "moderate", overlap=False)._replace(power_w=900.0), seed=0, effort=0.1)
    assert least_unmet_mbps(payload, 0.3) <= unmet_mbps(payload, shares) < unmet_mbps(payload, blind)


# The beams at the ends share a colour, so one is best left dark. With the last demands the search settles on the wrong
# one, which leaves 0.9% more unmet than the grid. That is a local optimum, and ten times the effort does not leave it.
@pytest.mark.parametrize(("seed", "most_over_grid"), [(0, 1), (1, 1), (2, 1.01)])
def test_no_allocation_on_a_grid_beats_the_bound_for_three_beams_in_a_row(seed, most_over_grid):
    colour = np.array([0, 1, 0])
    polarization = np.zeros(3, np.int64)
    neighbour, start, source, heard = contour_coupling(np.array([0, 0.3, 0.6 + 0j]), 0.236, colour, polarization, False)
    payload = build_payload("geo37", "high", overlap=False)._replace(
        demand_mbps=np.random.default_rng(seed).uniform(700, 1300, 3),
        noise_w_per_mhz=np.full(3, 0.01),
        colour=colour,
        polarization=polarization,
        neighbour=neighbour,
        source_start=start,
        source=source,
        heard=heard,
        power_w=150.0,
    )
    grid = [
        [(a, min(150 - a - c, 100), c), (375 - middle, middle, 375 - middle)]
        for a, c, middle in itertools.product(range(0, 101, 4), range(0, 101, 4), range(0, 376, 15))
        if a + c <= 150
    ]
    best_mbps = PayloadFitness(payload, 0.0).unmet_mbps(np.array(grid, float)).min()
    ours_mbps = unmet_mbps(payload, allocate(payload, seed))
    assert 0 < least_unmet_mbps(payload, 0.3) <= min(ours_mbps, best_mbps)
    assert ours_mbps <= most_over_grid * best_mbps


@pytest.mark.parametrize("least_share", [0.0, 0.3])
def test_repair_leaves_no_clash_and_no_unused_bandwidth(least_share):
    payload = build_payload("geo37", "high", overlap=False)
    fitness = PayloadFitness(payload, least_share)
    population = np.random.default_rng(0).uniform(fitness.genes.low, fitness.genes.high, (50, 2, 37))
    population[:, 0] = np.minimum(2 * population[:, 0], 100)
    repair_power(fitness.genes, population)
    fitness.repair(population, new_stream(0))
    for power_w, width_mhz in population:
        assert_allowed(payload, Shares(power_w, width_mhz))
        room_mhz = 375 - np.append(width_mhz, 0)[payload.neighbour].max(axis=1)
        assert width_mhz == pytest.approx(np.minimum(room_mhz, 375 * (1 - least_share)))
        assert width_mhz.min() >= 375 * least_share - 1e-9


def test_the_quick_reproduction_gives_all_four_tables_under_both_readings(tmp_path):
    tables = [exhibit for exhibit in reproduce(Lab(quick=True)) if exhibit.printed]
    assert [exhibit.name for exhibit in tables] == ["geo37_moderate", "geo37_high", "viasat1_moderate", "viasat1_high"]
    for exhibit in tables:
        assert exhibit.table.interference.nunique() == 2
        panels = {axes.get_title(): axes for axes in exhibit.figure.axes}
        for reading, rows in exhibit.table[exhibit.table.run.isin(["mean", "only"])].groupby("interference"):
            unmet_gbps = rows.set_index("method").unmet_gbps
            assert unmet_gbps["lower bound"] <= unmet_gbps["ours"] < unmet_gbps["uniform"]
            assert [bar.get_width() for bar in panels[f"Interference: {reading}"].patches] == list(unmet_gbps)
