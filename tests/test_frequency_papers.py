"""The two frequency papers' experiments, at their quick size."""

import pandas as pd
import pytest
from drawings import curves, curves_by_method, saved_figures, spectrum_held
from support import printed_row

from satra.model.search import Search, inline_map, no_progress
from satra.pipeline.stages import FREQUENCY
from satra.reproduce.frequency_ilp import ring_problem
from satra.reproduce.lab import Lab, run_experiments


def test_the_programs_and_anneal_gain_on_the_heuristic(tmp_path):
    with saved_figures() as figures:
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
    searches = pd.read_parquet(tmp_path / "convergence.parquet").groupby("beams_at_a_time")
    assert searches.objective.is_monotonic_increasing.to_dict() == {25: True, 50: True, 100: True}
    drawn = curves(figures[(tmp_path / "convergence.png").read_bytes()].axes[0])
    for beams, slots in searches.slots:
        gains_percent = [gain for _, gain in drawn[f"{beams} beams at a time"]]
        assert gains_percent == pytest.approx(list(100 * slots / slots.iloc[0] - 100))
    power = pd.read_parquet(tmp_path / "power_saved.parquet").set_index("method")
    assert power.saved_percent["anneal"] > 0
    for method, row in power.iterrows():
        saved_percent = 100 - 100 * row.power_w / power.power_w["first_fit"]
        ours = [row.share, saved_percent, row.power_w]
        assert printed_row(report, "Experiment 3", method)[2:5] == pytest.approx(ours, rel=1e-5, abs=1e-9)
    assert printed_row(report, "Experiment 3", "iterative_ilp")[:2] == [0.614, 39.8]
    held = spectrum_held(figures[(tmp_path / "power_saved.png").read_bytes()])
    assert list(held) == list(power.index)
    assert held["anneal"] > held["first_fit"] > 0


def test_the_iterative_program_lies_between_the_heuristic_and_anneal():
    problem = ring_problem(Lab(seed=1), 150, slots=30, reuses=4)

    def share(effort, method, **options):
        return FREQUENCY.choose(method, **options).solve(problem, Search(1, effort)).figures["allocated_share"]

    few_iterations = share(0.001, "iterative_ilp", objective="bandwidth", beams_at_a_time=5, time_limit_s=None)
    assert share(0.1, "anneal", objective="bandwidth") > few_iterations > share(0.1, "first_fit")


def test_the_leo_heuristics_assign_most_beams_and_anneal_no_fewer(tmp_path):
    with saved_figures() as figures:
        report = run_experiments("leo-frequency", tmp_path, True, 1, inline_map, no_progress)
    table = pd.read_parquet(tmp_path / "assigned.parquet").set_index("method")
    assigned = table.assigned_percent
    assert table.channels_a_beam.idxmax() == "anneal"
    assert assigned.min() > 50
    assert assigned["anneal"] >= assigned.max() - 1
    for method, row in table.iterrows():
        ours = [row.assigned_percent, row.beams_without_band, row.channels_a_beam, row.satellites_in_use]
        assert printed_row(report, "Beams given a band", method)[1:5] == pytest.approx(ours, rel=1e-5)
    assert printed_row(report, "Beams given a band", "first_fit")[0] == 97.7
    scaling = pd.read_parquet(tmp_path / "scaling.parquet")
    assert scaling.beams.nunique() == 5
    whole = scaling[scaling.beams == scaling.beams.max()].set_index("method")
    assert whole.beams_without_band.to_dict() == table.beams_without_band.drop("anneal").to_dict()
    channels = pd.read_parquet(tmp_path / "channels.parquet").set_index("channel")
    with_band = scaling.beams.max() - table.beams_without_band
    assert list(assigned) == pytest.approx(list(100 * with_band / scaling.beams.max()))
    assert channels.sum().to_dict() == pytest.approx((table.channels_a_beam * with_band).to_dict())
    occupancy = pd.read_parquet(tmp_path / "occupancy.parquet").set_index("from_percent")
    assert occupancy.sum().to_dict() == table.satellites_in_use.to_dict()
    pictures = {path.stem: figures[path.read_bytes()] for path in tmp_path.glob("*.png")}
    held = spectrum_held(pictures["assigned"])
    assert list(held) == list(table.index) and min(held.values()) > 0
    cost, unassigned = pictures["scaling"].axes
    assert curves(cost) == curves_by_method(scaling, "beams", "cpu_s")
    left_out = {
        method: line.get_xydata().tolist() for method, line in zip(curves(cost), unassigned.lines[::2], strict=True)
    }
    assert left_out == curves_by_method(scaling, "beams", "beams_without_band")
    for axes, counts in zip(pictures["channels"].axes, (channels, occupancy), strict=True):
        assert {bars.get_label(): list(bars.datavalues) for bars in axes.containers} == counts.to_dict("list")
