"""The three experiments of Garau-Luis et al., "Frequency Plan Design for Multibeam Satellite Constellations Using
Linear Programming", on its seven satellites with a beam for each of our terminals.
"""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from satra.geometry.earth import ground_km
from satra.model.aiming import gateway_traffic_mbps
from satra.model.beams import GATEWAY
from satra.model.estimates import INTERFERENCE_ALLOWANCE
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan, placed_plan
from satra.model.search import Result, Search
from satra.pipeline.chain import solve_stages
from satra.pipeline.methods import chosen
from satra.pipeline.stages import FREQUENCY, SCHEDULING
from satra.reproduce.lab import Exhibit, Lab
from satra.reproduce.spectrum_plot import spectrum_figure
from satra.rules.links import slot_noise_w
from satra.scenario.examples import FOLDER as EXAMPLES
from satra.scenario.restrictions import Restriction
from satra.stages.frequency.problem import FrequencyProblem

# Table IV: beams, and the share allocated by the heuristic and by the program.
SMALL_CASES = ((96, 0.18, 0.27), (118, 0.25, 0.41), (182, 0.21, 0.37))
_SMALL_CASE_USERS = {96: 50, 118: 60, 182: 100}
# Table V: beams at a time, the share allocated, iterations and minutes.
_ITERATIVE_CASES = ((25, 0.61, 4578, 10.4), (50, 0.63, 3188, 18.9), (100, 0.63, 1967, 46.3))
_ITERATIVE_FIGURES = ("beams_without_band", "iterations", "one_by_one", "status")
NEVER_S = 1e6  # so that counted work ends a search, and its table repeats
_QUICK_EFFORTS = {"exact": 0.02, "iterative_ilp": 0.001}
_FREE = "anneal, any reuse"
_REUSE_NOTE = f"As in the paper a beam keeps one reuse, but in `{_FREE}` it may change it, which no terminal notices."
_NOT_PUBLIC = "The paper's terminals and gateways are not public, so compare the gains and not the shares."


class Trial(NamedTuple):
    result: Result[Bands]
    seconds: float

    @property
    def share(self) -> float:
        return float(self.result.figures["allocated_share"])


def _with_gateway_beams(instance: Instance, plan: Plan, count: int) -> Plan:
    """The plan with more beams, dealt over nine gateways in proportion to the traffic of the users nearest each."""
    sites = pd.read_csv(EXAMPLES / "gateways-9.csv")
    sites_km = ground_km(sites.lat.to_numpy(), sites.lon.to_numpy())
    traffic_mbps = gateway_traffic_mbps(plan.beams.centre_km, plan.beams.wants.demand_mbps, sites_km).sum(axis=1)
    sites = sites.iloc[np.searchsorted(traffic_mbps.cumsum(), (np.arange(count) + 0.5) / count * traffic_mbps.sum())]
    users = plan.placement
    placement = users._replace(
        lat_deg=np.append(users.lat_deg, sites.lat),
        lon_deg=np.append(users.lon_deg, sites.lon),
        number=np.arange(len(users.number) + count),
        gateways=tuple(sites.id),
    )
    return placed_plan(instance, placement)


def ring_problem(lab: Lab, beams: int, gateway_beams: int = 0, **spectrum: int) -> FrequencyProblem:
    """As in the paper, there is no atmosphere (appendix D). A restriction on reuses makes each beam keep one."""
    users = pd.read_csv(EXAMPLES / f"users-ring-{1060 if beams <= 1060 else 5000}.csv", dtype={"id": str})
    overrides = {"link.availability_percent": None} | {f"spectrum.{key}": value for key, value in spectrum.items()}
    users = users.sample(beams, random_state=0).sort_index()
    instance = lab.instance("ring7", overrides, users)
    plan = lab.plan(instance, until="placement")
    if gateway_beams:
        plan = _with_gateway_beams(instance, plan, gateway_beams)
    plan = solve_stages(instance, plan, [chosen(instance.scenario, SCHEDULING)], Search(lab.seed))
    problem = FREQUENCY.problem(instance, plan)
    any_one = Restriction.model_validate({"allowed_reuses": list(range(spectrum["reuses"]))})
    return replace(problem, restrictions=[any_one])


