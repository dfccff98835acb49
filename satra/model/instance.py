"""All that is given before any stage decides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Final, NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.geometry.earth import geodetic
from satra.geometry.orbits import Constellation
from satra.geometry.sky import Sky
from satra.kernels.bitsets import unrestricted
from satra.model.axes import Axes
from satra.model.feeder import Feeder
from satra.model.system import RegulatoryLimits, System, Terminals
from satra.physics.antenna import dish_diameter_m
from satra.physics.atmosphere import Climate
from satra.physics.climate import build_climate
from satra.physics.modcods import ModcodTable
from satra.physics.radio import Radio
from satra.scenario.restrictions import Restriction
from satra.scenario.settings import Scenario, Spectrum

FORWARD: Final = "forward"
RETURN: Final = "return"
PREFIXES = {FORWARD: "", RETURN: "return_"}  # of a direction's tables, columns and figures


@dataclass(frozen=True, eq=False)
class Link:
    """One direction of transmission: its spectrum, its modems and the rules on both."""

    radio: Radio
    modem: pd.DataFrame  # its MODCODs or waveforms: `name`, `spectral_efficiency`, `esn0_db`, `peak_to_average_db`
    modcods: ModcodTable  # those worth using
    regulation: RegulatoryLimits
    retune: str
    restrictions: Sequence[Restriction]
    first_hand: int = 0  # that of polarization 0; the right hand is 0 and the left 1


class Senders(NamedTuple):
    """The terminals as the return link sees them."""

    terminals: Terminals  # with the return demand and commitments, and each dish's gain in the return band
    transmit_w: Floats
    least_mbaud: float
    hops: bool  # over its beam's whole band; or else it keeps one carrier for a step


@dataclass(frozen=True, eq=False)
class Instance:
    """A scenario with its files read."""

    scenario: Scenario
    terminal_table: pd.DataFrame  # the terminals as they came in
    gateways: pd.DataFrame | None
    fixes: pd.DataFrame | None  # of the movers
    constellation: Constellation
    terminals: Terminals
    sky: Sky
    power_w: Floats  # by step and satellite; 0 while a satellite is out
    links: Mapping[str, Link]  # by direction
    feeder: Feeder | None
    senders: Senders | None  # with a return link

    def system(self, direction: str = FORWARD) -> System:
        """One direction, in the form that kernels take."""
        link = self.links[direction]
        step_s = self.scenario.step.total_seconds()
        gateways = self.feeder.in_sight if self.feeder else unrestricted(*self.power_w.shape)
        return System(self.sky, link.radio, link.modcods, self.power_w, step_s, link.regulation, gateways)

    def terminals_in(self, direction: str) -> Terminals:
        """The terminals with the demand, commitments and gains of one direction."""
        return self.senders.terminals if self.senders and direction == RETURN else self.terminals

    def axes(self, beam_numbers: Ints) -> Axes:
        start = pd.Timestamp(self.scenario.start).tz_convert("UTC")
        return Axes(
            beam_numbers,
            self.constellation.names,
            start,
            pd.Timedelta(self.scenario.step),
            self.sky.steps,
            tuple(self.links[FORWARD].modem.name),
        )

    def places_deg(self, places_km: Floats) -> tuple[Floats, Floats]:
        """By terminal: the latitude and longitude of its row, or for a mover those of its entry in `places_km`."""
        lat_deg, lon_deg = (np.array(self.terminal_table[name], float) for name in ("lat", "lon"))
        movers = self.terminals.tracks.movers
        lat_deg[movers], lon_deg[movers], _ = geodetic(places_km[movers])
        return lat_deg, lon_deg

    @property
    def link_mbps(self) -> float:
        """The most that one feeder link, and so one beam, carries in each direction."""
        return self.feeder.link_mbps if self.feeder else np.inf

    @property
    def gateway_gain(self) -> float:
        link = self.scenario.link
        return 10 ** ((link.terminal_gain_dbi if link.gateway_gain_dbi is None else link.gateway_gain_dbi) / 10)

    def without_restrictions(self) -> "Instance":
        return replace(self, links={name: replace(link, restrictions=()) for name, link in self.links.items()})


def spectrum_of(scenario: Scenario, direction: str) -> Spectrum:
    return scenario.return_link.spectrum if scenario.return_link and direction == RETURN else scenario.spectrum


def band_and_dish(scenario: Scenario, direction: str) -> tuple[tuple[float, float], float]:
    """What a climate is made for: the ends of a direction's spectrum in GHz, and the common dish in metres."""
    spectrum = spectrum_of(scenario, direction)
    dish_m = float(dish_diameter_m(scenario.link.terminal_gain_dbi, scenario.spectrum.middle_ghz))
    return (spectrum.start_ghz, spectrum.end_ghz), dish_m


def climate_at(scenario: Scenario, lat_deg: Floats, lon_deg: Floats, direction: str = FORWARD) -> Climate:
    """The climate of some places on the ground, with the plan's fades."""
    band_ghz, dish_m = band_and_dish(scenario, direction)
    return build_climate(lat_deg, lon_deg, band_ghz, scenario.link.planned_percent, dish_m)
