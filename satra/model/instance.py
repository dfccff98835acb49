"""All that is given before any stage decides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.geometry.earth import geodetic
from satra.geometry.orbits import Constellation
from satra.geometry.sky import Sky
from satra.kernels.bitsets import unrestricted
from satra.model.axes import Axes
from satra.model.directions import FORWARD, PREFIXES, RETURN
from satra.model.feeder import Feeder
from satra.model.system import RegulatoryLimits, System
from satra.model.terminals import Terminals
from satra.physics.antenna import dish_diameter_m
from satra.physics.atmosphere import Climate
from satra.physics.climate import build_climate
from satra.physics.modcods import ModcodTable
from satra.physics.payloads import Payloads
from satra.physics.radio import Radio
from satra.physics.spectrum import Spectrum
from satra.scenario.restrictions import Restriction
from satra.scenario.settings import LinkSettings, ReturnLink, Scenario, SpectrumSettings


@dataclass(frozen=True, eq=False)
class Direction:
    """All that is given for one direction of transmission."""

    name: str
    settings: LinkSettings | ReturnLink
    terminals: Terminals
    spectrum: Spectrum
    payloads: Payloads
    radio: Radio
    modem: pd.DataFrame  # its MODCODs or waveforms: `name`, `spectral_efficiency`, `esn0_db`, `peak_to_average_db`
    modcods: ModcodTable  # those worth using
    regulation: RegulatoryLimits
    retune: str
    restrictions: Sequence[Restriction]
    first_hand: int = 0  # that of polarization 0; the right hand is 0 and the left 1
    least_mbaud: float = 0.0  # of a terminal that sends
    hops: bool = False  # a terminal sends all over its beam's band, and not on one carrier

    @property
    def prefix(self) -> str:
        return PREFIXES[self.name]

    def efficiency(self, modcod: Ints) -> Floats:
        """The bits a symbol of these rows of the modem. Row -1 gives 1, so that one may divide by it."""
        return np.append(self.modem.spectral_efficiency, 1.0)[modcod]


@dataclass(frozen=True, eq=False)
class Instance:
    """A scenario with its files read."""

    scenario: Scenario
    terminal_table: pd.DataFrame  # the terminals as they came in
    gateways: pd.DataFrame | None
    fixes: pd.DataFrame | None  # of the movers
    constellation: Constellation
    sky: Sky
    power_w: Floats  # by step and satellite; 0 while a satellite is out
    directions: Mapping[str, Direction]  # the forward link, and then any return link
    feeder: Feeder | None

    @property
    def forward(self) -> Direction:
        return self.directions[FORWARD]

    @property
    def terminals(self) -> Terminals:
        """The terminals of the forward link, which every instance has."""
        return self.forward.terminals

    def system(self, direction: str = FORWARD) -> System:
        own = self.directions[direction]
        return System(
            sky=self.sky,
            spectrum=own.spectrum,
            payloads=own.payloads,
            radio=own.radio,
            modcods=own.modcods,
            power_w=self.power_w,
            available=self.power_w > 0,
            step_s=self.scenario.step.total_seconds(),
            regulation=own.regulation,
            gateways=self.feeder.in_sight if self.feeder else unrestricted(*self.power_w.shape),
        )

    def changed(self, direction: str, **parts: Any) -> "Instance":
        """This instance with other parts in one direction."""
        return replace(self, directions={**self.directions, direction: replace(self.directions[direction], **parts)})

    @property
    def link_mbps(self) -> float:
        """The most that one feeder link, and so one beam, carries in each direction."""
        return self.feeder.link_mbps if self.feeder else np.inf

    def axes(self, beam_numbers: Ints) -> Axes:
        start = pd.Timestamp(self.scenario.start).tz_convert("UTC")
        return Axes(
            beam_numbers,
            self.constellation.names,
            start,
            pd.Timedelta(self.scenario.step),
            self.sky.steps,
            tuple(self.forward.modem.name),
        )

    def places_deg(self, places_km: Floats) -> tuple[Floats, Floats]:
        """Each terminal's latitude and longitude: those of its row, or for a mover those of `places_km`."""
        lat_deg, lon_deg = (np.array(self.terminal_table[name], float) for name in ("lat", "lon"))
        movers = self.terminals.tracks.movers
        lat_deg[movers], lon_deg[movers], _ = geodetic(places_km[movers])
        return lat_deg, lon_deg

    @property
    def gateway_gain(self) -> float:
        link = self.scenario.link
        return 10 ** ((link.terminal_gain_dbi if link.gateway_gain_dbi is None else link.gateway_gain_dbi) / 10)


def spectrum_of(scenario: Scenario, direction: str) -> SpectrumSettings:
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
