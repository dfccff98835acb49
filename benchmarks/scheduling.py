"""The scheduling methods' cost and CPU time on one thread, for docs/scheduling.md."""

import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
from measure import SHARED, chosen_parts, cpu_timed, judged
from pages import write_pages
from store import Store, measured_on, table

import satra
from satra.model.search import Search
from satra.pipeline.stages import SCHEDULING
from satra.reproduce.lab import Lab
from satra.reproduce.placement_cases import CLEAR_SKY
from satra.reproduce.scheduling_pso import ALL, SCENARIOS, draw_case, find_starts, placed

STORE = Store("scheduling")
RUNS = 3
RING_SIZES = (200, 1000, 2000, ALL)
EXACT_SIZES = (10, 15, 20, 30, 50)
EXACT_LIMIT_S = 10
LIMITED = ("beams-06", "beams-07", "beams-08", "beams-09")
SHORT_SWARM = 25  # iterations; by then the paper's swarm has made nearly all of its gain


def placed_ring():
    instance = Lab().instance("meo", SCENARIOS["B"] | CLEAR_SKY)
    return instance, Lab().plan(instance, until="placement").placement


def ring():
    instance, placement = placed_ring()
    find_starts("descent", draw_case(instance, placement, 50, Lab(), 0).ring, Search())  # compiles
    for size in RING_SIZES:
        times_s = []
        ratios = []
        for run in range(1 if size == ALL else RUNS):
            case, setup_s = cpu_timed(draw_case, instance, placement, size, Lab(), run)
            swarm, swarm_s = cpu_timed(find_starts, "swarm", case.ring, Search(run))
            descent, descent_s = cpu_timed(find_starts, "descent", case.ring, Search(run))
            times_s.append((setup_s, swarm_s, descent_s))
            ratios.append(descent.curve[-1] / swarm.curve[-1])
        means_s = dict(zip(("setup_s", "swarm_s", "descent_s"), np.mean(times_s, axis=0).round(3), strict=True))
        costs = {"cost_ratio": round(np.mean(ratios), 3), "worst_cost_ratio": round(max(ratios), 3)}
        STORE.record(f"ring {size}", {"beams": len(case.ring.channels), "runs": len(ratios), **means_s, **costs})


def exact():
    instance, placement = placed_ring()
    for size in EXACT_SIZES:
        found_too = []
        for run in range(RUNS):
            case = draw_case(instance, placement, size, Lab(), run)
            best = find_starts("exact", case.ring, Search(run), time_limit_s=EXACT_LIMIT_S)
            if best.figures["optimal"]:
                found = find_starts("descent", case.ring, Search(run))
                found_too.append(bool(np.isclose(found.curve[-1], best.curve[-1])))
        STORE.record(f"exact {size}", {"cases": RUNS, "proved": len(found_too), "found_by_descent": sum(found_too)})


def scenarios():
    for scenario in SCENARIOS:
        instance, placement = placed(Lab(), scenario)
        figures = {}
        for name, size, options in (("near", 1000, {}), ("all", ALL, {"iterations": SHORT_SWARM})):
            ring = draw_case(instance, placement, size, Lab(), 0).ring
            nearest = find_starts("nearest", ring, Search()).curve[-1]
            figures[f"{name}_swarm"] = round(find_starts("swarm", ring, Search(), **options).curve[-1] / nearest, 3)
            figures[f"{name}_descent"] = round(find_starts("descent", ring, Search()).curve[-1] / nearest, 3)
        STORE.record(f"scenario {scenario}", figures | {"beams": len(placement.number)})


def priced():
    """Afresh, with nothing changed, and 7 hours later with the bands to keep. No page shows this, so it is printed."""
    solve = SCHEDULING.choose("priced").solve
    for example in ("small", "meo", "starlink"):
        instance = Lab().instance(example, CLEAR_SKY)
        plan = Lab().plan(instance, until="frequency")
        problem = SCHEDULING.problem(instance, plan)
        _, fresh_s = cpu_timed(solve, problem, Search())
        _, same_s = cpu_timed(solve, problem, Search(earlier=plan.schedule))
        print(f"{example}: {fresh_s:.2f} s afresh, {same_s:.2f} s with nothing changed", flush=True)
        if problem.retune == "never":
            start = instance.scenario.start + timedelta(hours=7)
            system = Lab().instance(example, CLEAR_SKY | {"start": start.isoformat()}).system()
            later, later_s = cpu_timed(solve, replace(problem, system=system, bands=plan.forward.bands), Search())
            kept = later.figures["beams_keeping_bands"]
            kept_share = kept / (kept + later.figures["beams_in_conflict"])
            print(f"{example}: {later_s:.2f} s 7 hours later, and {kept_share:.1%} keep their bands", flush=True)


def limit():
    for name in LIMITED:
        figures = {}
        for method in ("single", "merge"):
            with tempfile.TemporaryDirectory() as folder:
                scenario = SHARED / "scenarios" / f"{name}.yaml"
                run = satra.plan(scenario, out=Path(folder, "run"), overrides={"placement.method": method}, workers=1)
                verdict = judged(run.path, 1)
                assert verdict["valid"], verdict["faults"]
                percents = {method: verdict["served_percent"], "bound": run.summary["upper_bound_percent"]}
                percents[f"{method}_bound"] = run.summary["placement_bound_percent"]
                figures["terminals"] = terminals = run.summary["terminals"]
                figures |= {key: int(percent * terminals / 100 + 1e-6) for key, percent in percents.items()}
        STORE.record(name, figures)


def limit_table():
    headings = "Case", "Terminals", "Served, a beam each", "Bound for those beams", "Served with `merge`", "Upper bound"
    keys = "terminals", "single", "single_bound", "merge", "bound"
    return table(headings, ([f"`{name}`", *(f"{STORE.read()[name][key]:,}" for key in keys)] for name in LIMITED))


def ring_table():
    sizes = [STORE.read()[f"ring {size}"] for size in RING_SIZES]
    headings = "Beams", "Runs", "Setting up, s", "`swarm`, s", "`descent`, s", "`descent`'s cost over `swarm`'s"
    cells = "{beams:,}", "{runs}", "{setup_s:.2g}", "{swarm_s:.3g}", "{descent_s:.2g}", "{cost_ratio:.3f}"
    rows = ([cell.format(**figures) for cell in (*cells, "{worst_cost_ratio:.3f}")] for figures in sizes)
    return table((*headings, "In the worst run"), rows) + measured_on(sizes)


def scenarios_table():
    stored = STORE.read()
    cells = "{beams:,}", "{near_swarm:.3f}", "{near_descent:.3f}", "{all_swarm:.3f}", "{all_descent:.3f}"
    rows = ([name, *(cell.format(**stored[f"scenario {name}"]) for cell in cells)] for name in SCENARIOS)
    headings = "Scenario", "Beams", "1,000 of them: `swarm`", "`descent`", f"All: `swarm`, {SHORT_SWARM} iterations"
    return table((*headings, "`descent`"), rows)


def exact_table():
    stored = STORE.read()
    keys = "cases", "proved", "found_by_descent"
    rows = ([size, *(stored[f"exact {size}"][key] for key in keys)] for size in EXACT_SIZES)
    return table(("Beams", "Cases", f"Proved in {EXACT_LIMIT_S} s", "Of those, found by `descent`"), rows)


if __name__ == "__main__":
    parts = {"ring": ring, "exact": exact, "scenarios": scenarios, "priced": priced, "limit": limit}
    for part in chosen_parts(__doc__, parts):
        part()
    write_pages()
