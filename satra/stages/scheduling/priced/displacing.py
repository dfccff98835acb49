"""The search for one augmenting path: who would displace whom, until some beam finds a free seat."""

from typing import NamedTuple

from satra.arrays import Bools, Floats, Ints, as_index
from satra.kernels import inner
from satra.kernels.randomness import below
from satra.model.beams import Beams
from satra.model.system import System
from satra.stages.scheduling.common.candidates import Candidates
from satra.stages.scheduling.priced.seating import FREE, NONE, Seating, free_colour, look_at, note_other, seat, unseat


class Rules(NamedTuple):
    system: System
    beams: Beams
    candidates: Candidates
    serving: Ints  # by beam and step
    claim: Floats  # by beam and step


class Tree(NamedTuple):
    """The paths from one beam, breadth first. The arrays are by beam unless they say otherwise."""

    queue: Ints  # the beams reached, in order
    reached: Bools
    displacer: Ints
    displacer_colour: Ints  # that it takes on this beam's satellite
    opened: Bools  # by satellite: all its beams have been reached
    stream: Ints


class End(NamedTuple):
    """The last beam of a path, and the free seat that it takes; or no satellite, if it drops out."""

    beam: int
    satellite: int
    colour: int


@inner
def handovers_at(serving: Ints, beam: int, step: int, satellite: int) -> int:
    count = 0
    for beside in (step - 1, step + 1):
        if satellite >= 0 and 0 <= beside < serving.shape[1]:
            count += int(serving[beam, beside] >= 0 and serving[beam, beside] != satellite)
    return count


@inner
def _mark_path(seating: Seating, tree: Tree, beam: int, moving: bool) -> None:
    while beam != NONE and seating.coloured:
        seating.moving[beam] = moving
        beam = tree.displacer[beam]


@inner
def _look_after_path(rules: Rules, seating: Seating, tree: Tree, beam: int, satellite: int, step: int) -> None:
    """Look at the satellite as it will be once the beams before this one have moved."""
    look_at(rules.system, rules.beams, seating, beam, satellite, step)
    displaced = beam
    while seating.coloured and tree.displacer[displaced] != NONE:
        other = tree.displacer[displaced]
        if seating.satellite[displaced] == satellite:
            colour = tree.displacer_colour[displaced]
            note_other(rules.system, rules.beams, seating, beam, other, colour, satellite, step)
        displaced = other


@inner
def _reach(tree: Tree, count: int, beam: int, displacer: int, colour: int) -> int:
    if tree.reached[beam]:
        return count
    tree.reached[beam] = True
    tree.displacer[beam] = displacer
    tree.displacer_colour[beam] = colour
    tree.queue[count] = beam
    return count + 1


@inner
def _reach_displaced(seating: Seating, tree: Tree, count: int, beam: int, satellite: int, colour: int) -> int:
    """Queue each beam whose leaving would make a seat for this one. `colour` is a free one there, or `NONE`."""
    for at in range(seating.carried[satellite]):
        other = as_index(seating.member[satellite, at])
        rival = seating.rival[seating.colour[other]]
        if colour != NONE:
            count = _reach(tree, count, other, beam, colour)
        elif rival in (other, FREE):
            count = _reach(tree, count, other, beam, seating.colour[other])
    return count


@inner
def grow(rules: Rules, seating: Seating, tree: Tree, root: int, step: int, handovers: int) -> tuple[End, int]:
    """The end of a shortest path to a free seat, if there is one, and how many beams were reached."""
    system = rules.system
    count = _reach(tree, as_index(0), root, as_index(NONE), as_index(0))
    done = 0
    end = End(root, as_index(NONE), as_index(0))
    while done < count and end.satellite == NONE:
        beam = tree.queue[done]
        done += 1
        first = rules.candidates.start[beam * system.sky.steps + step]
        most_handovers = handovers + handovers_at(rules.serving, beam, step, seating.satellite[beam])
        _mark_path(seating, tree, beam, True)
        for entry in range(first, rules.candidates.start[beam * system.sky.steps + step + 1]):
            satellite = as_index(rules.candidates.satellite[entry])
            if tree.opened[satellite] or handovers_at(rules.serving, beam, step, satellite) > most_handovers:
                continue
            _look_after_path(rules, seating, tree, beam, satellite, step)
            colour = free_colour(system, seating, below(tree.stream, len(seating.users)))
            if colour != NONE and seating.carried[satellite] < seating.seats[satellite]:
                end = End(beam, satellite, colour)
                break
            count = _reach_displaced(seating, tree, count, beam, satellite, colour)
            tree.opened[satellite] = colour != NONE
        _mark_path(seating, tree, beam, False)
    return end, count


@inner
def forget(seating: Seating, tree: Tree, count: int) -> None:
    for beam in tree.queue[:count]:
        tree.reached[beam] = False
        if seating.satellite[beam] >= 0:
            tree.opened[seating.satellite[beam]] = False


@inner
def shift(seating: Seating, tree: Tree, end: End) -> None:
    beam, satellite, colour = end
    while beam != NONE:
        left = seating.satellite[beam]
        unseat(seating, beam)
        if satellite != NONE:
            seat(seating, beam, satellite, colour)
        satellite = left
        colour = tree.displacer_colour[beam]
        beam = tree.displacer[beam]
