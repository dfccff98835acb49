"""What the stages decide. Every array is by beam and step unless it says otherwise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.model.aiming import build_beams, sending_beams
from satra.model.axes import Axes
from satra.model.beams import Beams, Placement
from satra.model.directions import FORWARD, RETURN
from satra.model.feeder import FeederLinks, Routes
from satra.model.instance import Direction, Instance
from satra.model.weather import beam_climate
from satra.physics.atmosphere import Climate


class Schedule(NamedTuple):
    satellite: Ints  # -1 for none


class Bands(NamedTuple):
    """The spectrum reserved. A beam with 0 slots has none."""

    polarization: Ints
    reuse: Ints
    first_slot: Ints
    slots: Ints


class Carriers(NamedTuple):
    """What is radiated. A beam with no power is dark."""

    first_slot: Ints
    slots: Ints
    power_w: Floats
    modcod: Ints
    attenuation_db: Floats
    rate_mbps: Floats
    interference_share: Floats  # of the worst terminal's noise and interference


class Bursts(NamedTuple):
    """What the terminals send. These are by terminal and step, and so are kept in single precision."""

    mbaud: Floats
    power_w: Floats


Columns = TypeVar("Columns", Bands, Carriers)


class Prices(NamedTuple):
    power_mbps_per_w: Floats  # by step and satellite: what one more watt would serve


@dataclass(frozen=True, eq=False)
class DirectionPlan:
    """What is decided in one direction.

    On the return link the terminals divide their beam's band, so `carriers` has only its fade and interference.
    """

    beams: Beams
    climate: Climate  # by beam, and then by edge of those that hold a mover
    bands: Bands
    carriers: Carriers
    modcod: Ints  # by terminal and step: its own row of the modem's table, or -1; no steps unless the radio adapts
    bursts: Bursts  # with no steps on the forward link
    has_bands: bool = False  # the frequency stage has run, even if it gave no beam a band
    is_powered: bool = False  # the same for the power stage


@dataclass(frozen=True, eq=False)
class Plan:
    """A plan is always whole: until a stage has decided, no beam has a satellite, a band or a carrier."""

    axes: Axes
    placement: Placement
    member_ids: Sequence[str]  # of the terminals and gateways, in the order of `beams.member_km`
    schedule: Schedule
    directions: Mapping[str, DirectionPlan]
    prices: Prices | None = None  # from a power method that finds them
    feeder_links: FeederLinks | None = None  # of an instance with a feeder, once routing has run
    routes: Routes | None = None  # once it has run on this schedule

    @property
    def forward(self) -> DirectionPlan:
        return self.directions[FORWARD]

    @property
    def beams(self) -> Beams:
        """The beams of the forward link. They lie in the same places in every direction."""
        return self.forward.beams

    def changed(self, direction: str, **parts: Any) -> "Plan":
        """This plan with other parts in one direction."""
        return replace(self, directions={**self.directions, direction: replace(self.directions[direction], **parts)})


def dark_direction(direction: Direction, beams: Beams, climate: Climate) -> DirectionPlan:
    shape = beams.wants.demand_mbps.shape
    terminals = len(direction.terminals.gain)
    modcod = np.full((terminals, shape[1] * direction.radio.adapts), -1, np.int8)
    bursts = Bursts(*np.zeros((2, terminals, shape[1] * (direction.name == RETURN)), np.float32))
    return DirectionPlan(beams, climate, no_bands(*shape), no_carriers(*shape), modcod, bursts)


def placed_plan(
    instance: Instance,
    placement: Placement,
    feeder_links: FeederLinks | None = None,
    climates: Mapping[str, Climate] = {},
    avoids_arc: Bools | None = None,
) -> Plan:
    """A plan of these beams, all dark. The last two are given if they are known already."""
    axes = instance.axes(placement.number)
    beams = forward = build_beams(instance.system(), instance.terminals, placement, avoids_arc)
    directions = {}
    for name, direction in instance.directions.items():
        if name == RETURN:
            beams = sending_beams(instance.system(name), direction.terminals, placement, forward)
        climate = climates.get(name) or beam_climate(instance.scenario, beams, name)
        directions[name] = dark_direction(direction, beams, climate)
    terminal = forward.member_terminal[forward.member_terminal >= 0]
    member_ids = [*instance.terminal_table.id.to_numpy()[terminal], *placement.gateways]
    schedule = Schedule(np.full(axes.shape, -1, np.int32))
    return Plan(axes, placement, member_ids, schedule, directions, feeder_links=feeder_links)


def climates_of(plan: Plan) -> dict[str, Climate]:
    return {name: own.climate for name, own in plan.directions.items()}


def empty_plan(instance: Instance) -> Plan:
    """A plan with no beams, from which the first stage starts."""
    nobody = np.full(len(instance.terminal_table), -1, np.int64)
    return placed_plan(instance, Placement(np.zeros(0), np.zeros(0), np.zeros(0, np.int64), nobody))


def as_stored(columns: Columns, like: Columns, present: Bools) -> Columns:
    """The columns as a run's table gives them back: with the types of `like`, and zeros where a beam has nothing."""
    pairs = zip(columns, like, strict=True)
    return type(like)(*(_zeroed(np.ascontiguousarray(column, kind.dtype), present) for column, kind in pairs))


def _zeroed(column: Any, present: Bools) -> Any:
    return np.where(present, column, 0) if column[~present].any() else column


def no_bands(beams: int, steps: int) -> Bands:
    return Bands(*(np.zeros((beams, steps), np.int32) for _ in Bands._fields))


def no_carriers(beams: int, steps: int) -> Carriers:
    whole = ("first_slot", "slots", "modcod")
    return Carriers._make(np.zeros((beams, steps), np.int32 if name in whole else float) for name in Carriers._fields)


def spans(present: Bools, *columns: Ints) -> tuple[Ints, Ints, Ints]:
    """Beam, first step and end step of each run of steps that are present and equal in every column."""
    carries_on = np.zeros((present.shape[0], present.shape[1] + 1), bool)
    carries_on[:, 1:-1] = present[:, 1:] & present[:, :-1]
    for column in columns:
        carries_on[:, 1:-1] &= column[:, 1:] == column[:, :-1]
    beam, first = np.nonzero(present & ~carries_on[:, :-1])
    return beam, first, np.nonzero(present & ~carries_on[:, 1:])[1] + 1


def aboard(plan: Plan, by_beam: Floats | Ints) -> Floats:
    """The sums over each satellite's beams, by step and satellite."""
    serving = plan.schedule.satellite
    count = len(plan.axes.satellites)
    satellite_step = (serving + np.arange(plan.axes.steps) * count)[serving >= 0]
    return np.bincount(satellite_step, by_beam[serving >= 0], plan.axes.steps * count).reshape(-1, count).astype(float)
