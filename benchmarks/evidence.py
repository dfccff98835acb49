"""Measures the planner on the shared scenarios, for docs/evidence.md and the README.

What is stored already is not measured again, so sections can be run apart, and an interrupted run goes on where it
stopped. The tables of the papers' experiments are kept in runs/reproductions; delete them to have those run again.
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from evidence_page import STORE, TARGETS, draw_plots
from evidence_papers import HEADLINES, reproduced
from measure import ROOT, SHARED, SIMPLE, Figures, plan, timed
from pages import write_pages
from revisions import RELEASE_2, source_of

EFFORTS = (0.01, 0.1, 0.3, 3)
FACTORS = (10, 3)
MOST_PARTS = 50
SPLIT_WITHIN_KM = 30.0
KM_A_DEGREE = 111.7
# A measurement's name in the store, and how to make it. Plans take the referee's `instants`.
Case = tuple[str, Callable[..., Figures]]


def _settings(scenario: str) -> dict:
    return yaml.safe_load((SHARED / "scenarios" / f"{scenario}.yaml").read_text(encoding="utf-8"))


def _default(scenario: str) -> Case:
    return f"{scenario} default", partial(plan, scenario)


def split_terminals(users: pd.DataFrame, parts: int) -> pd.DataFrame:
    """Each terminal as several that share its demand, spread evenly over a disc round it."""
    chance = np.random.default_rng(0)
    split = users.loc[users.index.repeat(parts)].reset_index(drop=True)
    away_deg = SPLIT_WITHIN_KM / KM_A_DEGREE * np.sqrt(chance.random(len(split)))
    bearing = chance.uniform(0, 2 * np.pi, len(split))
    return split.assign(
        id=split.id.astype(str) + "-" + (split.index % parts).astype(str),
        lat=(split.lat + away_deg * np.cos(bearing)).clip(-90, 90),
        lon=(split.lon + away_deg * np.sin(bearing) / np.cos(np.radians(split.lat)) + 180) % 360 - 180,
        **{name: split[name] / parts for name in split if name.endswith("_mbps")},
    )


def _plan_split(scenario: str, parts: int, instants: int) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "users.csv"
        users = pd.read_csv(SHARED / "scenarios" / _settings(scenario)["users"])
        split_terminals(users, parts).round(6).to_csv(path, index=False)
        return plan(scenario, "--set", f"users={path}", instants=instants)


def _plan_real_starlink(scenario: str, instants: int) -> Figures:
    path = SHARED / "data" / "orbits" / "starlink.csv"
    epochs = pd.read_csv(path).EPOCH
    keys = {"constellation": {"min_elevation_deg": 25, "elements": str(path)}, "start": f"{epochs.max()[:13]}:00:00Z"}
    sets = [part for key, value in keys.items() for part in ("--set", f"{key}={json.dumps(value)}")]
    return plan(scenario, *sets, instants=instants) | {"satellites": len(epochs)}


def _plan_by_release_2(scenario: str, instants: int) -> Figures:
    _warm_up((), source := source_of(RELEASE_2))
    return plan(scenario, source=source)


def _help(instants: int) -> Figures:
    return sorted((timed("--help")[0] for _ in range(5)), key=lambda cost: cost["wall_s"])[2]


def _first_run(scenario: str, revision: str | None, instants: int) -> Figures:
    source = source_of(revision) if revision else ROOT
    with tempfile.TemporaryDirectory() as empty:
        first, second = (plan(scenario, cache=Path(empty), source=source) for _ in range(2))
    return first | {"second_wall_s": second["wall_s"]}


def defaults(scenario: str) -> Iterator[Case]:
    yield _default(scenario)


def last_release(scenario: str) -> Iterator[Case]:
    """Each just before the default plan, so that both meet the same machine."""
    yield f"{scenario} release 2", partial(_plan_by_release_2, scenario)
    yield _default(scenario)


def simple(scenario: str) -> Iterator[Case]:
    yield f"{scenario} simple", partial(plan, scenario, *SIMPLE)


def papers(scenario: str) -> Iterator[Case]:
    yield f"{scenario} papers", partial(plan, scenario, "--preset", "papers")


def start(scenario: str) -> Iterator[Case]:
    yield "satra help", _help
    yield f"{scenario} release 2 first", partial(_first_run, scenario, RELEASE_2)
    yield f"{scenario} first", partial(_first_run, scenario, None)


def efforts(scenario: str) -> Iterator[Case]:
    yield _default(scenario)
    yield from ((f"{scenario} effort {effort}", partial(plan, scenario, "--effort", effort)) for effort in EFFORTS)


def terminals(scenario: str) -> Iterator[Case]:
    yield _default(scenario)
    yield from ((f"{scenario} terminals {parts}", partial(_plan_split, scenario, parts)) for parts in FACTORS)
    if scenario == "meo":  # the referee would take too long
        yield f"meo terminals {MOST_PARTS}", lambda instants: _plan_split(scenario, MOST_PARTS, 0)


def horizon(scenario: str) -> Iterator[Case]:
    yield _default(scenario)
    seconds = int(pd.Timedelta(_settings(scenario)["horizon"]).total_seconds())
    for times in FACTORS:
        yield f"{scenario} horizon {times}", partial(plan, scenario, "--set", f"horizon={seconds * times}s")


def satellites(scenario: str) -> Iterator[Case]:
    yield f"{scenario} satellites", partial(_plan_real_starlink, scenario)


def reproductions(paper: str) -> Iterator[Case]:
    yield f"paper {paper}", partial(reproduced, paper, ROOT / "runs" / "reproductions")


# Each section, and the scenarios that it runs on.
SECTIONS = {
    "release": (last_release, ("meo", "mpower", "oneweb")),
    "default": (defaults, tuple(TARGETS)),
    "simple": (simple, tuple(TARGETS)),
    "start": (start, ("small",)),
    "efforts": (efforts, ("meo", "mpower", "oneweb")),
    "satellites": (satellites, ("starlink",)),
    "terminals": (terminals, ("meo", "starlink")),
    "horizon": (horizon, ("meo",)),
    "papers": (papers, ("meo",)),
    "reproductions": (reproductions, tuple(HEADLINES)),
}
SLOW = ("papers", "reproductions")


@cache
def _warm_up(arguments: tuple[str, ...], source: Path = ROOT) -> None:
    """Compile the kernels outside the timed runs. The overload brings in those of the bound."""
    plan("small", "--effort", 0.02, "--set", "demand_scale=3", "--set", "horizon=10min", *arguments, source=source)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="*", choices=SECTIONS, help="sections; with no name, only write the docs")
    parser.add_argument("--on", nargs="+", metavar="SCENARIO", help="in place of each section's own scenarios")
    parser.add_argument("--skip", nargs="+", default=[], metavar="END", help='by how their names end: "terminals 3"')
    parser.add_argument(
        "--papers", action="store_true", help="also run --preset papers and the reproductions: two hours"
    )
    parser.add_argument("--again", action="store_true", help="replace measurements that are already stored")
    parser.add_argument("--instants", type=int, default=3, help="steps that the referee looks at; 0 for no referee")
    return parser.parse_args()


def main() -> int:
    asked = _arguments()
    sections = [name for name in SECTIONS if name not in SLOW] if asked.only is None else asked.only
    sections = [*sections, *SLOW] if asked.papers else sections
    if sections and not SHARED.is_dir():
        print("Skipped: the scenarios and the referee are not in ../shared or SATRA_SHARED", file=sys.stderr)
        return 0
    failures = 0
    stored = STORE.read()
    cases = {
        name: measure
        for section, own in (SECTIONS[name] for name in sections)
        for scenario in asked.on or own
        for name, measure in section(scenario)
        if (asked.again or name not in stored) and not name.endswith(tuple(asked.skip))
    }
    for name, measure in cases.items():
        try:
            _warm_up(SIMPLE if name.endswith("simple") else ())
            figures = measure(instants=asked.instants)
        except RuntimeError as error:
            print(f"{name}: {error}", file=sys.stderr)
            failures += 1
            continue
        failures += not figures.get("valid", True)
        STORE.record(name, figures)
    draw_plots()
    write_pages()
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
