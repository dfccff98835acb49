"""The scheduling methods' cost and CPU time, on one thread. Run: python benchmarks/scheduling.py [ring|exact|priced]"""

import sys
import time
from dataclasses import replace
from datetime import timedelta

import numpy as np

from satra.model.search import Search
from satra.pipeline.stages import SCHEDULING
from satra.reproduce.lab import Lab
from satra.reproduce.scheduling_pso import ALL, SCENARIO_B, draw_case, find_starts

CLEAR_SKY = {"link.availability_percent": None}
RUNS = 3


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def show(*cells):
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def head(*names):
    print()
    show(*names)
    show(*["---"] * len(names))


def ring(lab):
    instance = lab.instance("meo", SCENARIO_B | CLEAR_SKY)
    placement = lab.plan(instance, until="placement").placement
    find_starts("descent", draw_case(instance, placement, 50, lab, 0).ring, Search())  # loads the kernels
    head("Beams", "Setting up, s", "`swarm`, s", "`descent`, s", "Time ratio", "Cost ratio", "Worst cost ratio")
    for size in (200, 1000, 2000, ALL):
        rows = []
        for run in range(1 if size == ALL else RUNS):
            case, setup_s = timed(draw_case, instance, placement, size, lab, run)
            swarm, swarm_s = timed(find_starts, "swarm", case.ring, Search(run))
            descent, descent_s = timed(find_starts, "descent", case.ring, Search(run))
            rows.append((setup_s, swarm_s, descent_s, descent_s / swarm_s, descent.curve[-1] / swarm.curve[-1]))
        show(len(case.ring.channels), *np.mean(rows, axis=0), max(row[-1] for row in rows))


def exact(lab):
    instance = lab.instance("meo", SCENARIO_B | CLEAR_SKY)
    placement = lab.plan(instance, until="placement").placement
    head("Beams", "Proved in 10 s", "`descent` over the optimum, worst %", "Largest gap left, %")
    for size in (10, 15, 20, 30, 50):
        excess = []
        gaps = []
        for run in range(RUNS):
            case = draw_case(instance, placement, size, lab, run)
            best = find_starts("exact", case.ring, Search(run), time_limit_s=10)
            gaps.append(100 * best.figures["gap"])
            if best.figures["optimal"]:
                found = find_starts("descent", case.ring, Search(run)).curve[-1]
                excess.append(100 * (found - best.curve[-1]) / max(best.curve[-1], 1))
        show(size, f"{len(excess)} of {RUNS}", max(excess, default="-"), max(gaps))


def default(lab):
    head("Example", "Beams", "Afresh, s", "With nothing changed, s", "7 h later with the bands, s", "Bands kept, %")
    for example in ("small", "meo", "starlink"):
        instance = lab.instance(example, CLEAR_SKY)
        plan = lab.plan(instance, until="frequency")
        problem = SCHEDULING.problem(instance, plan)
        _, fresh_s = timed(SCHEDULING.choose("priced").solve, problem, Search())
        _, same_s = timed(SCHEDULING.choose("priced").solve, problem, Search(earlier=plan.schedule))
        later_s = kept_percent = "-"
        if problem.retune == "never":
            start = instance.scenario.start + timedelta(hours=7)
            system = lab.instance(example, CLEAR_SKY | {"start": start.isoformat()}).system()
            problem = replace(problem, system=system, bands=plan.bands)
            later, later_s = timed(SCHEDULING.choose("priced").solve, problem, Search())
            kept = later.figures["beams_keeping_bands"]
            lost = later.figures["beams_in_conflict"]
            kept_percent = 100 * kept / (kept + lost)
        show(example, len(plan.beams.number), fresh_s, same_s, later_s, kept_percent)


if __name__ == "__main__":
    parts = {"ring": ring, "exact": exact, "priced": default}
    for name in sys.argv[1:] or parts:
        parts[name](Lab())
