"""The frequency methods on the `ring7` example, for docs/frequency.md. Times are CPU seconds on one thread."""

import math
import time
from functools import partial
from unittest import mock

import pandas as pd
from measure import chosen_parts, cpu_timed
from pages import write_pages
from store import Store, measured_on, table

from satra.model.search import Search
from satra.pipeline.request import load_instance
from satra.pipeline.stages import FREQUENCY
from satra.reproduce import frequency_ilp
from satra.reproduce.lab import Lab
from satra.reproduce.placement_cases import CLEAR_SKY
from satra.scenario.examples import FOLDER as EXAMPLES

STORE = Store("frequency")
SIZES = (1060, 5000)
METHODS = {"first_fit": "`first_fit`", "anneal": "`anneal`", "iterative_ilp": "`iterative_ilp`, `highs`"}
ILP_TIME_RATIO = 20  # to anneal's
SMALL_CASES = ((6, 6, 1), (8, 8, 2), (8, 40, 2), (10, 10, 4), (14, 40, 8))  # beams, slots and reuses
EXACT_LIMIT_S = 20
ITERATED_EFFORT = 0.2
PAPER_GAINS_PERCENT = (51, 61, 73)  # its table IV


def problem_of(users, **spectrum):
    overrides = CLEAR_SKY | {f"spectrum.{key}": value for key, value in spectrum.items()}
    instance = load_instance(EXAMPLES / "ring7.yaml", users=users, overrides=overrides)
    return FREQUENCY.problem(instance, Lab().plan(instance, until="scheduling"))


def ring_users(count):
    return pd.read_csv(EXAMPLES / f"users-ring-{count}.csv", dtype={"id": str})


def solve(problem, method, effort=1.0, seed=1, **options):
    choice = FREQUENCY.choose(method, objective="bandwidth", **options)
    result, cpu_s = cpu_timed(choice.solve, problem, Search(seed, effort))
    return result.figures | {"cpu_s": cpu_s}


def record(name, figures):
    kept = {"allocated_share": round(figures["allocated_share"], 3), "cpu_s": round(figures["cpu_s"], 1)}
    counts = ("beams_without_band", "iterations", "one_by_one")
    STORE.record(name, kept | {count: figures[count] for count in counts if count in figures})


def spectrum(beams):
    problem = problem_of(ring_users(beams))
    solve(problem, "anneal", effort=0.001)  # compiles
    runs = {method: solve(problem, method) for method in ("first_fit", "anneal")}
    with mock.patch("time.monotonic", time.process_time):  # so that a busy machine does not shorten its turn
        limit_s = ILP_TIME_RATIO * runs["anneal"]["cpu_s"]
        runs["iterative_ilp"] = solve(
            problem, "iterative_ilp", solver="highs", beams_at_a_time=25, time_limit_s=limit_s
        )
    for method, figures in runs.items():
        record(f"{beams} {method}", figures)


def iterations():
    """The same count of iterations on either solver."""
    problem = problem_of(ring_users(SIZES[0]))
    options = {"beams_at_a_time": 25, "time_limit_s": None}
    ours = solve(problem, "iterative_ilp", ITERATED_EFFORT, **options)
    record("iterations cp_sat", ours)
    with mock.patch("satra.stages.frequency.iterative_ilp.method._MOST_ITERATIONS", ours["iterations"]):
        record("iterations highs", solve(problem, "iterative_ilp", solver="highs", **options))


def small():
    """The cases of `satra reproduce frequency-ilp`. HiGHS's limit, on the clock, is CP-SAT's CPU time."""
    for beams, *_ in frequency_ilp.SMALL_CASES:
        problem = frequency_ilp.ring_problem(Lab(), beams, slots=40, reuses=8)
        runs = {"first_fit": solve(problem, "first_fit", seed=0)}
        solve(problem, "exact", effort=1e-6)  # compiles
        runs["cp_sat"] = solve(problem, "exact", seed=0, time_limit_s=frequency_ilp.NEVER_S)
        runs["highs"] = solve(problem, "exact", seed=0, solver="highs", time_limit_s=runs["cp_sat"]["cpu_s"])
        for name, figures in runs.items():
            record(f"small {beams} {name}", figures)


def optimum():
    users = ring_users(1060).query("60 < lon < 125")
    equal = 0
    proved = 0
    for seed, (beams, slots, reuses) in enumerate(SMALL_CASES):
        problem = problem_of(users.sample(beams, random_state=seed), slots=slots, reuses=reuses)
        exact = solve(problem, "exact", time_limit_s=EXACT_LIMIT_S)
        equal += math.isclose(solve(problem, "anneal")["allocated_share"], exact["allocated_share"])
        proved += not exact["cut_short_by_time_limit"]
    STORE.record("optimum", {"cases": len(SMALL_CASES), "anneal_equal": equal, "proved": proved})


def spectrum_table():
    stored = STORE.read()
    runs = [(beams, method, stored[f"{beams} {method}"]) for beams in SIZES for method in METHODS]
    rows = (
        [f"{beams:,}", METHODS[method], f"{run['allocated_share']:.3f}", run["beams_without_band"], f"{run['cpu_s']:g}"]
        for beams, method, run in runs
    )
    headings = "Beams", "Method", "Share of the spectrum allocated", "Beams with no band", "CPU s"
    return table(headings, rows) + measured_on(run for *_, run in runs)


def iterations_table():
    runs = {solver: STORE.read()[f"iterations {solver}"] for solver in ("cp_sat", "highs")}
    cells = "{iterations:,}", "{one_by_one:,}", "{allocated_share:.3f}", "{cpu_s:.0f}"
    rows = ([f"`{solver}`", *(cell.format(**run) for cell in cells)] for solver, run in runs.items())
    headings = "`solver`", "Iterations", "Settled one by one", "Share of the spectrum allocated", "CPU s"
    return table(headings, rows) + measured_on(runs.values())


def small_table():
    stored = STORE.read()
    rows = []
    for (beams, *_), paper_percent in zip(frequency_ilp.SMALL_CASES, PAPER_GAINS_PERCENT, strict=True):
        first_fit, cp_sat, highs = (stored[f"small {beams} {name}"] for name in ("first_fit", "cp_sat", "highs"))
        share = first_fit["allocated_share"]
        gains = (f"{run['allocated_share'] / share - 1:.0%} ({run['cpu_s']:.0f} s)" for run in (highs, cp_sat))
        rows.append([beams, f"{share:.3f}", f"{paper_percent}%", *gains])
    headings = "Beams", "First fit's share", "Gain in the paper", "By `highs` (CPU time)", "By `cp_sat`"
    return table(headings, rows) + measured_on(run for name, run in stored.items() if name.startswith("small"))


def optimum_line():
    figures = STORE.read()["optimum"]
    return (
        f"Of {figures['cases']} cases of {SMALL_CASES[0][0]} to {SMALL_CASES[-1][0]} beams, `anneal` equals `exact` in "
        f"{figures['anneal_equal']}, and `exact` proves its optimum within {EXACT_LIMIT_S} s in {figures['proved']}."
    )


if __name__ == "__main__":
    parts = {str(beams): partial(spectrum, beams) for beams in SIZES}
    parts |= {"iterations": iterations, "small": small, "optimum": optimum}
    for part in chosen_parts(__doc__, parts):
        part()
    write_pages()
