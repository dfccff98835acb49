"""What the stages decide. Every array is by beam and step unless it says otherwise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.model.axes import Axes
from satra.model.beams import Beams, Placement, build_beams
from satra.model.feeder import FeederLinks, Routes
from satra.model.instance import Instance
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
    """What the terminals send. The first three are by terminal and step, and so are kept small."""

    waveform: Ints  # its row of the modem's table; -1 while it is silent
    mbaud: Floats
    power_w: Floats
    attenuation_db: Floats  # by beam and step
    interference_share: Floats


Columns = TypeVar("Columns", Bands, Carriers)


class Prices(NamedTuple):
    power_mbps_per_w: Floats  # by step and satellite: what one more watt would serve


@dataclass(frozen=True, eq=False)
class Plan:
    """It is always whole: until a stage has decided, no beam has a satellite, a band or a carrier."""

    axes: Axes
    placement: Placement
    beams: Beams
    member_ids: Sequence[str]  # of the terminals and gateways, in the order of `beams.member_km`
    climate: Climate  # by beam, and then by edge of those that hold a mover
    schedule: Schedule
    bands: Bands
    carriers: Carriers
    prices: Prices | None = None  # from a power method that finds them
    feeder_links: FeederLinks | None = None  # of an instance with a feeder, once routing has run
    routes: Routes | None = None  # once it has run on this schedule
    is_powered: bool = False  # the power stage has run, even if it lit no beam
    terminal_modcod: Ints | None = None  # by terminal and step, or -1: with adaptive coding, once power has run
    return_bands: Bands | None = None  # of an instance with a return link, once they are chosen
    bursts: Bursts | None = None  # likewise


def placed_plan(
    instance: Instance, placement: Placement, feeder_links: FeederLinks | None = None, climate: Climate | None = None
) -> Plan:
    """These beams, all dark. `climate` is theirs, if it is known already."""
    axes = instance.axes(placement.number)
    beams = build_beams(instance.system(), instance.terminals, placement)
    terminal = beams.member_terminal[beams.member_terminal >= 0]
    return Plan(
        axes=axes,
        placement=placement,
        beams=beams,
        member_ids=[*instance.terminal_table.id.to_numpy()[terminal], *placement.gateways],
        climate=climate or beam_climate(instance.scenario, beams),
        schedule=Schedule(np.full(axes.shape, -1, np.int32)),
        bands=no_bands(*axes.shape),
        carriers=no_carriers(*axes.shape),
        feeder_links=feeder_links,
    )


def empty_plan(instance: Instance) -> Plan:
    """A plan with no beams, from which the first stage starts."""
    nobody = np.full(len(instance.terminal_table), -1, np.int64)
    return placed_plan(instance, Placement(np.zeros(0), np.zeros(0), np.zeros(0, np.int64), nobody))


def as_stored(columns: Columns, like: Columns, present: Bools) -> Columns:
    """As a run's table gives them back: with the types of `like`, and zeros where a beam has nothing."""
    pairs = zip(columns, like, strict=True)
    return type(like)(*(_zeroed(np.ascontiguousarray(column, kind.dtype), present) for column, kind in pairs))


def _zeroed(column: Any, present: Bools) -> Any:
    return np.where(present, column, 0) if column[~present].any() else column


def no_bands(beams: int, steps: int) -> Bands:
    return Bands(*(np.zeros((beams, steps), np.int32) for _ in Bands._fields))


def no_carriers(beams: int, steps: int) -> Carriers:
    whole = ("first_slot", "slots", "modcod")
    return Carriers._make(np.zeros((beams, steps), np.int32 if name in whole else float) for name in Carriers._fields)


def no_bursts(terminals: int, beams: int, steps: int) -> Bursts:
    mbaud, power_w = np.zeros((2, terminals, steps), np.float32)
    return Bursts(np.full((terminals, steps), -1, np.int8), mbaud, power_w, *np.zeros((2, beams, steps)))


def spans(present: Bools, *columns: Ints) -> tuple[Ints, Ints, Ints]:
    """Beam, first step and end step of each run of steps that are present and equal in every column."""
    carries_on = np.zeros((present.shape[0], present.shape[1] + 1), bool)
    carries_on[:, 1:-1] = present[:, 1:] & present[:, :-1]
    for column in columns:
        carries_on[:, 1:-1] &= column[:, 1:] == column[:, :-1]
    beam, first = np.nonzero(present & ~carries_on[:, :-1])
    return beam, first, np.nonzero(present & ~carries_on[:, 1:])[1] + 1
