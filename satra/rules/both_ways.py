"""A beam's return traffic in the terms of a forward carrier, so that one method plans for both directions.

The unit of power is then all the watts of the beam's terminals. Each puts its own into its share of the band, so a
member's gain is counted for that unit. No budget joins the beams of a satellite.
"""

import numpy as np

from satra.model.beams import Beams
from satra.model.directions import RETURN
from satra.model.estimates import USUAL_EFFICIENCY
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.system import System
from satra.physics.modcods import ModcodTable
from satra.physics.spectrum import middle_ghz
from satra.rules.links import slot_noise_w
from satra.rules.sending import ReturnSide

_LEAST_W = 1e-9
_PARTS_FILLED = np.array([1 / 512, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 0.4, 0.55, 0.7, 0.85])


def _with_part_bands(modcods: ModcodTable) -> ModcodTable:
    """The table with levels under the slowest, for terminals too weak to fill their band."""
    parts = len(_PARTS_FILLED)
    cost_a_bit = min([modcods.cost[0] / modcods.efficiency[0], *modcods.hull_cost_a_bit[:1]])
    return ModcodTable(
        modcod=np.append(np.full(parts, modcods.modcod[0]), modcods.modcod),
        efficiency=np.append(_PARTS_FILLED * modcods.efficiency[0], modcods.efficiency),
        cost=np.append(_PARTS_FILLED * modcods.cost[0], modcods.cost),
        hull=np.append(np.arange(parts), parts + modcods.hull),
        hull_cost_a_bit=np.append(np.full(parts, cost_a_bit), modcods.hull_cost_a_bit),
        radiated=np.ones(parts + len(modcods.cost)),
    )


def _within_reach(side: ReturnSide) -> Beams:
    """Each terminal asks for no more than its watts could send at its beam's best step.

    Else one that is weak and asks much would make its whole beam seem weak, and cost the others their band.
    """
    beams = side.beams
    system = side.system
    if not (side.schedule.satellite >= 0).any():
        return beams
    isotropic = beams._replace(member_gain=np.ones_like(beams.member_gain))
    ghz = middle_ghz(system.spectrum)
    noise_w = slot_noise_w(system, isotropic, side.climate, side.schedule.satellite, ghz).min(axis=1).astype(float)
    mbps_a_watt = system.spectrum.slot_mbaud * (system.modcods.efficiency / system.modcods.cost).max() / noise_w
    beam = np.repeat(np.arange(len(noise_w)), np.diff(beams.member_start))
    transmit_w = np.append(side.terminals.transmit_w, 1.0)[beams.member_terminal]
    peak_mbps = np.append(side.terminals.demand.peak_mbps, 0.0)[beams.member_terminal]
    most_mbps = transmit_w * beams.member_gain * mbps_a_watt[beam]
    share = beams.member_share * np.clip(most_mbps / np.maximum(peak_mbps, 1e-300), _LEAST_W, 1.0)
    reached = np.bincount(beam, share)
    demand_mbps = np.maximum(beams.wants.demand_mbps * reached[:, None], beams.wants.committed_mbps)
    return beams._replace(member_share=share / reached[beam]).wanting(demand_mbps=demand_mbps)


def as_transmitters(side: ReturnSide) -> tuple[System, Beams]:
    """The system and the beams of the return link, in that unit of power."""
    beams = _within_reach(side)
    terminal = beams.member_terminal
    transmit_w = np.append(np.maximum(side.terminals.transmit_w, _LEAST_W), 1.0)[terminal]
    share = np.bincount(terminal + 1, beams.member_share)[terminal + 1]
    system = side.system._replace(
        modcods=_with_part_bands(side.system.modcods), power_w=side.system.available * float(len(beams.number) + 1)
    )
    mute = transmit_w <= _LEAST_W
    member_share = np.where(mute, _LEAST_W, beams.member_share)
    return system, beams._replace(member_gain=beams.member_gain * transmit_w / share, member_share=member_share)


def usual_efficiency(system: System) -> float:
    return min(USUAL_EFFICIENCY, float(system.modcods.efficiency[-1]))


def _capacity_mbps(system: System) -> float:
    return system.satellite_slots * system.spectrum.slot_mbaud * usual_efficiency(system)


def in_both_directions(instance: Instance, plan: Plan) -> Beams:
    """The beams for scheduling. Each loads a satellite as its busier direction does, and is worth both together.

    Where the return spectrum is the tighter one, its traffic counts for more. On a feeder link a Mbps is a Mbps.
    """
    if RETURN not in plan.directions:
        return plan.beams
    down = plan.beams.wants
    up = plan.directions[RETURN].beams.wants
    scale = _capacity_mbps(instance.system()) / _capacity_mbps(instance.system(RETURN))
    if instance.feeder or scale * up.demand_mbps.sum() < down.demand_mbps.sum():
        scale = 1.0
    load_mbps = np.maximum(down.demand_mbps, scale * up.demand_mbps)
    both_mbps = (down.demand_mbps + up.demand_mbps).sum(axis=1) + 1e-9
    worth = both_mbps / (load_mbps.sum(axis=1) + 1e-9)
    return plan.beams.wanting(
        demand_mbps=load_mbps,
        committed_mbps=np.maximum(down.committed_mbps, scale * up.committed_mbps),
        weight=down.weight * worth * (load_mbps.sum() + 1e-9) / max(both_mbps.sum(), 1e-9),
    )
