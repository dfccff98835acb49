"""When the sky of an earlier plan comes back, perhaps with other satellites in the same places, as a ring's does."""

import numpy as np
from scipy.spatial import KDTree

from satra.arrays import Bools, Floats, Ints
from satra.geometry.earth import MEAN_RADIUS_KM

_PROBES = 32  # the satellites by which two skies are compared
# Distances are in altitudes.
_ABSENT = 0.3  # a satellite with none this near counts as missing
_ALIKE = 0.1  # on average
_NO_BETTER = 0.005


def _mismatch(now: KDTree, probes_km: Floats) -> Floats:
    """How unlike this sky that of each earlier step is."""
    altitude_km = np.maximum(np.linalg.norm(probes_km, axis=-1) - MEAN_RADIUS_KM, 1.0)
    return np.asarray(np.minimum(now.query(probes_km)[0] / altitude_km, _ABSENT).mean(axis=-1))


def recurrences(before_km: Floats, was_used: Bools, now_km: Floats, works: Bools) -> tuple[Ints, Ints] | None:
    """The earlier step that is most like each step, and for each satellite of then the one in its place, or -1.

    The arguments are by step and satellite. Earlier steps are taken in a row for as long as they fit.
    None if some step is like no earlier one.
    """
    was_used = was_used & np.isfinite(before_km).all(axis=-1)
    busy = np.flatnonzero(was_used.any(axis=1))
    if not len(busy) or not works.any(axis=1).all():
        return None
    used = [np.flatnonzero(was_used[step]) for step in busy]
    probes_km = before_km[busy[:, None], [one[np.arange(_PROBES) * len(one) // _PROBES] for one in used]]
    earlier = np.empty(len(now_km), np.int64)
    successor = np.full((len(now_km), before_km.shape[1]), -1)
    at = len(busy)
    least = 0.0
    for step, working in enumerate(map(np.flatnonzero, works)):
        now = KDTree(now_km[step, working])
        at += 1
        if at >= len(busy) or _mismatch(now, probes_km[at]) > least + 2 * _NO_BETTER:
            mismatch = _mismatch(now, probes_km)
            least = mismatch.min()
            if least > _ALIKE:
                return None
            at = int(np.argmax(mismatch <= least + _NO_BETTER))
        earlier[step] = busy[at]
        successor[step, used[at]] = working[now.query(before_km[busy[at], used[at]])[1]]
    return earlier, successor
