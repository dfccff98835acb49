"""How often `satra admit` says yes to a site that a fresh plan fits, beside release 1.

    python benchmarks/admission.py [--cases 48] [--first 0] [--alone]

Each case is a small random scenario and up to five sites, some beside a present terminal or each other. A fresh plan
of all terminals fits a site if it gives it all that it asks at every step. It does so at no one's cost if no present
terminal loses a commitment or any service, and within the allowance if none loses more than 5%.
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import ROOT, machine
from revisions import RELEASE_1, source_of

import satra
from satra.scenario.examples import FOLDER as EXAMPLES

ALLOWANCE = 0.05
ORBITS = {
    "MEO": {"horizon": "1h"},
    "LEO": {
        "horizon": "12min",
        "step": "1min",
        "constellation.min_elevation_deg": 20,
        "constellation.shells": [
            {"name": "leo", "satellites": 360, "planes": 18, "altitude_km": 1200, "inclination_deg": 55, "phasing": 1}
        ],
        "payload.half_cone_deg": 2.5,
        "payload.gain_dbi": 31,
        "spectrum.separation_deg": 10,
        "link.terminal_gain_dbi": 38,
    },
}
KINDS = {
    "orbit": list(ORBITS),
    "retune": ["never", "at_handover", "each_step"],
    "load": ["loose", "tight"],
    "commitments": [False, True],
}
# One process answers all the cases of a revision. It plans the present terminals itself, so that it can read the run.
ADMIT_ALL = """
import json, sys, time
from pathlib import Path
import satra
from satra.cli.main import app
from satra.scenario.examples import FOLDER
from typer.testing import CliRunner
name, *folders = sys.argv[1:]
for folder in map(Path, folders):
    before = folder / f"{name}-before"
    if not before.exists():
        keys = json.loads((folder / "keys.json").read_text()) | {"users": str(folder / "present.csv")}
        satra.plan(FOLDER / "small.yaml", out=before, overrides=keys, workers=1)
    began = time.process_time()
    line = ["admit", before, folder / "sites.csv", "--out", folder / name, "--json", "--workers", 1]
    done = CliRunner().invoke(app, list(map(str, line)), catch_exceptions=False)
    print(json.dumps(json.loads(done.stdout) | {"cpu_s": time.process_time() - began}))
