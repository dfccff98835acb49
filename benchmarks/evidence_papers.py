"""Each paper's headline figures beside ours, read from the tables of `satra reproduce`."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from measure import Figures, timed


class Row(NamedTuple):
    figure: str
    published: float
    theirs: str  # the paper's method, on our data
    theirs_here: float
    ours: str
    ours_here: float


def _table(out: Path, name: str) -> pd.DataFrame:
    return pd.read_parquet(out / f"{name}.parquet")


def _placement_genetic(out: Path) -> Iterator[Row]:
    table = _table(out, "convergence")
    genetic = table.query("population == 50 and generations == 50").iloc[0]
    front = table.iloc[-1]
    figure = "Fewest slots, over those of a beam a terminal"
    yield Row(figure, genetic.paper_slots, "genetic", genetic.slots, "front", front.slots)


def _leo_placement(out: Path) -> Iterator[Row]:
    table = _table(out, "scaling").query("terminals == terminals.max()").set_index("method")
    clique = table.loc["clique, 10 runs"]
    fewest = table.loc["fewest (ours)"]
    yield Row("Beams, over the grid's", clique.paper_over_grid, "clique", clique.over_grid, "fewest", fewest.over_grid)


def _scheduling_pso(out: Path) -> Iterator[Row]:
    for beams, rows in _table(out, "methods").query("beams in (200, 1000) or beams == beams.max()").groupby("beams"):
        swarm, descent = (rows.set_index("method").loc[name] for name in ("swarm", "descent"))
        yield Row(f"Cost at {beams:,} beams, over nearest's", swarm.paper, "swarm", swarm.cost, "descent", descent.cost)


def _frequency_ilp(out: Path) -> Iterator[Row]:
    for case in _table(out, "small_cases").dropna(subset="paper_program").itertuples():
        yield Row(
            f"Spectrum used by {case.beams} beams", case.paper_program, "exact", case.exact, "anneal", case.anneal
        )
    table = _table(out, "iterative").set_index("method")
    best = table.filter(like="iterative_ilp", axis=0).max(numeric_only=True)
    anneal = table.share["anneal"]
    yield Row("Spectrum used by 1,060 beams", best.paper_share, "iterative_ilp", best.share, "anneal", anneal)
    saved = _table(out, "power_saved").set_index("method")[["paper_saved_percent", "saved_percent"]] / 100
    published, iterative = saved.loc["iterative_ilp"]
    yield Row(
        "Power saved at 5,000 beams", published, "iterative_ilp", iterative, "anneal", saved.saved_percent["anneal"]
    )


def _leo_frequency(out: Path) -> Iterator[Row]:
    share = _table(out, "assigned").set_index("method")[["paper_assigned_percent", "assigned_percent"]] / 100
    published, first_fit = share.loc["first_fit"]
    yield Row("Beams with a band", published, "first_fit", first_fit, "anneal", share.assigned_percent["anneal"])


def _power_bandwidth(out: Path) -> Iterator[Row]:
    for case, name in {"geo37": "37 beams", "viasat1": "Viasat-1"}.items():
        for spread in ("moderate", "high"):
            table = _table(out, f"{case}_{spread}").query("interference == 'same colour' and run in ('mean', 'only')")
            best = table[table.method.str.startswith("genetic")].min(numeric_only=True)
            figure = f"Unmet demand over uniform's: {name}, {spread} spread"
            ours = table.query("method == 'ours'")
            yield Row(figure, best.paper_of_uniform, "genetic", best.of_uniform, "ours", ours.of_uniform.iloc[0])


HEADLINES = {
    "placement-genetic": _placement_genetic,
    "leo-placement": _leo_placement,
    "scheduling-pso": _scheduling_pso,
    "frequency-ilp": _frequency_ilp,
    "leo-frequency": _leo_frequency,
    "power-bandwidth": _power_bandwidth,
}


def reproduced(paper: str, folder: Path, instants: int) -> Figures:
    """Runs the paper's experiments in full, unless `folder` already holds their tables."""
    out = folder.resolve() / paper
    if not (out / "report.txt").exists():
        timed("reproduce", paper, "--out", out, "--no-track")
    return {"rows": [row._asdict() for row in HEADLINES[paper](out)]}