def _try(lab: Lab, problem: FrequencyProblem, name: str, **options: Any) -> Trial:
    if name == _FREE:
        problem = replace(problem, restrictions=[])
        name = "anneal"
    choice = FREQUENCY.choose(name, **options)
    began = time.perf_counter()
    effort = _QUICK_EFFORTS.get(name, 0.1) if lab.quick else 1.0
    search: Search[Bands] = Search(lab.seed, effort, map=lab.map, progress=lab.progress)
    return Trial(choice.solve(problem, search), time.perf_counter() - began)


def _picture(problem: FrequencyProblem, trials: dict[str, Trial]) -> Figure:
    plans = {name: (problem.schedule, trial.result.solution) for name, trial in trials.items()}
    return spectrum_figure(problem.system, plans, problem.beams.kind == GATEWAY)


def _small_cases(lab: Lab, with_gateways: bool) -> Exhibit:
    rows = []
    limit_s = 0.5 if lab.quick else 60
    cases = [*([] if with_gateways else [(12, np.nan, np.nan)]), *SMALL_CASES[: 1 if lab.quick else None]]
    for (beams, heuristic, program), part in zip(cases, lab.split(len(cases)), strict=True):
        users = _SMALL_CASE_USERS[beams] if with_gateways else beams
        problem = ring_problem(lab, users, beams - users, slots=40, reuses=8)
        trials = {
            "first_fit": _try(part, problem, "first_fit"),
            "exact": _try(part, problem, "exact", objective="bandwidth", time_limit_s=NEVER_S),
            "exact_highs": _try(part, problem, "exact", objective="bandwidth", solver="highs", time_limit_s=limit_s),
            "anneal": _try(part.part(0.9, 1), problem, "anneal", objective="bandwidth"),
        }
        figures = trials["exact"].result.figures
        shares = {name: trial.share for name, trial in trials.items()}
        paper = {"paper_heuristic": heuristic, "paper_program": program}
        sizes = {"beams": beams} | ({"gateway_beams": beams - users} if with_gateways else {})
        rows.append({**sizes, **paper, **shares, "exact_status": figures["status"], "exact_gap": figures["gap"]})
    ours = (
        "Each of the paper's number of users has a beam, and the other beams are those of nine gateways."
        if with_gateways
        else "All beams are users' beams. The case of 12 is ours."
    )
    notes = (
        f"{_NOT_PUBLIC} `exact` is CP-SAT, and HiGHS had {limit_s} s a case.\nThe gap is on the whole objective, "
        f"which counts 80 slots for each beam that is on, and more for a gateway's.\n{ours}"
    )
    experiment = "Experiment 1, with gateway beams" if with_gateways else "Experiment 1"
    title = f"{experiment}: the share allocated of 40 slots and 8 reuses"
    name = "gateway_cases" if with_gateways else "small_cases"
    return Exhibit(name, title, pd.DataFrame(rows), notes, _picture(problem, trials))


def _iterative(lab: Lab) -> list[Exhibit]:
    beams, slots, reuses = (150, 30, 4) if lab.quick else (1060, 200, 20)
    problem = ring_problem(lab, beams, slots=slots, reuses=reuses)
    rows = []
    curves = []
    trials = {"first_fit": _try(lab, problem, "first_fit")}

    def add(name: str, trial: Trial, **paper: float) -> None:
        ours = {"share": trial.share, "gain_percent": 100 * (trial.share / trials["first_fit"].share - 1)}
        figures = {key: trial.result.figures.get(key) for key in _ITERATIVE_FIGURES}
        rows.append({"method": name, **paper, **ours, "minutes": trial.seconds / 60, **figures})

    add("first_fit", trials["first_fit"], paper_share=0.14, paper_iterations=np.nan, paper_minutes=np.nan)
    for (freed, share, iterations, minutes), part in zip(_ITERATIVE_CASES, lab.part(0, 0.96).split(3), strict=True):
        trial = _try(part, problem, "iterative_ilp", objective="bandwidth", beams_at_a_time=freed, time_limit_s=None)
        add(f"iterative_ilp, {freed}", trial, paper_share=share, paper_iterations=iterations, paper_minutes=minutes)
        curves.append(trial.result.tables["convergence"].assign(beams_at_a_time=freed))
        trials["iterative_ilp"] = max(trial, trials.get("iterative_ilp", trial), key=lambda one: one.share)
    for name, part in zip(("anneal", _FREE), lab.part(0.96, 1).split(2), strict=True):
        trials[name] = _try(part, problem, name, objective="bandwidth")
        add(name, trials[name])
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="Iteration", ylabel="Gain in allocated bandwidth, %")
    for curve in curves:
        axes.plot(100 * (curve.slots / curve.slots[0] - 1), label=f"{curve.beams_at_a_time[0]} beams at a time")
    axes.legend(frameon=False)
    title = f"Experiment 2: the iterative program on {beams:,} beams, {slots} slots and {reuses} reuses"
    notes = (
        f"{_NOT_PUBLIC} The paper reports the mean of ten runs on 20 cores; ours are single runs on one.\n"
        "`one_by_one` counts the iterations in which CP-SAT neither beat a greedy choice nor proved it best.\n"
        f"{_REUSE_NOTE}"
    )
    return [
        Exhibit("iterative", title, pd.DataFrame(rows), notes, _picture(problem, trials)),
        Exhibit("convergence", "Experiment 2: gain by iteration", pd.concat(curves), figure=figure, printed=False),
    ]


