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
from satra.reproduce.lab import Lab
from satra.reproduce.placement_cases import CLEAR_SKY
from satra.scenario.examples import FOLDER as EXAMPLES

STORE = Store("frequency")
SIZES = (1060, 5000)
METHODS = ("first_fit", "anneal", "iterative_ilp")
ILP_TIME_RATIO = 20  # to anneal's
SMALL_CASES = ((6, 6, 1), (8, 8, 2), (8, 40, 2), (10, 10, 4), (14, 40, 8))  # beams, slots and reuses
EXACT_LIMIT_S = 20


def problem_of(users, **spectrum):
    overrides = CLEAR_SKY | {f"spectrum.{key}": value for key, value in spectrum.items()}
    instance = load_instance(EXAMPLES / "ring7.yaml", users=users, overrides=overrides)
    return FREQUENCY.problem(instance, Lab().plan(instance, until="scheduling"))


def ring_users(count):
    return pd.read_csv(EXAMPLES / f"users-ring-{count}.csv", dtype={"id": str})


def solve(problem, method, effort=1.0, **options):
    choice = FREQUENCY.choose(method, objective="bandwidth", **options)
    result, cpu_s = cpu_timed(choice.solve, problem, Search(1, effort))
    return result.figures | {"cpu_s": cpu_s}


def spectrum(beams):
    problem = problem_of(ring_users(beams))
    solve(problem, "anneal", effort=0.001)  # compiles
    runs = {method: solve(problem, method) for method in ("first_fit", "anneal")}
    with mock.patch("time.monotonic", time.process_time):  # so that a busy machine does not shorten its turn
        limit_s = ILP_TIME_RATIO * runs["anneal"]["cpu_s"]
        runs["iterative_ilp"] = solve(problem, "iterative_ilp", beams_at_a_time=25, time_limit_s=limit_s)
    for method, figures in runs.items():
        kept = {"allocated_share": round(figures["allocated_share"], 3), "cpu_s": round(figures["cpu_s"], 1)}
        STORE.record(f"{beams} {method}", kept | {"beams_without_band": figures["beams_without_band"]})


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
        [f"{beams:,}", f"`{method}`", f"{run['allocated_share']:.3f}", run["beams_without_band"], f"{run['cpu_s']:g}"]
        for beams, method, run in runs
    )
    headings = "Beams", "Method", "Share of the spectrum allocated", "Beams with no band", "CPU s"
    return table(headings, rows) + measured_on(run for *_, run in runs)


def optimum_line():
    figures = STORE.read()["optimum"]
    return (
        f"Of {figures['cases']} cases of {SMALL_CASES[0][0]} to {SMALL_CASES[-1][0]} beams, `anneal` equals `exact` in "
        f"{figures['anneal_equal']}, and `exact` proves its optimum within {EXACT_LIMIT_S} s in {figures['proved']}."
    )


if __name__ == "__main__":
    parts = {str(beams): partial(spectrum, beams) for beams in SIZES} | {"optimum": optimum}
    for part in chosen_parts(__doc__, parts):
        part()
    write_pages()
