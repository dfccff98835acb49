"""The placement methods on the examples, for docs/placement.md. Times are CPU seconds, without compilation."""

import numpy as np
from measure import chosen_parts, cpu_timed, own_peak_mb
from pages import write_pages
from store import Store, measured_on, table

from satra.model.plan import placed_plan
from satra.model.search import Search
from satra.pipeline.stages import PLACEMENT, SCHEDULING
from satra.reproduce.lab import Lab
from satra.reproduce.placement_cases import CLEAR_SKY, unplaced, world

STORE = Store("placement")
OPTIONS = {"meo": {}, "starlink": {"radius_km": 22.1}}
MANY = 200_000
NEAR = 400
GENETIC_SEEDS = (0, 1, 2)


def solve(example, users, method, seed=0, **options):
    """The result and its CPU seconds."""
    choice = PLACEMENT.choose(method, **options)
    choice.solve(unplaced(Lab().instance(example, CLEAR_SKY, users[:300])), Search())  # compiles
    return cpu_timed(choice.solve, unplaced(Lab().instance(example, CLEAR_SKY, users)), Search(seed))


def least_scheduled_percent(example, users, placement):
    """The share of the steps at which the worst-off beam has a satellite."""
    instance = Lab().instance(example, CLEAR_SKY, users)
    problem = SCHEDULING.problem(instance, placed_plan(instance, placement))
    schedule = SCHEDULING.choose("nearest").solve(problem, Search()).solution
    return 100 * (schedule.satellite >= 0).mean(axis=1).min()


def fewest_figures(example, users, **options):
    result, cpu_s = solve(example, users, "fewest", **options)
    return {
        "beams": len(result.solution.number),
        "lower_bound_beams": result.figures["lower_bound_beams"],
        "least_scheduled_percent": round(least_scheduled_percent(example, users, result.solution), 1),
        "cpu_s": round(cpu_s, 1),
    }


def fewest():
    for example, options in OPTIONS.items():
        STORE.record(f"{example} fewest", fewest_figures(example, world(), **options))
        clique, cpu_s = solve(example, world(), "clique", **options)
        STORE.record(f"{example} clique", {"beams": len(clique.solution.number), "cpu_s": round(cpu_s, 1)})
        grid, _ = solve(example, world(), "grid", **options)
        STORE.record(f"{example} grid", {"beams": len(grid.solution.number)})


def large():
    """Each terminal ten times, scattered by about 30 km. The peak is the process's, so the lighter case goes first."""
    users = world().sample(MANY, replace=True, random_state=0).reset_index(drop=True)
    lat, lon = np.random.default_rng(0).normal(0, 0.3, (2, len(users)))
    users = users.assign(id=users.index.astype(str), lat=users.lat + lat, lon=(users.lon + lon + 180) % 360 - 180)
    for example in ("starlink", "meo"):
        figures = fewest_figures(example, users)
        STORE.record(f"{example} large", figures | {"peak_gb": round(own_peak_mb() / 1000, 1)})


def exact():
    """The terminals nearest to each of a few others."""
    users = world()
    optimal = []
    for _, middle in users.sample(3, random_state=0).iterrows():
        near = users.loc[np.hypot(users.lat - middle.lat, users.lon - middle.lon).nsmallest(NEAR).index]
        for example in OPTIONS:
            found, _ = solve(example, near, "fewest")
            best, _ = solve(example, near, "exact")
            optimal.append(len(found.solution.number) == len(best.solution.number))
    STORE.record("exact", {"cases": len(optimal), "fewest_equal": sum(optimal)})


def hypervolume_share(method, seed):
    result, cpu_s = solve("meo", world(), method, seed, position=0)
    return round(result.figures["hypervolume"] / result.figures["hypervolume_bound"], 3), cpu_s


def front():
    share, cpu_s = hypervolume_share("front", 0)
    STORE.record("front", {"hypervolume_share": share, "cpu_s": round(cpu_s, 2)})
    shares, times_s = zip(*(hypervolume_share("genetic", seed) for seed in GENETIC_SEEDS), strict=True)
    extremes = {"least_share": min(shares), "most_share": max(shares)}
    STORE.record("genetic", extremes | {"least_cpu_s": round(min(times_s), 1), "most_cpu_s": round(max(times_s), 1)})


def _beams(figures):
    peak = f", {figures['peak_gb']} GB" if "peak_gb" in figures else ""
    return f"{figures['beams']:,} in {figures['cpu_s']:g} s{peak}"


def _fewest_cells(figures):
    return _beams(figures), f"{figures['lower_bound_beams']:,}", f"{figures['least_scheduled_percent']:g}"


def beams_table():
    stored = STORE.read()
    rows = []
    for example, options in OPTIONS.items():
        case = ", ".join([f"`{example}`", *(f"`{key}: {value}`" for key, value in options.items())])
        baselines = _beams(stored[f"{example} clique"]), f"{stored[f'{example} grid']['beams']:,}"
        rows.append([case, *_fewest_cells(stored[f"{example} fewest"]), *baselines])
    rows += [[f"`{name}`, {MANY:,} terminals", *_fewest_cells(stored[f"{name} large"]), "", ""] for name in OPTIONS]
    headings = "Beams", "`fewest`", "Lower bound", "Its worst beam's steps with a satellite, %", "`clique`", "`grid`"
    return table(headings, rows) + measured_on(stored[f"{example} fewest"] for example in OPTIONS)


def optimum_line():
    sentence = "In {fewest_equal} of {cases} cases of {near} terminals, `fewest` has as few beams as `exact`."
    return sentence.format(near=NEAR, **STORE.read()["exact"])


def front_table():
    stored = STORE.read()
    genetic = stored["genetic"]
    shares = "{least_share:.3f} to {most_share:.3f}".format(**genetic)
    rows = [
        ["`front`", f"{stored['front']['hypervolume_share']:.3f}", stored["front"]["cpu_s"]],
        [f"`genetic`, {len(GENETIC_SEEDS)} seeds", shares, "{least_cpu_s} to {most_cpu_s}".format(**genetic)],
    ]
    return table(("On `meo`", "Hypervolume over the bound's", "CPU s"), rows)


if __name__ == "__main__":
    for part in chosen_parts(__doc__, {"fewest": fewest, "exact": exact, "front": front, "large": large}):
        part()
    write_pages()
