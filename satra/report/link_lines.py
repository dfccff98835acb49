"""One carrier of a plan as its worst listener hears it: the link budget and the strongest interferers."""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.check.links import Lit, lit_carriers
from satra.check.verdict import build_scene
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.vectors import cos_apart, distance_squared, row
from satra.kernels import kernel
from satra.model.permits import most_power_w
from satra.physics.antenna import terminal_gain
from satra.physics.atmosphere import fade_parts_db
from satra.physics.budget import Fade, in_db, link_budget
from satra.physics.modcods import backoff_db, modcod_table
from satra.physics.radio import Radio, spread_per_km2, terminal_scan_gain
from satra.report.wording import step_time
from satra.runs.stored import StoredPlan

_INTERFERERS_LISTED = 5


class Wanted(NamedTuple):
    """The carrier in question. That of a dark beam is the strongest that it could have."""

    beam: int
    satellite: int
    low: int  # the slots, with the polarizations end to end
    high: int
    power_w: float
    modcod: int  # -1 for a dark beam


class Path(NamedTuple):
    range_km: float
    elevation_deg: float
    off_axis_deg: float
    pointing: float  # the pattern and the satellite's scan loss, as a ratio
    terminal_gain: float  # toward the satellite
    centre_sin_elevation: float


@kernel
def _path(radio: Radio, points_km: Floats, gain: float) -> Path:
    """`points_km` are the satellite, the beam's centre and the listener."""
    satellite, centre, site = row(points_km, 0), row(points_km, 1), row(points_km, 2)
    range_km2 = distance_squared(satellite, site)
    return Path(
        math.sqrt(range_km2),
        math.degrees(math.asin(min(sin_elevation(site, zenith(site), satellite), 1.0))),
        math.degrees(math.acos(min(cos_apart(satellite, centre, site), 1.0))),
        spread_per_km2(radio, satellite, centre, site) * range_km2,
        gain * terminal_scan_gain(radio, satellite, site),
        sin_elevation(centre, zenith(centre), satellite),
    )


@kernel
def _heard_w_per_km2(radio: Radio, lit: Lit, wanted: Wanted, points_km: Floats, gain: float, reach_km: float) -> Floats:
    """By carrier: what the listener picks up of it in the wanted slots."""
    own, site, heard = row(points_km, 0), row(points_km, 2), np.zeros(len(lit.beam))
    for source in range(len(heard)):
        shared = min(wanted.high, lit.high[source]) - max(wanted.low, lit.low[source])
        there, centre, accepted = row(lit.satellite_km, source), row(lit.centre_km, source), 1.0
        if shared <= 0 or lit.beam[source] == wanted.beam:
            continue
        if lit.satellite[source] != wanted.satellite:
            if distance_squared(site, centre) > reach_km**2 or sin_elevation(site, zenith(site), there) <= 0:
                continue
            accepted = terminal_gain(gain, cos_apart(site, own, there))
        density_w = lit.power_w[source] / (lit.high[source] - lit.low[source])
        heard[source] = density_w * shared * spread_per_km2(radio, there, centre, site) * accepted
    return heard


def _wanted(plan: StoredPlan, beam: int, step: int) -> Wanted:
    system, satellite, lit = (
        plan.system,
        int(plan.schedule.satellite[beam, step]),
        plan.carriers.power_w[beam, step] > 0,
    )
    band = plan.carriers if lit else plan.bands
    first, slots = int(band.first_slot[beam, step]), int(band.slots[beam, step])
    low = int(plan.bands.polarization[beam, step]) * system.radio.slots + first
    if lit:
        return Wanted(
            beam,
            satellite,
            low,
            low + slots,
            float(plan.carriers.power_w[beam, step]),
            int(plan.carriers.modcod[beam, step]),
        )
    most_w = min(most_power_w(system, plan.beams, beam, satellite, step, first, slots), system.power_w[step, satellite])
    return Wanted(beam, satellite, low, low + slots, max(float(most_w), 1e-12), -1)


