"""The experiments of Pachler, Crawley and Cameron, "A genetic algorithm for beam placement in high-throughput
satellite constellations", on the `meo` example.
"""

import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from satra.arrays import Floats, Ints
from satra.evaluation.evaluate import evaluate
from satra.model.beams import Placement
from satra.model.instance import Instance
from satra.model.plan import placed_plan
from satra.model.search import Search
from satra.pipeline.chain import solve_stages
from satra.pipeline.stages import FREQUENCY, POWER, SCHEDULING
from satra.reproduce.lab import Exhibit, Lab
from satra.reproduce.placement_cases import CLEAR_SKY, among, india, over_seeds, unplaced, world
from satra.stages.placement import clique, front
from satra.stages.placement.common.footprint import build_placeable
from satra.stages.placement.common.groups import Cover, Placeable
from satra.stages.placement.common.trade import bound, hypervolume, slot_mbps, slots_of
from satra.stages.placement.genetic import method as genetic
from satra.stages.placement.problem import PlacementProblem, placement_from

_TABLE_II = {5: (0.586, 0.709), 10: (0.288, 0.546), 50: (0.177, 0.504), 100: (0.163, 0.500)}  # beams, slots
_FIGURE_5 = {"first_fit": (0.6, 0.0), "random": (0.8, 0.5)}  # power and unmet demand over the clique cover's
_POPULATIONS = (10, 25, 50, 100)
_PAPER_SIZE = 50  # both generations and individuals
_POSITIONS = (0.0, 0.2, 0.5)
_SCENARIO = CLEAR_SKY | {"horizon": "40min", "payload.power_w": 1e6}  # the paper limits no satellite's power


class _Run(NamedTuple):
    method: str
    population: float
    generations: float
    slots: Ints
    beams: Ints
    seconds: float
    covers: list[Cover]  # at `_POSITIONS`, for the paper's settings only


def _at_positions(beams: Ints) -> list[int]:
    return [int(np.abs(beams - beams[0] - position * (beams[-1] - beams[0])).argmin()) for position in _POSITIONS]


def _evolve(shared: tuple[Placeable, Floats], job: tuple[int, int]) -> list[_Run]:
    placeable, load = shared
    population, seed = job
    marks = list(_TABLE_II) if population == _PAPER_SIZE else [_PAPER_SIZE]
    options = genetic.Options.model_validate({"population": population, "generations": marks[-1]})
    runs = []
    began = time.thread_time()
    for done, (slots, beams, genomes) in enumerate(genetic.evolve(placeable, load, options, Search(seed)), 1):
        if done in marks:
            points = _at_positions(beams) if done == population == _PAPER_SIZE else []
            covers = [genetic.cover_of(placeable, genomes[at]) for at in points]
            runs.append(_Run("genetic", population, done, slots, beams, time.thread_time() - began, covers))
    return runs


def _merge(placeable: Placeable, load: Floats) -> _Run:
    began = time.thread_time()
    merges = front.find_merges(placeable, load)
    slots, beams = front.front_points(merges, load)
    seconds = time.thread_time() - began
    covers = [front.cover_with(placeable, merges, int(beams[at])) for at in _at_positions(beams)]
    return _Run("front (ours)", np.nan, np.nan, slots, beams, seconds, covers)


def _convergence(runs: list[_Run], load: Floats) -> Exhibit:
    rows = [
        {
            **dict(zip(run._fields[:3], run[:3], strict=True)),
            "beams": run.beams[0] / len(load),
            "slots": run.slots[0] / slots_of(load).sum(),
            "hypervolume": hypervolume(run.slots, run.beams, load) / hypervolume(*bound(load), load),
            "cpu_s": run.seconds,
        }
        for run in runs
    ]
    table = over_seeds(pd.DataFrame(rows), ["method", "population", "generations"]).drop(columns="cpu_s_sd")
    for at, name in enumerate(("paper_beams", "paper_slots")):
        by_generations = {generations: figures[at] for generations, figures in _TABLE_II.items()}
        table[name] = table.generations.map(by_generations).where(table.population == _PAPER_SIZE)
    figure = Figure(figsize=(9, 3.5), layout="constrained")
    keys = ("generations", "population")
    for axes, varied, fixed in zip(figure.subplots(1, 2, sharey=True), keys, keys[::-1], strict=True):
        part = table[table[fixed] == _PAPER_SIZE]
        axes.errorbar(part[varied], part.hypervolume, part.hypervolume_sd, marker="o", label="genetic")
        axes.axhline(table.hypervolume.iloc[-1], color="C1", label="front (ours)")
        axes.set(xlabel=f"{varied} ({fixed}: {_PAPER_SIZE})", ylabel="hypervolume over the bound's")
        axes.legend()
    notes = (
        "Beams and slots are those of the point with the fewest slots, over those of a beam a terminal (table II).\n"
        "Hypervolume is over that of the bound, where every merge saves a slot. The paper varies only generations.\n"
        "Its terminals are not public, and how far beams can merge depends on them: compare the trend, not the level.\n"
        "Its constraint would double the cone; we use the half-cone of 1°. It does not say how a repair picks a beam."
    )
    return Exhibit("convergence", f"Convergence, {len(load):,} terminals", table, notes, figure)


