"""Plans for typical and for rare weather under drawn rain, and the rain itself against outside figures."""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from measure import ROOT, SHARED, chosen_parts, judged, timed
from pages import write_pages
from store import Store, measured_on, table

from satra.arrays import Floats
from satra.fading.fades import FadeLaw, fade_law, fades_db, fades_exceeded_db, skies_at
from satra.fading.field import Rain, build_field
from satra.geometry.earth import ground_km
from satra.physics.atmosphere import fade_parts_db, total_fade_db
from satra.physics.climate import build_climate
from satra.physics.maps import rain_chance

STORE = Store("weather")
REFERENCE = SHARED / "data" / "reference"
REPLAYS = {
    "99": (99, "modcod", 1000),
    "80": (80, "modcod", 1000),
    "80, power": (80, "power", 1000),
    "80, more": (80, "modcod", 3000),
}
SITES = {
    "Oslo": (59.9, 10.7),
    "London": (51.5, -0.14),
    "Rome": (41.9, 12.49),
    "Cairo": (30.0, 31.2),
    "Delhi": (28.7, 77.3),
    "Miami": (25.78, -80.22),
    "Singapore": (1.35, 103.8),
}
LOUVAIN = 50.667, 4.615, 29.0  # latitude, longitude and the elevation of Alphasat
DISH_M = 1.2


def plans() -> None:
    users = pd.read_csv(SHARED / "data" / "users-20k.csv")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        users.assign(committed_mbps=users.demand_mbps / 2 * (users.index % 10 == 0)).to_csv(
            folder / "users.csv", index=False
        )
        planned = {}
        for name, (percent, adapt, draws) in REPLAYS.items():
            run = folder / str(percent)
            if percent not in planned:
                keys = (
                    f"users={folder / 'users.csv'}",
                    "horizon=1h",
                    "demand_scale=2",
                    f"link.planning_percent={percent}",
                )
                sets = [part for key in keys for part in ("--set", key)]
                cost, printed = timed(
                    "plan", SHARED / "scenarios" / "meo.yaml", "--out", run, "--no-track", "--json", *sets
                )
                listed = pd.read_parquet(run / "commitments.parquet").id.nunique()
                valid = json.loads(printed)["valid"] and judged(run, 2)["valid"]
                planned[percent] = {"plan_s": cost["wall_s"], "listed": int(listed), "valid": valid}
            flags = "--draws", draws, "--adapt", adapt, "--out", folder / f"weather {name}", "--no-track", "--json"
            cost, printed = timed("weather", run, *flags)
            figures = {key: value for key, value in json.loads(printed).items() if key not in ("run", "weather")}
            STORE.record(name, planned[percent] | cost | figures)


def plans_table() -> str:
    stored = STORE.read()
    rows = (
        [
            f"{percent}%",
            f"`{adapt}`",
            f"{draws:,}",
            f"{one['planned_served_percent']:.2f}",
            f"{one['served_percent']:.2f} ± {one['served_percent_error']:.2f}",
            f"{one['promises_kept']:,} of {one['promises']:,}",
            one["listed"],
            one["promises_unlisted"],
            f"{one['plan_s']:.1f}",
            f"{one['wall_s']:.1f}",
            f"{one['peak_mb']:,}",
        ]
        for name, (percent, adapt, draws) in REPLAYS.items()
        for one in [stored[name]]
    )
    headings = "Planned for", "Adapts", "Draws", "Claimed, %", "Drawn, %", "Promises kept", "Listed", "Missed unlisted"
    return table((*headings, "Plan, s", "Draws, s", "Peak, MB"), rows) + measured_on(stored[name] for name in REPLAYS)


def _law(lat: Floats, lon: Floats, ghz: float, elevation_deg: Floats | float) -> FadeLaw:
    skies = skies_at(rain_chance(lat, lon), partial(build_climate, lat, lon, (ghz, ghz + 0.001), dish_m=DISH_M))
    sine = np.sin(np.radians(elevation_deg)) * np.ones(len(lat))
    return fade_law(skies, np.arange(len(lat)), np.full(len(lat), ghz), sine)


