"""How placement resumes from an earlier plan: what a method starts from, and the numbers that the beams keep."""

from dataclasses import replace

import numpy as np

from satra.model.beams import Placement, numbered
from satra.model.boundary import Boundary
from satra.model.instance import Instance
from satra.stages.placement.problem import PlacementProblem, completed


def resume_placement(problem: PlacementProblem, boundary: Boundary) -> tuple[PlacementProblem, Placement | None]:
    """A method starts from the beams of the fixed terminals. The movers are placed anew, since their tracks are."""
    if (earlier := boundary.placement) is None:
        return problem, None
    users = len(earlier.number) - len(earlier.gateways)
    left = (problem.terminals.tracks.row >= 0) | np.isin(earlier.beam, list(earlier.tracks))
    beam = np.where(left, -1, earlier.beam)
    start = Placement(earlier.lat_deg[:users], earlier.lon_deg[:users], earlier.number[:users].copy(), beam)
    start = start._replace(gateway_gain=earlier.gateway_gain)
    return replace(problem, change_cost_mbps=boundary.placement_cost_mbps), start


def _centres(placement: Placement) -> list[tuple[str, float, float]]:
    """Each beam's gateway, if it has one, and its centre."""
    gateways = [""] * (len(placement.number) - len(placement.gateways)) + list(placement.gateways)
    rows = zip(gateways, placement.lat_deg.tolist(), placement.lon_deg.tolist(), strict=True)
    return [(gateway, round(lat_deg, 9), round(lon_deg, 9)) for gateway, lat_deg, lon_deg in rows]


def renumbered(instance: Instance, placement: Placement, boundary: Boundary) -> Placement:
    """A beam keeps its number if it keeps its centre, or else takes one that a beam of its movers had."""
    if (earlier := boundary.placement) is None:
        return placement
    placement = completed(instance, placement)
    free: dict[tuple[str, float, float], list[int]] = {}
    for centre, was in zip(_centres(earlier), earlier.number.tolist(), strict=True):
        free.setdefault(centre, []).append(was)
    centres = _centres(placement)
    proposed = placement.number
    number = np.full(len(proposed), -1)
    for at in np.argsort(proposed < 0, kind="stable"):
        if old := free.get(centres[at]):
            number[at] = old.pop(old.index(proposed[at]) if proposed[at] in old else 0)
    taken = set(number.tolist())
    movers = instance.terminals.tracks.movers
    for beam, was in zip(placement.beam[movers], earlier.beam[movers], strict=True):
        if min(beam, was) >= 0 and number[beam] < 0 and earlier.number[was] not in taken:
            number[beam] = earlier.number[was]
            taken.add(earlier.number[was])
    return numbered(placement._replace(number=number), boundary.next_beam)
