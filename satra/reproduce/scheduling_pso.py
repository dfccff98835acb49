"""Pachler, Crawley and Cameron, "Beam-to-Satellite Scheduling for High Throughput Satellite Constellations
Using Particle Swarm Optimization": table 4 and figures 3 to 5, on the `meo` example."""

import importlib
import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from satra.arrays import Floats
from satra.evaluation.evaluate import evaluate
from satra.geometry.earth import ground_km
from satra.model.beams import Placement
from satra.model.instance import Instance
from satra.model.plan import Plan, Schedule, placed_plan
from satra.model.search import Search
from satra.pipeline.chain import solve_stages
from satra.pipeline.stages import FREQUENCY, POWER, SCHEDULING
from satra.reproduce.lab import Exhibit, Lab
from satra.stages.scheduling import DEFAULT, METHODS
from satra.stages.scheduling.common.completion import complete
from satra.stages.scheduling.problem import SchedulingProblem
from satra.stages.scheduling.ring.problem import Ring, centred, cost
from satra.stages.scheduling.ring.solving import RingOptions, Starts
from satra.stages.scheduling.ring.windows import Orbit, build_ring, ring_orbit, snap

ALL = 6000  # stands for every beam
SIZES = (50, 100, 200, 500, 1000, 2000, ALL)
RUNS = 5
PAPER = {
    "nearest": (1.0,) * 7,
    "swarm": (0.48, 0.46, 0.44, 0.48, 0.49, 0.59, 0.74),
    "genetic": (0.48, 0.51, 0.53, 0.61, 0.63, 0.75, 0.84),
    "cross_entropy": (0.50, 0.50, 0.50, 0.51, 0.50, 0.59, math.nan),
    "exact": (0.34, 0.32, 0.34, math.nan, math.nan, math.nan, math.nan),
    "descent": (math.nan,) * 7,
}
PAPER_CURVE = {0: 0.85, 25: 0.74, 200: 0.73}  # as its text gives them
PAPER_SPREAD = 0.70
# The same terminals in ever more beams. The paper has about 4,000, 6,000, 10,000 and 20,000.
SCENARIOS: dict[str, dict[str, Any]] = {
    "A": {"placement.overheads_slots": [0.2]},
    "B": {"placement.radius_km": 60},
    "C": {"placement.radius_km": 25, "placement.overheads_slots": [1]},
    "D": {"placement.method": "single"},
}
# With less demand every schedule would serve all of it.
_QUICK = {"link.availability_percent": None, "horizon": "1h", "demand_scale": 4}
_MOST_EXACT_BEAMS = 200
_QUICK_EFFORT = 0.05  # in scenarios A, C and D
_LONGITUDES = 720
_COST = "Cost, as a share of nearest's"

_TABLE_NOTES = """\
`cost` is a share of the nearest satellite's, as a mean over the runs. Each run takes a random beam and those
closest to it. The paper's terminals are not public, so compare methods with each other rather than column with column.
`gap` is how far `exact` may be above the optimum when its time ran out; it starts from the answer of `descent`.
`served_percent` is of those beams' demand in the first run, after the default frequency and power methods at low
effort. `descent` is ours, for the paper's cost. `priced` is the default method, which does not use that cost."""


@dataclass(frozen=True)
class Case:
    instance: Instance
    plan: Plan
    problem: SchedulingProblem
    orbit: Orbit
    ring: Ring


def _closest(placement: Placement, count: int, rng: np.random.Generator) -> Placement:
    centre_km = ground_km(placement.lat_deg, placement.lon_deg)
    chosen = np.sort(np.argsort(np.linalg.norm(centre_km - rng.choice(centre_km), axis=1), kind="stable")[:count])
    index = np.full(len(centre_km) + 1, -1)  # the last entry is for terminals with no beam
    index[chosen] = np.arange(len(chosen))
    beam = index[placement.beam]
    return Placement(placement.lat_deg[chosen], placement.lon_deg[chosen], placement.number[chosen], beam)


def draw_case(instance: Instance, whole: Placement, size: int, lab: Lab, run: int) -> Case:
    """A random beam and those closest to it."""
    count = len(whole.number) if size == ALL else size
    plan = placed_plan(instance, _closest(whole, count, np.random.default_rng([lab.seed, size, run])))
    problem = SCHEDULING.problem(instance, plan)
    orbit = ring_orbit(instance.scenario.constellation, "swarm")
    ring = build_ring(problem, orbit, RingOptions().spectral_efficiency, lab.map)[0]
    return Case(instance, plan, problem, orbit, ring)


def find_starts(method: str, ring: Ring, search: Search[Any], **options: Any) -> Starts:
    if method == "nearest":
        return Starts(centred(ring), [cost(ring, centred(ring))])
    module = importlib.import_module(METHODS[method])
    found: Starts = module.find_starts(ring, module.Options(**options), search)
    return found


