"""Who is on each satellite at one step, and whom a newcomer would have to displace.

A seat is a satellite and a colour. Where the slots are so few that a beam may get none, a colour is one slot of one
polarization: close beams need different colours, and a satellite has each once a reuse. Otherwise there is one colour,
which everyone may share, and only `max_beams` counts.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Ints, as_index
from satra.kernels import inner
from satra.model.beams import Beams
from satra.model.system import System
from satra.rules.clash import too_close

NONE = -1
FREE = -1
BARRED = -2


class Seating(NamedTuple):
    coloured: bool
    satellite: Ints  # by beam, or -1
    colour: Ints
    carried: Ints  # by satellite
    seats: Ints  # by satellite
    member: Ints  # by satellite: its beams come first
    moving: Bools  # by beam: it has left its seat for another, on the path being tried
    # By colour, on the satellite being looked at:
    users: Ints
    rival: Ints  # the one beam that is too close, `FREE`, or `BARRED`


def new_seating(system: System, beams: int, coloured: bool) -> Seating:
    spectrum = system.spectrum
    satellites = len(system.sky.sin_mask)
    seats = np.minimum(system.payloads.of(np.arange(satellites)).max_beams, beams).astype(np.int64)
    colours = spectrum.slots * spectrum.polarizations if coloured else 1
    return Seating(
        coloured=coloured,
        satellite=np.full(beams, -1),
        colour=np.zeros(beams, np.int64),
        carried=np.zeros(satellites, np.int64),
        seats=seats,
        member=np.empty((satellites, seats.max()), np.int32),
        moving=np.zeros(beams, bool),
        users=np.zeros(colours, np.int64),
        rival=np.full(colours, FREE),
    )


@inner
def seat(seating: Seating, beam: int, satellite: int, colour: int) -> None:
    seating.satellite[beam] = satellite
    seating.colour[beam] = colour
    seating.member[satellite, seating.carried[satellite]] = beam
    seating.carried[satellite] += 1


@inner
def unseat(seating: Seating, beam: int) -> None:
    satellite = seating.satellite[beam]
    if satellite >= 0:
        seating.satellite[beam] = -1
        seating.carried[satellite] -= 1
        for at in range(seating.carried[satellite]):
            if seating.member[satellite, at] == beam:
                seating.member[satellite, at] = seating.member[satellite, seating.carried[satellite]]


@inner
def note_other(
    system: System, beams: Beams, seating: Seating, beam: int, other: int, colour: int, satellite: int, step: int
) -> None:
    seating.users[colour] += 1
    if seating.rival[colour] != BARRED and too_close(system, beams, beam, other, satellite, step):
        seating.rival[colour] = other if seating.rival[colour] == FREE and not seating.moving[other] else BARRED


@inner
def look_at(system: System, beams: Beams, seating: Seating, beam: int, satellite: int, step: int) -> None:
    """Fill `users` and `rival`, for a beam that would join the satellite."""
    seating.users[:] = 0
    seating.rival[:] = FREE
    for at in range(seating.carried[satellite] if seating.coloured else 0):
        other = as_index(seating.member[satellite, at])
        if not seating.moving[other]:
            note_other(system, beams, seating, beam, other, seating.colour[other], satellite, step)


@inner
def free_colour(system: System, seating: Seating, first: int) -> int:
    """The first colour from this one on that the beam of the last `look_at` may take, or `NONE`."""
    for tried in range(first, first + len(seating.users)):
        colour = tried % len(seating.users)
        if seating.rival[colour] == FREE and seating.users[colour] < system.payloads.strictest.reuses:
            return colour
    return NONE
