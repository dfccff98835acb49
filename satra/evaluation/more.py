"""What a tenth more power, spectrum or feeder capacity would serve, estimated without planning again.

The beams and their satellites stay. At a sample of steps each satellite shares out its watts as the power stage
does, once as things are and once with more; the difference is the estimate. More power raises the satellites'
and the beams' limits alike, which is the same as less noise. More spectrum first gives a slot to beams that have
none, and widens every band with the rest. No satellite serves more than its feeder links carry. That sample can miss
a few short carriers, so the estimate is at least what each of those would gain alone.
"""

import math

import numpy as np

from satra.arrays import Floats, Ints, grouped
from satra.evaluation.causes.names import CAUSES
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.evaluate import Evaluation
from satra.kernels import kernel
from satra.model.beams import USER, Beams
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.system import System
from satra.model.worth import best_level
from satra.physics.modcods import levels_of
from satra.physics.radio import slot_noise_w_per_km2
from satra.rules.links import carrier_want, link_gain_per_km2
from satra.rules.prices import (
    GREATEST_PRICE,
    LEAST_PRICE,
    MBAUD,
    NOISE_INTERFERENCE_W,
    OFFER_COLUMNS,
    Guess,
    clearing_price,
    offer_want,
    write_offer,
)

MORE = 0.1
_MOST_STEPS = 12  # of the horizon, and at least one in each slice
_DEARER = 1.001  # than the clearing price, which is known to a few parts in ten thousand


@kernel
def _offers(
    system: System, beams: Beams, step: int, beam: Ints, serving: Ints, first_slot: Ints, slots: Ints, fade_db: Floats
) -> Floats:
    """What each of these beams wants, and the Mbaud and the noise in watts of one slot."""
    offers = np.empty((len(beam), OFFER_COLUMNS))
    for at in range(len(beam)):
        want = carrier_want(system, beams, beam[at], serving[at], step, first_slot[at], max(slots[at], 1))
        weakest = link_gain_per_km2(system, beams, beam[at], serving[at], step)
        write_offer(
            offers, at, want, system.spectrum.slot_mbaud, slot_noise_w_per_km2(system.radio, fade_db[at]) / weakest
        )
    return offers


@kernel
def _spent(system: System, offers: Floats, counted: Floats, price: float) -> tuple[float, float]:
    """The watts and the Mbps of these beams at a price of power."""
    power_w = served_mbps = 0.0
    for at in range(len(offers)):
        want = offer_want(offers, at)
        level, _ = best_level(system.modcods, want, offers[at, MBAUD], offers[at, NOISE_INTERFERENCE_W], price)
        if level >= 0:
            power_w += offers[at, NOISE_INTERFERENCE_W] * system.modcods.cost[level]
            served_mbps += counted[at] * min(offers[at, MBAUD] * system.modcods.efficiency[level], want.demand_mbps)
    return power_w, served_mbps


@kernel
def _served_mbps(system: System, step: int, start: Ints, offers: Floats, counted: Floats, most_mbps: Floats) -> float:
    """What all satellites serve. Watts that the clearing price leaves over buy their share of the next upgrades."""
    total_mbps = 0.0
    no_interference = np.zeros(len(offers))
    levels = np.empty(len(offers), np.int64)
    guess = Guess(1.0, LEAST_PRICE, 4.0, 1.001)
    for satellite in range(len(start) - 1):
        first = start[satellite]
        end = start[satellite + 1]
        budget_w = system.power_w[step, satellite]
        if first < end:
            price = clearing_price(system.modcods, offers[first:end], no_interference, budget_w, guess, levels)
            price = min(price, GREATEST_PRICE)
            under_w, under_mbps = _spent(system, offers[first:end], counted[first:end], price)
            over_w, over_mbps = _spent(system, offers[first:end], counted[first:end], price / _DEARER)
            part = (budget_w - under_w) / (over_w - under_w) if over_w > budget_w >= under_w else 0.0
            total_mbps += min(under_mbps + part * (over_mbps - under_mbps), most_mbps[satellite])
    return total_mbps


def _with_more_slots(serving: Ints, slots: Ints, demand_mbps: Floats) -> Floats:
    """The width of each band. Of a satellite's beams with no band, those that ask most get one first."""
    widths = slots.astype(float)
    reserved = np.bincount(serving, slots)
    extra = MORE * reserved
    bandless = np.flatnonzero((slots == 0) & (demand_mbps > 0))
    for at in bandless[np.argsort(-demand_mbps[bandless], kind="stable")]:
        widths[at] = min(extra[serving[at]], 1.0)
        extra[serving[at]] -= widths[at]
    return np.asarray(widths + slots * (extra / np.maximum(reserved, 1))[serving])


