"""Plans with movers: beside the same terminals standing still, and for movers that are late and off course."""

import tempfile
from pathlib import Path

import numpy as np
from measure import SHARED, SIMPLE, chosen_parts, plan
from pages import write_pages
from store import Store, measured_on, table

import satra
from satra.arrays import Floats, unit_rows
from satra.geometry.sky import satellites_km
from satra.model.beams import centres_km
from satra.model.instance import Instance
from satra.model.plan import Plan, climates_of, placed_plan
from satra.model.tracks import build_tracks
from satra.rules.coupling import couple, lit_carriers, radiated_w
from satra.runs.stored import StoredRun

STORE = Store("movers")
PLANS = {"standing still": ("--set", "tracks=null"), "simple": SIMPLE, "default": ()}
SHORT = {"horizon": "2h", "effort": 0.3}
OFF_KM = 30
LATE_MIN = 5
ALLOWANCES = {"none": {}, f"{OFF_KM} km and {LATE_MIN} min": {"uncertainty_km": OFF_KM, "delay": f"{LATE_MIN}min"}}
DRAWS = 20


def plans() -> None:
    for name, flags in PLANS.items():
        STORE.record(name, plan("mobile", *flags, instants=2))


def _as_it_turns_out(instance: Instance, rng: np.random.Generator) -> Instance:
    """Each mover late by one delay, and off its track by one level offset."""
    movers = instance.terminal_table.id.iloc[instance.terminals.tracks.movers]
    late = dict(zip(movers, rng.uniform(0, LATE_MIN * 60e6, len(movers)).astype("timedelta64[us]"), strict=True))
    fixes = instance.fixes.assign(time=instance.fixes.time + instance.fixes.id.map(late))
    exact = instance.scenario.model_copy(update={"tracks_format": type(instance.scenario.tracks_format)()})
    tracks, no_envelope_km = build_tracks(exact, instance.terminal_table.id, fixes)
    aside = unit_rows(np.cross(tracks.km, rng.normal(size=(len(movers), 1, 3))))
    tracks = tracks._replace(km=tracks.km + OFF_KM * np.sqrt(rng.random((len(movers), 1, 1))) * aside)
    return instance.changed("forward", terminals=instance.terminals._replace(tracks=tracks, envelope_km=no_envelope_km))


def _cosines(one: Floats, other: Floats) -> Floats:
    return (unit_rows(one) * unit_rows(other)).sum(axis=-1)


def _served_steps(actual: Instance, planned: Plan) -> int:
    """Over all movers: the steps at both ends of which the planned carrier reaches it."""
    system = actual.system()
    beams = placed_plan(actual, planned.placement, climates=climates_of(planned)).beams
    beams = beams._replace(climate_area=planned.beams.climate_area)
    level_of = dict(zip(system.modcods.modcod.tolist(), range(len(system.modcods.modcod)), strict=True))
    served = 0
    for step in range(system.sky.steps):
        on_air = lit_carriers(system, planned, step)
        coupling = couple(system, beams, planned.forward.climate, on_air)
        paths = coupling.paths
        levels = np.array([level_of[modcod] for modcod in planned.forward.carriers.modcod[on_air.beam, step].tolist()])
        power_w = planned.forward.carriers.power_w[on_air.beam, step]
        source_w = radiated_w(system.modcods, power_w, levels)[paths.source] * coupling.share
        tracks = beams.member_tracks
        is_mover = (tracks.row >= 0) & tracks.active_at(step)
        ends = [
            (
                satellites_km(system.sky, step + end),
                centres_km(beams, step, end),
                tracks.places_km(beams.member_km, step, end),
            )
            for end in (0, 1)
        ]
        for carrier in np.flatnonzero(beams.centre_tracks.row[on_air.beam] >= 0):
            beam = on_air.beam[carrier]
            satellite = on_air.satellite[carrier]
            members = slice(*beams.member_start[beam : beam + 2])
            path_loss_km2 = paths.path_loss_km2[slice(*paths.receiver_start[carrier : carrier + 2])]
            heard = paths.heard[slice(*paths.block_start[carrier : carrier + 2])].reshape(len(path_loss_km2), -1)
            against_w = coupling.noise_w_per_km2[carrier] * path_loss_km2
            against_w += heard @ source_w[slice(*paths.source_start[carrier : carrier + 2])]
            reached = (
                (power_w[carrier] * (1 + 1e-6) >= system.modcods.cost[levels[carrier]] * against_w)
                .reshape(-1, 2)
                .all(1)
            )
            for aloft, centre_km, member_km in ends:
                ray_km = aloft[satellite] - member_km[members]
                reached &= _cosines(ray_km, aloft[satellite] - centre_km[beam]) >= np.cos(
                    system.payloads.strictest.half_cone_rad
                )
                reached &= (
                    _cosines(ray_km, member_km[members]) >= system.sky.sin_mask[satellite] - 0.004
                )  # the ellipsoid
            served += int((reached & is_mover[members]).sum())
    return served


def allowance() -> None:
    for name, keys in ALLOWANCES.items():
        with tempfile.TemporaryDirectory() as folder:
            run = satra.plan(
                SHARED / "scenarios/mobile.yaml", out=Path(folder, "run"), overrides=SHORT | {"tracks_format": keys}
            )
            stored = StoredRun(run.path)
            draws = [_as_it_turns_out(stored.instance, np.random.default_rng(seed)) for seed in range(DRAWS)]
            served = sum(_served_steps(actual, stored.plan) for actual in draws)
            active = sum(int(actual.terminals.tracks.movers_active.sum()) for actual in draws)
            figures = {
                key: run.summary[key] for key in ("served_percent", "moving_served_percent", "mean_power_w", "valid")
            }
            STORE.record(f"allowance {name}", figures | {"time_served_percent": round(100 * served / active, 2)})


def plans_table() -> str:
    stored = STORE.read()
    rows = (
        [
            name,
            f"{stored[name]['served_percent']:.2f}",
            f"{stored[name]['moving_served_percent']:.2f}" if "moving_served_percent" in stored[name] else "",
            f"{stored[name]['wall_s']:.1f}",
            f"{stored[name]['peak_mb']:,}",
            "yes" if stored[name]["valid"] else "NO",
        ]
        for name in PLANS
    )
    headings = "Plan", "Served, %", "Of the movers' demand, %", "Wall, s", "Peak, MB", "Valid"
    return table(headings, rows) + measured_on(stored[name] for name in PLANS)


def allowance_table() -> str:
    stored = STORE.read()
    keys = "time_served_percent", "served_percent", "moving_served_percent"
    rows = (
        [name, *(f"{one[key]:.2f}" for key in keys), f"{one['mean_power_w']:,.0f}"]
        for name in ALLOWANCES
        for one in [stored[f"allowance {name}"]]
    )
    return table(
        ("Allowance", "Time served when drawn, %", "Served as planned, %", "Of the movers, %", "Power, W"), rows
    )


if __name__ == "__main__":
    for part in chosen_parts(__doc__, {"plans": plans, "allowance": allowance}):
        part()
    write_pages()
