"""Plans with feeder links: beside the same scenario without them, beside `nearest`, and with less hardware."""

import tempfile
from pathlib import Path

import pandas as pd
import yaml
from measure import SHARED, SIMPLE, chosen_parts, plan
from pages import write_pages
from store import Store, measured_on, table

STORE = Store("gateways")
SCENARIOS = ("gateways-meo", "gateways-leo")
PLANS = {
    "no feeder": ("--set", "feeder=null", "--set", "gateways=null"),
    "simple": (*SIMPLE, "--set", "routing.method=nearest"),
    "nearest": ("--set", "routing.method=nearest"),
    "default": (),
}
QUICK = ("--effort", 0.1)
LESS = ("all", "another seed", "the first gateway gone", "an antenna fewer at each gateway")


def plans() -> None:
    for scenario in SCENARIOS:
        for name, flags in PLANS.items():
            STORE.record(f"{scenario}, {name}", plan(scenario, *flags, instants=1))


def less() -> None:
    for scenario in SCENARIOS:
        path = SHARED / "scenarios" / f"{scenario}.yaml"
        keys = yaml.safe_load(path.read_text(encoding="utf-8"))
        with tempfile.TemporaryDirectory() as folder:
            pd.read_csv(path.parent / keys["gateways"])[1:].to_csv(fewer := Path(folder, "fewer.csv"), index=False)
            antennas = keys["feeder"]["gateway_antennas"] - 1
            changes = "seed=1", "seed=2", f"gateways={fewer}", f"feeder.gateway_antennas={antennas}"
            for name, change in zip(LESS, changes, strict=True):
                STORE.record(f"{scenario}, {name}", plan(scenario, *QUICK, "--set", change))


def plans_table() -> str:
    stored = STORE.read()
    chosen = {(scenario, name): stored[f"{scenario}, {name}"] for scenario in SCENARIOS for name in PLANS}
    rows = (
        [
            f"`{scenario}`",
            name,
            *(f"{one[key]:.2f}" for key in ("served_percent", "upper_bound_percent", "terminals_on_air_percent")),
            one.get("feeder_handovers_per_link_hour", ""),
            f"{one['wall_s']:.1f}",
            f"{one['peak_mb']:,}",
            "yes" if one["valid"] else "NO",
        ]
        for (scenario, name), one in chosen.items()
    )
    headings = "Scenario", "Plan", "Served, %", "Bound, %", "On air, %", "Feeder handovers a link-hour"
    return table((*headings, "Wall, s", "Peak, MB", "Valid"), rows) + measured_on(chosen.values())


def less_table() -> str:
    stored = STORE.read()
    rows = (
        [name.capitalize(), *(f"{stored[f'{one}, {name}']['served_percent']:.2f}" for one in SCENARIOS)]
        for name in LESS
    )
    return table(("Served, %, with", *(f"`{scenario}`" for scenario in SCENARIOS)), rows)


if __name__ == "__main__":
    for part in chosen_parts(__doc__, {"plans": plans, "less": less}):
        part()
    write_pages()
