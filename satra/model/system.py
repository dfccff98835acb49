"""The satellites and their radio in one direction, in the form that kernels take."""

from typing import Any, NamedTuple

from satra.arrays import Bools, Floats, Ints
from satra.geometry.sky import Sky
from satra.kernels import inner
from satra.physics.modcods import ModcodTable
from satra.physics.payloads import Payloads
from satra.physics.radio import Radio
from satra.physics.spectrum import Spectrum


class RegulatoryLimits(NamedTuple):
    arc_rad: float  # the least angle from the geostationary arc
    arc_slots: Bools  # the slots in which that holds
    flux_limits: Floats  # as `physics/flux.py` lays them out


class System(NamedTuple):
    sky: Sky
    spectrum: Spectrum
    payloads: Payloads
    radio: Radio
    modcods: ModcodTable
    power_w: Floats  # by step and satellite; 0 while a satellite is out
    available: Bools  # by step and satellite: whether it may be given beams
    step_s: float
    regulation: RegulatoryLimits
    gateways: Ints  # by step and satellite: the set of those that can feed it; unrestricted without feeder links

    def fed_by(self, gateways: Ints) -> "System":
        """This system with other sets of gateways. A satellite that has none is not available."""
        return self._replace(gateways=gateways, available=self.available & gateways.any(axis=-1))

    @property
    def satellite_slots(self) -> int:
        """The slots that any one satellite has, over all its polarizations and reuses."""
        return self.spectrum.slots * self.spectrum.polarizations * self.payloads.strictest.reuses


@inner
def carrier_mbps(system: System, slots: Any, level: Any) -> Any:
    """The rate of a carrier at a level of `system.modcods`, where -1 is the fastest. Python may pass arrays."""
    return slots * system.spectrum.slot_mbaud * system.modcods.efficiency[level]
