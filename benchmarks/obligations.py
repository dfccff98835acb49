"""What each obligation costs, and how little a replan disturbs, for docs/obligations.md.

The parts that the page does not show are printed.
"""

import tempfile
import time
from functools import cache, partial
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd
from measure import SHARED, chosen_parts
from pages import write_pages
from store import Store, table

import satra
from satra.operations.admit import admit
from satra.pipeline.planning import ThreadMap, worker_count

STORE = Store("obligations")
SCRATCH = tempfile.TemporaryDirectory(prefix="satra-")
NUMBERS = count()
EVENING = [0.55, 0.4, 0.3, 0.25, 0.25, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.7]
EVENING += [0.7, 0.7, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1, 1, 0.9, 0.7]
NIGHTS = (10, 20, 30)
# Each one's scenario, what has changed, and the keys that say so.
REPLANS = {
    "next-day": ("meo", "25 hours later", {"start": "2027-01-02T01:00:00Z"}),
    "mpower": ("mpower", "7 hours later", {"start": "2026-04-28T07:00:00Z"}),
    "lost": ("meo", "a satellite lost", {"outages": [{"satellite": "meo-0-3"}]}),
}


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
    met_percent = run.summary["commitments_met_percent"]
    STORE.record("commitments", {"met_percent": met_percent, "served_percent": round(run.served, 1)})


def fairness():
    for name, run in {"plain": plain("meo"), "fairness": plan("meo", {"fairness": 0.5})}.items():
        percents = np.sort(100 * run.users.served_mbps / run.users.demand_mbps)
        figures = {
            "hundredth_percent": percents[: len(percents) // 100].mean(),
            "tenth_percent": percents[: len(percents) // 10].mean(),
            "served_percent": run.served,
        }
        STORE.record(name, {key: round(value, 1) for key, value in figures.items()})


def profile():
    run = plan("meo", {"demand_profile.hourly": EVENING})
    peak = plain("meo")
    hours = (np.arange(72) + 0.5) / 12 + peak.users.lon.to_numpy()[:, None] / 15
    asked = peak.users.demand_mbps.to_numpy()[:, None] * np.interp(hours, np.arange(24), EVENING, period=24)
    asked = pd.DataFrame(asked).groupby(peak.users.beam.to_numpy(float)).sum()
    rates = peak.power.pivot(index="beam", columns="time", values="rate_mbps").reindex(asked.index).fillna(0)
    at_peak = 100 * np.minimum(rates.to_numpy(), asked.to_numpy()).mean(axis=1).sum() / run.summary["demand_mbps"]
    print(f"meo, an evening peak: {run.served}% served; the plan for the peak everywhere serves {at_peak:.2f}% of it")


def arc():
    run = plan("starlink", {"regulation.geo_arc_deg": 10})
    print(f"starlink, 10° from the arc: {run.served}% served, {run.seconds:.0f} s")


def admission():
    rng = np.random.default_rng(1)
    run = plain("meo")
    sites = read_users().sample(200, random_state=1).assign(id=[f"new{at}" for at in range(200)])
    sites[["lat", "lon"]] = (sites[["lat", "lon"]] + rng.normal(0, 0.2, (200, 2))).clip(-180, 180)
    began = time.perf_counter()
    answers, backing = admit(run.path, sites, 0.05, folder(), ThreadMap(worker_count(None)))
    assert backing.summary["valid"]
    promised = f"{answers.promised_mbps.sum():.0f} of {answers.asked_mbps.sum():.0f} Mbps"
    print(f"meo, admit 200 sites: {answers.admitted.sum()} fit, {promised}, {time.perf_counter() - began:.0f} s")


def churned(users, rng, night):
    """1% removed, 1% added near present ones, and 5% changed in demand."""
    some = len(users) // 100
    added = users.sample(some, random_state=rng).assign(id=[f"n{night}-{at}" for at in range(some)])
    added[["lat", "lon"]] = (added[["lat", "lon"]] + rng.normal(0, 0.5, (some, 2))).clip(-180, 180)
    users = pd.concat([users.drop(users.sample(some, random_state=rng).index), added], ignore_index=True)
    changed = users.sample(5 * some, random_state=rng).index
    users.loc[changed, "demand_mbps"] *= rng.lognormal(0, 0.5, len(changed))
    return users


def kept_percent(before, after):
    def settings(run):
        centres = run.users[["id", "beam"]].merge(run.beams[["beam", "lat", "lon"]])
        bands = run.frequency.drop_duplicates("beam")[["beam", "polarization", "first_slot", "slots"]]
        return centres.merge(bands, how="left").set_index("id").fillna(-1)

    one, other = settings(before).align(settings(after), join="inner")
    return 100 * (one == other).all(axis=1).mean()


def replan(case):
    name, _, overrides = REPLANS[case]
    users = churned(read_users(), np.random.default_rng(1), 0)
    run = plan(name, overrides, users=users, previous=plain(name).path)
    fresh = plan(name, overrides, users=users)
    served = {"served_percent": round(run.served, 2), "fresh_percent": round(fresh.served, 2)}
    kept = {"kept_percent": round(kept_percent(plain(name), run), 1)}
    on_air = {"on_air_percent": run.summary["terminals_on_air_percent"]}
    STORE.record(case, served | kept | on_air | {"time_share": round(run.seconds / fresh.seconds, 2)})


def thirty_nights():
    rng = np.random.default_rng(1)
    users = read_users("users-1k.csv")
    run = plain("small")
    for night in range(1, max(NIGHTS) + 1):
        users = churned(users, rng, night)
        start = {"start": f"2027-01-{night + 1:02}T{night % 24:02}:00:00Z"}
        run = plan("small", start, users=users, previous=run.path)
        if night in NIGHTS:
            gap = plan("small", start, users=users).served - run.served
            STORE.record(f"night {night}", {"points_below_fresh": round(gap, 1)})


def costs_table():
    stored = STORE.read()
    tails = "The worst hundredth gets {hundredth_percent}%, the worst tenth {tenth_percent}%; {served_percent}% served"
    rows = {
        "None": tails.format(**stored["plain"]),
        "`fairness: 0.5`": tails.format(**stored["fairness"]),
        "Every tenth terminal committed to half its demand": (
            "{met_percent:g}% of commitments met; {served_percent}% served".format(**stored["commitments"])
        ),
    }
    return table(("Obligation on `meo`", "Result"), rows.items())


def replans_table():
    stored = STORE.read()
    cells = "{kept_percent:.1f}", "{served_percent:.2f}", "{fresh_percent:.2f}", "{on_air_percent:.1f}", "{time_share}"
    rows = (
        [f"`{name}`, {change}", *(cell.format(**stored[case]) for cell in cells)]
        for case, (name, change, _) in REPLANS.items()
    )
    return table(
        ("Replan", "Keep their centre and band, %", "Served, %", "Afresh", "On air, %", "Of the fresh time"), rows
    )


def nights_table():
    gaps = [STORE.read()[f"night {night}"]["points_below_fresh"] for night in NIGHTS]
    return table(("Such nights in a row, on `small`", *map(str, NIGHTS)), [["Points below a fresh plan", *gaps]])


if __name__ == "__main__":
    parts = {"commitments": commitments, "fairness": fairness, "profile": profile, "arc": arc, "admit": admission}
    parts |= {case: partial(replan, case) for case in REPLANS} | {"nights": thirty_nights}
    for part in chosen_parts(__doc__, parts):
        part()
    write_pages()
