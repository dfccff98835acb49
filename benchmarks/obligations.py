"""What each obligation costs, and how little a replan disturbs. Prints Markdown.

python benchmarks/obligations.py [CASE ...]
"""

import os
import sys
import tempfile
import time
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

import satra
from satra.operations.admit import admit
from satra.pipeline.planning import ThreadMap, worker_count

SHARED = Path(os.environ.get("SATRA_SHARED", Path(__file__).resolve().parents[2] / "shared"))
SCRATCH = tempfile.TemporaryDirectory(prefix="satra-")
NUMBERS = count()
EVENING = [0.55, 0.4, 0.3, 0.25, 0.25, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.7]
EVENING += [0.7, 0.7, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1, 0.9, 0.7]


def folder():
    return Path(SCRATCH.name, str(next(NUMBERS)))


def plan(name, overrides=None, **arguments):
    began = time.perf_counter()
    run = satra.plan(SHARED / f"scenarios/{name}.yaml", out=folder(), overrides=overrides, **arguments)
    assert run.summary["valid"], run.summary["faults"]
    run.seconds = time.perf_counter() - began
    run.served = run.summary["served_percent"]
    return run


@cache
def plain(name):
    return plan(name)


def read_users(name="users-20k.csv"):
    return pd.read_csv(SHARED / "data" / name, dtype={"id": str})


def commitments():
    users = read_users()
    run = plan("meo", users=users.assign(committed_mbps=np.where(users.index % 10 == 0, users.demand_mbps / 2, 0)))
    met = run.summary["commitments_met_percent"]
    yield (
        "meo, every tenth terminal committed to half",
        f"{met}% met; {run.served}% served, from {plain('meo').served}%",
    )


def fairness():
    run = plan("meo", {"fairness": 0.5})
    fifth, was = (one.summary["fifth_percentile_served_percent"] for one in (run, plain("meo")))
    first, first_was = ((one.users.served_mbps / one.users.demand_mbps).quantile(0.01) for one in (run, plain("meo")))
    tails = f"first percentile {first:.1%}, from {first_was:.1%}; fifth {fifth}%, from {was}%"
    yield "meo, fairness 0.5", f"{tails}; {run.served}% served"


def profile():
    run = plan("meo", {"demand_profile.hourly": EVENING})
    peak = plain("meo")
    hours = (np.arange(72) + 0.5) / 12 + peak.users.lon.to_numpy()[:, None] / 15
    asked = peak.users.demand_mbps.to_numpy()[:, None] * np.interp(hours, np.arange(24), EVENING, period=24)
    asked = pd.DataFrame(asked).groupby(peak.users.beam.to_numpy(float)).sum()
    rates = peak.power.pivot(index="beam", columns="time", values="rate_mbps").reindex(asked.index).fillna(0)
    at_peak = 100 * np.minimum(rates.to_numpy(), asked.to_numpy()).mean(axis=1).sum() / run.summary["demand_mbps"]
    yield "meo, an evening peak", f"{run.served}% served; the plan for the peak everywhere serves {at_peak:.2f}% of it"


def arc():
    run = plan("starlink", {"regulation.geo_arc_deg": 10})
    yield "starlink, 10° from the arc", f"{run.served}% served, {run.seconds:.0f} s"


def admission():
    rng = np.random.default_rng(1)
    run = plain("meo")
    sites = read_users().sample(200, random_state=1).assign(id=[f"new{at}" for at in range(200)])
    sites[["lat", "lon"]] = (sites[["lat", "lon"]] + rng.normal(0, 0.2, (200, 2))).clip(-180, 180)
    began = time.perf_counter()
    answers, backing = admit(run.path, sites, 0.05, folder(), ThreadMap(worker_count(None)))
    assert backing.summary["valid"]
    promised = f"{answers.promised_mbps.sum():.0f} of {answers.asked_mbps.sum():.0f} Mbps"
    yield "meo, admit 200 sites", f"{answers.admitted.sum()} fit, {promised}, {time.perf_counter() - began:.0f} s"


def churned(users, rng, night):
    """1% removed, 1% added near present ones, and 5% changed in demand."""
    some = len(users) // 100
    added = users.sample(some, random_state=rng).assign(id=[f"n{night}-{at}" for at in range(some)])
    added[["lat", "lon"]] = (added[["lat", "lon"]] + rng.normal(0, 0.5, (some, 2))).clip(-180, 180)
    users = pd.concat([users.drop(users.sample(some, random_state=rng).index), added], ignore_index=True)
    changed = users.sample(5 * some, random_state=rng).index
    users.loc[changed, "demand_mbps"] *= rng.lognormal(0, 0.5, len(changed))
    return users


def kept_percent(before, after, with_bands):
    def settings(run):
        table = run.users[["id", "beam"]].merge(run.beams[["beam", "lat", "lon"]])
        bands = run.frequency.drop_duplicates("beam")[["beam", "polarization", "first_slot", "slots"]]
        return (table.merge(bands, how="left") if with_bands else table).set_index("id").fillna(-1)

    one, other = settings(before).align(settings(after), join="inner")
    return 100 * (one == other).all(axis=1).mean()


def replan(name, what, overrides, with_bands=True):
    users = churned(read_users(), np.random.default_rng(1), 0)
    run = plan(name, overrides, users=users, previous=plain(name).path)
    fresh = plan(name, overrides, users=users)
    kept = (
        f"{kept_percent(plain(name), run, with_bands):.1f}% keep their {'centre and band' if with_bands else 'centre'}"
    )
    yield (
        f"{name} replanned {what}",
        f"{kept}; {run.served}% served in {run.seconds:.0f} s, against {fresh.served}% in {fresh.seconds:.0f} s afresh",
    )


def thirty_nights():
    rng = np.random.default_rng(1)
    users = read_users("users-1k.csv")
    run = plain("small")
    gaps = []
    for night in range(1, 31):
        users = churned(users, rng, night)
        start = {"start": f"2027-01-{night + 1:02}T{night % 24:02}:00:00Z"}
        run = plan("small", start, users=users, previous=run.path)
        if night % 10 == 0:
            gaps.append(f"{plan('small', start, users=users).served - run.served:.2f}")
    yield "small, thirty nights in a row", f"{', '.join(gaps)} points below a fresh plan at nights 10, 20 and 30"


CASES = {
    "commitments": commitments,
    "fairness": fairness,
    "profile": profile,
    "arc": arc,
    "admit": admission,
    "next-day": lambda: replan("meo", "25 hours later", {"start": "2027-01-02T01:00:00Z"}),
    "lost": lambda: replan("meo", "with a satellite lost", {"outages": [{"satellite": "meo-0-3"}]}),
    "mpower": lambda: replan("mpower", "7 hours later", {"start": "2026-04-28T07:00:00Z"}),
    "oneweb": lambda: replan("oneweb", "a day later", {"start": "2026-03-28T00:00:00Z"}, with_bands=False),
    "nights": thirty_nights,
}

if __name__ == "__main__":
    print("| Case | Result |\n|---|---|")
    for case in sys.argv[1:] or CASES:
        for what, result in CASES[case]():
            print(f"| {what} | {result} |", flush=True)