"""


def random_terminals(rng, count, prefix, span_deg, committed):
    demand_mbps = rng.lognormal(np.log(35), 0.7, count).round(1)
    owed = committed * (rng.random(count) < 0.3) * rng.uniform(0.3, 1, count)
    return pd.DataFrame(
        {
            "id": [f"{prefix}{at}" for at in range(count)],
            "lat": rng.uniform(-span_deg, span_deg, count),
            "lon": rng.uniform(-span_deg, span_deg, count),
            "demand_mbps": demand_mbps,
            "committed_mbps": (owed * demand_mbps).round(1),
        }
    )


def random_case(seed):
    rng = np.random.default_rng(seed)
    kinds = list(itertools.product(*KINDS.values()))
    kind = dict(zip(KINDS, kinds[seed % len(kinds)], strict=True))
    tight = kind["load"] == "tight"
    span_deg = rng.uniform(8, 30) / (2 if kind["orbit"] == "LEO" else 1)
    present = random_terminals(rng, rng.integers(30, 80), "old", span_deg, kind["commitments"])
    sites = random_terminals(rng, rng.integers(1, 6), "new", span_deg, kind["commitments"])
    beside = pd.concat([present.sample(3, random_state=seed), sites[:1]]).sample(
        len(sites), replace=True, random_state=seed
    )
    near = rng.random(len(sites)) < 0.4
    sites.loc[near, ["lat", "lon"]] = (beside[["lat", "lon"]].to_numpy() + rng.normal(0, 0.15, (len(sites), 2)))[near]
    keys = ORBITS[kind["orbit"]] | {
        "seed": seed,
        "effort": 0.3,
        "link.availability_percent": None,
        "spectrum.retune": kind["retune"],
        "spectrum.slots": int(rng.integers(4, 13) if tight else rng.integers(14, 45)),
        "spectrum.reuses": int(rng.integers(1, 4)),
        "payload.power_w": float(rng.choice([1, 3, 100]) if tight else rng.choice([5, 30, 400])),
        "payload.max_beams": int(rng.integers(6, 25)) if tight and rng.random() < 0.25 else None,
    }
    return kind, keys, present, sites


def missed(run):
    """The terminals that miss a commitment, with the start of each step at which they do."""
    if not (run.path / "commitments.parquet").exists():
        return set()
    step = run.power.time.drop_duplicates().diff().min()
    spells = run.table("commitments").itertuples()
    return {(one.id, time) for one in spells for time in pd.date_range(one.start, one.end, freq=step, inclusive="left")}


def worst_loss(before, after):
    """The greatest share of its service that a present terminal loses; all of it for a commitment."""
    was = before.users.set_index("id").served_mbps
    if any(terminal in was.index for terminal, _ in missed(after) - missed(before)):
        return 1.0
    return float((1 - after.users.set_index("id").served_mbps[was.index] / was)[was > 0].max())


def planned_case(seed, folder):
    kind, keys, present, sites = random_case(seed)
    before, fresh = (
        satra.plan(EXAMPLES / "small.yaml", out=folder / name, users=users, overrides=keys, workers=1)
        for name, users in (("now-before", present), ("fresh", pd.concat([present, sites], ignore_index=True)))
    )
    (folder / "keys.json").write_text(json.dumps(keys))
    present.to_csv(folder / "present.csv", index=False)
    sites.to_csv(folder / "sites.csv", index=False)
    asked_mbps = sites.committed_mbps.where(sites.committed_mbps > 0, sites.demand_mbps)
    fits = fresh.users.min_served_mbps[len(present) :].to_numpy() >= asked_mbps - 1e-6
    loss = worst_loss(before, fresh)
    return sites[["id"]].assign(seed=seed, **kind, no_cost=fits & (loss < 1e-6), allowed=fits & (loss <= ALLOWANCE))


def answers(name, source, folders):
    line = [sys.executable, "-c", ADMIT_ALL, name, *map(str, folders)]
    env = os.environ | {"PYTHONPATH": str(source)}
    printed = subprocess.run(line, cwd=source, env=env, stdout=subprocess.PIPE, text=True, check=True).stdout
    results = [json.loads(line) for line in printed.splitlines()]
    losses = [worst_loss(satra.open_run(one / f"{name}-before"), satra.open_run(one / name)) for one in folders]
    print(
        f"{name}: {sum(one['valid'] for one in results)} of {len(results)} backing runs are valid; the worst loss is "
        f"{100 * max(losses):.2f}%; {np.mean([one['cpu_s'] for one in results]):.1f} s of CPU a case"
    )
    return [site["admitted"] for one in results for site in one["sites"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=48)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--alone", action="store_true", help="without release 1")
    options = parser.parse_args()
    sources = {"now": ROOT} | ({} if options.alone else {"release-1": source_of(RELEASE_1)})
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        folders = {seed: Path(scratch) / str(seed) for seed in range(options.first, options.first + options.cases)}
        sites = pd.concat(itertools.starmap(planned_case, folders.items()), ignore_index=True)
        for name, source in sources.items():
            sites[name] = answers(name, source, list(folders.values()))
    sites["sites"] = 1
    counted = ["sites", *sources]
    groups = {"a fresh plan fits at no one's cost": sites[sites.no_cost]}
    groups |= {f"  {key}: {one}": rows for key in KINDS for one, rows in sites[sites.no_cost].groupby(key)}
    groups |= {"a fresh plan fits within the allowance": sites[sites.allowed], "all": sites}
    print(pd.DataFrame({name: rows[counted].sum() for name, rows in groups.items()}).T.to_string())
    print("Seeds with a no that a fresh plan fits:", sites.seed[sites.allowed & ~sites.now].unique().tolist())


if __name__ == "__main__":
    main()