def _served_percent(case: Case, schedule: Schedule, search: Search[Any]) -> float:
    """The share of the demand of the case's beams that a plan on this schedule serves."""
    scheduled = SCHEDULING.apply(case.instance, case.plan, schedule)
    plan = solve_stages(case.instance, scheduled, [FREQUENCY.choose(), POWER.choose()], search)
    return float(100 * evaluate(case.instance, plan).served_mbps.sum() / plan.beams.wants.demand_mbps.sum())


def _cost_share(ring: Ring, found: Starts) -> float:
    return found.curve[-1] / max(cost(ring, centred(ring)), 1)


def _try(shared: tuple[Case, int, int, bool], method: str) -> tuple[dict[str, float], Starts | None]:
    """One method on one run's case. The first run's schedules also go through the later stages."""
    case, run, seed, quick = shared
    search = Search[Any](seed + run)
    began_s = time.thread_time()
    if method == DEFAULT:
        found = None
        schedule = SCHEDULING.choose().solve(case.problem, search).solution
        row = {"cpu_s": time.thread_time() - began_s}
    else:
        options = {"time_limit_s": 2 if quick else 10} if method == "exact" else {}
        found = find_starts(method, case.ring, search, **options)
        row = {"cpu_s": time.thread_time() - began_s, "gap": found.figures.get("gap", math.nan)}
        row["cost"] = _cost_share(case.ring, found)
    if run == 0:
        if found:
            schedule = complete(case.problem, snap(case.problem, case.orbit, found.starts_s), {}).solution
        row["served_percent"] = _served_percent(case, schedule, replace(search, effort=0.02 if quick else 0.1))
    return row, found


def _compare(cases: list[Case], size: int, lab: Lab) -> tuple[list[dict[str, Any]], dict[str, Starts]]:
    """A row for each method and run, and the answers of the first run. The methods go side by side."""
    beams = len(cases[0].ring.channels)
    methods = [method for method in PAPER if method != "exact" or beams <= _MOST_EXACT_BEAMS]
    rows = []
    answers = {}
    for run, case in enumerate(cases):
        tried = [*methods, DEFAULT] if run == 0 else methods
        for method, (row, found) in zip(tried, lab.map(_try, (case, run, lab.seed, lab.quick), tried), strict=True):
            paper = PAPER[method][SIZES.index(size)] if method in PAPER else math.nan
            rows.append({"beams": beams, "method": method, "paper": paper, **row})
            if found and run == 0:
                answers[method] = found
        lab.progress((run + 1) / len(cases))
    return rows, answers


def _table(rows: list[dict[str, Any]]) -> Exhibit:
    table = pd.DataFrame(rows).groupby(["beams", "method"], sort=False, as_index=False).mean().round(3)
    table = table[["beams", "method", "cost", "paper", "gap", "cpu_s", "served_percent"]]
    figure = Figure(figsize=(7, 4))
    axes = figure.add_subplot(xlabel="Beams", ylabel=_COST, title="Ours (solid) and the paper's (dotted)")
    for method in PAPER:
        own = table[table.method == method]
        (line,) = axes.semilogx(own.beams, own.cost, "o-", label=method)
        axes.semilogx(own.beams, own.paper, "x:", color=line.get_color())
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return Exhibit("methods", "Table 4: cost by method and size", table, _TABLE_NOTES, figure)


def _cost_alone(shared: tuple[Ring, Search[Any]], method: str) -> float:
    ring, search = shared
    return _cost_share(ring, find_starts(method, ring, search, **({"time_limit_s": 10} if method == "exact" else {})))


def placed(lab: Lab, scenario: str) -> tuple[Instance, Placement]:
    keys = SCENARIOS[scenario]
    instance = lab.instance("small", _QUICK | keys) if lab.quick else lab.instance("meo", keys)
    return instance, lab.plan(instance, until="placement").placement


def _costs_in(lab: Lab, scenario: str) -> list[dict[str, Any]]:
    """The methods that the paper could run at each size. With all beams every run has one case, so there is one run."""
    instance, placement = placed(lab, scenario)
    sizes = (50, ALL) if lab.quick else SIZES
    rows = []
    for done, size in enumerate(sizes, 1):
        methods = [method for method, paper in PAPER.items() if not math.isnan(paper[SIZES.index(size)])]
        methods = [method for method in [*methods, "descent"] if method != "exact" or not lab.quick]
        for run in range(1 if lab.quick or size == ALL else RUNS):
            ring = draw_case(instance, placement, size, lab, run).ring
            search = Search[Any](lab.seed + run, _QUICK_EFFORT if lab.quick else 1.0)
            for method, share in zip(methods, lab.map(_cost_alone, (ring, search), methods), strict=True):
                rows.append({"scenario": scenario, "beams": len(ring.channels), "method": method, "cost": share})
        lab.progress(done / len(sizes))
    return rows


