"""Plans with mixed dishes and a return link, beside `meo` and beside simpler plans."""

import tempfile
from pathlib import Path

import pandas as pd
from evidence import split_terminals
from measure import ROOT, SHARED, SIMPLE, chosen_parts, plan
from pages import write_pages
from revisions import RELEASE_2, source_of
from store import Store, measured_on, table

STORE = Store("directions")
SIMPLE_BOTH_WAYS = (*SIMPLE, "--set", "return_frequency.method=first_fit")
PARTS = (1, 10)
PLANS = {
    ("meo", "default"): (),
    ("mixed", "simple"): SIMPLE_BOTH_WAYS,
    ("mixed", "one MODCOD"): ("--set", "link.acm=false"),
    ("mixed", "release 2"): (),
    ("mixed", "default"): (),
    ("operator", "release 2"): (),
    ("operator", "default"): (),
}


def plans() -> None:
    for (scenario, name), flags in PLANS.items():
        source = source_of(RELEASE_2) if name == "release 2" else ROOT
        plan(scenario, *flags, "--effort", 0.01, "--set", "horizon=10min", source=source)  # compiles the kernels
        STORE.record(f"{scenario}, {name}", plan(scenario, *flags, instants=1, source=source))


def scale() -> None:
    users = pd.read_csv(SHARED / "data" / "users-mixed.csv")
    with tempfile.TemporaryDirectory() as folder:
        for parts in PARTS:
            split_terminals(users, parts).round(6).to_csv(path := Path(folder, "users.csv"), index=False)
            flags = "--effort", 0.1, "--set", "horizon=1h", "--set", f"users={path}"
            STORE.record(f"mixed, {parts} parts", plan("mixed", *flags))


def scale_table() -> str:
    stored = [STORE.read()[f"mixed, {parts} parts"] for parts in PARTS]
    rows = (
        [
            f"{one['terminals']:,}",
            f"{one['served_percent']:.2f}",
            f"{one['return_served_percent']:.2f}",
            f"{one['cpu_s']:.0f}",
            f"{one['peak_mb']:,}",
            "yes" if one["valid"] else "NO",
        ]
        for one in stored
    )
    return table(("Terminals", "Forward, %", "Return, %", "CPU, s", "Peak, MB", "Passes `check`"), rows)


def plans_table() -> str:
    stored = STORE.read()
    chosen = {key: stored[", ".join(key)] for key in PLANS}
    rows = (
        [
            f"`{scenario}`",
            name,
            *(
                f"{one[key]:.2f}" if key in one else ""
                for key in ("served_percent", "return_served_percent", "terminals_on_air_percent")
            ),
            f"{one['wall_s']:.1f}",
            f"{one['peak_mb']:,}",
            "yes" if one["valid"] else "NO",
        ]
        for (scenario, name), one in chosen.items()
    )
    headings = "Scenario", "Plan", "Forward, %", "Return, %", "On air, %", "Wall, s", "Peak, MB", "Valid"
    return table(headings, rows) + measured_on(chosen.values())


if __name__ == "__main__":
    for part in chosen_parts(__doc__, {"plans": plans, "scale": scale}):
        part()
    write_pages()
