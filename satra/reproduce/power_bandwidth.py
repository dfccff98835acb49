"""Tables 4 to 7 and figures 9 to 19 of Paris, del Portillo, Cameron and Crawley.

"A Genetic Algorithm for Joint Power and Bandwidth Allocation in Multibeam Satellite Systems".
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.physics.noise import fixed_share
from satra.reproduce.lab import Exhibit, Lab
from satra.reproduce.payload.floor import least_unmet_mbps
from satra.reproduce.payload.model import Payload, PayloadFitness, Shares, links, uniform_shares, unmet_mbps
from satra.reproduce.payload.search import allocate
from satra.reproduce.power_cases import SPREADS, build_payload, case_beams, case_scenario
from satra.reproduce.power_plots import best_run_plot, strategies_plot
from satra.stages.power.genetic.evolution import GENERATIONS, POPULATION, evolve

UNIFORM = "uniform"
POWER_ONLY = "genetic, power only"
OURS = "ours"
BOUND = "lower bound"
READINGS = {"same colour": False, "overlap": True}
_LEAST_SHARES = {POWER_ONLY: 0.5, "genetic, 0-100%": 0.0, "genetic, 20-80%": 0.2, "genetic, 30-70%": 0.3}
_RUNS = {"geo37": 30, "viasat1": 20}
_NAMES = {"geo37": "37 beams", "viasat1": "Viasat-1"}
_QUICK_RUNS = 2
_QUICK_POPULATION = 60
_QUICK_GENERATIONS = 40
_QUICK_EFFORT = 0.03
_QUICK_BOUND_EFFORT = 0.15
_TRIALS_AT_ONCE = 48  # between reports of progress
_MEASURES = ["unmet_gbps", "cni_db", "bandwidth_ghz", "power_w", "generations"]

# Unmet Gbps: the table's number, uniform, then the best, worst, mean and deviation of each strategy above.
_PAPER = {
    ("geo37", "moderate"): (
        4,
        1.9,
        [(1.21, 1.36, 1.27, 0.035), (0.8, 1.1, 0.89, 0.062), (0.74, 1.26, 0.86, 0.118), (0.75, 1.09, 0.84, 0.065)],
    ),
    ("geo37", "high"): (
        5,
        6.85,
        [(5.65, 5.77, 5.7, 0.034), (3.37, 4.59, 3.73, 0.262), (3.72, 4.37, 3.98, 0.17), (4.24, 5.05, 4.52, 0.202)],
    ),
    ("viasat1", "moderate"): (
        6,
        37.4,
        [(28.0, 28.6, 28.2, 0.14), (23.3, 26.4, 25.0, 0.63), (24.6, 27.2, 25.9, 0.63), (26.0, 27.8, 26.6, 0.47)],
    ),
    ("viasat1", "high"): (
        7,
        50.1,
        [(39.6, 40.0, 39.8, 0.12), (30.9, 32.5, 31.6, 0.43), (32.6, 33.9, 33.2, 0.34), (33.8, 35.9, 34.7, 0.48)],
    ),
}
_NOTES = {
    "geo37": (
        "The paper's demands are not public; these have the same total and nearly the same spread. Noise includes\n"
        "2.65 dB that the paper's table lacks and its 13.3 dB implies. Compare the shares of uniform."
    ),
    "viasat1": (
        "The paper gives no centres, colours or demands. Assumed: the 63 busiest cells of a hexagonal lattice from\n"
        "25 to 50°N, in four colours, with a -3 dB angle of 0.218°; 100.6 Gbps shared as the examples' demand\n"
        "in them, and spread further by the paper's procedure; the 37 beams' noise, scaled by range and by the ITU's\n"
        "fade at 95%; table 2's 10,439 W, though the paper's runs never pass 9,134. Compare only the shares of uniform."
    ),
}
_READINGS_NOTE = (
    "`same colour` is the interference of the paper's section 4; `overlap` is that of its section 2, where the other\n"
    "colour of a polarization counts too. `gain_percent` is over power only; `cni_db` is a mean of the lit beams."
)


class _Trial(NamedTuple):
    reading: str
    method: str
    number: int = 0


class _Outcome(NamedTuple):
    unmet_mbps: float
    shares: Shares | None = None
    history_mbps: Floats | None = None


def _run(shared: tuple[dict[str, Payload], int, bool], trial: _Trial) -> _Outcome:
    payloads, seed, quick = shared
    payload = payloads[trial.reading]
    history_mbps = None
    if trial.method == BOUND:
        return _Outcome(least_unmet_mbps(payload, _QUICK_BOUND_EFFORT if quick else 1.0))
    if trial.method == UNIFORM:
        shares = uniform_shares(payload)
    elif trial.method == OURS:
        shares = allocate(payload, seed, _QUICK_EFFORT if quick else 1.0)
    else:
        sizes = (_QUICK_POPULATION, _QUICK_GENERATIONS) if quick else (POPULATION, GENERATIONS)
        best, history_mbps = evolve(PayloadFitness(payload, _LEAST_SHARES[trial.method]), (seed, trial.number), *sizes)
        shares = Shares(*best)
    return _Outcome(unmet_mbps(payload, shares), shares, history_mbps)


def _measures(fixed: float, payload: Payload, outcome: _Outcome) -> dict[str, float]:
    measures = {"unmet_gbps": outcome.unmet_mbps / 1e3}
    if outcome.shares:
        rate_mbps, ratio = links(payload, *outcome.shares)
        measures["cni_db"] = float(-10 * np.log10(1 / ratio[rate_mbps > 0] + fixed).mean())
        measures["bandwidth_ghz"] = float(outcome.shares.width_mhz.sum()) / 1e3
        measures["power_w"] = float(outcome.shares.power_w.sum())
    if outcome.history_mbps is not None:
        measures["generations"] = len(outcome.history_mbps)
    return measures


def _paper_table(case: str, spread: str, runs: pd.DataFrame) -> pd.DataFrame:
    _, paper_uniform_gbps, strategies = _PAPER[case, spread]
    paper = dict(zip(_LEAST_SHARES, strategies, strict=True))
    rows = []
    for (reading, method), group in runs.groupby(["interference", "method"], sort=False):
        alike = runs[runs.interference == reading].groupby("method").unmet_gbps.mean()
        measures = group[_MEASURES]
        ranked = measures.sort_values("unmet_gbps")
        lines: dict[str, Any] = {"only": ranked.iloc[0]}
        if method in paper:
            extremes = {"best": ranked.iloc[0], "worst": ranked.iloc[-1]}
            lines = extremes | {"mean": measures.mean(), "deviation": measures.std()}
        theirs = paper.get(str(method), [paper_uniform_gbps if method == UNIFORM else np.nan])
        for (name, line), paper_gbps in zip(lines.items(), theirs, strict=True):
            row = {"interference": reading, "method": method, "run": name, "paper_unmet_gbps": paper_gbps, **line}
            if name != "deviation":
                row["of_uniform"] = line.unmet_gbps / alike[UNIFORM]
                row["paper_of_uniform"] = paper_gbps / paper_uniform_gbps
                if method not in (UNIFORM, POWER_ONLY):
                    row["gain_percent"] = 100 * (1 - line.unmet_gbps / alike[POWER_ONLY])
            rows.append(row)
    columns = ["interference", "method", "run", "unmet_gbps", "paper_unmet_gbps", "of_uniform", "paper_of_uniform"]
    table = pd.DataFrame(rows)[[*columns, "gain_percent", *_MEASURES[1:]]]
    return table.round(3).round({"gain_percent": 1, "cni_db": 1, "power_w": 0, "generations": 1})


def _best_run(case: str, name: str, title: str, payload: Payload, outcomes: dict[_Trial, _Outcome]) -> Exhibit:
    reading = next(iter(READINGS))
    genetic = (trial for trial in outcomes if trial.reading == reading and trial.method in _LEAST_SHARES)
    best = min(genetic, key=lambda trial: outcomes[trial].unmet_mbps)
    beams = case_beams(case)[["id", "colour"]].rename(columns={"id": "beam"}).assign(demand_mbps=payload.demand_mbps)
    for label, trial in {UNIFORM: _Trial(reading, UNIFORM), "genetic": best, OURS: _Trial(reading, OURS)}.items():
        if shares := outcomes[trial].shares:
            beams[f"{label}_mbps"] = links(payload, *shares)[0]
            beams[f"{label}_w"], beams[f"{label}_mhz"] = shares
    title = f"{title}: the best run ({best.method})"
    figure = best_run_plot(beams, np.asarray(outcomes[best].history_mbps), payload.band_mhz, title)
    return Exhibit(f"{name}_best_run", title, beams, figure=figure, printed=False)


def _experiment(lab: Lab, case: str, spread: str) -> list[Exhibit]:
    payloads = {reading: build_payload(case, spread, overlap) for reading, overlap in READINGS.items()}
    repeats = _QUICK_RUNS if lab.quick else _RUNS[case]
    trials = [
        _Trial(reading, method, number)
        for reading, method in itertools.product(READINGS, (UNIFORM, *_LEAST_SHARES, OURS, BOUND))
        for number in range(repeats if method in _LEAST_SHARES else 1)
    ]
    shared = (payloads, lab.seed, lab.quick)
    outcomes = dict[_Trial, _Outcome]()
    for first in range(0, len(trials), _TRIALS_AT_ONCE):
        some = trials[first : first + _TRIALS_AT_ONCE]
        outcomes.update(zip(some, lab.map(_run, shared, some), strict=True))
        lab.progress(len(outcomes) / len(trials))
    fixed = fixed_share(case_scenario(case).link.c_over_i_db)
    runs = pd.DataFrame(
        {"interference": reading, "method": method, "number": number, **_measures(fixed, payloads[reading], outcome)}
        for (reading, method, number), outcome in outcomes.items()
    )
    name = f"{case}_{spread}"
    title = f"{_NAMES[case]}, {spread} spread of demand"
    table = _paper_table(case, spread, runs)
    heading = f"{title}, {repeats} runs (the paper's table {_PAPER[case, spread][0]})"
    notes = [_NOTES[case], _READINGS_NOTE] if spread == "moderate" else []
    if lab.quick:
        sizes = f"{_QUICK_POPULATION} individuals for {_QUICK_GENERATIONS} generations"
        notes.append(f"Quick: {sizes}, and short searches.")
    return [
        Exhibit(name, heading, table, "\n".join(notes), strategies_plot(table, runs, title)),
        Exhibit(f"{name}_runs", f"{title}: every run", runs, printed=False),
        _best_run(case, name, title, next(iter(payloads.values())), outcomes),
    ]


def reproduce(lab: Lab) -> list[Exhibit]:
    experiments = list(itertools.product(_RUNS, SPREADS))
    parts = zip(lab.split(len(experiments)), experiments, strict=True)
    return [exhibit for part, (case, spread) in parts for exhibit in _experiment(part, case, spread)]
