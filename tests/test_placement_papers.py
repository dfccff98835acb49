"""The quick experiments of both placement papers."""

import pandas as pd
import pytest
from drawings import curves, curves_by_method, saved_figures
from support import printed_row

from satra.model.search import inline_map, no_progress
from satra.reproduce.lab import run_experiments


def test_leo_placement(tmp_path):
    with saved_figures() as figures:
        report = run_experiments("leo-placement", tmp_path, True, 0, inline_map, no_progress)
    scaling = pd.read_parquet(tmp_path / "scaling.parquet")
    beams = scaling.query("terminals == 1000").set_index("method").beams
    assert beams["lower bound"] <= beams["exact"] <= beams["fewest (ours)"] <= beams["clique, 100 runs"] < beams["grid"]
    india = pd.read_parquet(tmp_path / "india.parquet").set_index("method")
    *_, over_grid, paper_over_grid = printed_row(report, "India", "clique, 10 runs")
    assert over_grid == pytest.approx(india.beams["clique, 10 runs"] / india.beams["grid"], abs=1e-3)
    assert paper_over_grid == pytest.approx(791 / 1488, abs=1e-3)
    pictures = {path.stem: figures[path.read_bytes()] for path in tmp_path.glob("*.png")}
    assert set(pictures) == {"scaling", "india"}
    ours = curves_by_method(scaling.query("method != 'lower bound'"), "terminals", "over_grid")
    assert curves(pictures["scaling"].axes[0]) == ours | {"the paper, 18,712 terminals": [[0, 0.6], [1, 0.6]]}
    centres = [len(axes.collections[0].get_offsets()) for axes in pictures["india"].axes]
    methods = ["grid", "clique, 10 runs", "fewest (ours)"]
    assert centres == pytest.approx(list(india.beams[methods]), rel=0.01)  # the table has the mean over seeds


def test_placement_genetic(tmp_path):
    with saved_figures() as figures:
        run_experiments("placement-genetic", tmp_path, True, 0, inline_map, no_progress)
    table = pd.read_parquet(tmp_path / "convergence.parquet")
    by_generations = table.query("population == 50")
    assert len(by_generations) > 1 and by_generations.hypervolume.is_monotonic_increasing
    assert table.method[table.hypervolume.idxmax()] == "front (ours)"
    assert table.paper_slots.notna().sum() == 4
    system = pd.read_parquet(tmp_path / "system.parquet")
    assert set(system.method) == {"clique", "genetic", "front (ours)"}
    pictures = {path.stem: figures[path.read_bytes()] for path in tmp_path.glob("*.png")}
    assert set(pictures) == {"convergence", "front", "system"}
    assert list(pictures["convergence"].axes[0].lines[0].get_ydata()) == list(by_generations.hypervolume)
    drawn = curves(pictures["front"].axes[0])
    for name, front in pd.read_parquet(tmp_path / "front.parquet").groupby("curve"):
        slots, beams = zip(*drawn[name], strict=True)
        assert [share / slots[0] for share in slots] == pytest.approx(list(front.slots / front.slots.iloc[0]))
        assert [share / beams[0] for share in beams] == pytest.approx(list(front.beams / front.beams.iloc[0]))
    assert {axes.get_title(): curves(axes) for axes in pictures["system"].axes} == {
        name: curves_by_method(rows, "power_w", "unmet_percent") for name, rows in system.groupby("frequency")
    }
