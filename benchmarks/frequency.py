"""The frequency methods on the `ring7` example, as Markdown tables. Seconds are CPU seconds on one thread.

python benchmarks/frequency.py spectrum BEAMS EFFORT RATIO   anneal, and iterative_ilp with RATIO times its time
python benchmarks/frequency.py optimum                       anneal against exact on small cases
"""

import sys
import time
from unittest import mock

import pandas as pd

from satra.model.search import Search
from satra.pipeline.request import load_instance
from satra.pipeline.stages import FREQUENCY
from satra.reproduce.lab import Lab
from satra.scenario.examples import FOLDER as EXAMPLES


def problem_of(users, **spectrum):
    overrides = {"link.availability_percent": None} | {f"spectrum.{key}": value for key, value in spectrum.items()}
    instance = load_instance(EXAMPLES / "ring7.yaml", users=users, overrides=overrides)
    return FREQUENCY.problem(instance, Lab().plan(instance, until="scheduling"))


def ring_users(count):
    return pd.read_csv(EXAMPLES / f"users-ring-{count}.csv", dtype={"id": str})


def timed(problem, name, effort=1.0, **options):
    choice = FREQUENCY.choose(name, objective="bandwidth", **options)
    began = time.process_time()
    result = choice.solve(problem, Search(1, effort))
    return result.figures, time.process_time() - began


def show(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def spectrum(beams, effort, ratio):
    show("Beams", "Method", "Share allocated", "Beams off", "Seconds")
    show(*["---"] * 5)
    problem = problem_of(ring_users(beams))
    timed(problem, "anneal", effort=0.001)  # compiles
    runs = {name: timed(problem, name, float(effort)) for name in ("first_fit", "anneal")}
    if float(ratio):
        with mock.patch("time.monotonic", time.process_time):  # so that a busy machine does not shorten its turn
            limit_s = float(ratio) * runs["anneal"][1]
            runs["iterative_ilp"] = timed(problem, "iterative_ilp", beams_at_a_time=25, time_limit_s=limit_s)
    for name, (figures, seconds) in runs.items():
        show(beams, name, f"{figures['allocated_share']:.3f}", figures["beams_without_band"], f"{seconds:.1f}")


def optimum():
    show("Beams", "Slots", "Reuses", "exact's status", "Its seconds", "anneal's slots over exact's")
    show(*["---"] * 6)
    users = ring_users(1060).query("60 < lon < 125")
    for seed, (beams, slots, reuses) in enumerate([(6, 6, 1), (8, 8, 2), (8, 40, 2), (10, 10, 4), (14, 40, 8)]):
        problem = problem_of(users.sample(beams, random_state=seed), slots=slots, reuses=reuses)
        (exact, seconds) = timed(problem, "exact", time_limit_s=20)
        (anneal, _) = timed(problem, "anneal")
        ratio = anneal["allocated_share"] / exact["allocated_share"]
        show(beams, slots, reuses, exact["status"], f"{seconds:.1f}", f"{ratio:.3f}")


if __name__ == "__main__":
    {"spectrum": spectrum, "optimum": optimum}[sys.argv[1]](*sys.argv[2:])
