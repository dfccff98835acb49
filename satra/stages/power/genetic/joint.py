"""The fitness and repair of the paper's joint strategy: a gene is a power and a width."""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints
from satra.kernels import inner, kernel
from satra.kernels.randomness import uniform
from satra.model.plan import Bands
from satra.physics.modcods import ModcodTable
from satra.physics.spectrum import overlap
from satra.rules.coupling import Coupling, closing_levels, power_limits_w
from satra.stages.power.common.steps import Settled, coupled, equal_shares_w, recoupled, settle, settle_bands
from satra.stages.power.genetic.evolution import Genes
from satra.stages.power.genetic.links import Links, best_efficiency, closing_count, genes_within, loud_links
from satra.stages.power.genetic.widths import Widths, first_slot, first_slots, lay_widths, moves_edges, room
from satra.stages.power.problem import PowerProblem


class PerSlot(NamedTuple):
    """What each carrier has in one slot."""

    mbaud: float
    noise_w: Floats
    noise_interference_w: Floats  # under equal powers
    most_w: Floats  # where flux density is limited, fewer slots may have fewer watts


@kernel
def _unmet_mbps(fitness: "JointFitness", population: Floats) -> Floats:
    genes, modcods, links, widths, per_slot = fitness
    count = len(links.mbaud)
    unmet_mbps = np.zeros((len(population), len(genes.budget_w)))
    closing = np.zeros(count, np.int64)
    first = np.empty(count, np.int64)
    slots = np.empty(count, np.int64)
    slot_w = np.empty(count)
    noise_interference_w = np.empty(count)
    for individual in range(len(population)):
        for at in range(count):
            slots[at] = int(population[individual, 1, at])
            first[at] = first_slot(widths, at, slots[at])
            slot_w[at] = min(population[individual, 0, at] / slots[at], per_slot.most_w[at])
            noise_interference_w[at] = per_slot.noise_w[at] * slots[at]
        for pair in range(len(links.heard)):
            victim = links.victim[pair]
            source = links.source[pair]
            end = first[source] + slots[source]
            shared = max(overlap(first[victim], first[victim] + slots[victim], first[source], end), 0)
            noise_interference_w[victim] += links.heard[pair] * slot_w[source] * shared
        for satellite in range(unmet_mbps.shape[1]):
            for at in range(genes.satellite_start[satellite], genes.satellite_start[satellite + 1]):
                closing[at] = closing_count(modcods, slot_w[at] * slots[at] / noise_interference_w[at], closing[at])
                rate_mbps = slots[at] * per_slot.mbaud * best_efficiency(modcods, closing[at])
                unmet_mbps[individual, satellite] += max(links.demand_mbps[at] - rate_mbps, 0.0)
    return unmet_mbps


@inner
def _carried(modcods: ModcodTable, per_slot: PerSlot, carrier: int, power_w: float, slots: int) -> float:
    """The rate that a carrier would have if the others had equal powers, in units of one slot's symbol rate."""
    afforded = min(power_w / slots, per_slot.most_w[carrier]) / per_slot.noise_interference_w[carrier]
    return slots * best_efficiency(modcods, np.searchsorted(modcods.cost, afforded, side="right"))


@kernel
def _repair_widths(fitness: "JointFitness", by_demand: Ints, population: Floats, stream: Ints) -> None:
    widths = fitness.widths
    count = len(by_demand)
    slots = np.empty(count, np.int64)
    for individual in range(len(population)):
        for carrier in range(count):
            slots[carrier] = int(population[individual, 1, carrier] + 0.5)
        onward = uniform(stream) < 0.5
        for nth in range(count if len(widths.rival) else 0):
            carrier = nth if onward else count - 1 - nth
            slots[carrier] = min(slots[carrier], room(widths, slots, carrier))
        for carrier in by_demand:
            if slots[carrier] < widths.widest[carrier]:
                free = room(widths, slots, carrier)
                power_w = population[individual, 0, carrier]
                now = _carried(fitness.modcods, fitness.per_slot, carrier, power_w, slots[carrier])
                if _carried(fitness.modcods, fitness.per_slot, carrier, power_w, free) >= now:
                    slots[carrier] = free
            population[individual, 1, carrier] = slots[carrier]


class JointFitness(NamedTuple):
    genes: Genes
    modcods: ModcodTable
    links: Links
    widths: Widths
    per_slot: PerSlot

    def repair(self, population: Floats, stream: Ints) -> None:
        """Trim the carriers that clash, from one end or the other, then hand out unused slots by demand.

        Unlike the paper, a carrier declines them if its watts would then carry less, as in a deep fade.
        """
        _repair_widths(self, np.argsort(-self.links.demand_mbps, kind="stable"), population, stream)

    def unmet_mbps(self, population: Floats) -> Floats:
        return _unmet_mbps(self, population)

    def settled(self, problem: PowerProblem, bands: Coupling, best: Floats) -> Settled:
        slots = best[1].astype(np.int64)
        on_air = bands.on_air._replace(first_slot=first_slots(self.widths, slots), slots=slots)
        power_w = np.minimum(best[0], power_limits_w(problem.system, problem.beams, on_air))
        if moves_edges(problem):
            moved = Bands(on_air.polarization, self.widths.reuse, on_air.first_slot, slots)
            return settle_bands(problem, coupled(problem, on_air), power_w)._replace(bands=moved)
        carriers = recoupled(problem, bands, on_air.first_slot, slots)
        return settle(problem, bands, carriers, power_w, closing_levels(self.modcods, carriers, power_w))


def joint_fitness(problem: PowerProblem, bands: Coupling, bandwidth_range: float) -> JointFitness:
    system = problem.system
    on_air = bands.on_air
    widths = lay_widths(problem, on_air, bandwidth_range)
    widest, narrowest = (
        on_air._replace(first_slot=first_slots(widths, slots), slots=slots)
        for slots in (widths.widest, widths.narrowest)
    )
    high_w = power_limits_w(system, problem.beams, widest)
    if moves_edges(problem):  # carriers that share no slot now may come to
        reach = recoupled(problem, coupled(problem, widest), on_air.first_slot, on_air.slots)
        links = loud_links(problem, reach, high_w[reach.paths.source])
    else:
        links = loud_links(problem, bands, bands.share * high_w[bands.paths.source])
    heard_w = links.heard * links.share * equal_shares_w(problem, on_air)[links.source]
    per_slot = PerSlot(
        system.spectrum.slot_mbaud,
        links.noise_w / on_air.slots,
        (links.noise_w + np.bincount(links.victim, heard_w, len(high_w))) / on_air.slots,
        power_limits_w(system, problem.beams, narrowest) / widths.narrowest,
    )
    genes = genes_within(problem, on_air, np.stack([0 * high_w, widths.narrowest]), np.stack([high_w, widths.widest]))
    return JointFitness(genes, system.modcods, links, widths, per_slot)
