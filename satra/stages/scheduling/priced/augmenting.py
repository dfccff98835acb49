"""More beams on the air under `max_beams`, by augmenting paths.

A beam that is left out takes a seat, the beam that it displaces takes another, and so on until one finds a free seat.
Without colours that seats as many beams as any schedule can. With them it is a heuristic, so the seating is then shaken
at random, and it tries again. Where no path ends in a free seat, a beam that is worth far less drops out instead.
Paths that add no handover are taken first.
"""

import numpy as np

from satra.arrays import Floats, Ints, as_index
from satra.kernels import inner, kernel
from satra.kernels.randomness import below, new_stream
from satra.model.plan import Schedule
from satra.model.search import Search
from satra.stages.scheduling.common.candidates import Candidates
from satra.stages.scheduling.priced.displacing import End, Rules, Tree, forget, grow, handovers_at, shift
from satra.stages.scheduling.priced.seating import NONE, Seating, free_colour, look_at, new_seating, seat, unseat
from satra.stages.scheduling.problem import SchedulingProblem

_FEW_COLOURS = 32  # with more, close beams get narrower bands rather than none
_ANY_HANDOVERS = 2  # that one move can add
_OUTRANKS = 2.0  # times the worth: for less, the weaker links and the handovers along a path cost more than it gains
_SHAKING_VISITS = 300_000  # at effort 1, over all steps
_MOST_SHAKES = 200


@inner
def _any_equal(claim: Floats, tree: Tree, count: int) -> int:
    """One of the beams reached that is worth what the first is."""
    chosen = tree.queue[0]
    equals = 0
    for beam in tree.queue[:count]:
        if claim[beam] == claim[chosen]:
            equals += 1
            chosen = beam if below(tree.stream, equals) == 0 else chosen
    return int(chosen)


@kernel
def _seat_left_out(rules: Rules, seating: Seating, tree: Tree, step: int, handovers: int, shakes: bool) -> int:
    """Give each beam without a seat one search, in which no move adds more handovers than this. Returns the visits.

    Beams that a failed search reached lead nowhere, so the later searches skip them.
    """
    claim = rules.claim[:, step]
    left_out = np.flatnonzero(seating.satellite < 0)
    tree.reached[:] = False
    tree.opened[:] = False
    visits = 0
    for root in left_out[np.argsort(-claim[left_out], kind="mergesort")]:
        end, count = grow(rules, seating, tree, root, step, handovers)
        visits += count
        if end.satellite != NONE:
            forget(seating, tree, count)
            shift(seating, tree, end)
        elif shakes:
            shift(seating, tree, End(_any_equal(claim, tree, count), end.satellite, end.colour))
        elif handovers == _ANY_HANDOVERS:
            weakest = tree.queue[claim[tree.queue[:count]].argmin()]
            if claim[root] > _OUTRANKS * claim[weakest]:
                forget(seating, tree, count)
                shift(seating, tree, End(weakest, end.satellite, end.colour))
    return visits


@kernel
def _seat_as_scheduled(rules: Rules, seating: Seating, step: int) -> None:
    """Seat the beams on their satellites, those worth most first. A beam that finds no colour is left out."""
    seating.satellite[:] = -1
    seating.carried[:] = 0
    for beam in np.argsort(-rules.claim[:, step], kind="mergesort"):
        satellite = as_index(rules.serving[beam, step])
        if satellite >= 0:
            look_at(rules.system, rules.beams, seating, beam, satellite, step)
            colour = free_colour(rules.system, seating, as_index(0))
            if colour != NONE:
                seat(seating, beam, satellite, colour)


@kernel
def _wander(rules: Rules, seating: Seating, stream: Ints, step: int) -> int:
    """On the satellites that a beam without a seat could take, each beam tries a free seat at random.

    A path displaces one beam at a time, so it cannot clear a colour that two close beams hold. Returns the visits.
    """
    system = rules.system
    start = rules.candidates.start[step :: system.sky.steps]
    end = rules.candidates.start[step + 1 :: system.sky.steps]
    wanted = np.zeros(len(seating.carried), np.bool_)
    for left_out in np.flatnonzero(seating.satellite < 0):
        for entry in range(start[left_out], end[left_out]):
            wanted[rules.candidates.satellite[entry]] = True
    visits = 0
    for beam in range(len(seating.satellite)):
        satellite = seating.satellite[beam]
        if satellite >= 0 and wanted[satellite] and start[beam] < end[beam]:
            visits += 1
            colour = seating.colour[beam]
            other = as_index(rules.candidates.satellite[start[beam] + below(stream, end[beam] - start[beam])])
            unseat(seating, beam)
            look_at(system, rules.beams, seating, beam, other, step)
            other_colour = free_colour(system, seating, below(stream, len(seating.users)))
            fits = other_colour != NONE and seating.carried[other] < seating.seats[other]
            present_handovers = handovers_at(rules.serving, beam, step, satellite)
            if fits and handovers_at(rules.serving, beam, step, other) <= present_handovers:
                seat(seating, beam, other, other_colour)
            else:
                seat(seating, beam, satellite, colour)
    return visits


def _shake(rules: Rules, seating: Seating, tree: Tree, step: int, visits: float) -> Ints:
    """Each beam's satellite after moves that add no handover. Those after the last that seats a beam are undone."""
    settled = seating.satellite.copy()
    for _ in range(_MOST_SHAKES):
        wandered = _wander(rules, seating, tree.stream, step)
        visits -= wandered + _seat_left_out(rules, seating, tree, step, 0, True)
        if np.sum(seating.satellite >= 0) > np.sum(settled >= 0):
            settled = seating.satellite.copy()
        if visits <= 0 or not wandered:
            break
    return settled


def _with_the_uncoloured(seated: Ints, before: Ints, seats: Ints) -> Ints:
    """A beam that found no colour stays where it was if there is room, since the frequency stage may do better."""
    satellite = seated.copy()
    carried = np.bincount(seated[seated >= 0], minlength=len(seats))
    for beam in np.flatnonzero((seated < 0) & (before >= 0)):
        if carried[before[beam]] < seats[before[beam]]:
            satellite[beam] = before[beam]
            carried[before[beam]] += 1
    return satellite


def augmented(
    problem: SchedulingProblem, candidates: Candidates, serving: Ints, claim: Floats, search: Search[Schedule]
) -> Ints:
    """Add beams to a schedule, which is within `max_beams` and stays so. Where not all fit, `claim` says who stays."""
    system = problem.system
    count, steps = serving.shape
    colours = system.spectrum.slots * system.spectrum.polarizations
    # Colours of its own choosing would only move beams off the satellites that suit an earlier plan's bands.
    afresh = problem.bands is None and search.earlier is None
    coloured = afresh and colours < system.payloads.strictest.max_beams and colours <= _FEW_COLOURS
    rules = Rules(system, problem.beams, candidates, serving.copy(), claim)
    seating = new_seating(system, count, coloured)
    queue, displacer, displacer_colour = np.zeros((3, count), np.int64)
    opened = np.zeros(len(seating.carried), bool)
    tree = Tree(queue, np.zeros(count, bool), displacer, displacer_colour, opened, new_stream(search.seed))
    for step in range(steps):
        _seat_as_scheduled(rules, seating, step)
        for handovers in range(_ANY_HANDOVERS + 1):
            _seat_left_out(rules, seating, tree, step, handovers, False)
        visits = search.effort * _SHAKING_VISITS / steps
        seated = _shake(rules, seating, tree, step, visits) if coloured else seating.satellite
        rules.serving[:, step] = _with_the_uncoloured(seated, serving[:, step], seating.seats)
    return rules.serving
