"""The two frequency papers' experiments, at their quick size."""

import pandas as pd
import pytest

from satra.model.search import Search, inline_map, no_progress
from satra.pipeline.stages import FREQUENCY
from satra.reproduce.frequency_ilp import ring_problem
from satra.reproduce.lab import Lab, run_experiments


def test_the_programs_and_anneal_gain_on_the_heuristic(tmp_path):
    report = run_experiments("frequency-ilp", tmp_path, True, 1, inline_map, no_progress)
    small = pd.read_parquet(tmp_path / "small_cases.parquet")
    assert (small.anneal > small.first_fit).any()
    assert (small.exact >= small.first_fit).all()
    assert small.exact.iloc[-1] > small.first_fit.iloc[-1]
    assert (small.anneal >= 0.99 * small.exact).all()
    gateways = pd.read_parquet(tmp_path / "gateway_cases.parquet").iloc[0]
    assert (gateways.beams, gateways.gateway_beams) == (96, 46)
    assert gateways.anneal > gateways.first_fit
    shares = pd.read_parquet(tmp_path / "iterative.parquet").set_index("method").share
    assert shares["anneal"] > shares["iterative_ilp, 25"] > shares["first_fit"]
    curves = pd.read_parquet(tmp_path / "convergence.parquet")
    assert curves.groupby("beams_at_a_time").objective.is_monotonic_increasing.all()
    assert pd.read_parquet(tmp_path / "power_saved.parquet").set_index("method").saved_percent["anneal"] > 0
    assert "39.8" in report
    assert (tmp_path / "power_saved.png").stat().st_size > 5000


def test_the_iterative_program_lies_between_the_heuristic_and_anneal():
    problem = ring_problem(Lab(seed=1), 150, slots=30, reuses=4)

    def share(effort, method, **options):
        return FREQUENCY.choose(method, **options).solve(problem, Search(1, effort)).figures["allocated_share"]

    few_iterations = share(0.001, "iterative_ilp", objective="bandwidth", beams_at_a_time=5, time_limit_s=None)
    assert share(0.1, "anneal", objective="bandwidth") > few_iterations > share(0.1, "first_fit")


def test_the_leo_heuristics_assign_most_beams_and_anneal_no_fewer(tmp_path):
    report = run_experiments("leo-frequency", tmp_path, True, 1, inline_map, no_progress)
    table = pd.read_parquet(tmp_path / "assigned.parquet").set_index("method")
    assigned = table.assigned_percent
    assert table.channels_a_beam.idxmax() == "anneal"
    assert assigned.min() > 50
    assert assigned["anneal"] >= assigned.max() - 1
    assert "97.7" in report
    scaling = pd.read_parquet(tmp_path / "scaling.parquet")
    assert scaling.beams.nunique() == 5
    whole = scaling[scaling.beams == scaling.beams.max()].set_index("method")
    assert whole.beams_without_band.to_dict() == table.beams_without_band.drop("anneal").to_dict()
    channels = pd.read_parquet(tmp_path / "channels.parquet").set_index("channel").sum()
    with_band = scaling.beams.max() - table.beams_without_band
    assert channels.to_dict() == pytest.approx((table.channels_a_beam * with_band).to_dict())
    occupancy = pd.read_parquet(tmp_path / "occupancy.parquet").set_index("from_percent")
    assert occupancy.sum().to_dict() == table.satellites_in_use.to_dict()
    for name in ("assigned", "scaling", "channels"):
        assert (tmp_path / f"{name}.png").stat().st_size > 5000
