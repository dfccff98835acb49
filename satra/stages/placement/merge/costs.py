"""What a beam costs in slots."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_index
from satra.kernels import inner
from satra.kernels.bitsets import as_bits, ones_in, unrestricted
from satra.model.aiming import on_air_worth_mbps
from satra.model.estimates import LEAST_USEFUL_EFFICIENCY, TOP_EFFICIENCY, USUAL_EFFICIENCY
from satra.model.system import System, carrier_mbps
from satra.stages.placement.problem import PlacementProblem
from satra.stages.placement.scarcity import crowd_mbps, no_scarcity

# Costs are in slots at the usual efficiency. A bit/s/Hz costs as much power at the margin wherever links run.
_POWER_PRICE = 1 / (USUAL_EFFICIENCY * math.log(2) - 1 + 2**-USUAL_EFFICIENCY)
_UNSERVED = 1.0  # for a slot's traffic at 1 bit/s/Hz
_EDGE_LOSS = 0.6  # in nepers, at the full radius from a usual elevation
_WIDEST_SPREAD = 5.0  # of the noise over the mean; a weaker dish is off the air when the carrier is short of power
_BITS_A_DOUBLING = 0.7  # by which the best efficiency falls when the noise doubles
_LOST_RETURN = 2.0  # in slots, for the traffic of one: as for the forward link, a slot counts for half
_LEAST_CHOICE_SHARE = 0.2  # of its worth, what a terminal loses with its choice of gateways
_CHOICE_SHARE = 0.5  # and more, by the price of the feeder links


class TerminalLoads(NamedTuple):
    """The placeable terminals, with demand and worth in slots at 1 bit/s/Hz. Every array is by terminal."""

    site_km: Floats
    load: Floats
    return_load: Floats  # in slots of the return link, at its fastest waveform
    noise: Floats  # by how much its dish is weaker than the usual one
    worth: Floats
    covered: Ints  # a bit for each step
    gateway_sets: Ints  # the set that it allows; unrestricted if all terminals allow the same
    choice_worth: Floats  # what it would lose with its last gateway
    efficiency: Floats  # at which the links round it will run
    slot_price: Floats  # there
    slot_snr: float  # of a beam's whole power
    steps: int
    radius_km: float
    most_load: float  # of a beam with several terminals
    most_return_load: float
    adapts: bool
    return_slot: float  # what one costs

    def only(self, terminals: Ints) -> "TerminalLoads":
        return TerminalLoads._make(part[terminals] if isinstance(part, np.ndarray) else part for part in self)


@inner
def _slots_cost(loads: TerminalLoads, terminal: int, load: float, edge_loss: float, noise: float) -> float:
    """The least cost of a load's slots and power. A weak dish does best with more slots, a strong one with fewer."""
    best = math.inf
    usual = loads.efficiency[terminal]
    power_price = _POWER_PRICE * edge_loss * noise / 2**usual
    efficiency = min(max(usual - _BITS_A_DOUBLING * math.log2(noise), LEAST_USEFUL_EFFICIENCY), TOP_EFFICIENCY)
    fewer = max(int(load / efficiency), 1)
    for slots in (fewer, fewer + 1):
        carried = min(load / slots, TOP_EFFICIENCY, math.log2(1 + loads.slot_snr / (slots * edge_loss * noise)))
        cost = slots * (loads.slot_price[terminal] + power_price * (2**carried - 1))
        best = min(best, cost + (load - carried * slots) * _UNSERVED)
    return best


@inner
def _noise_of(loads: TerminalLoads, members: Ints, count: int, load: float) -> float:
    """A beam's noise: its weakest dish's, or with adaptive coding a mean as in `link_gain_per_km2` if that closes."""
    worst = roots = 0.0
    for at in range(count):
        worst = max(worst, loads.noise[members[at]])
        roots += loads.load[members[at]] * math.sqrt(loads.noise[members[at]])
    return max((roots / load) ** 2, worst / _WIDEST_SPREAD) if loads.adapts and load else worst


@inner
def _return_cost(loads: TerminalLoads, members: Ints, count: int) -> float:
    """The cost of a return band. A last slot that would carry little is left out, and that traffic is lost."""
    load = 0.0
    for at in range(count):
        load += loads.return_load[members[at]]
    if count > 1 and load > loads.most_return_load:
        return math.inf
    whole = max(math.floor(load), 1) if load else 0
    return loads.return_slot * (whole + min(_LOST_RETURN * max(load - whole, 0.0), 1.0))


@inner
def _in_common(sets: Ints, members: Ints, count: int) -> int:
    """The size of the intersection of the first `count` members' bit sets."""
    size = 0
    for word in range(sets.shape[1]):
        bits = sets[members[0], word]
        for at in range(1, count):
            bits &= sets[members[at], word]
        size += ones_in(bits)
    return size


