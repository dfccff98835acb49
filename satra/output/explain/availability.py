"""What one terminal can expect of a year's weather, found from its own beam and the few that bear on it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.promises import judged_promises
from satra.fading.expected import ExpectedSums, expected_sums
from satra.geometry.earth import aloft_km, ground_km
from satra.model.beams import Placement
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.plan import Bands
from satra.model.search import inline_map
from satra.output.explain.excerpt import Excerpt, placement_of, with_only
from satra.rules.promises import is_promised
from satra.runs.convert import read_bands, read_schedule
from satra.runs.slices import Slice
from satra.runs.stored import StoredRun

_NEAR_SEPARATIONS = 2.5  # well beyond the reach of `couple`, which decides what is heard
_EXTREMES = 4  # of each kind at a step, since a beam that has a band may be dark


class Neighbours(NamedTuple):
    """The beams that bear on one beam through a slice."""

    beams: Ints  # with itself
    on_air: dict[str, Bools]  # by direction, beam of the run and step: the carriers that its terminals' links need


def weathered_directions(run: StoredRun, terminal: int) -> list[str]:
    """The directions of which a terminal's explanation says what it can expect."""
    instance = run.instance
    is_planned = placement_of(run.outline).beam[terminal] >= 0 and instance.terminals.tracks.active_steps()[terminal]
    if instance.scenario.link.availability_percent is None or not is_planned:
        return []
    return [name for name in instance.directions if name == FORWARD or is_promised(instance, name)[terminal]]


def _centres_km(placement: Placement, steps: int) -> Floats:
    """The centres by beam and edge."""
    centre_km = np.repeat(ground_km(placement.lat_deg, placement.lon_deg)[:, None], steps + 1, axis=1)
    for beam, fixes in placement.tracks.items():
        centre_km[beam] = aloft_km(*fixes.T)
    return centre_km


def _apart_km(one_km: Floats, other_km: Floats) -> Floats:
    between_km = one_km - other_km
    return np.asarray(np.sqrt(np.einsum("...x,...x", between_km, between_km)))


def _greatest(values: Floats) -> Bools:
    """The few beams that have the greatest values above 0 at each step."""
    rank = min(_EXTREMES, len(values))
    return np.asarray((values >= np.partition(values, -rank, axis=0)[-rank]) & (values > 0))


def _shares_slots(bands: Bands, beam: int) -> Bools:
    end = bands.first_slot + bands.slots
    overlaps = np.minimum(end, end[beam]) > np.maximum(bands.first_slot, bands.first_slot[beam])
    return np.asarray(overlaps & (bands.polarization == bands.polarization[beam]))


def neighbours_of(part: Slice, beam: int, directions: list[str], radius_km: float) -> Neighbours:
    """Those that share its slots on its satellite or nearby, and those that it may meet on another feeder link.

    The farthest and the fastest beams of each step are kept too, because they set how far `couple` listens.
    `radius_km` is that of the widest beam.
    """
    instance = part.instance
    placement = placement_of(part.outline).during(instance.steps)
    axes = instance.axes(placement.number)
    serving = read_schedule(axes, part.table("schedule")).satellite
    aboard = (serving == serving[beam]) & (serving >= 0)
    centre_km = _centres_km(placement, axes.steps)
    ends = centre_km[:, :-1], centre_km[:, 1:]
    edges_km = instance.sky.knots_km[:: instance.sky.knots_a_step]
    range_km = np.maximum(*(_apart_km(edges_km[np.arange(axes.steps) + end, serving], ends[end]) for end in (0, 1)))
    travel_km = _apart_km(*ends) * (serving >= 0)
    spare_km = _apart_km(ends[0], ends[0][beam]) - radius_km - 2 * travel_km.max(axis=0)
    on_air = {}
    for name in directions:
        direction = instance.directions[name]
        bands = read_bands(axes, part.table(f"{direction.prefix}frequency"))
        far_km = range_km * ((serving >= 0) & (bands.slots > 0))
        near = spare_km <= _NEAR_SEPARATIONS * far_km.max(axis=0) * direction.payloads.strictest.separation_rad
        on_air[name] = ((_shares_slots(bands, beam) & (aboard | near)) | _greatest(far_km)) & aboard[beam]
    feeder = instance.scenario.feeder
    is_needed = np.any([*on_air.values(), _greatest(travel_km), aboard & bool(feeder and feeder.margin_db)], (0, 2))
    return Neighbours(np.union1d(np.flatnonzero(is_needed), [beam]), on_air)


def expected_in(excerpt: Excerpt, neighbours: Neighbours, terminal: int) -> dict[str, ExpectedSums]:
    """The terminal's sums through an excerpt that has its neighbours, by direction."""
    own = excerpt.terminals == terminal
    instance = excerpt.evaluations[0].instance
    plan = excerpt.evaluations[0].plan
    sums = {}
    for name, on_air in neighbours.on_air.items():
        whole = plan.directions[name]
        is_kept = on_air[excerpt.beams]
        bands, carriers = (one._replace(slots=one.slots * is_kept) for one in (whole.bands, whole.carriers))
        found = expected_sums(instance, plan.changed(name, bands=bands, carriers=carriers), inline_map, name)
        sums[name] = ExpectedSums(found.counts[own], found.least_mbps[:, own])
    return sums


def _figures(alone: Instance, direction: str, sums: ExpectedSums) -> dict[str, Any]:
    promised, at_risk, expected = judged_promises(alone, direction, sums)
    names = ["mean_served_mbps", "on_air_percent", "full_rate_percent"]
    figures: dict[str, Any] = {name: getattr(expected, name).item() for name in names}
    if promised.item():
        figures["committed_percent"] = expected.committed_percent.item()
        figures["promised_percent"] = float(alone.terminals.availability_percent.item())
        figures["is_at_risk"] = at_risk.item()
    return figures


def expected_availability(instance: Instance, terminal: int, sums: Mapping[str, ExpectedSums]) -> dict[str, Any]:
    """The parts `expected` and `return_expected` of a terminal's explanation, from its sums over the horizon."""
    alone = with_only(instance, np.array([terminal]))
    return {f"{instance.directions[name].prefix}expected": _figures(alone, name, one) for name, one in sums.items()}
