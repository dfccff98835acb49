"""One carrier of a plan as its worst receiver hears it: the link budget and the strongest interferers."""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.sky import Sky, satellites_km
from satra.geometry.vectors import cos_apart, distance_squared, row
from satra.kernels import kernel
from satra.model.beams import Beams, centre_at, centres_km, member_at
from satra.model.following import NO_FADE
from satra.model.instance import FORWARD, Instance, Link
from satra.model.plan import Bands, Plan
from satra.output.wording import POLARIZATIONS, step_time
from satra.physics.atmosphere import Climate, fade_parts_db
from satra.physics.budget import Fade, LinkBudget, in_db, link_budget
from satra.physics.interference import fixed_share, interference_reach_km, is_within_reach, pickup_per_km2, shared_slots
from satra.physics.modcods import backoff_db
from satra.physics.radio import Radio, carrier_ghz, spread_per_km2, terminal_scan_gain
from satra.rules.coupling import lit_carriers
from satra.rules.links import worst_path
from satra.rules.permits import most_power_w
from satra.scenario.settings import LinkSettings, ReturnLink

_INTERFERERS_LISTED = 5


class Wanted(NamedTuple):
    """The carrier in question. That of a dark beam is the strongest that it could have."""

    beam: int
    satellite: int
    polarization: int
    first_slot: int
    slots: int
    power_w: float
    modcod: int  # -1 for a dark beam, or for a terminal that has none of its own


class Sources(NamedTuple):
    """The other carriers that share a slot with it, at one end of the step."""

    beam: Ints
    satellite: Ints
    shared_slots: Ints
    shared_w: Floats  # radiated in those slots
    satellite_km: Floats
    centre_km: Floats
    reach_km: float
    wanted_km: Floats  # the centre of the wanted beam


class Interferers(NamedTuple):
    """The beams that disturb a link, in either direction."""

    beam: Ints
    satellite: Ints
    shared_slots: Ints
    distance_km: Floats  # between the centres


class Sightline(NamedTuple):
    range_km: float
    elevation_deg: float
    off_axis_deg: float
    pointing: float  # the pattern and the satellite's scan loss, as a ratio
    terminal_gain: float  # toward the satellite


@kernel
def _sightline(radio: Radio, points_km: Floats, gain: float) -> Sightline:
    """`points_km` are the satellite, the beam's centre and the receiver."""
    satellite = row(points_km, 0)
    centre = row(points_km, 1)
    site = row(points_km, 2)
    range_km2 = distance_squared(satellite, site)
    return Sightline(
        math.sqrt(range_km2),
        math.degrees(math.asin(min(sin_elevation(site, zenith(site), satellite), 1.0))),
        math.degrees(math.acos(min(cos_apart(satellite, centre, site), 1.0))),
        spread_per_km2(radio, satellite, centre, site) * range_km2,
        gain * terminal_scan_gain(radio, satellite, site),
    )


@kernel
def _heard_w_per_km2(radio: Radio, sources: Sources, own_satellite: int, points_km: Floats, gain: float) -> Floats:
    """By source: what the receiver picks up of it in the wanted slots."""
    tracked = row(points_km, 0)
    site = row(points_km, 2)
    heard = np.zeros(len(sources.beam))
    for at in range(len(heard)):
        satellite = row(sources.satellite_km, at)
        centre = row(sources.centre_km, at)
        is_tracked = sources.satellite[at] == own_satellite
        if is_tracked or is_within_reach(site, satellite, centre, sources.reach_km):
            heard[at] = sources.shared_w[at] * pickup_per_km2(radio, site, gain, tracked, satellite, centre, is_tracked)
    return heard


