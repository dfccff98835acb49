"""One link of a plan, line by line, with its strongest interferers. The paths are the planner's own `Coupling`."""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.evaluation.evaluate import Evaluation
from satra.geometry.earth import sin_elevation, zenith
from satra.geometry.sky import at_edge
from satra.geometry.vectors import cos_apart, distance_squared
from satra.kernels import kernel
from satra.model.beams import Beams, centre_at, centres_km, member_at
from satra.model.directions import RETURN
from satra.model.following import NO_FADE
from satra.model.instance import spectrum_of
from satra.model.plan import Bursts
from satra.model.system import System
from satra.output.wording import POLARIZATIONS, step_time
from satra.physics.atmosphere import fade_parts_db
from satra.physics.budget import Fade, in_db, link_budget
from satra.physics.modcods import backoff_db, levels_of
from satra.physics.noise import fixed_share, transmittance
from satra.physics.payloads import spread_per_km2
from satra.physics.radio import terminal_scan_gain
from satra.physics.spectrum import Spectrum, carrier_ghz
from satra.rules.coupling import OnAir, couple, power_limits_w, radiated_w, slots_in_common, whole_bands
from satra.rules.links import worst_path
from satra.rules.sending import ReturnSide, Uplinks, on_carriers_a_mbaud, return_side, spread_a_mbaud, uplinks_at
from satra.scenario.settings import ReturnLink

_INTERFERERS_LISTED = 5
_LEAST_W = 1e-12


class _View(NamedTuple):
    range_km: float
    elevation_deg: float
    off_axis_deg: float
    pointing: float  # the pattern and the satellite's scan loss, as a ratio
    terminal_gain: float  # toward the satellite


class _Path(NamedTuple):
    """The path between a satellite and one member of a beam, at one end of a step."""

    evaluation: Evaluation
    on_air: OnAir
    carrier: int  # the beam's place in `on_air`
    member: int
    end: int

    @property
    def view(self) -> _View:
        system = self.evaluation.instance.system(self.evaluation.direction.name)
        beam, satellite = self.on_air.beam[self.carrier], self.on_air.satellite[self.carrier]
        return _view(system, self.evaluation.own.beams, beam, self.member, satellite, self.on_air.step + self.end)

    @property
    def fade(self) -> Fade:
        """The parts of the fade that the plan takes for the beam."""
        own = self.evaluation.own
        step, beam, satellite, _, first_slot, slots = self.on_air[:6]
        ghz = carrier_ghz(self.evaluation.direction.spectrum, first_slot[self.carrier], slots[self.carrier])
        sky = self.evaluation.instance.sky
        _, site, sine = worst_path(sky, own.beams, own.climate, beam[self.carrier], satellite[self.carrier], step, ghz)
        return Fade(0.0, 0.0, 0.0, 0.0) if site == NO_FADE else Fade(*fade_parts_db(own.climate, site, ghz, sine))


@kernel
def _view(system: System, beams: Beams, beam: int, member: int, satellite: int, edge: int) -> _View:
    position = at_edge(system.sky, satellite, edge)
    centre = centre_at(beams, beam, edge)
    site = member_at(beams, member, edge)
    range_km2 = distance_squared(position, site)
    return _View(
        math.sqrt(range_km2),
        math.degrees(math.asin(min(sin_elevation(site, zenith(site), position), 1.0))),
        math.degrees(math.acos(min(cos_apart(position, centre, site), 1.0))),
        spread_per_km2(system.payloads, satellite, position, centre, site) * range_km2,
        beams.member_gain[member] * terminal_scan_gain(system.radio, position, site),
    )


def slot_lines(spectrum: Spectrum, first_slot: int, slots: int) -> dict[str, Any]:
    low_ghz, high_ghz = (carrier_ghz(spectrum, int(slot), 0) for slot in (first_slot, first_slot + slots))
    return {"first_slot": int(first_slot), "slots": int(slots), "low_ghz": low_ghz, "high_ghz": high_ghz}


