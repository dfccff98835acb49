"""Some steps of a run, with only what an export needs of them."""

from collections.abc import Iterable

import numpy as np

from satra.physics.climate import no_atmosphere
from satra.runs.slices import Outline, Slice
from satra.runs.stored import StoredRun


def read_steps(run: StoredRun, steps: range, names: Iterable[str] | None = None) -> Slice:
    """An export decides nothing, so its plan goes without the beams' climates and permits, which are slow to find."""
    placement = run.placement
    climates = dict.fromkeys(run.instance.directions, no_atmosphere())
    avoids_arc = np.zeros(len(placement.number) if placement else 0, bool)
    return Slice(Outline(run.instance, placement, climates, avoids_arc), run.rows(steps, names))
