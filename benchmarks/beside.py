"""Runs a git revision beside the checkout: are the tables equal, and what does each take in time and memory?

`scenarios` plans the shared scenarios, taking turns so that both meet the same machine. `methods` plans a small case
with every method and obligation, then replans it and admits sites. No solver in them is cut short by its time limit.
"""

import argparse
import json
import shutil
import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from measure import ROOT, SHARED, Figures, timed
from revisions import RELEASE_2, source_of

SCENARIOS = ("small", "meo", "mpower", "geo", "starlink", "oneweb", "ring7")
EXAMPLES = ROOT / "satra" / "scenario" / "examples"
SHORT = {"horizon": "30min", "effort": 0.05}
Case = tuple[str, list[object]]  # its name, and the command without --out. `{runs}` is the folder of the earlier cases


def _plan(keys: dict[str, object], *flags: object, example: str = "small") -> list[object]:
    sets = [part for key, value in keys.items() for part in ("--set", f"{key}={json.dumps(value)}")]
    return ["plan", EXAMPLES / f"{example}.yaml", "--no-track", *sets, *flags]


def _write_sites(folder: Path) -> dict[str, str]:
    users = pd.read_csv(EXAMPLES / "users-1k.csv", dtype={"id": str})[["id", "lat", "lon", "demand_mbps"]]
    tables = {
        "few": users.head(10),
        "later": users.iloc[30:].assign(demand_mbps=lambda table: table.demand_mbps * (1 + table.index % 7 / 50)),
        "new": users.head(8).assign(id=lambda table: "new" + table.id, lat=lambda table: table.lat + 0.3),
        "gateways": users.iloc[::250][["id", "lat", "lon"]].assign(id=lambda table: "gateway" + table.id),
        "contracts": users.assign(
            committed_mbps=users.demand_mbps * (users.index % 5 == 0) / 2,
            priority=1 + users.index % 3,
            gain_dbi=42 + users.index % 6,
            customer=[f"customer {row % 4}" for row in users.index],
        ),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return {name: str(folder / f"{name}.csv") for name in tables}


def method_cases(folder: Path) -> Iterator[Case]:
    sites = _write_sites(folder)
    few = {"users": sites["few"]}
    methods: dict[str, dict[str, dict[str, object]]] = {
        "placement": {"fewest": {}, "front": {}, "genetic": {}, "clique": {}, "grid": {}, "single": {}, "exact": few},
        "scheduling": {"nearest": {}, "descent": {}, "swarm": {}, "genetic": {}, "cross_entropy": {}, "exact": few},
        "frequency": {"first_fit": {}, "recolor": {}, "random": {}, "exact": few, "iterative_ilp": {"effort": 0.002}},
        "power": {"uniform": {}, "genetic": {"power.population": 12}},
    }
    yield "default", _plan(SHORT | {"effort": 0.3})
    for stage, options in methods.items():
        for method, keys in options.items():
            yield f"{stage}-{method}", _plan(SHORT | {f"{stage}.method": method} | keys)
    yield "frequency-given", _plan({}, example="geo37")
    yield "groups", _plan(SHORT | {"frequency.method": "first_fit", "frequency.groups": True})
    yield "each-step", _plan(SHORT | {"spectrum.retune": "each_step"})
    yield "restrictions", _plan(SHORT | {"spectrum.restrictions": [{"most_slots": 6, "barred_reuses": [0]}]})
    yield "regulation", _plan(SHORT | {"regulation": {"geo_arc_deg": 3, "pfd": "article21"}, "payload.max_beams": 60})
    yield "contracts", _plan(SHORT | {"users": sites["contracts"], "gateways": sites["gateways"], "fairness": 0.3})
    from_default = ("--previous", "{runs}/default")
    yield "replan-same", _plan(SHORT | {"effort": 0.3}, *from_default)
    yield "replan-later", _plan(SHORT | {"users": sites["later"], "start": "2027-01-01T00:30Z"}, *from_default)
    yield "replan-outage", _plan(SHORT | {"outages": [{"satellite": "meo-0-3"}]}, *from_default)
    yield "admission", ["admit", "{runs}/default", sites["new"]]
    yield "admission-contracts", ["admit", "{runs}/contracts", sites["new"]]


def scenario_cases(names: list[str]) -> Iterator[Case]:
    for name in names:
        yield name, ["plan", SHARED / "scenarios" / f"{name}.yaml", "--no-track"]


def differences(theirs: Path, ours: Path) -> list[str]:
    """The revision's tables and summary figures that the checkout lacks or has otherwise. It may have more."""
    found = []
    for path in sorted(theirs.glob("*.parquet")):
        table = pd.read_parquet(path)
        try:
            same_columns = pd.read_parquet(ours / path.name)[table.columns].astype(table.dtypes)
            pd.testing.assert_frame_equal(same_columns, table, check_exact=True)
        except (AssertionError, OSError, KeyError):
            found.append(path.stem)
    before, after = (json.loads((run / "manifest.json").read_text())["summary"] for run in (theirs, ours))
    return found + [f"summary.{name}" for name, value in before.items() if after.get(name) != value]


def _run(case: Case, source: Path, runs: Path) -> Figures:
    name, arguments = case
    shutil.rmtree(runs / name, ignore_errors=True)
    line = [str(part).replace("{runs}", str(runs)) for part in arguments]
    return timed(*line, "--out", runs / name, source=source)[0]


def compare(case: Case, source: Path, folder: Path, turns: int) -> Figures:
    """With no turns, a run of the revision that is in the folder stands, and nothing is timed."""
    sides = {"revision": source, "checkout": ROOT}
    costs: dict[str, list[Figures]] = {side: [] for side in sides}
    for turn in range(max(turns, 1)):
        for side in list(sides)[:: -1 if turn % 2 else 1]:
            if turns or side == "checkout" or not (folder / side / case[0] / "manifest.json").exists():
                costs[side].append(_run(case, sides[side], folder / side))
    row: Figures = {"case": case[0], "differs": differences(*(folder / side / case[0] for side in sides))}
    for side in sides if turns else ():
        row |= {f"{side}_{key}": statistics.median(cost[key] for cost in costs[side]) for key in ("wall_s", "peak_mb")}
    return row


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", choices=("scenarios", "methods"))
    parser.add_argument("--revision", default=RELEASE_2, help="by default release 2")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="some of the cases, or other shared scenarios")
    parser.add_argument("--turns", type=int, default=1, help="timed runs of each; the median counts. 0 times nothing")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the runs here")
    asked = parser.parse_args()
    source = source_of(asked.revision)
    with tempfile.TemporaryDirectory() as scratch:
        folder = (asked.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        cases = method_cases(folder) if asked.cases == "methods" else scenario_cases(asked.only or list(SCENARIOS))
        if asked.turns:  # the kernels compile outside the timed runs; the overload brings in those of the bound
            compare(("warm-up", _plan(SHORT | {"effort": 0.3, "demand_scale": 3})), source, folder, 1)
        rows = []
        for case in cases:
            if not asked.only or case[0] in asked.only:
                rows.append(compare(case, source, folder, asked.turns))
                print(json.dumps(rows[-1]), file=sys.stderr, flush=True)
    print(pd.DataFrame(rows).to_string(index=False))
    return 1 if any(row["differs"] for row in rows) else 0


if __name__ == "__main__":
    sys.exit(main())