def band_lines(evaluation: Evaluation, beam: int, step: int) -> dict[str, Any]:
    polarization, reuse, first_slot, slots = (int(column[beam, step]) for column in evaluation.own.bands)
    hand = POLARIZATIONS[evaluation.direction.first_hand + polarization]
    return {"polarization": hand, "reuse": reuse} | slot_lines(evaluation.direction.spectrum, first_slot, slots)


def _lines(path: _Path, modcod: int, is_dark: bool, others: Ints, share: Floats, **terms: Any) -> dict[str, Any]:
    """`share` is the power of each of the `others` over the wanted one, and `terms` are the direction's own."""
    evaluation, on_air, carrier, member, end = path
    plan = evaluation.plan
    direction = evaluation.direction
    settings = direction.settings
    view = path.view
    aboard = on_air.satellite[others] == on_air.satellite[carrier]
    budget = link_budget(
        frequency_ghz=spectrum_of(evaluation.instance.scenario, direction.name).middle_ghz,
        range_km=view.range_km,
        terminal_gain_dbi=in_db(view.terminal_gain),
        pointing_loss_db=-in_db(view.pointing),
        losses_db=settings.losses_db,
        fade=path.fade,
        adjacent_beam_db=-in_db(share[aboard].sum()),
        adjacent_satellite_db=-in_db(share[~aboard].sum()),
        other_c_over_i_db=settings.c_over_i_db,
        roll_off=settings.roll_off,
        margin_db=settings.margin_db,
        modem=direction.modem,
        modcod=str(direction.modem.name[modcod]) if modcod >= 0 else None,
        **terms,
    )
    lines = {name: None if value == math.inf else value for name, value in asdict(budget).items()}
    fixed = fixed_share(settings.c_over_i_db)
    centre_km = centres_km(plan.beams, on_air.step, end)[on_air.beam]
    loudest = np.argsort(-share, kind="stable")[:_INTERFERERS_LISTED]
    return {
        "id": plan.member_ids[member],
        "time": step_time(plan.axes, on_air.step + end),
        "dark": is_dark,
        "range_km": view.range_km,
        "elevation_deg": view.elevation_deg,
        "off_axis_deg": view.off_axis_deg,
        "budget": lines
        | {"fixed_c_over_i_db": -in_db(fixed) if fixed else None, "required_margin_db": settings.margin_db},
        "interferers": [
            {
                "beam": int(plan.beams.number[on_air.beam[other]]),
                "satellite": plan.axes.satellites[on_air.satellite[other]],
                "shared_slots": slots_in_common(on_air, carrier, other),
                "distance_km": float(np.linalg.norm(centre_km[other] - centre_km[carrier])),
                "c_over_i_db": -in_db(own),
            }
            for other, own in zip(others[loudest], share[loudest], strict=True)
            if own > 0
        ],
    }


def _weakest(links: list[dict[str, Any]]) -> dict[str, Any]:
    return min(links, key=lambda link: link["budget"]["esn0_db"])


