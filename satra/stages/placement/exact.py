"""The fewest beams, proven: the set cover of `fewest` as an integer program, for small cases.

A disc whose terminals ask more than a beam may is offered as several beams, each with a choice of terminals.
"""

import math
from typing import Any

import numpy as np
import pulp
from pydantic import Field

from satra.arrays import Floats, Ints
from satra.errors import InputError
from satra.model.beams import Placement
from satra.model.search import Result, Search
from satra.stages.placement.common.discs import Discs, maximal_discs
from satra.stages.placement.common.footprint import build_placeable, result_in_sight
from satra.stages.placement.common.groups import Cover, Placeable, centred
from satra.stages.placement.common.options import BeamOptions
from satra.stages.placement.problem import PlacementProblem, no_beams

MOST_TERMINALS = 1000
_MOST_CHOICES = 1_000_000  # of a beam for a terminal
_MOST_CHOICES_WITH_DEMAND = 20_000


class Options(BeamOptions):
    time_limit_s: float = Field(300, gt=0, description="After it the best placement so far is kept, unproven")


def _refuse(what: str, limit: int, found: int) -> InputError:
    return InputError(
        f"placement.method: exact takes at most {limit:,} {what}, and this case has {found:,}. "
        "Use the method fewest, which also reports a lower bound"
    )


def _beams_needed(demand_mbps: Floats, most_mbps: float) -> int:
    """The beams that these terminals fill by first fit, so that no subset of them needs more."""
    loads: list[float] = []
    for demand in sorted(demand_mbps, reverse=True):
        at = next((at for at, load in enumerate(loads) if load + demand <= most_mbps), len(loads))
        loads[at : at + 1] = [sum(loads[at : at + 1]) + demand]
    return len(loads)


def _offers(placeable: Placeable, discs: Discs) -> list[tuple[Ints, int]]:
    """Each disc's terminals, and as how many beams it is offered."""
    if len(discs.member) > _MOST_CHOICES:
        raise _refuse("choices of a beam for a terminal", _MOST_CHOICES, len(discs.member))
    offers = []
    choices = 0
    for members in np.split(discs.member, discs.start[1:-1]):
        over = placeable.demand_mbps[members].sum() > placeable.most_mbps
        offers.append((members, _beams_needed(placeable.demand_mbps[members], placeable.most_mbps) if over else 1))
        choices += over * offers[-1][1] * len(members)
    if choices > _MOST_CHOICES_WITH_DEMAND:
        raise _refuse("choices of a beam for a terminal under max_demand_mbps", _MOST_CHOICES_WITH_DEMAND, choices)
    return offers


def _program(placeable: Placeable, discs: Discs) -> tuple[pulp.LpProblem, list[int], list[list[tuple[int, Any]]]]:
    """The program, each offered beam's disc, and for each terminal its beams with the variables that choose them."""
    program = pulp.LpProblem("fewest_beams")
    lit = list[Any]()
    disc_of = []
    choices: list[list[tuple[int, Any]]] = [[] for _ in placeable.reach_km]
    share = np.minimum(placeable.demand_mbps / placeable.most_mbps, 1.0)
    for disc, (members, copies) in enumerate(_offers(placeable, discs)):
        for copy in range(copies):
            beam = len(lit)
            lit.append(program.add_variable(f"lit_{beam}", cat=pulp.LpBinary))
            disc_of.append(disc)
            takes = [lit[beam]] * len(members)
            if copies > 1:
                takes = [program.add_variable(f"takes_{beam}_{terminal}", cat=pulp.LpBinary) for terminal in members]
                program += pulp.lpDot(share[members].tolist(), takes) <= lit[beam]
                for take in takes:
                    program += take <= lit[beam]
            if copy:
                program += lit[beam] <= lit[beam - 1]
            for terminal, take in zip(members, takes, strict=True):
                choices[terminal].append((beam, take))
    for own in choices:
        program += pulp.lpSum(take for _, take in own) >= 1
    program.setObjective(pulp.lpSum(lit))
    return program, disc_of, choices


def exact_cover(placeable: Placeable, time_limit_s: float) -> tuple[Cover, int]:
    """A cover and the solver's lower bound, which equals its beams unless time ran out."""
    discs = maximal_discs(placeable.site_km, placeable.reach_km)
    program, disc_of, choices = _program(placeable, discs)
    program.solve(pulp.HiGHS(msg=False, timeLimit=time_limit_s, gapRel=0))
    if program.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
        raise InputError(
            f"placement.time_limit_s: exact found no placement in {time_limit_s:g} s. Raise it, or use fewest"
        )
    beam = [next(beam for beam, take in own if take.value() > 0.5) for own in choices]
    least = math.ceil(max(program.solverModel.getInfo().mip_dual_bound, 1) - 1e-6)
    return centred(placeable, Cover(discs.centre_km[disc_of], np.array(beam))), least


def solve(problem: PlacementProblem, options: Options, search: Search[Placement]) -> Result[Placement]:
    if len(problem.placeable) > MOST_TERMINALS:
        raise _refuse("terminals", MOST_TERMINALS, len(problem.placeable))
    if not len(problem.placeable):
        return Result(no_beams(problem))
    placeable = build_placeable(problem, options)
    cover, least = exact_cover(placeable, options.time_limit_s)
    result = result_in_sight(problem, placeable, cover, least)
    result.figures["cut_short_by_time_limit"] = least < len(cover.centre_km)
    return result
