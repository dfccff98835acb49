"""The causes of a shortfall in each direction, the reasons that the tables give for them, and what cures them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats
from satra.model.directions import FORWARD, RETURN
from satra.runs.tables import REASONS


class Cause(NamedTuple):
    name: str
    meaning: str
    reason: str = "power"  # one of `REASONS`


CAUSES = {
    "coverage": Cause("coverage", "No satellite could hold the beam for the whole step", "coverage"),
    "beam_limit": Cause("beam limit", "The satellites in sight carry as many beams as they can", "beam_limit"),
    "spectrum_nearby": Cause(
        "spectrum nearby", "The band is too narrow, and the beams close by want the same slots", "spectrum"
    ),
    "satellite_spectrum": Cause(
        "satellite's spectrum",
        "The band is too narrow, and the satellite has too few slots for all its beams",
        "spectrum",
    ),
    "power": Cause("power", "The band could carry more with more watts"),
    "interference": Cause("interference", "The band could carry more, but beams disturb each other", "interference"),
    "regulation": Cause("regulation", "The geostationary arc or a flux limit stands in the way", "regulation"),
    "no_gateway": Cause(
        "no gateway in sight", "No satellite in view sees a working gateway that it may use", "gateway"
    ),
    "feeder_antennas": Cause(
        "feeder antennas", "A gateway is in sight, but it or the satellite has no antenna left", "gateway"
    ),
    "feeder_capacity": Cause(
        "feeder capacity", "Its feeder link is full, and no other antenna would relieve it", "gateway"
    ),
}
POWER_LIMITS = {
    "beam": Cause("the beam's limit", "The next watts would pass payload.beam_power_w"),
    "satellite": Cause("the satellite's limit", "The next watts would pass payload.power_w, or what an outage leaves"),
    "both": Cause("both limits", "The next watts would pass both payload.beam_power_w and payload.power_w"),
}
_SENDING = {
    "spectrum": Cause("spectrum", "The beam's return band is full, or it has none", "spectrum"),
    "power": Cause("terminal's power", "The terminal sends all its watts, or they are too few for any waveform"),
    "interference": Cause(
        "interference", "The terminals of other beams are louder than it can overcome", "interference"
    ),
    "gateway": Cause("gateway", "The beam has no route, or its feeder link is full in the return direction", "gateway"),
}
RESOURCES = {
    "power": ("power",),
    "spectrum": ("spectrum_nearby", "satellite_spectrum", "interference"),  # with more, loud beams need not share
    "beams": ("beam_limit",),
    "gateways": ("no_gateway", "feeder_antennas", "feeder_capacity", "gateway"),  # the last is the return link's
    "coverage": ("coverage",),
}
_RESOURCE_OF = {cause: resource for resource, causes in RESOURCES.items() for cause in causes}


class CauseColumns(NamedTuple):
    """The last axis of a direction's shortfall: its causes, and then the limits by which the cause `power` is split."""

    causes: dict[str, Cause]
    limits: dict[str, Cause]

    @property
    def keys(self) -> list[str]:
        return [*self.causes, *self.limits]

    def by_cause(self, values: Floats) -> Floats:
        return values[..., : len(self.causes)]

    def by_limit(self, values: Floats) -> Floats:
        return values[..., len(self.causes) :]

    def by_reason(self, values: Floats) -> Floats:
        """The sums over the causes of each of `REASONS`."""
        reasons = np.array([cause.reason for cause in self.causes.values()])
        return np.asarray(self.by_cause(values) @ (reasons[:, None] == np.array(REASONS)))

    def named(self, mbps: Floats, digits: int | None = None) -> dict[str, dict[str, float]]:
        """The causes and the limits of one row that are more than rounding, the greatest first."""
        mbps = mbps if digits is None else mbps.round(digits)
        ranked = sorted(zip(self.keys, mbps.tolist(), strict=True), key=lambda pair: -pair[1])
        parts = {"unmet_mbps_by_cause": self.causes, "unmet_power_mbps_by_limit": self.limits}
        return {
            name: {key: one for key, one in ranked if key in keys and one > 1e-6}
            for name, keys in parts.items()
            if keys
        }


CAUSE_COLUMNS = {
    FORWARD: CauseColumns(CAUSES, POWER_LIMITS),
    RETURN: CauseColumns({reason: (CAUSES | _SENDING)[reason] for reason in REASONS}, {}),
}


def what_binds_mbps(unmet_mbps_by_cause: Mapping[str, float]) -> dict[str, float]:
    """Every resource, the greatest first. A cause that none of them cures, such as regulation, stands for itself."""
    totals = dict.fromkeys(RESOURCES, 0.0)
    for cause, mbps in unmet_mbps_by_cause.items():
        resource = _RESOURCE_OF.get(cause, cause)
        totals[resource] = round(totals.get(resource, 0.0) + mbps, 3)
    return dict(sorted(totals.items(), key=lambda pair: -pair[1]))
