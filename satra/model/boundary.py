"""What a plan takes over from another, or a slice from its neighbours.

Each stage says how it resumes from this, and none knows where it came from.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scipy.sparse import csr_array

from satra.arrays import Bools, Floats, Ints
from satra.model.beams import Placement, Wants
from satra.model.feeder import FeederLinks
from satra.model.plan import Bands, Schedule
from satra.model.terminals import Terminals


class HeldBands(NamedTuple):
    """A pass that reaches into steps that are settled keeps the band that it has there, or its lack of one."""

    bands: Bands
    is_settled: Bools  # by beam and step


@dataclass(frozen=True, eq=False)
class Claims:
    """What the beams of one direction have had, and what they must be given."""

    bands: Bands | None = None  # to start from
    change_cost_mbps: Floats | None = None  # by beam and for every step: of leaving those bands
    polarization: Ints | None = None  # by beam, as a column: the one to take where nothing else decides, or -1
    wants: Wants | None = None  # in place of what the terminals ask
    terminals: Terminals | None = None  # with the demand by which those wants are split among them
    held: HeldBands | None = None
    met: csr_array | None = None  # by pair of beams: their relation in the frequency graph of the whole horizon


@dataclass(frozen=True, eq=False)
class Boundary:
    """The arrays are on the axes of the new plan. A fresh plan takes over nothing."""

    settled: Mapping[str, Any] = field(default_factory=dict)  # by stage: a solution that stays as it is
    placement: Placement | None = None  # over the new terminals, so some have no beam and some beams may be empty
    placement_cost_mbps: float = math.inf  # of giving a terminal of priority 1 another beam
    next_beam: int = 0  # the first number that no earlier beam has had
    held: Ints | None = None  # by beam and step: the satellite to stay on where it can, or -1
    unasked: Bools | None = None  # by beam and step: it lies in a margin, and needs no satellite
    schedule: Schedule | None = None  # for the same times
    recurring_schedule: Schedule | None = None  # for other times under a like sky, and infeasible here and there
    lasting_bands: Bands | None = None  # forward ones that never retune, and that the schedule is to keep usable
    had_band: Bools | None = None  # by beam and step, on the satellite that `schedule` gives
    was_broken: Bools | None = None  # by beam: it was without a band at some step
    may_mute: bool = False  # a beam may be left without its lasting band at some steps
    held_links: Ints | None = None  # by satellite and antenna: its gateway just before the plan starts, or -1
    held_gateways: Ints | None = None  # by beam: its gateway then, or -1
    feeder_links: FeederLinks | None = None  # for the same times
    claims: Mapping[str, Claims] = field(default_factory=dict)  # by direction
