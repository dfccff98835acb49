"""From a scenario's keys to the numbers that the stages and the checker work on."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats
from satra.errors import InputError
from satra.geometry.arc import is_geostationary
from satra.geometry.earth import ground_km
from satra.geometry.orbits import Constellation
from satra.geometry.sky import MASK_MARGIN_DEG, Sky, build_sky
from satra.model.demand import build_senders, build_terminals
from satra.model.feeder import Feeder, gateways_in_sight
from satra.model.instance import FORWARD, RETURN, Instance, Link, spectrum_of
from satra.model.plan import spans
from satra.model.system import RegulatoryLimits, System
from satra.physics import flux
from satra.physics.antenna import beam_pattern_table
from satra.physics.article21 import article_21_limits
from satra.physics.interference import fixed_share
from satra.physics.modcods import ModcodTable, usable_modcods
from satra.physics.radio import LIGHT_KM_GHZ, Radio
from satra.scenario.constellation import Orbits, build_constellation
from satra.scenario.feeder import gateway_antennas, gateway_index
from satra.scenario.hands import first_return_hand
from satra.scenario.modems import forward_modem, return_modem
from satra.scenario.obligations import Outage
from satra.scenario.settings import LinkSettings, ReturnLink, Scenario

_NO_BEAM_LIMIT = 2**31


def build_radio(scenario: Scenario, direction: str = FORWARD) -> Radio:
    """A G/T is taken as the gain of a receiver at 1 K."""
    payload = scenario.payload
    spectrum = spectrum_of(scenario, direction)
    back = scenario.return_link if direction == RETURN else None
    link = back or scenario.link
    pattern, points_a_sine = beam_pattern_table(payload.half_cone_deg)
    wavelength_km = LIGHT_KM_GHZ / spectrum.middle_ghz
    gain_db = (back.g_over_t_db_k if back else payload.gain_dbi) - link.losses_db
    return Radio(
        start_ghz=float(spectrum.start_ghz),
        slot_ghz=spectrum.slot_mhz / 1e3,
        slots=spectrum.slots,
        reuses=spectrum.reuses,
        polarizations=spectrum.polarizations,
        slot_mbaud=spectrum.slot_mhz / (1 + link.roll_off),
        half_cone_rad=math.radians(payload.half_cone_deg),
        separation_rad=math.radians(spectrum.separation_deg),
        beam_power_w=1.0 if back else float(min(payload.beam_power_w, payload.power_w)),
        max_beams=min(payload.max_beams or _NO_BEAM_LIMIT, _NO_BEAM_LIMIT),
        receiver_k=1.0 if back else float(scenario.link.noise_temperature_k),
        hears_sky=not back,
        adapts=bool(back) or scenario.link.acm,
        peak_gain=10 ** (payload.gain_dbi / 10),
        gain_km2=10 ** (gain_db / 10) * (wavelength_km / (4 * math.pi)) ** 2,
        pattern=pattern,
        pattern_points_a_sine=points_a_sine,
        satellite_scan_exponent=float(payload.scan_exponent),
        terminal_scan_exponent=float(scenario.link.terminal_scan_exponent),
    )


def _steps_of(scenario: Scenario, outage: Outage) -> slice:
    """Those that it touches."""
    first = max(math.floor(((outage.start or scenario.start) - scenario.start) / scenario.step), 0)
    end = max(math.ceil((outage.end - scenario.start) / scenario.step), 0) if outage.end else scenario.steps
    return slice(first, end)


def satellite_power_w(scenario: Scenario, constellation: Constellation) -> Floats:
    """By step and satellite."""
    power_w = np.full((scenario.steps, len(constellation.names)), float(scenario.payload.power_w))
    for at, outage in enumerate(scenario.outages):
        if outage.satellite:
            satellite = constellation.index_of(outage.satellite, f"outages.{at}.satellite")
            during_w = power_w[_steps_of(scenario, outage), satellite]
            during_w[:] = np.minimum(during_w, outage.power_w)
    return power_w


def build_feeder(scenario: Scenario, gateways: pd.DataFrame | None, sky: Sky, power_w: Floats) -> Feeder | None:
    settings = scenario.feeder
    if settings is None or gateways is None:
        return None
    ids = tuple(gateways.id)
    antennas = np.tile(gateway_antennas(gateways, settings), (scenario.steps, 1))
    for at, outage in enumerate(scenario.outages):
        if outage.gateway:
            antennas[_steps_of(scenario, outage), gateway_index(ids, outage.gateway, f"outages.{at}.gateway")] = 0
    site_km = ground_km(gateways.lat.to_numpy(), gateways.lon.to_numpy())
    in_sight = gateways_in_sight(sky, power_w, site_km, antennas, settings.min_elevation_deg + MASK_MARGIN_DEG)
    return Feeder(ids, site_km, antennas, settings.satellite_antennas, 1e3 * settings.link_gbps, in_sight)


def _slots_touching(radio: Radio, bands_ghz: Iterable[tuple[float, float]]) -> Bools:
    edges_ghz = radio.start_ghz + radio.slot_ghz * np.arange(radio.slots + 1)
    touched = np.zeros(radio.slots, bool)
    for low_ghz, high_ghz in bands_ghz:
        touched |= (edges_ghz[:-1] < high_ghz - 1e-9) & (edges_ghz[1:] > low_ghz + 1e-9)
    return touched


def _arc_slots(scenario: Scenario, radio: Radio) -> Bools:
    regulation = scenario.regulation
    arc_bands_ghz = [(0, math.inf)] if regulation.geo_arc_bands_ghz is None else regulation.geo_arc_bands_ghz
    return _slots_touching(radio, arc_bands_ghz if regulation.geo_arc_deg else [])


def _regulatory_limits(scenario: Scenario, sky: Sky, radio: Radio) -> RegulatoryLimits:
    regulation = scenario.regulation
    rows = [
        (*one.band_ghz, flux.ANY_ORBIT, one.reference_mhz, one.low_dbw_m2, one.high_dbw_m2) for one in regulation.pfd
    ]
    limits = np.array(rows, float).reshape(-1, 6)
    if regulation.pfd_preset:
        fixed = np.array([is_geostationary(tuple(position)) for position in sky.knots_km[0]])
        preset = article_21_limits(sky.knots_km[:, ~fixed])
        orbits = [flux.ANY_ORBIT, *np.where(fixed, flux.GEOSTATIONARY, flux.MOVING)]
        limits = np.concatenate([limits, preset[np.isin(preset[:, flux.ORBIT], orbits)]])
    arc_slots = _arc_slots(scenario, radio)
    if scenario.return_link and _arc_slots(scenario, build_radio(scenario, RETURN)).all():
        arc_slots[:] = True  # one satellite serves both directions
    return RegulatoryLimits(math.radians(regulation.geo_arc_deg or 0), arc_slots, limits)


def unlimited_bands_ghz(system: System) -> list[list[float]]:
    """The parts of the spectrum that no flux limit touches."""
    radio = system.radio
    limits = system.regulation.flux_limits
    _, first, end = spans(~_slots_touching(radio, limits[:, [flux.FROM_GHZ, flux.TO_GHZ]].tolist())[None])
    return list(np.round(radio.start_ghz + radio.slot_ghz * np.stack([first, end], axis=1), 6).tolist())


def _usable(modem: pd.DataFrame, link: LinkSettings | ReturnLink, key: str, output_backoff: bool) -> ModcodTable:
    modcods = usable_modcods(link.margin_db, fixed_share(link.c_over_i_db), output_backoff, modem)
    if not len(modcods.cost):
        what = "MODCOD" if isinstance(link, LinkSettings) else "waveform"
        raise InputError(f"{key}.c_over_i_db: with {key}.margin_db, these terms alone keep every {what} from closing")
    return modcods


def _build_links(scenario: Scenario, sky: Sky) -> dict[str, Link]:
    radio = build_radio(scenario)
    modem = forward_modem(scenario.link)
    modcods = _usable(modem, scenario.link, "link", scenario.link.output_backoff)
    if radio.adapts:  # the back-off changes from frame to frame, so others must expect the whole power
        modcods = modcods._replace(radiated=np.ones_like(modcods.radiated))
    regulation = _regulatory_limits(scenario, sky, radio)
    links = {FORWARD: Link(radio, modem, modcods, regulation, scenario.spectrum.retune, scenario.spectrum.restrictions)}
    if back := scenario.return_link:
        radio = build_radio(scenario, RETURN)
        modem = return_modem(back)
        waveforms = _usable(modem, back, "return_link", output_backoff=False)
        regulation = RegulatoryLimits(regulation.arc_rad, _arc_slots(scenario, radio), np.zeros((0, 6)))
        rules = back.spectrum.retune, back.spectrum.restrictions, first_return_hand(scenario)
        links[RETURN] = Link(radio, modem, waveforms, regulation, *rules)
    return links


def build_instance(
    scenario: Scenario,
    terminal_table: pd.DataFrame,
    gateways: pd.DataFrame | None = None,
    orbits: Orbits | None = None,
    fixes: pd.DataFrame | None = None,
) -> Instance:
    """The tables are clean ones. `orbits` spares reading the scenario's elements again."""
    start_unix_s = scenario.start.timestamp()
    step_s = scenario.step.total_seconds()
    constellation = build_constellation(scenario.constellation, orbits, start_unix_s, step_s)
    sky = build_sky(constellation, start_unix_s, step_s, scenario.steps)
    power_w = satellite_power_w(scenario, constellation)
    feeder = build_feeder(scenario, gateways, sky, power_w)
    terminals = build_terminals(scenario, terminal_table, feeder, fixes)
    return Instance(
        scenario=scenario,
        terminal_table=terminal_table,
        gateways=gateways,
        fixes=fixes,
        constellation=constellation,
        power_w=power_w,
        terminals=terminals,
        sky=sky,
        feeder=feeder,
        senders=build_senders(scenario, terminal_table, terminals),
        links=_build_links(scenario, sky),
    )
