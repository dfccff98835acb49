"""From a scenario's keys to the numbers that the stages and the checker work on."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools
from satra.errors import InputError
from satra.geometry.arc import is_geostationary
from satra.geometry.sky import spread_knots_km
from satra.model.directions import FORWARD, PREFIXES, RETURN
from satra.model.instance import Direction, Instance, spectrum_of
from satra.model.network import Network
from satra.model.plan import spans
from satra.model.system import RegulatoryLimits
from satra.model.terminals import Terminals, receiving_terminals, sending_terminals
from satra.physics import flux
from satra.physics.antenna import beam_pattern_table
from satra.physics.article21 import INSTANTS, article_21_limits
from satra.physics.modcods import ModcodTable, usable_modcods
from satra.physics.noise import fixed_share
from satra.physics.payloads import Payload, Payloads, build_payloads
from satra.physics.radio import LIGHT_KM_GHZ, Radio
from satra.physics.spectrum import Spectrum
from satra.scenario.constellation import Orbits, build_constellation
from satra.scenario.hands import first_return_hand
from satra.scenario.modems import forward_modem, return_modem
from satra.scenario.settings import LinkSettings, ReturnLink, Scenario

_NO_BEAM_LIMIT = 2**31


def build_spectrum(scenario: Scenario, direction: str = FORWARD) -> Spectrum:
    keys = spectrum_of(scenario, direction)
    slot_mbaud = keys.slot_mhz / (1 + _settings(scenario, direction).roll_off)
    return Spectrum(float(keys.start_ghz), keys.slot_mhz / 1e3, keys.slots, keys.polarizations, slot_mbaud)


def _settings(scenario: Scenario, direction: str) -> LinkSettings | ReturnLink:
    return scenario.return_link if scenario.return_link and direction == RETURN else scenario.link


def build_radio(scenario: Scenario, direction: str = FORWARD) -> Radio:
    """A G/T is taken as the gain of a receiver at 1 K."""
    link = _settings(scenario, direction)
    if isinstance(link, ReturnLink):
        gain_dbi, receiver_k, adapts = link.g_over_t_db_k, 1.0, True
    else:
        gain_dbi, receiver_k, adapts = scenario.payload.gain_dbi, float(link.noise_temperature_k), link.acm
    wavelength_km = LIGHT_KM_GHZ / spectrum_of(scenario, direction).middle_ghz
    return Radio(
        receiver_k=receiver_k,
        hears_sky=direction == FORWARD,
        noise_mbaud=build_spectrum(scenario, direction).slot_mbaud,
        gain_km2=10 ** ((gain_dbi - link.losses_db) / 10) * (wavelength_km / (4 * math.pi)) ** 2,
        terminal_scan_exponent=float(scenario.link.terminal_scan_exponent),
        adapts=adapts,
    )


def _payloads(scenario: Scenario, direction: str, satellites: int) -> Payloads:
    """A scenario has one fleet. On the return link a beam's power is counted as a share of its terminals' watts."""
    keys = scenario.payload
    spectrum = spectrum_of(scenario, direction)
    pattern, points_a_sine = beam_pattern_table(keys.half_cone_deg)
    payload = Payload(
        half_cone_rad=math.radians(keys.half_cone_deg),
        separation_rad=math.radians(spectrum.separation_deg),
        reuses=spectrum.reuses,
        max_beams=min(keys.max_beams or _NO_BEAM_LIMIT, _NO_BEAM_LIMIT),
        beam_power_w=min(keys.beam_power_w, keys.power_w) if direction == FORWARD else 1.0,
        peak_gain=10 ** (keys.gain_dbi / 10),
        relative_gain=1.0,
        pattern_points_a_sine=points_a_sine,
        scan_exponent=keys.scan_exponent,
    )
    return build_payloads([payload], np.zeros(satellites, np.int64), pattern)


def _slots_touching(spectrum: Spectrum, bands_ghz: Iterable[tuple[float, float]]) -> Bools:
    edges_ghz = spectrum.start_ghz + spectrum.slot_ghz * np.arange(spectrum.slots + 1)
    touched = np.zeros(spectrum.slots, bool)
    for low_ghz, high_ghz in bands_ghz:
        touched |= (edges_ghz[:-1] < high_ghz - 1e-9) & (edges_ghz[1:] > low_ghz + 1e-9)
    return touched


def _arc_slots(scenario: Scenario, direction: str) -> Bools:
    regulation = scenario.regulation
    arc_bands_ghz = [(0, math.inf)] if regulation.geo_arc_bands_ghz is None else regulation.geo_arc_bands_ghz
    return _slots_touching(build_spectrum(scenario, direction), arc_bands_ghz if regulation.geo_arc_deg else [])


def _regulatory_limits(network: Network, direction: str) -> RegulatoryLimits:
    scenario = network.scenario
    regulation = scenario.regulation
    arc_rad = math.radians(regulation.geo_arc_deg or 0)
    arc_slots = _arc_slots(scenario, direction)
    if direction == RETURN:
        return RegulatoryLimits(arc_rad, arc_slots, np.zeros((0, 6)))
    rows = [
        (*one.band_ghz, flux.ANY_ORBIT, one.reference_mhz, one.low_dbw_m2, one.high_dbw_m2) for one in regulation.pfd
    ]
    limits = np.array(rows, float).reshape(-1, 6)
    if regulation.pfd_preset:
        times = scenario.start.timestamp(), scenario.step.total_seconds(), network.steps
        knots_km = spread_knots_km(network.constellation, *times, INSTANTS)
        fixed = np.array([is_geostationary(tuple(position)) for position in knots_km[0]])
        preset = article_21_limits(knots_km[:, ~fixed])
        orbits = [flux.ANY_ORBIT, *np.where(fixed, flux.GEOSTATIONARY, flux.MOVING)]
        limits = np.concatenate([limits, preset[np.isin(preset[:, flux.ORBIT], orbits)]])
    if scenario.return_link and _arc_slots(scenario, RETURN).all():
        arc_slots[:] = True  # one satellite serves both directions
    return RegulatoryLimits(arc_rad, arc_slots, limits)


def unlimited_bands_ghz(direction: Direction) -> list[list[float]]:
    """The parts of the spectrum that no flux limit touches."""
    spectrum = direction.spectrum
    limits = direction.regulation.flux_limits
    _, first, end = spans(~_slots_touching(spectrum, limits[:, [flux.FROM_GHZ, flux.TO_GHZ]].tolist())[None])
    return list(np.round(spectrum.start_ghz + spectrum.slot_ghz * np.stack([first, end], axis=1), 6).tolist())


def _usable(modem: pd.DataFrame, link: LinkSettings | ReturnLink, key: str, output_backoff: bool) -> ModcodTable:
    modcods = usable_modcods(link.margin_db, fixed_share(link.c_over_i_db), output_backoff, modem)
    if not len(modcods.cost):
        what = "MODCOD" if isinstance(link, LinkSettings) else "waveform"
        raise InputError(f"{key}.c_over_i_db: with {key}.margin_db, these terms alone keep every {what} from closing")
    return modcods


def _directions(network: Network, users: pd.DataFrame, terminals: Terminals) -> dict[str, Direction]:
    scenario = network.scenario

    def built(name: str, terminals: Terminals, modem: pd.DataFrame, backs_off: bool, **rest: Any) -> Direction:
        keys = spectrum_of(scenario, name)
        settings = _settings(scenario, name)
        radio = build_radio(scenario, name)
        modcods = _usable(modem, settings, f"{PREFIXES[name]}link", backs_off)
        if radio.adapts:  # the back-off changes from frame to frame, so others must expect the whole power
            modcods = modcods._replace(radiated=np.ones_like(modcods.radiated))
        return Direction(
            name=name,
            settings=settings,
            terminals=terminals,
            spectrum=build_spectrum(scenario, name),
            payloads=_payloads(scenario, name, len(network.constellation.names)),
            radio=radio,
            modem=modem,
            modcods=modcods,
            regulation=_regulatory_limits(network, name),
            retune=keys.retune,
            restrictions=keys.restrictions,
            **rest,
        )

    directions = {FORWARD: built(FORWARD, terminals, forward_modem(scenario.link), scenario.link.output_backoff)}
    if back := scenario.return_link:
        senders = sending_terminals(scenario, back, users, terminals)
        own = {"first_hand": first_return_hand(scenario), "least_mbaud": back.least_mbaud}
        directions[RETURN] = built(RETURN, senders, return_modem(back), False, hops=back.carriers == "hopping", **own)
    return directions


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
    network = Network(scenario, constellation, gateways, np.arange(scenario.steps))
    replace(network, steps=network.steps[:1]).supposing()  # so that a wrong name among the outages is told now
    terminals = receiving_terminals(scenario, terminal_table, gateways, fixes)
    return Instance(scenario, terminal_table, fixes, network, _directions(network, terminal_table, terminals))