def _drawn_db(lat: Floats, lon: Floats, ghz: float, elevation_deg: Floats | float, draws: int) -> tuple[Floats, Floats]:
    values = Rain(np.random.default_rng(0), draws, 300.0).next_values(build_field(ground_km(lat, lon)))
    return fades_db(_law(lat, lon, ghz, elevation_deg), values)


def sites() -> None:
    lat, lon = np.array(list(SITES.values())).T.copy()
    drawn_db = _drawn_db(lat, lon, 20.0, 40.0, 10**6)
    figures: dict[str, list[float]] = {name: [] for name in SITES}
    for percent in (1, 0.1):
        climate = build_climate(lat, lon, (20.0, 20.001), 100 - percent, DISH_M)
        for at, name in enumerate(SITES):
            parts_db = fade_parts_db(climate, at, 20.0, np.sin(np.radians(40)))
            for own_db, stated_db in zip(drawn_db, (parts_db[2], total_fade_db(*parts_db)), strict=True):
                figures[name] += [round(float(np.percentile(own_db[at], 100 - percent)), 2), round(stated_db, 2)]
    STORE.record("sites", figures)


def sites_table() -> str:
    stored = STORE.read()["sites"]
    rows = ([name, *(f"{stored[name][at]:.2f} / {stored[name][at + 1]:.2f}" for at in (0, 2, 4, 6))] for name in SITES)
    return table(("Drawn / P.618, dB", "Rain at 1%", "All at 1%", "Rain at 0.1%", "All at 0.1%"), rows)


def diversity() -> None:
    rows = []
    for (apart_km, ghz), pair in pd.read_csv(REFERENCE / "p618_14_site_diversity.csv").groupby(["d_km", "f_ghz"]):
        lat, lon, elevation_deg = (pair[[f"{name}1", f"{name}2"]].to_numpy()[0] for name in ("lat", "lon", "el"))
        rain_db, _ = _drawn_db(lat, lon, float(ghz), elevation_deg, 10**7)
        for row in pair.itertuples():
            percent = 100 * np.mean((rain_db[0] > row.a1_db) & (rain_db[1] > row.a2_db))
            rows.append([round(apart_km), ghz, row.a1_db, row.a2_db, row.joint_percent, float(percent)])
    STORE.record("diversity", {"rows": rows})


def diversity_table() -> str:
    rows = (
        [apart_km, f"{ghz:g}", f"{one_db} and {other_db}", f"{itu:.3g}", f"{drawn:.3g}", f"{drawn / itu:.2f}"]
        for apart_km, ghz, one_db, other_db, itu, drawn in STORE.read()["diversity"]["rows"]
    )
    return table(("Apart, km", "GHz", "Both fades exceed, dB", "ITU, %", "Drawn, %", "Ratio"), rows)


def alphasat() -> None:
    lat, lon, elevation_deg = np.array(LOUVAIN)[:, None]
    percents = np.geomspace(0.001, 20, 60)
    figure = Figure((7, 4), layout="constrained")
    axes = figure.add_subplot(xlabel="Excess attenuation, dB", ylabel="Exceeded, % of the time", yscale="log")
    for ghz, measured in pd.read_csv(REFERENCE / "alphasat_louvain_ccdf.csv").groupby("f_ghz"):
        law = _law(lat, lon, float(ghz), elevation_deg)
        _, excess_db = fades_exceeded_db(law._replace(dry_db=law.dry_db * np.float32([0, 1, 0])), percents)
        (line,) = axes.plot(measured.excess_attenuation_db, measured.percent_exceeded, label=f"{ghz:.1f} GHz, measured")
        axes.plot(excess_db[0], percents, "--", color=line.get_color(), label=f"{ghz:.1f} GHz, model")
    axes.set(xlim=(0, 35), ylim=(0.001, 25))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(ROOT / "docs" / "evidence-alphasat.png", dpi=100)


if __name__ == "__main__":
    for part in chosen_parts(__doc__, {"plans": plans, "sites": sites, "diversity": diversity, "alphasat": alphasat}):
        part()
    write_pages()
