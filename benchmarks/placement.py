"""The placement methods on the examples, as a Markdown table. Times are CPU seconds, without compilation.

python benchmarks/placement.py [fewest] [exact] [front] [large]
"""

import resource
import sys
import time

import numpy as np

from satra.model.plan import placed_plan
from satra.model.search import Search
from satra.pipeline.stages import PLACEMENT, SCHEDULING
from satra.reproduce.lab import Lab
from satra.reproduce.placement_cases import CLEAR_SKY, unplaced, world


def solve(stage, problem, method, seed=0, **options):
    return stage.choose(method, **options).solve(problem, Search(seed))


def least_scheduled_percent(instance, placement):
    """The share of the steps at which the worst-off beam has a satellite."""
    problem = SCHEDULING.problem(instance, placed_plan(instance, placement))
    return 100 * (solve(SCHEDULING, problem, "nearest").solution.satellite >= 0).mean(axis=1).min()


def measure(lab, case, users, methods, seeds=(0,), **options):
    example = case.split(",")[0]
    instance = lab.instance(example, CLEAR_SKY, users)
    few = lab.instance(example, CLEAR_SKY, users[:300])
    problem = unplaced(instance)
    for method in methods:
        solve(PLACEMENT, unplaced(few), method, **options)
        for seed in seeds:
            began = time.process_time()
            result = solve(PLACEMENT, problem, method, seed, **options)
            seconds = time.process_time() - began
            figures = result.figures
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            cells = [case, method, len(result.solution.number), figures.get("lower_bound_beams", "")]
            cells.append(f"{figures['hypervolume'] / figures['hypervolume_bound']:.3f}" if "points" in figures else "")
            cells.append(f"{least_scheduled_percent(instance, result.solution):.1f}" if method == "fewest" else "")
            print("|", " | ".join(map(str, cells)), f"| {seconds:.2f} | {peak_mb:.0f} |", flush=True)


def fewest(lab):
    measure(lab, "meo", world(), ["fewest", "clique", "grid"])
    measure(lab, "starlink, 22.1 km", world(), ["fewest", "clique", "grid"], radius_km=22.1)


def exact(lab):
    """The 400 terminals nearest to each of a few others."""
    users = world()
    for _, middle in users.sample(3, random_state=0).iterrows():
        near = users.loc[np.hypot(users.lat - middle.lat, users.lon - middle.lon).nsmallest(400).index]
        for example in ("meo", "starlink"):
            measure(lab, f"{example}, 400 near {middle.lat:.0f}° {middle.lon:.0f}°", near, ["fewest", "exact"])


def front(lab):
    measure(lab, "meo", world(), ["front", "genetic"], seeds=(0, 1, 2), position=0)


def large(lab):
    """Each terminal ten times, scattered by about 30 km."""
    users = world().sample(200_000, replace=True, random_state=0).reset_index(drop=True)
    lat, lon = np.random.default_rng(0).normal(0, 0.3, (2, len(users)))
    users = users.assign(id=users.index.astype(str), lat=users.lat + lat, lon=(users.lon + lon + 180) % 360 - 180)
    for example in ("starlink", "meo"):
        measure(lab, f"{example}, 200,000", users, ["fewest"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (fewest, exact, front, large)}
    print("| Case | Method | Beams | Lower bound | Hypervolume | Worst beam's steps, % | CPU s | Peak MB so far |")
    print("|---" * 8 + "|")
    for name in sys.argv[1:] or parts:
        parts[name](Lab())
