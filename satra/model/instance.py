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
from satra.model.network import Network
from satra.model.slices import cut, size_a_step, spread_sample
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
    """A scenario with its files read, through all its steps or some. Every array by step has just those."""

    scenario: Scenario
    terminal_table: pd.DataFrame  # the terminals as they came in
    fixes: pd.DataFrame | None  # of the movers
    network: Network
    directions: Mapping[str, Direction]  # the forward link, and then any return link

    @property
    def steps(self) -> Ints:
        """The instance's steps, counted from the scenario's start."""
        return self.network.steps

    @property
    def constellation(self) -> Constellation:
        return self.network.constellation

    @property
    def gateways(self) -> pd.DataFrame | None:
        return self.network.gateways

    @property
    def sky(self) -> Sky:
        return self.network.sky

    @property
    def power_w(self) -> Floats:
        return self.network.power_w

    @property
    def feeder(self) -> Feeder | None:
        return self.network.feeder

    @property
    def _size_a_step(self) -> int:
        return size_a_step(len(self.terminal_table), len(self.terminals.tracks.km), len(self.constellation.names))

    @property
    def slices(self) -> list[range]:
        """The slices of the scenario's horizon. They depend on nothing else."""
        return cut(self.scenario.steps, self._size_a_step, self.scenario.slice_steps)

    @property
    def sample(self) -> Ints:
        """The steps that stand for the horizon: all of them, unless it is too long to look at whole."""
        return spread_sample(self.scenario.steps, self._size_a_step)

    def during(self, steps: Ints | range) -> "Instance":
        """The instance of a slice or a sample. This one must have the whole horizon."""
        if len(steps) == len(self.steps):
            return self
        numbers = np.asarray(steps)
        directions = {
            name: replace(one, terminals=one.terminals.during(numbers)) for name, one in self.directions.items()
        }
        return replace(self, network=replace(self.network, steps=numbers), directions=directions)

    def supposing(self, **parts: Any) -> "Instance":
        """This instance with another `sky`, `power_w` or `feeder`."""
        return replace(self, network=self.network.supposing(**parts))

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
        return 1e3 * self.scenario.feeder.link_gbps if self.scenario.feeder else np.inf

    def axes(self, beam_numbers: Ints) -> Axes:
        start = pd.Timestamp(self.scenario.start + int(self.steps[0]) * self.scenario.step).tz_convert("UTC")
        return Axes(
            beam_numbers,
            self.constellation.names,
            start,
            pd.Timedelta(self.scenario.step),
            len(self.steps),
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