def _fronts(runs: list[_Run], load: Floats) -> Exhibit:
    firsts = {f"genetic, {run.generations} generations": run for run in runs[::-1] if run.population == _PAPER_SIZE}
    curves = {name: (run.slots, run.beams) for name, run in reversed(firsts.items())}
    curves |= {runs[-1].method: (runs[-1].slots, runs[-1].beams), "bound": bound(load)}
    figure = Figure(figsize=(6.5, 4.5))
    axes = figure.add_subplot(xlabel="slots over those of a beam a terminal", ylabel="beams over terminals")
    most_slots = slots_of(load).sum()
    for name, (slots, beams) in curves.items():
        axes.plot(slots / most_slots, beams / len(load), {"bound": "k:"}.get(name, "-"), label=name)
    axes.plot(*np.array(list(_TABLE_II.values())).T[::-1], "kx", label="the paper's ends, on its own terminals")
    axes.legend(fontsize="small")
    table = pd.concat(pd.DataFrame({"curve": name, "slots": s, "beams": b}) for name, (s, b) in curves.items())
    notes = "The first seed's fronts. Up and to the left is better."
    return Exhibit("front", "The front (figure 4)", table, notes, figure, printed=False)


def _serve(instance: Instance, placement: Placement) -> list[dict[str, Any]]:
    """Power and unmet demand under each way to assign frequencies, each beam on its nearest satellite."""
    search: Search[Any] = Search(instance.scenario.seed)
    scheduled = solve_stages(instance, placed_plan(instance, placement), [SCHEDULING.choose("nearest")], search)
    rows = []
    for method in _FIGURE_5:
        plan = solve_stages(instance, scheduled, [FREQUENCY.choose(method), POWER.choose()], search)
        unmet = evaluate(instance, plan).unmet_mbps.sum() / plan.beams.wants.demand_mbps.sum()
        power_w = plan.forward.carriers.power_w.sum() / instance.scenario.steps
        figures = {"beams": len(placement.number), "power_w": power_w, "unmet_percent": 100 * unmet}
        rows.append({"frequency": method, **figures})
    return rows


def _system_figure(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 3.5), layout="constrained")
    parts = table.groupby("frequency", sort=False)
    for axes, (name, part) in zip(figure.subplots(1, len(parts), squeeze=False)[0], parts, strict=True):
        for method, curve in part.groupby("method", sort=False):
            axes.plot(curve.power_w, curve.unmet_percent, "o-", label=method)
        axes.set(title=name, xlabel="power, W", ylabel="unmet demand, %")
        axes.legend()
    return figure


def _system(lab: Lab, instance: Instance, problem: PlacementProblem, runs: list[_Run], seeds: range) -> Exhibit:
    options = clique.Options.model_validate({})
    placements = [clique.solve(problem, options, Search(seed, map=lab.map)).solution for seed in seeds]
    labels = [{"method": "clique", "position": np.nan} for _ in seeds]
    for run in runs:
        placements += [placement_from(problem, *cover) for cover in run.covers]
        labels += [{"method": run.method, "position": at} for at in _POSITIONS[: len(run.covers)]]
    served = lab.map(_serve, instance, placements)
    rows = [label | row for label, own in zip(labels, served, strict=True) for row in own]
    table = over_seeds(pd.DataFrame(rows).sort_values("frequency", kind="stable"), ["frequency", "method", "position"])
    baseline = table[table.method == "clique"].set_index("frequency")
    for at, (name, column) in enumerate({"power": "power_w", "unmet": "unmet_percent"}.items()):
        table[f"{name}_ratio"] = (table[column] / table.frequency.map(baseline[column])).round(2)
        paper = table.frequency.map({method: ratios[at] for method, ratios in _FIGURE_5.items()})
        table[f"paper_{name}_ratio"] = paper.where(table.method == "genetic")
    notes = (
        "Position 0 is the point with the fewest slots. Ratios are to the clique cover, its baseline; the\n"
        "paper's are those of its best point. As there, satellites have no power limit. Unlike there, a beam's is,\n"
        "and beams interfere, so a crowded plan pays in power and unmet demand even where every beam has a band."
    )
    title = "Power and unmet demand (figure 5)"
    return Exhibit("system", title, table.drop(columns="beams_sd"), notes, _system_figure(table))


def reproduce(lab: Lab) -> list[Exhibit]:
    users = world()
    seeds = range(lab.seed, lab.seed + (2 if lab.quick else 3))
    instance = lab.instance("meo", _SCENARIO, india(users) if lab.quick else users)
    problem = unplaced(instance)
    placeable = build_placeable(problem, front.Options.model_validate({}))
    load = placeable.demand_mbps / slot_mbps(problem.system)
    few = among(placeable, slice(20)), load[:20]  # these go first, so that no time in the tables is the compiler's
    _merge(*few)
    _evolve(few, (4, 0))
    runs: list[_Run] = []
    for done, population in enumerate(_POPULATIONS):
        runs += [run for own in lab.map(_evolve, (placeable, load), [(population, s) for s in seeds]) for run in own]
        lab.progress(0.15 * (done + 1))
    runs.append(_merge(placeable, load))
    return [_convergence(runs, load), _fronts(runs, load), _system(lab, instance, problem, runs, seeds)]