@inner
def _narrowing_cost(loads: TerminalLoads, members: Ints, count: int) -> float:
    """A beam may land only where all its terminals may, which costs those that had more choice."""
    common = _in_common(loads.gateway_sets, members, count)
    if not common:
        return math.inf
    cost = 0.0
    for at in range(count):
        own = _in_common(loads.gateway_sets, members[at:], as_index(1))
        cost += loads.choice_worth[members[at]] * (1 - common / own)
    return cost


@inner
def cost_at_radius(loads: TerminalLoads, overhead: float, members: Ints, count: int, radius_km: float) -> float:
    load = worth = 0.0
    for at in range(count):
        load += loads.load[members[at]]
        worth += loads.worth[members[at]]
    if count > 1 and load > loads.most_load:
        return math.inf
    overhead *= loads.slot_price[members[0]]
    if loads.gateway_sets.shape[1]:
        overhead += _narrowing_cost(loads, members, count)
    unseen = 1 - _in_common(loads.covered, members, count) / loads.steps
    if loads.return_slot:
        overhead += _return_cost(loads, members, count)
    edge_loss = math.exp(_EDGE_LOSS * (radius_km / loads.radius_km) ** 2)
    noise = _noise_of(loads, members, count, load)
    return overhead + _slots_cost(loads, members[0], load, edge_loss, noise) + worth * unseen


def slots_a_mbps(problem: PlacementProblem) -> float:
    """The worth of a Mbps in slots. They are not scarce everywhere, so a slot counts for half of what it carries."""
    return 1 / problem.system.spectrum.slot_mbaud / (USUAL_EFFICIENCY / 2)


def _most_mbps(problem: PlacementProblem, system: System, peak_mbps: Floats, radius_km: float) -> float:
    """A beam has one band and one feeder link, so what it asks beyond those is lost.

    Neither is a limit if a crowd would then need more beams than can have a band there, since some would stay dark.
    """
    spectrum = system.spectrum
    sites_km = problem.terminals.site_km[problem.placeable]
    busiest_mbps = crowd_mbps(sites_km, peak_mbps, max(2 * radius_km, 1.0)).max()
    band_mbps = float(carrier_mbps(system, spectrum.slots, -1))
    beams_lit = (band_mbps, spectrum.polarizations), (problem.link_mbps, spectrum.slots * spectrum.polarizations // 2)
    return min((mbps for mbps, beams in beams_lit if beams > 1 and busiest_mbps <= beams * mbps), default=math.inf)


def _return_loads(problem: PlacementProblem, radius_km: float) -> tuple[Floats, float, float]:
    """The return slots that each placeable terminal fills, the most for a beam, and one's cost in forward slots."""
    if problem.returning is None:
        return np.zeros(len(problem.placeable)), math.inf, 0.0
    system, terminals = problem.returning
    slot_mbps = carrier_mbps(system, 1, -1)
    cost = float(slot_mbps * slots_a_mbps(problem) / _LOST_RETURN)
    peak_mbps = terminals.demand.peak_mbps[problem.placeable]
    return peak_mbps / slot_mbps, _most_mbps(problem, system, peak_mbps, radius_km) / slot_mbps, cost


def build_loads(problem: PlacementProblem, radius_km: float, most_mbps: float) -> TerminalLoads:
    placeable = problem.placeable
    slot_mbaud = problem.system.spectrum.slot_mbaud
    demand_mbps = problem.peak_mbps
    # Only steps that someone misses can be lost by merging.
    covered = problem.covered[placeable]
    covered = covered[:, ~covered.all(axis=0)]
    worth = (demand_mbps + on_air_worth_mbps(problem.terminals)) * slots_a_mbps(problem)
    gateway_sets = problem.terminals.gateways[placeable]
    if (gateway_sets == gateway_sets[:1]).all():
        gateway_sets = unrestricted(len(placeable))
    choice_worth = worth * (_LEAST_CHOICE_SHARE + _CHOICE_SHARE * problem.feeder_price)
    worth *= covered.shape[1] / problem.system.sky.steps
    most_load = min(most_mbps, _most_mbps(problem, problem.system, demand_mbps, radius_km)) / slot_mbaud * (1 + 1e-12)
    gain = problem.terminals.gain[placeable]
    scarcity = problem.scarcity or no_scarcity(len(problem.covered))
    efficiency = scarcity.efficiency[placeable]
    return_load, most_return_load, return_slot = _return_loads(problem, radius_km)
    return TerminalLoads(
        site_km=problem.terminals.site_km[placeable],
        load=demand_mbps / slot_mbaud,
        return_load=return_load,
        noise=np.quantile(gain, 0.5, weights=demand_mbps + 1e-9, method="inverted_cdf") / gain,
        worth=worth,
        covered=as_bits(covered),
        gateway_sets=gateway_sets,
        choice_worth=choice_worth,
        efficiency=efficiency,
        slot_price=_POWER_PRICE * (efficiency * math.log(2) - 1 + 2**-efficiency),
        slot_snr=scarcity.slot_snr,
        steps=max(covered.shape[1], 1),
        radius_km=max(radius_km, 1e-3),
        most_load=most_load,
        most_return_load=most_return_load,
        adapts=problem.system.radio.adapts,
        return_slot=return_slot,
    )
