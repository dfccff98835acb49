"""`--preset papers` on the shared `meo`, stage by stage, for docs/evidence.md. Times are CPU seconds on one thread.

The power stage solves each step apart, and takes longest, so it is given only a few. The frequency stage has less
than its whole effort.
"""

import sys
from dataclasses import replace

import numpy as np
from measure import SHARED, cpu_timed
from pages import write_pages
from store import Store, measured_on, table

from satra.checker.verdict import check_plan
from satra.evaluation.evaluate import evaluate
from satra.model.plan import Bands
from satra.model.search import inline_map
from satra.pipeline.chain import solve_stage
from satra.pipeline.methods import chosen
from satra.pipeline.order import round_search, rounds_until
from satra.pipeline.presets import preset_overrides
from satra.pipeline.request import load_instance
from satra.pipeline.stages import FREQUENCY, POWER
from satra.reproduce.lab import Lab

STORE = Store("preset")
SAMPLED_STEPS = 2
FREQUENCY_EFFORT = 0.25
POWER_METHODS = {
    "`genetic`, power and bandwidth (the preset)": POWER.choose("genetic", bandwidth_range=1),
    "`genetic`, power alone": POWER.choose("genetic"),
    "`uniform`": POWER.choose("uniform"),
    "`priced`": POWER.choose("priced"),
}


def search_of(instance, stage):
    return round_search(instance.scenario, rounds_until(stage, instance.scenario)[-1], inline_map)


def with_bands(instance, plan):
    search = replace(search_of(instance, "frequency"), effort=FREQUENCY_EFFORT)
    solved, cpu_s = cpu_timed(solve_stage, instance, plan, chosen(instance.scenario, FREQUENCY), search)
    iterations = {key: solved.figures[key] for key in ("iterations", "one_by_one")}
    STORE.record("frequency", {"cpu_s": round(cpu_s), "beams": len(plan.beams.number), **iterations})
    return solved.plan


def power(instance, plan):
    sampled = np.linspace(0, plan.axes.steps, SAMPLED_STEPS, endpoint=False).astype(int)
    kept = np.isin(np.arange(plan.axes.steps), sampled)
    plan = plan.changed("forward", bands=Bands._make(column * kept for column in plan.forward.bands))
    search = search_of(instance, "power")
    members = np.diff(plan.beams.member_start)
    for name, choice in POWER_METHODS.items():
        solve_stage(instance, plan, choice, replace(search, effort=1e-3))  # compiles
        solved, cpu_s = cpu_timed(solve_stage, instance, plan, choice, search)
        served_mbps = evaluate(instance, solved.plan).served_mbps[:, kept].sum(axis=0).mean()
        on_air = (members @ (solved.plan.forward.carriers.power_w[:, kept] > 0)).mean()
        figures = {
            "served_percent": round(100 * served_mbps / instance.terminal_table.demand_mbps.sum(), 2),
            "on_air_percent": round(100 * on_air / len(instance.terminal_table), 2),
            "step_cpu_s": round(cpu_s / SAMPLED_STEPS, 1),
            "faults": check_plan(instance, solved.plan).counts,
        }
        STORE.record(name, figures)


def chain_table():
    stored = STORE.read()
    cells = "{served_percent:.1f}", "{on_air_percent:.1f}", "{step_cpu_s:g}"
    rows = (
        [name, *(cell.format(**stored[name]) for cell in cells), "**no**" if stored[name]["faults"] else "yes"]
        for name in POWER_METHODS
    )
    frequency = stored["frequency"]
    earlier = (
        f"The frequency stage has an effort of {FREQUENCY_EFFORT}, and the others 1. For {frequency['beams']:,} beams "
        f"it makes {frequency['iterations']:,} iterations in {frequency['cpu_s']} CPU seconds,\nand settles "
        f"{frequency['one_by_one']:,} one by one. Power is solved at {SAMPLED_STEPS} evenly spaced steps:\n\n"
    )
    headings = "Power by", "Served, %", "On air, %", "CPU s a step", "Passes the check"
    return earlier + table(headings, rows) + measured_on(stored.values())


if __name__ == "__main__":
    if not SHARED.is_dir():
        sys.exit("Skipped: the scenarios are not in ../shared or SATRA_SHARED")
    meo = load_instance(SHARED / "scenarios" / "meo.yaml", overrides=preset_overrides("papers"))
    power(meo, with_bands(meo, Lab().plan(meo, until="scheduling")))
    write_pages()
