"""Bands that last for a whole horizon, of which the search sees only a sample.

Each slice says which beams meet in it, so the sample's graph has every conflict of the horizon. Only the count of
reuses is left to the steps that the search saw. The bands are then laid on each slice, and where a slot has more beams
than reuses, the last of them goes without for that step.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array, csr_array

from satra.arrays import Ints
from satra.model.plan import Bands, Schedule, as_stored, no_bands
from satra.model.search import inline_map
from satra.model.sums import Sums
from satra.rules.hands import EITHER
from satra.stages.frequency.common.graph import build_graph, find_stays, stays_in
from satra.stages.frequency.common.limits import build_band_limits
from satra.stages.frequency.common.packing import Assignment
from satra.stages.frequency.common.reuses import write_bands
from satra.stages.frequency.problem import FrequencyProblem


@dataclass(frozen=True, eq=False)
class Meetings(Sums):
    met: csr_array = field(metadata={"merge": csr_array.maximum})  # by pair of beams: `SHARING`, `CLOSE` or 0
    # The rest are by beam.
    step: Ints = field(metadata={"merge": np.maximum})  # of the horizon: one at which it needs a band, or -1
    polarization: Ints = field(metadata={"merge": np.maximum})  # that its band must have, or `EITHER`
    precedence: Ints = field(metadata={"merge": np.maximum})  # 2 with a fixed band, else 1 with a commitment


def meetings_in(problem: FrequencyProblem, first_step: int, keeps_reuse: bool) -> Meetings:
    """Beams that only share a satellite are many times more than close ones, and count only if each `keeps_reuse`."""
    served = problem.schedule.satellite >= 0
    beams = len(served)
    met = csr_array((beams, beams), dtype=np.int8)
    precedence = np.where(problem.beams.wants.committed_mbps.any(axis=1), 1, 0)
    if served.any():
        stays = find_stays(problem)
        graph = build_graph(
            problem, stays, inline_map, keeps_reuse or any(one.limits_reuses for one in problem.restrictions)
        )
        pairs = graph.relations().tocoo()
        met = coo_array((pairs.data, (graph.beam[pairs.row], graph.beam[pairs.col])), shape=met.shape).tocsr()
        precedence[graph.beam[build_band_limits(problem, stays).fixed]] = 2
    middle = (2 * served.cumsum(axis=1) >= served.sum(axis=1, keepdims=True)).argmax(axis=1)
    hands = np.full(beams, EITHER) if problem.polarization is None else problem.polarization.max(axis=1)
    return Meetings(met, np.where(served.any(axis=1), first_step + middle, -1), hands, precedence)


def lasting_band(bands: Bands) -> Bands:
    """Each beam's band, as a column. Its reuse is -1 unless every beam keeps to one."""
    step = bands.slots.argmax(axis=1)[:, None]
    own = Bands._make(np.take_along_axis(column, step, axis=1) for column in bands)
    keeps_reuse = ((bands.reuse == own.reuse) | (bands.slots == 0)).all()
    return own if keeps_reuse else own._replace(reuse=np.full_like(own.reuse, -1))


def laid_on(schedule: Schedule, band: Bands, rank: Ints, reuse_before: Ints, reuses: int, slots: int) -> Bands:
    """The beams' lasting bands through a slice. `rank` and `reuse_before` are by beam. A hand has `slots`."""
    stays = stays_in([schedule], int(schedule.satellite.max(initial=0)) + 1, lasting=True)
    beam = stays.beam[stays.first_of_node]
    polarization, reuse, first_slot, width = (column[beam, 0].astype(np.int64) for column in band)
    low = polarization * slots + first_slot
    bands = no_bands(*schedule.satellite.shape)
    bands.reuse[:, 0] = reuse_before
    write_bands(stays, Assignment(low, low + width, reuse), rank[beam], reuses, slots, bands)
    return as_stored(bands, bands, bands.slots > 0)