def needed_power_w(problem: FrequencyProblem, bands: Bands) -> pd.Series:
    """Each beam's mean watts at the slowest MODCOD that meets its demand, or NaN if none does."""
    system = problem.system
    spectrum = problem.system.spectrum
    middle_ghz = spectrum.start_ghz + spectrum.slots * spectrum.slot_ghz / 2
    noise_w = slot_noise_w(system, problem.beams, problem.climate, problem.schedule.satellite, middle_ghz)
    efficiency = problem.beams.wants.demand_mbps / np.maximum(bands.slots * spectrum.slot_mbaud, 1e-9)
    cost = np.append(system.modcods.cost, np.nan)[np.searchsorted(system.modcods.efficiency, efficiency)]
    power_w = np.where(problem.schedule.satellite >= 0, cost * bands.slots * noise_w * INTERFERENCE_ALLOWANCE, 0)
    return pd.Series(power_w.mean(axis=1))


def _power(lab: Lab) -> Exhibit:
    beams, slots, reuses = (200, 60, 4) if lab.quick else (5000, 200, 20)
    problem = ring_problem(lab, beams, slots=slots, reuses=reuses)
    trials = {
        "first_fit": _try(lab, problem, "first_fit"),
        "iterative_ilp": _try(lab.part(0, 0.8), problem, "iterative_ilp", objective="power", time_limit_s=None),
        "anneal": _try(lab.part(0.8, 0.9), problem, "anneal", objective="power"),
        _FREE: _try(lab.part(0.9, 1), problem, _FREE, objective="power"),
    }
    power_w = pd.DataFrame({name: needed_power_w(problem, trial.result.solution) for name, trial in trials.items()})
    common_w = power_w.dropna().sum()
    table = pd.DataFrame(
        {
            "method": list(trials),
            "paper_share": [0.175, 0.614, np.nan, np.nan],
            "paper_saved_percent": [0, 39.8, np.nan, np.nan],
            "share": [trial.share for trial in trials.values()],
            "saved_percent": 100 * (1 - common_w.to_numpy() / common_w["first_fit"]),
            "power_w": common_w.to_numpy(),
            "beams_short_of_demand": power_w.isna().sum().to_numpy(),
            "minutes": [trial.seconds / 60 for trial in trials.values()],
            "status": [trial.result.figures.get("status") for trial in trials.values()],
        }
    )
    title = f"Experiment 3: the power that the demand needs, on {beams:,} beams, {slots} slots and {reuses} reuses"
    notes = f"Power is summed over the {len(power_w.dropna()):,} beams whose demand every plan can carry."
    return Exhibit("power_saved", title, table, notes, _picture(problem, trials))


def reproduce(lab: Lab) -> list[Exhibit]:
    small = _small_cases(lab.part(0, 0.1), False), _small_cases(lab.part(0.1, 0.2), True)
    return [*small, *_iterative(lab.part(0.2, 0.75)), _power(lab.part(0.75, 1))]