def _gains_mbps(evaluation: Evaluation, step: int, usual_fade_db: Floats) -> tuple[float, float]:
    instance = evaluation.instance
    plan = evaluation.plan
    system = instance.system()
    carriers = plan.forward.carriers
    serving = plan.schedule.satellite[:, step].astype(np.int64)
    start, beam = grouped(serving, len(plan.axes.satellites))
    first_slot, slots = (
        column[beam, step].astype(np.int64) for column in (plan.forward.bands.first_slot, plan.forward.bands.slots)
    )
    lit = carriers.power_w[beam, step] > 0
    fade_db = np.where(lit, carriers.attenuation_db[beam, step], usual_fade_db[beam])
    a_slot = _offers(system, plan.beams, step, beam, serving[beam], first_slot, slots, fade_db)
    share = np.minimum(carriers.interference_share[beam, step], 0.999) * lit
    interference_w = a_slot[:, NOISE_INTERFERENCE_W] * carriers.slots[beam, step] * share / (1 - share)

    arcs = evaluation.backhaul.at(step)
    landable_mbps = np.bincount(arcs.satellite, arcs.capacity_mbps, len(start) - 1) + (
        0.0 if instance.feeder else np.inf
    )

    def served_mbps(widths: Floats, power_factor: float) -> float:
        offers = a_slot.copy()
        offers[:, MBAUD] *= np.maximum(widths, 1e-9)
        offers[:, NOISE_INTERFERENCE_W] = np.where(
            widths > 0, a_slot[:, NOISE_INTERFERENCE_W] * widths / power_factor + interference_w, np.inf
        )
        return _served_mbps(system, step, start, offers, 1.0 * (plan.beams.kind[beam] == USER), landable_mbps)

    now_mbps = served_mbps(1.0 * slots, 1)
    wider = _with_more_slots(serving[beam], slots, plan.beams.wants.demand_mbps[beam, step])
    return served_mbps(1.0 * slots, 1 + MORE) - now_mbps, served_mbps(wider, 1) - now_mbps


def _shared_anew_mbps(evaluation: Evaluation) -> Floats:
    """What more power, and more spectrum, add when the satellites share out their watts again."""
    plan = evaluation.plan
    lit = plan.forward.carriers.power_w > 0
    # A dark beam's fade is not stored, so it takes its own mean, or else that of all.
    fade_db = plan.forward.carriers.attenuation_db * lit
    usual_fade_db = np.where(
        lit.any(axis=1), fade_db.sum(axis=1) / np.maximum(lit.sum(axis=1), 1), fade_db.sum() / max(lit.sum(), 1)
    )
    count = math.ceil(_MOST_STEPS * plan.axes.steps / evaluation.instance.scenario.steps)
    steps = np.unique(np.linspace(0, plan.axes.steps - 1, count).round().astype(int)).tolist()
    return np.asarray(np.mean([_gains_mbps(evaluation, step, usual_fade_db) for step in steps], axis=0))


def _each_alone_mbps(instance: Instance, plan: Plan, short_mbps: dict[str, Floats]) -> list[float]:
    """What more power, and more spectrum, add if each short carrier gets its own tenth, between two MODCODs."""
    modcods = instance.system().modcods
    hull = modcods.hull
    slope = np.ones(len(modcods.cost))
    if len(hull) > 1:
        on_hull = np.gradient(np.log(modcods.efficiency[hull]), np.log(modcods.cost[hull]))
        slope = np.interp(np.arange(len(slope)), hull, np.minimum(on_hull, 1.0))
    by_power = slope[levels_of(modcods, plan.forward.carriers.modcod)]
    gains = (("power", by_power), ("spectrum", 1 - by_power))
    return [
        np.minimum(MORE * part * plan.forward.carriers.rate_mbps, short_mbps[cause]).sum() / plan.axes.steps
        for cause, part in gains
    ]


def what_more_would_buy(forward: Shortfall) -> dict[str, float]:
    """The mean Mbps that 10% more `power` or `spectrum` would add; and with feeder links, 10% more on each `feeder`."""
    evaluation = forward.evaluation
    plan = evaluation.plan
    asked_mbps = plan.beams.wants.demand_mbps * ((plan.beams.kind == USER)[:, None] & (plan.schedule.satellite >= 0))
    shares = dict(zip(forward.columns.keys, forward.beam_shares, strict=True))
    within_reach_mbps = sum((shares[key] * asked_mbps).sum() for key, one in CAUSES.items() if one.reason != "gateway")
    gains_mbps = np.zeros(2)
    if within_reach_mbps > 0:
        narrow = shares["spectrum_nearby"] + shares["satellite_spectrum"]
        short_mbps = {"power": shares["power"] * asked_mbps, "spectrum": narrow * asked_mbps}
        gains_mbps = np.maximum(_shared_anew_mbps(evaluation), _each_alone_mbps(evaluation.instance, plan, short_mbps))
    power_mbps, spectrum_mbps = np.clip(gains_mbps, 0, within_reach_mbps / plan.axes.steps).round(1).tolist()
    more = {"power": power_mbps, "spectrum": spectrum_mbps}
    if evaluation.instance.feeder:  # each link lands a tenth more, if it holds back as much
        backhaul = evaluation.backhaul
        held_back_mbps = backhaul.loads((shares["feeder_capacity"] + shares["feeder_antennas"]) * asked_mbps)
        more["feeder"] = round(
            float(np.minimum(held_back_mbps, MORE * backhaul.capacity_mbps).sum()) / plan.axes.steps, 1
        )
    return more
