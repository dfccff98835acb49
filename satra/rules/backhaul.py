"""The links that land the beams' traffic, and the room on them. A link carries as much in each direction."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satra.arrays import Bools, Floats, Ints
from satra.model.beams import Beams
from satra.model.feeder import FeederLinks, linked_gateways
from satra.model.instance import Instance
from satra.model.plan import Plan, Schedule
from satra.model.system import System

FULL = 0.98  # of its capacity: whole beams seldom fill a link exactly
_OVERBOOKING = 1.25  # on a full link; some beams will get less than their share, and others must be ready to take it


class Backhaul(NamedTuple):
    """An arc is one link at one step. A bent pipe's paths have one hop, and without a feeder they have none."""

    step: Ints  # by arc, rising
    satellite: Ints
    gateway: Ints
    price: Floats
    capacity_mbps: Floats
    path: Ints  # by hop, beam and step: the arc that it takes, or -1

    def at(self, step: int) -> "Backhaul":
        """The arcs of one step, with the paths by hop and beam."""
        first, end = np.searchsorted(self.step, [step, step + 1])
        return Backhaul._make(
            [*(column[first:end] for column in self[:-1]), np.maximum(self.path[..., step] - first, -1)]
        )

    def loads(self, by_beam: Floats) -> Floats:
        """The sum over the beams whose paths take each arc."""
        values = np.broadcast_to(by_beam, self.path.shape)
        return np.bincount(self.path.ravel() + 1, values.ravel(), len(self.step) + 1)[1:].astype(float)

    def most_on_path(self, by_arc: NDArray[Any]) -> NDArray[Any]:
        """The greatest value on each beam's path, or 0 if it has none."""
        return np.asarray(np.append(by_arc, np.zeros(1, by_arc.dtype))[self.path].max(axis=0, initial=0))

    def room_mbps(self, beam_mbps: Floats) -> Floats:
        """What these rates leave of each arc; less than 0 if they are too much."""
        return self.capacity_mbps - self.loads(beam_mbps)

    def is_full(self, beam_mbps: Floats) -> Bools:
        """Whether these rates fill each arc."""
        return self.loads(beam_mbps) >= FULL * self.capacity_mbps


def backhaul_of(instance: Instance, plan: Plan) -> Backhaul:
    steps = np.arange(plan.axes.steps)
    links = plan.feeder_links or FeederLinks(np.zeros((0, 0, 0), np.int32), np.zeros((0, 0, 0)))
    step, satellite, _ = at = np.nonzero(links.gateway >= 0)
    arc = np.full(links.gateway.shape, -1, np.int32)
    arc[at] = np.arange(len(step))
    path = np.full((int(instance.feeder is not None), *plan.axes.shape), -1, np.int32)
    serving = plan.schedule.satellite
    gateway = route_gateways(plan)
    for antenna in range(links.gateway.shape[2]):
        takes = (serving >= 0) & (gateway >= 0) & (links.gateway[steps, serving, antenna] == gateway)
        path[0, takes] = arc[steps, serving, antenna][takes]
    capacity_mbps = np.full(len(step), instance.link_mbps)
    return Backhaul(step, satellite, links.gateway[at].astype(np.int64), links.price[at], capacity_mbps, path)


def route_gateways(plan: Plan) -> Ints:
    """Each beam's gateway at each step, or -1."""
    return plan.routes.gateway if plan.routes else np.broadcast_to(np.int32(-1), plan.axes.shape)


def route_mbps(instance: Instance, plan: Plan) -> Floats:
    """The most of its forward traffic that each beam may land at each step. Without a feeder there is no limit."""
    return (
        plan.routes.rate_mbps if plan.routes else np.broadcast_to(0.0 if instance.feeder else np.inf, plan.axes.shape)
    )


def carried_mbps(instance: Instance, plan: Plan, steps: int | slice = slice(None)) -> Floats:
    """What each beam's forward carrier and its route can both carry, by beam and step."""
    return np.minimum(plan.forward.carriers.rate_mbps[:, steps], route_mbps(instance, plan)[:, steps])


def fed_system(instance: Instance, plan: Plan) -> System:
    """The system with only the gateways that each satellite is linked to, or before routing those that it sees."""
    system = instance.system()
    if instance.feeder is None:
        return system
    return system.fed_by(linked_gateways(instance.feeder, plan.feeder_links) if plan.feeder_links else system.gateways)


def landing_beams(plan: Plan, beams: Beams) -> Beams:
    """These beams, each wanting about what its route can carry, so that no slots or watts go to the rest."""
    return beams.within(_OVERBOOKING * plan.routes.rate_mbps) if plan.routes else beams


def landing_schedule(plan: Plan) -> Schedule:
    """The schedule without the steps at which a beam has no route."""
    return Schedule(np.where(plan.routes.gateway >= 0, plan.schedule.satellite, -1)) if plan.routes else plan.schedule
