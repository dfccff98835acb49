"""The placement experiments of Pachler de la Osa and others, "Static beam placement and frequency plan algorithms
for LEO constellations", on the `starlink` example.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from satra.arrays import Ints
from satra.geometry.earth import lat_lon_deg
from satra.model.beams import Placement
from satra.model.search import Search
from satra.reproduce.lab import Exhibit, Lab
from satra.reproduce.placement_cases import CLEAR_SKY, among, india, over_seeds, unplaced, world
from satra.stages.placement.clique import best_run, find_cliques
from satra.stages.placement.common.footprint import build_placeable
from satra.stages.placement.common.groups import Placeable
from satra.stages.placement.common.options import BeamOptions
from satra.stages.placement.exact import MOST_TERMINALS, exact_cover
from satra.stages.placement.fewest.method import fewest_cover
from satra.stages.placement.grid import grid_cover

_RADIUS_KM = 22.1  # a cone of 4.6° from 550 km
_SIZES = (250, 500, 1000, 2000, 5000, 10_000, 20_000)
_QUICK_SIZES = 4
_OURS = "fewest (ours)"
_BOUND = "lower bound"
# The paper's beams as a share of its grid's. It gives 40% fewer, and the gains of 2% and 0.4% from more runs.
_PAPER_WORLD = {"grid": 1.0, "clique, 1 run": 0.612, "clique, 10 runs": 0.6, "clique, 100 runs": 0.598}
_PAPER_INDIA = {"grid": 1.0, "clique, 10 runs": round(791 / 1488, 3)}


def _timed(solve: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The answer of a call, and the CPU seconds that it took."""
    began_s = time.thread_time()
    return solve(*arguments), time.thread_time() - began_s


def _compare(everyone: Placeable, case: tuple[Ints, int]) -> list[dict[str, Any]]:
    """Every method on some of the terminals."""
    chosen, seed = case
    placeable = among(everyone, chosen)
    search: Search[Placement] = Search(seed)
    cover, seconds = _timed(grid_cover, placeable)
    rows = [{"method": "grid", "beams": len(cover.centre_km), "cpu_s": seconds}]
    cliques, listing_s = _timed(find_cliques, placeable, seed)
    for runs, name in zip((1, 10, 100), list(_PAPER_WORLD)[1:], strict=True):
        run, seconds = _timed(best_run, placeable, cliques, runs, search)
        counts = {"beams": len(run.cover.centre_km), "cliques": run.cliques, "too_wide": run.too_wide}
        rows.append({"method": name, **counts, "cpu_s": listing_s + seconds})
    (cover, least), seconds = _timed(fewest_cover, placeable, search)
    rows += [{"method": _OURS, "beams": len(cover.centre_km), "cpu_s": seconds}, {"method": _BOUND, "beams": least}]
    if len(chosen) <= MOST_TERMINALS:
        (cover, _), seconds = _timed(exact_cover, placeable, 300.0)
        rows.append({"method": "exact", "beams": len(cover.centre_km), "cpu_s": seconds})
    return [{"terminals": len(chosen), **row} for row in rows]


def _table(lab: Lab, placeable: Placeable, cases: list[Ints], seeds: range) -> pd.DataFrame:
    jobs = [(chosen, seed) for chosen in cases for seed in seeds]
    rows = pd.DataFrame([row for own in lab.map(_compare, placeable, jobs) for row in own])
    table = over_seeds(rows, ["terminals", "method"]).drop(columns=["cpu_s_sd", "cliques_sd", "too_wide_sd"])
    grid_beams = table[table.method == "grid"].set_index("terminals").beams
    return table.assign(over_grid=(table.beams / table.terminals.map(grid_beams)).round(3))


def _scaling(table: pd.DataFrame) -> Exhibit:
    figure = Figure(figsize=(10, 4), layout="constrained")
    beams, cost = figure.subplots(1, 2)
    for method, curve in table[table.method != _BOUND].groupby("method", sort=False):
        style = "kx" if method == "exact" else ".-"
        beams.plot(curve.terminals, curve.over_grid, style, label=method)
        cost.loglog(curve.terminals, curve.cpu_s.clip(lower=1e-3), style)
    beams.axhline(_PAPER_WORLD["clique, 10 runs"], color="grey", linestyle=":", label="the paper, 18,712 terminals")
    beams.set(xscale="log", xlabel="terminals", ylabel="beams over the grid's")
    cost.set(xlabel="terminals", ylabel="CPU seconds")
    beams.legend(fontsize="small")
    paper = table.method.map(_PAPER_WORLD).where(table.terminals == table.terminals.max())
    notes = (
        "Each case is the terminals nearest to one place, so small cases are as dense as large ones.\n"
        "The paper's shares follow from its text, for its own 18,712 terminals, which are not public; a grid does\n"
        "worse the more the terminals cluster. It counts `cliques`, but `too_wide` of them fit no cone, so `beams`\n"
        "are more. Its optimum is over cliques, by brute force; `exact` is over cones, by an integer program."
    )
    title = "Clique cover against the grid and the optimum (figure 7)"
    return Exhibit("scaling", title, table.assign(paper_over_grid=paper), notes, figure)


def _region(table: pd.DataFrame, placeable: Placeable, seed: int) -> Exhibit:
    covers = {
        "grid": grid_cover(placeable),
        "clique": best_run(placeable, find_cliques(placeable, seed), 10, Search(seed)).cover,
        _OURS: fewest_cover(placeable, Search(seed))[0],
    }
    figure = Figure(figsize=(13, 5.5), layout="constrained")
    for axes, (name, cover) in zip(figure.subplots(1, 3, sharey=True), covers.items(), strict=True):
        axes.scatter(*lat_lon_deg(cover.centre_km)[::-1], s=25, alpha=0.4, linewidths=0)
        axes.scatter(*lat_lon_deg(placeable.site_km)[::-1], s=1, color="black", linewidths=0)
        axes.set(title=f"{name}: {len(cover.centre_km):,} beams", xlabel="longitude", aspect="equal")
    notes = "The paper's text has 791 beams for 1,488 terminals, its caption 737 for 1,405; its grid has one each."
    table = table.assign(paper_over_grid=table.method.map(_PAPER_INDIA))
    return Exhibit("india", "India (figure 8)", table, notes, figure)


def reproduce(lab: Lab) -> list[Exhibit]:
    users = world()
    seeds = range(lab.seed, lab.seed + (2 if lab.quick else 5))
    problem = unplaced(lab.instance("starlink", CLEAR_SKY | {"horizon": "30s"}, users))
    placeable = build_placeable(problem, BeamOptions.model_validate({"radius_km": _RADIUS_KM}))
    region = np.flatnonzero(users.index.isin(india(users).index)[problem.placeable])
    middle_km = placeable.site_km[region].mean(axis=0)
    outward = np.argsort(np.linalg.norm(placeable.site_km - middle_km, axis=1), kind="stable")
    _compare(placeable, (outward[: _SIZES[0]], 0))  # so that no time in the tables is the compiler's
    lab.progress(0.2)
    scaling = _table(lab, placeable, [outward[:size] for size in _SIZES[: _QUICK_SIZES if lab.quick else None]], seeds)
    lab.progress(0.9)
    in_region = _table(lab, placeable, [region], seeds)
    return [_scaling(scaling), _region(in_region, among(placeable, region), lab.seed)]