def _sources(instance: Instance, plan: Plan, wanted: Wanted, step: int, end: int) -> Sources:
    system = instance.system()
    lit = lit_carriers(system, plan, step)
    bands = zip(lit.first_slot, lit.slots, strict=True)
    shared = np.array([shared_slots(wanted.first_slot, wanted.slots, *band) for band in bands], np.int64)
    # With adaptive coding the back-off changes from frame to frame, so others must expect the whole power.
    lasting_db = backoff_db(
        instance.links[FORWARD].modem, instance.scenario.link.output_backoff and not system.radio.adapts
    )
    backed_off_db = lasting_db[plan.carriers.modcod[lit.beam, step]]
    shared_w = plan.carriers.power_w[lit.beam, step] * 10 ** (-backed_off_db / 10) / lit.slots * shared
    satellite_km = satellites_km(instance.sky, step + end)[lit.satellite]
    centre_km = centres_km(plan.beams, step, end)[lit.beam]
    within_km = interference_reach_km(
        system.radio, float(np.linalg.norm(centre_km - satellite_km, axis=1).max(initial=0))
    )
    at = (shared > 0) & (lit.polarization == wanted.polarization) & (lit.beam != wanted.beam)
    return Sources(
        lit.beam[at],
        lit.satellite[at],
        shared[at],
        shared_w[at],
        satellite_km[at],
        centre_km[at],
        within_km,
        centres_km(plan.beams, step, end)[wanted.beam],
    )


def _wanted(instance: Instance, plan: Plan, beam: int, step: int) -> Wanted:
    system = instance.system()
    at = beam, step
    satellite = int(plan.schedule.satellite[at])
    is_lit = plan.carriers.power_w[at] > 0
    band = plan.carriers if is_lit else plan.bands
    first_slot = int(band.first_slot[at])
    slots = int(band.slots[at])
    if is_lit:
        power_w = float(plan.carriers.power_w[at])
    else:
        most_w = most_power_w(system, plan.beams, beam, satellite, step, first_slot, slots)
        power_w = max(min(most_w, float(system.power_w[step, satellite])), 1e-12)
    modcod = int(plan.carriers.modcod[at]) if is_lit else -1
    return Wanted(beam, satellite, int(plan.bands.polarization[at]), first_slot, slots, power_w, modcod)


def slot_lines(radio: Radio, first_slot: int, slots: int) -> dict[str, Any]:
    low_ghz, high_ghz = (radio.start_ghz + int(slot) * radio.slot_ghz for slot in (first_slot, first_slot + slots))
    return {"first_slot": int(first_slot), "slots": int(slots), "low_ghz": low_ghz, "high_ghz": high_ghz}


def band_lines(link: Link, bands: Bands, beam: int, step: int) -> dict[str, Any]:
    at = beam, step
    kept_in = {"polarization": POLARIZATIONS[link.first_hand + bands.polarization[at]], "reuse": int(bands.reuse[at])}
    return kept_in | slot_lines(link.radio, bands.first_slot[at], bands.slots[at])


def sightlines_of(
    radio: Radio, beams: Beams, beam: int, member: int, step: int, satellite_km: list[Floats]
) -> tuple[list[Floats], list[Sightline]]:
    """At each end of the step: the satellite, the beam's centre and the member, and how they lie."""
    points_km = [
        np.array([end_km, centre_at(beams, beam, edge), member_at(beams, member, edge)])
        for edge, end_km in enumerate(satellite_km, step)
    ]
    return points_km, [_sightline(radio, points, float(beams.member_gain[member])) for points in points_km]


def worse_fade(sky: Sky, beams: Beams, climate: Climate, beam: int, satellite: int, step: int, ghz: float) -> Fade:
    """The parts of the fade that the plan takes for a beam."""
    _, site, sine = worst_path(sky, beams, climate, beam, satellite, step, ghz)
    return Fade(0.0, 0.0, 0.0, 0.0) if site == NO_FADE else Fade(*fade_parts_db(climate, site, ghz, sine))


