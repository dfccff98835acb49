"""Which beams an operator's restriction holds for."""

from collections.abc import Iterable, Sequence

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.model.beams import Beams
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.system import System
from satra.scenario.restrictions import Restriction

SPECTRUM_KEYS = {FORWARD: "spectrum", RETURN: "return_link.spectrum"}


def restriction_key(direction: str, number: int) -> str:
    return f"{SPECTRUM_KEYS[direction]}.restrictions.{number}"


def polarizations_left(restriction: Restriction) -> Bools:
    """Whether the restriction allows each of two polarizations."""
    each = np.arange(2)
    left = ~np.isin(each, restriction.barred_polarizations)
    if restriction.allowed_polarizations is not None:
        left &= np.isin(each, restriction.allowed_polarizations)
    return left & (each == restriction.fixed.polarization) if restriction.fixed else left


def beams_holding(beams: Beams, member_ids: Sequence[str], ids: Iterable[str]) -> Bools:
    wanted = set(ids)
    owner = np.repeat(np.arange(len(beams.number)), np.diff(beams.member_start))
    holds = np.zeros(len(beams.number), bool)
    holds[owner[[at for at, member in enumerate(member_ids) if member in wanted]]] = True
    return holds


def _stations(beams: Beams, serving: Ints) -> tuple[Ints, Floats, Ints]:
    """The beam, centre and schedule of each fixed beam, and of each other at both ends of each served step."""
    tracks = beams.centre_tracks
    fixed = np.flatnonzero(tracks.row < 0)
    mover, step = np.nonzero((serving >= 0) & (tracks.row >= 0)[:, None])
    then = np.where(np.arange(serving.shape[1]) == step[:, None], serving[mover], -1)
    ends_km = [tracks.km[tracks.row[mover], step + end] for end in (0, 1)]
    return (
        np.r_[fixed, mover, mover],
        np.vstack([beams.centre_km[fixed], *ends_km]),
        np.vstack([serving[fixed], then, then]),
    )


def beams_under(
    restriction: Restriction, beams: Beams, member_ids: Sequence[str], system: System, servings: list[Ints]
) -> Bools:
    """Whether the restriction holds for each beam, under any of these schedules."""
    under = beams_holding(beams, member_ids, restriction.terminals or ()) | restriction.for_all_beams
    if restriction.region:
        from satra.scenario.regions import footprints_touching, read_region  # most plans need no shapely

        region = read_region(restriction.region)
        cone_rad = system.payloads.loosest.half_cone_rad
        for serving in servings:
            beam, centre_km, own_serving = _stations(beams, serving)
            under[beam[footprints_touching(region, centre_km, system.sky, cone_rad, own_serving)]] = True
    return under


def restricted_beams(instance: Instance, plan: Plan, restriction: Restriction) -> Bools:
    """Whether the restriction holds for each beam under the plan's schedule."""
    return beams_under(restriction, plan.beams, plan.member_ids, instance.system(), [plan.schedule.satellite])


def members_under(instance: Instance, plan: Plan) -> list[tuple[Restriction, str]]:
    """Pairs of a restriction with a region, and the id of a member of each beam that it holds for."""
    restrictions = (one for link in instance.directions.values() for one in link.restrictions if one.region)
    first_member = plan.beams.member_start[:-1]
    return [
        (one, plan.member_ids[at]) for one in restrictions for at in first_member[restricted_beams(instance, plan, one)]
    ]


def with_members(instance: Instance, pairs: list[tuple[Restriction, str]]) -> Instance:
    """The instance with each region replaced by the members that go with it."""

    def named(one: Restriction) -> Restriction:
        ids = sorted({member for restriction, member in pairs if restriction is one})
        return one.model_copy(update={"terminals": ids, "region": None}) if one.region else one

    for name, link in instance.directions.items():
        instance = instance.changed(name, restrictions=[named(one) for one in link.restrictions])
    return instance