def _scenarios(rows: list[dict[str, Any]]) -> Exhibit:
    table = pd.DataFrame(rows).pivot_table("cost", ["scenario", "beams"], "method").round(3)
    table = table[[method for method in PAPER if method in table]].rename_axis(columns=None).reset_index()
    figure = Figure(figsize=(11, 7), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (scenario, own) in zip(panels.flat, table.groupby("scenario"), strict=True):
        for method in table.columns[2:]:
            axes.semilogx(own.beams, own[method], "o-", label=method)
        axes.set(title=f"Scenario {scenario}: {own.beams.max():,} beams")
    panels[0, 0].legend(fontsize="small")
    figure.supxlabel("Beams")
    figure.supylabel(_COST)
    notes = (
        "The paper prints figures for B alone. Over all four, it says that the swarm gains 39 to 73% on nearest.\n"
        "Its scenarios are points of a genetic placement's front. Ours come from `merge`, with ever smaller beams,\n"
        "and D has a beam for each terminal."
    )
    return Exhibit("scenarios", "Figure 4: cost by method and size in scenarios A to D", table, notes, figure)


def _convergence(answers: dict[str, Starts], beams: int) -> list[Exhibit]:
    share = np.array(answers["swarm"].curve) / answers["nearest"].curve[-1]
    curve = pd.DataFrame({"iteration": range(len(share)), "cost": share})
    curve["paper"] = curve.iteration.map(PAPER_CURVE)
    figure = Figure(figsize=(7, 4))
    axes = figure.add_subplot(xlabel="Iteration", ylabel=_COST)
    axes.plot(curve.iteration, curve.cost, label="swarm")
    axes.plot(curve.iteration, curve.paper, "x", label="the paper")
    axes.axhline(answers["descent"].curve[-1] / answers["nearest"].curve[-1], color="C2", ls="--", label="descent")
    axes.legend()
    title = f"Figure 3: the swarm's convergence on {beams:,} beams"
    return [
        Exhibit("convergence", title, curve[curve.iteration % 25 == 0].round(3), figure=figure),
        Exhibit("convergence_curve", "Every iteration of that curve", curve, printed=False),
    ]


def _load_mbps(case: Case, starts_s: Floats, lon_deg: Floats) -> Floats:
    """The demand on the reference satellite when it is over each longitude."""
    since_s = (np.radians(lon_deg)[:, None] / case.orbit.rate_rad_s - starts_s) % case.ring.period_s
    return np.asarray((since_s < case.ring.stay_s) @ case.problem.beams.wants.demand_mbps.max(axis=1))


def _balance(case: Case, answers: dict[str, Starts]) -> list[Exhibit]:
    lon_deg = np.linspace(-180, 180, _LONGITUDES, endpoint=False)
    load = pd.DataFrame({method: _load_mbps(case, found.starts_s, lon_deg) for method, found in answers.items()})
    load /= load.nearest.max()
    spread = pd.DataFrame({"peak": load.max(), "deviation": load.std() / load.nearest.std()}).round(3)
    spread["paper_deviation"] = pd.Series({"nearest": 1.0, "swarm": PAPER_SPREAD})
    figure = Figure(figsize=(7, 4))
    axes = figure.add_subplot(
        xlabel="The satellite's longitude, degrees", ylabel="Demand, as a share of nearest's peak"
    )
    for method in ("nearest", "swarm", "descent"):
        axes.plot(lon_deg, load[method], label=method)
    axes.legend()
    notes = "The peak and the standard deviation of a satellite's load over its orbit, as shares of nearest's."
    return [
        Exhibit("balance", "Figure 5: load balance", spread.reset_index(names="method"), notes, figure),
        Exhibit("balance_curve", "The load at each longitude", load.assign(lon_deg=lon_deg), printed=False),
    ]


def reproduce(lab: Lab) -> list[Exhibit]:
    instance, placement = placed(lab, "B")
    sizes, runs = ((50, ALL), 1) if lab.quick else (SIZES, RUNS)
    rows: list[dict[str, Any]] = []
    for size, part in zip(sizes, lab.part(0, 0.3).split(len(sizes)), strict=True):
        cases = [draw_case(instance, placement, size, lab, run) for run in range(runs)]
        compared, answers = _compare(cases, size, part)
        rows += compared
    costs = [row | {"scenario": "B"} for row in rows]
    for scenario, part in zip("ACD", lab.part(0.3, 1).split(3), strict=True):
        costs += _costs_in(part, scenario)
    beams = len(cases[0].ring.channels)
    return [_table(rows), _scenarios(costs), *_convergence(answers, beams), *_balance(cases[0], answers)]
