"""The trade of slots against beams that `genetic` and `front` explore, its bound, and the choice of a point.

A beam needs its demand at the best MODCOD, rounded up to whole slots. Merging beams saves slots, and many small
beams are easier to fit in the spectrum and need less power. So: fewest slots, and most beams.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from pydantic import Field

from satra.arrays import Floats, Ints
from satra.model.beams import Placement
from satra.model.search import ParallelMap, Result
from satra.model.system import System, carrier_mbps
from satra.stages.placement.common.groups import Cover, Placeable
from satra.stages.placement.common.options import BeamOptions
from satra.stages.placement.problem import PlacementProblem, placement_from

ROUNDING = 1e-9  # of a slot


class TradeOptions(BeamOptions):
    position: float | None = Field(
        None, ge=0, le=1, description="The point to plan: 0 has the fewest slots, 1 the most beams. Without it, trials"
    )
    trials: int = Field(4, ge=1, le=64, description="Points that are planned roughly; the one that serves most is kept")


def slot_mbps(system: System) -> float:
    return float(carrier_mbps(system, 1, -1))


def slots_of(load: Floats) -> Ints:
    """The whole slots for demands given in slots. A beam has at least one."""
    return np.maximum(np.ceil(load - ROUNDING), 1).astype(np.int64)


def hypervolume(slots: Ints, beams: Ints, load: Floats) -> float:
    """The area that some points dominate, from the slots of a beam a terminal and no beams."""
    order = np.argsort(slots)
    widths = np.diff(np.append(slots[order], slots_of(load).sum()))
    return float(widths @ np.maximum.accumulate(beams[order]))


def bound(load: Floats) -> tuple[Ints, Ints]:
    """Slots and beams of a front that none can beat: a merge saves at most one slot, and the demand must fit."""
    most = int(slots_of(load).sum())
    saved = np.arange(min(most - int(slots_of(load.sum(keepdims=True))[0]), len(load) - 1) + 1)[::-1]
    return most - saved, len(load) - saved


def choose_point(
    problem: PlacementProblem,
    options: TradeOptions,
    placeable: Placeable,
    points: tuple[Ints, Ints],
    cover_at: Callable[[int], Cover],
    parallel_map: ParallelMap,
) -> Result[Placement]:
    """Plan one of the points, whose slots and beams both rise, and store them all."""
    slots, beams = points
    load = placeable.demand_mbps / slot_mbps(problem.system)
    position = (beams - beams[0]) / max(beams[-1] - beams[0], 1)
    # Plans change fastest where beams are few, so trials crowd there.
    wanted = np.linspace(0, 1, options.trials, endpoint=False) ** 2 if options.position is None else [options.position]
    tried = np.unique([np.abs(position - one).argmin() for one in wanted])
    placements = [placement_from(problem, *cover_at(int(at))) for at in tried]
    worth_mbps = np.full(len(slots), np.nan)
    if len(tried) > 1:
        worth_mbps[tried] = problem.judge(placements, parallel_map)
    best = int(np.nan_to_num(worth_mbps[tried]).argmax())
    least_slots, most_beams = bound(load)
    table = pd.DataFrame(
        {
            "position": position,
            "beams": beams,
            "slots": slots,
            "least_slots": np.interp(beams, most_beams, least_slots).astype(np.int64),
            "worth_mbps": worth_mbps,
            "chosen": np.arange(len(slots)) == tried[best],
        }
    )
    figures = {
        "points": len(slots),
        "position": round(float(position[tried[best]]), 4),
        "beams": int(beams[tried[best]]),
        "slots": int(slots[tried[best]]),
        "hypervolume": hypervolume(slots, beams, load),
        "hypervolume_bound": hypervolume(least_slots, most_beams, load),
    }
    return Result(placements[best], figures, {"front": table})
