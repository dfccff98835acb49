"""What binds a plan: its unmet demand by the thing that an operator would need more of."""

from collections.abc import Mapping

RESOURCES = {
    "power": ("power",),
    "spectrum": ("spectrum_nearby", "satellite_spectrum", "interference"),  # with more, loud beams need not share
    "beams": ("beam_limit",),
    "gateways": ("no_gateway", "feeder_antennas", "feeder_capacity", "gateway"),  # the last is the return link's
    "coverage": ("coverage",),
}
_RESOURCE_OF = {cause: resource for resource, causes in RESOURCES.items() for cause in causes}


def what_binds_mbps(unmet_mbps_by_cause: Mapping[str, float]) -> dict[str, float]:
    """Every resource, the greatest first. A cause that none of them cures, such as regulation, stands for itself."""
    totals = dict.fromkeys(RESOURCES, 0.0)
    for cause, mbps in unmet_mbps_by_cause.items():
        resource = _RESOURCE_OF.get(cause, cause)
        totals[resource] = round(totals.get(resource, 0.0) + mbps, 3)
    return dict(sorted(totals.items(), key=lambda pair: -pair[1]))