def _fade(plan: StoredPlan, wanted: Wanted, paths: list[Path]) -> Fade:
    """At the beam's centre and the worse end of the step, as the plan takes it."""
    radio = plan.system.radio
    ghz = radio.start_ghz + (wanted.low % radio.slots + (wanted.high - wanted.low) / 2) * radio.slot_ghz
    fades = [Fade(*fade_parts_db(plan.climate, wanted.beam, ghz, path.centre_sin_elevation)) for path in paths]
    return max(fades, key=lambda fade: fade.gas_db + math.hypot(fade.rain_db + fade.cloud_db, fade.scintillation_db))


def _link(plan: StoredPlan, wanted: Wanted, lit: Lit, path: Path, fade: Fade, heard: Floats) -> dict[str, Any]:
    scenario, link = plan.scenario, plan.scenario.link
    radiated_w = wanted.power_w * 10 ** (-backoff_db(link.output_backoff)[max(wanted.modcod, 0)] / 10)
    share, own = heard * path.range_km**2 / (radiated_w * path.pointing), lit.satellite == wanted.satellite
    budget = link_budget(
        power_w=wanted.power_w,
        bandwidth_mhz=(wanted.high - wanted.low) * scenario.spectrum.slot_mhz,
        frequency_ghz=scenario.spectrum.middle_ghz,
        range_km=path.range_km,
        gain_dbi=scenario.payload.gain_dbi,
        terminal_gain_dbi=in_db(path.terminal_gain),
        noise_temperature_k=link.noise_temperature_k,
        pointing_loss_db=-in_db(path.pointing),
        losses_db=link.losses_db,
        fade=fade,
        adjacent_beam_db=-in_db(share[own].sum()),
        adjacent_satellite_db=-in_db(share[~own].sum()),
        other_c_over_i_db=link.c_over_i_db,
        roll_off=link.roll_off,
        margin_db=link.margin_db,
        output_backoff=link.output_backoff,
        modcod=str(modcod_table().name[wanted.modcod]) if wanted.modcod >= 0 else None,
    )
    lines = {name: None if value == math.inf else value for name, value in asdict(budget).items()}
    fixed = sum(10 ** (-term_db / 10) for term_db in link.c_over_i_db)
    return {
        "range_km": path.range_km,
        "elevation_deg": path.elevation_deg,
        "off_axis_deg": path.off_axis_deg,
        "budget": lines | {"fixed_c_over_i_db": -in_db(fixed) if fixed else None, "required_margin_db": link.margin_db},
        "interferers": [
            {
                "beam": int(plan.beams.number[lit.beam[source]]),
                "satellite": plan.axes.satellites[lit.satellite[source]],
                "shared_slots": int(min(wanted.high, lit.high[source]) - max(wanted.low, lit.low[source])),
                "distance_km": float(np.linalg.norm(lit.centre_km[source] - plan.beams.centre_km[wanted.beam])),
                "c_over_i_db": -in_db(share[source]),
            }
            for source in np.argsort(-share, kind="stable")[:_INTERFERERS_LISTED]
            if share[source] > 0
        ],
    }


def worst_link(plan: StoredPlan, beam: int, step: int, members: Ints) -> dict[str, Any]:
    """Of these members of a beam that has a satellite and a band, and of the step's two ends, the weakest link."""
    scene, radio, beams, wanted = build_scene(plan), plan.system.radio, plan.beams, _wanted(plan, beam, step)
    ends_km = np.nan_to_num(scene.positions_km(step)[[0, -1]])
    lits = [lit_carriers(scene, step, positions_km) for positions_km in ends_km]
    farthest_km = [np.linalg.norm(lit.centre_km - lit.satellite_km, axis=1).max(initial=0) for lit in lits]
    links = []
    for member in members.tolist():
        gain = float(beams.member_gain[member])
        points_km = [
            np.array([end_km[wanted.satellite], beams.centre_km[beam], beams.member_km[member]]) for end_km in ends_km
        ]
        paths = [_path(radio, points, gain) for points in points_km]
        for end, lit in enumerate(lits):
            heard = _heard_w_per_km2(
                radio, lit, wanted, points_km[end], gain, 2 * radio.separation_rad * farthest_km[end]
            )
            where = {"id": plan.member_ids[member], "time": step_time(plan.axes, step + end), "dark": wanted.modcod < 0}
            links.append(where | _link(plan, wanted, lit, paths[end], _fade(plan, wanted, paths), heard))
    return min(links, key=lambda link: link["budget"]["esn0_db"])
