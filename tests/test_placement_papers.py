"""The quick experiments of both placement papers."""

import pandas as pd

from satra.model.search import inline_map, no_progress
from satra.reproduce.lab import run_experiments


def test_leo_placement(tmp_path):
    report = run_experiments("leo-placement", tmp_path, True, 0, inline_map, no_progress)
    beams = pd.read_parquet(tmp_path / "scaling.parquet").query("terminals == 1000").set_index("method").beams
    assert beams["lower bound"] <= beams["exact"] <= beams["fewest (ours)"] <= beams["clique, 100 runs"] < beams["grid"]
    assert "paper_over_grid" in report
    assert {path.stem for path in tmp_path.glob("*.png")} == {"scaling", "india"}


def test_placement_genetic(tmp_path):
    run_experiments("placement-genetic", tmp_path, True, 0, inline_map, no_progress)
    table = pd.read_parquet(tmp_path / "convergence.parquet")
    assert table.query("population == 50").hypervolume.is_monotonic_increasing
    assert table.method[table.hypervolume.idxmax()] == "front (ours)"
    assert table.paper_slots.notna().sum() == 4
    assert set(pd.read_parquet(tmp_path / "system.parquet").method) == {"clique", "genetic", "front (ours)"}
    assert {path.stem for path in tmp_path.glob("*.png")} == {"convergence", "front", "system"}