def worst_downlink(forward: Evaluation, beam: int, step: int, members: Ints) -> dict[str, Any]:
    """The weakest link to these members of a beam with a band. A dark beam is given the most that it could have."""
    scenario = forward.instance.scenario
    system = forward.instance.system()
    plan = forward.plan
    own = forward.own
    beams = own.beams
    is_dark = not own.carriers.power_w[beam, step]
    supposed = (np.arange(len(beams.number)) == beam)[:, None] & is_dark
    first_slot, slots = (np.where(supposed, *pair) for pair in zip(own.bands[2:], own.carriers[:2], strict=True))
    on_air = whole_bands(system, plan.schedule, own.bands._replace(first_slot=first_slot, slots=slots), step)
    coupling = couple(system, beams, own.climate, on_air)
    paths = coupling.paths
    carrier = int(np.argmax(on_air.beam == beam))
    power_w = own.carriers.power_w[on_air.beam, step]
    if is_dark:
        most_w = min(power_limits_w(system, beams, on_air)[carrier], system.power_w[step, on_air.satellite[carrier]])
        power_w[carrier] = max(most_w, _LEAST_W)
    entries = slice(*paths.source_start[carrier : carrier + 2])
    others = paths.source[entries]
    levels = levels_of(system.modcods, own.carriers.modcod[on_air.beam, step])
    shared_w = radiated_w(system.modcods, power_w, levels)[others] * coupling.share[entries]
    receivers = paths.receiver_start[carrier + 1] - paths.receiver_start[carrier]
    heard = paths.heard[slice(*paths.block_start[carrier : carrier + 2])].reshape(receivers // 2, 2, len(others))
    terms = {
        "power_w": float(power_w[carrier]),
        "bandwidth_mhz": int(on_air.slots[carrier]) * scenario.spectrum.slot_mhz,
        "gain_dbi": scenario.payload.gain_dbi,
        "noise_temperature_k": scenario.link.noise_temperature_k,
        "output_backoff": scenario.link.output_backoff,
    }
    links = []
    for member in members[beams.member_tracks.active_at(step)[members]].tolist():
        modcod = -1 if is_dark else int(own.carriers.modcod[beam, step])
        if system.radio.adapts and beams.member_terminal[member] >= 0:
            modcod = int(own.modcod[beams.member_terminal[member], step])
        backed_off_db = backoff_db(forward.direction.modem, scenario.link.output_backoff)[max(modcod, 0)]
        shares = heard[member - beams.member_start[beam]] * shared_w / (power_w[carrier] * 10 ** (-backed_off_db / 10))
        for end, share in enumerate(shares):
            links.append(_lines(_Path(forward, on_air, carrier, member, end), modcod, is_dark, others, share, **terms))
    return _weakest(links)


def _arriving(side: ReturnSide, uplinks: Uplinks, bursts: Bursts, listener: int) -> Floats:
    """What the terminals of each band add to each Mbaud that this listener sends."""
    paths = uplinks.coupling.paths
    listeners = uplinks.listeners
    band = listeners.carrier[listener]
    mbaud, power_w = (column[listeners.terminal, uplinks.coupling.on_air.step] for column in bursts)
    spread, on_carrier = np.zeros((2, len(listeners.start) - 1))
    for source in np.unique(np.searchsorted(paths.source_start, np.flatnonzero(paths.source == band), "right") - 1):
        its_w = power_w * (listeners.carrier == source)
        spread[source] = spread_a_mbaud(uplinks, its_w)[band]
        on_carrier[source] = on_carriers_a_mbaud(side, uplinks, mbaud, its_w)[listener]
    return np.asarray(max(spread, on_carrier, key=np.sum))


def worst_uplink(evaluation: Evaluation, terminal: int, step: int) -> dict[str, Any] | None:
    """The link at the worse end of the step. A silent terminal puts all its watts into the slowest symbol rate."""
    own = evaluation.own
    settings = evaluation.direction.settings
    side = return_side(evaluation.instance, evaluation.plan)
    if side.schedule.satellite[evaluation.plan.placement.beam[terminal], step] < 0:
        return None
    assert isinstance(settings, ReturnLink)
    uplinks = uplinks_at(side, own.bands, step)
    listener = int(np.argmax(uplinks.listeners.terminal == terminal))
    arriving = _arriving(side, uplinks, own.bursts, listener)
    others = np.flatnonzero(arriving)
    waveform = int(own.modcod[terminal, step])
    sent = (column[terminal, step] for column in own.bursts)
    mbaud, power_w = map(float, sent if waveform >= 0 else (side.least_mbaud, side.terminals.transmit_w[terminal]))
    power_w = max(power_w, _LEAST_W)
    terms = {
        "power_w": power_w,
        "bandwidth_mhz": mbaud * (1 + settings.roll_off),
        "direction": RETURN,
        "g_over_t_db_k": settings.g_over_t_db_k,
    }
    links = []
    for member in np.flatnonzero(own.beams.member_terminal == terminal).tolist():
        for end in (0, 1):
            path = _Path(evaluation, uplinks.coupling.on_air, uplinks.listeners.carrier[listener], member, end)
            view = path.view
            wanted = power_w / mbaud * view.terminal_gain * view.pointing / view.range_km**2
            share = arriving[others] / (wanted * transmittance(path.fade.total_db))
            links.append(_lines(path, waveform, waveform < 0, others, share, **terms))
    return _weakest(links)
