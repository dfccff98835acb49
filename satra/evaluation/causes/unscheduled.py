"""Why a beam has no satellite at a step, or a terminal has no beam.

The limits are lifted one after another, and the cause is the first whose lifting would give it a satellite.
"""

from collections.abc import Iterator

import numpy as np

from satra.arrays import Bools
from satra.kernels.bitsets import unrestricted
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.system import System
from satra.rules.backhaul import fed_system
from satra.rules.holding import held_somewhere
from satra.rules.permits import servable_steps


def _with_limits_lifted(instance: Instance) -> Iterator[tuple[str, System]]:
    """Each system lacks one more limit than the one before, and comes with that limit's cause."""
    system = instance.system()
    if instance.feeder:
        yield "feeder_antennas", system
        system = system._replace(gateways=unrestricted(*instance.power_w.shape))
        yield "no_gateway", system
    if system.regulation.arc_slots.any():
        yield "regulation", system._replace(regulation=system.regulation._replace(arc_rad=0.0))


def unscheduled_causes(instance: Instance, plan: Plan) -> dict[str, Bools]:
    """The cause of each beam's steps without a satellite. One that had room is muted, for its neighbours' sake."""
    beams = plan.beams
    left = (plan.schedule.satellite < 0) & beams.centre_tracks.active_by_step()
    held = held_somewhere(fed_system(instance, plan), beams, left)
    causes = {"beam_limit" if instance.system().payloads.strictest.max_beams < len(left) else "spectrum_nearby": held}
    for cause, system in _with_limits_lifted(instance):
        left = left & ~held
        held = causes[cause] = held_somewhere(system, beams, left)
    return causes | {"coverage": left & ~held}


def unplaced_causes(instance: Instance, plan: Plan) -> dict[str, Bools]:
    """The cause for each terminal that has no beam."""
    terminals = instance.terminals
    left = plan.placement.beam < 0
    causes = {}
    for cause, system in _with_limits_lifted(instance):
        held = causes[cause] = np.zeros_like(left)
        if left.any():
            tracks = terminals.tracks.of(left)
            seen = servable_steps(system, terminals.site_km[left], terminals.gateways[left], tracks)
            held[left] = (seen & tracks.active_by_step()).any(axis=1)
        left = left & ~held
    return causes | {"coverage": left}