def link_lines(
    plan: Plan,
    link: LinkSettings | ReturnLink,
    sightline: Sightline,
    budget: LinkBudget,
    interferers: Interferers,
    share: Floats,
) -> dict[str, Any]:
    """`share` is each interferer's power over the wanted one."""
    lines = {name: None if value == math.inf else value for name, value in asdict(budget).items()}
    fixed = fixed_share(link.c_over_i_db)
    return {
        "range_km": sightline.range_km,
        "elevation_deg": sightline.elevation_deg,
        "off_axis_deg": sightline.off_axis_deg,
        "budget": lines | {"fixed_c_over_i_db": -in_db(fixed) if fixed else None, "required_margin_db": link.margin_db},
        "interferers": [
            {
                "beam": int(plan.beams.number[interferers.beam[at]]),
                "satellite": plan.axes.satellites[interferers.satellite[at]],
                "shared_slots": int(interferers.shared_slots[at]),
                "distance_km": float(interferers.distance_km[at]),
                "c_over_i_db": -in_db(share[at]),
            }
            for at in np.argsort(-share, kind="stable")[:_INTERFERERS_LISTED]
            if share[at] > 0
        ],
    }


def _link(
    instance: Instance, plan: Plan, wanted: Wanted, sources: Sources, sightline: Sightline, fade: Fade, heard: Floats
) -> dict[str, Any]:
    scenario = instance.scenario
    link = scenario.link
    modem = instance.links[FORWARD].modem
    radiated_w = wanted.power_w * 10 ** (-backoff_db(modem, link.output_backoff)[max(wanted.modcod, 0)] / 10)
    share = heard * sightline.range_km**2 / (radiated_w * sightline.pointing)
    own = sources.satellite == wanted.satellite
    budget = link_budget(
        power_w=wanted.power_w,
        bandwidth_mhz=wanted.slots * scenario.spectrum.slot_mhz,
        frequency_ghz=scenario.spectrum.middle_ghz,
        range_km=sightline.range_km,
        gain_dbi=scenario.payload.gain_dbi,
        terminal_gain_dbi=in_db(sightline.terminal_gain),
        noise_temperature_k=link.noise_temperature_k,
        pointing_loss_db=-in_db(sightline.pointing),
        losses_db=link.losses_db,
        fade=fade,
        adjacent_beam_db=-in_db(share[own].sum()),
        adjacent_satellite_db=-in_db(share[~own].sum()),
        other_c_over_i_db=link.c_over_i_db,
        roll_off=link.roll_off,
        margin_db=link.margin_db,
        output_backoff=link.output_backoff,
        modem=modem,
        modcod=str(modem.name[wanted.modcod]) if wanted.modcod >= 0 else None,
    )
    distance_km = np.linalg.norm(sources.centre_km - sources.wanted_km, axis=1)
    interferers = Interferers(sources.beam, sources.satellite, sources.shared_slots, distance_km)
    return link_lines(plan, link, sightline, budget, interferers, share)


def worst_link(instance: Instance, plan: Plan, beam: int, step: int, members: Ints) -> dict[str, Any]:
    """Of these members of a beam that has a satellite and a band, and of the step's two ends, the weakest link."""
    radio = instance.system().radio
    beams = plan.beams
    carrier = _wanted(instance, plan, beam, step)
    ghz = carrier_ghz(radio, carrier.first_slot, carrier.slots)
    ends_km = [satellites_km(instance.sky, edge)[carrier.satellite] for edge in (step, step + 1)]
    sources_by_end = [_sources(instance, plan, carrier, step, end) for end in (0, 1)]
    fade = worse_fade(instance.sky, beams, plan.climate, beam, carrier.satellite, step, ghz)
    links = []
    for member in members[beams.member_tracks.active_at(step)[members]].tolist():
        wanted = carrier
        if plan.terminal_modcod is not None and (terminal := beams.member_terminal[member]) >= 0:
            wanted = carrier._replace(modcod=int(plan.terminal_modcod[terminal, step]))
        points_km, sightlines = sightlines_of(radio, beams, beam, member, step, ends_km)
        for end, sources in enumerate(sources_by_end):
            heard = _heard_w_per_km2(radio, sources, wanted.satellite, points_km[end], float(beams.member_gain[member]))
            where = {
                "id": plan.member_ids[member],
                "time": step_time(plan.axes, step + end),
                "dark": carrier.modcod < 0,
            }
            links.append(where | _link(instance, plan, wanted, sources, sightlines[end], fade, heard))
    return min(links, key=lambda link: link["budget"]["esn0_db"])
