"""Which beams an operator's restriction holds for."""

from collections.abc import Iterable, Sequence

import numpy as np

from satra.arrays import Bools, Ints
from satra.geometry.sky import Sky
from satra.model.beams import Beams
from satra.scenario.restrictions import Restriction


def beams_holding(beams: Beams, member_ids: Sequence[str], ids: Iterable[str]) -> Bools:
    wanted = set(ids)
    owner = np.repeat(np.arange(len(beams.number)), np.diff(beams.member_start))
    holds = np.zeros(len(beams.number), bool)
    holds[owner[[at for at, member in enumerate(member_ids) if member in wanted]]] = True
    return holds


def beams_under(
    restriction: Restriction, beams: Beams, member_ids: Sequence[str], sky: Sky, cone_rad: float, servings: list[Ints]
) -> Bools:
    """By beam: whether the restriction holds for it, under any of these schedules."""
    under = beams_holding(beams, member_ids, restriction.terminals or ()) | restriction.for_all_beams
    if restriction.region:
        from satra.scenario.regions import footprints_touching, read_region  # most plans need no shapely

        region = read_region(restriction.region)
        for serving in servings:
            under |= footprints_touching(region, beams.centre_km, sky, cone_rad, serving)
    return under
