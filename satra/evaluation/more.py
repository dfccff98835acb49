"""What a tenth more power, spectrum or feeder capacity would serve, estimated without planning again.

The beams and their satellites stay. At a sample of steps each satellite shares out its watts as the power stage
does, once as things are and once with more; the difference is the estimate. More power raises the satellites'
and the beams' limits alike, which is the same as less noise. More spectrum first gives a slot to beams that have
none, and widens every band with the rest. No satellite serves more than its feeder links carry. That sample can miss
a few short carriers, so the estimate is at least what each of those would gain alone.
"""

import numpy as np

from satra.arrays import Floats, Ints, grouped
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.feeder import FEEDER_CAUSES
from satra.evaluation.power_limits import carrier_levels
from satra.evaluation.reasons import cause_shares
from satra.kernels import kernel
from satra.model.beams import USER, Beams
from satra.model.feeder import link_loads_mbps
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.system import System
from satra.model.worth import best_level
from satra.physics.noise import slot_noise_w_per_km2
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
_MOST_STEPS = 12
_DEARER = 1.001  # than the clearing price, which is known to a few parts in ten thousand


@kernel
def _offers(
    system: System, beams: Beams, step: int, beam: Ints, serving: Ints, first_slot: Ints, slots: Ints, fade_db: Floats
) -> Floats:
    """For these beams: what each wants, and the Mbaud and the noise in watts of one slot."""
    offers = np.empty((len(beam), OFFER_COLUMNS))
    for at in range(len(beam)):
        want = carrier_want(system, beams, beam[at], serving[at], step, first_slot[at], max(slots[at], 1))
        weakest = link_gain_per_km2(system, beams, beam[at], serving[at], step)
        write_offer(
            offers, at, want, system.radio.slot_mbaud, slot_noise_w_per_km2(system.radio, fade_db[at]) / weakest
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
    """By all satellites. Watts that the clearing price leaves over buy their share of the next upgrades."""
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
    """By beam. Of a satellite's beams with no band, those that ask most get one first."""
    widths = slots.astype(float)
    reserved = np.bincount(serving, slots)
    extra = MORE * reserved
    bandless = np.flatnonzero((slots == 0) & (demand_mbps > 0))
    for at in bandless[np.argsort(-demand_mbps[bandless], kind="stable")]:
        widths[at] = min(extra[serving[at]], 1.0)
        extra[serving[at]] -= widths[at]
    return np.asarray(widths + slots * (extra / np.maximum(reserved, 1))[serving])


def _gains_mbps(instance: Instance, plan: Plan, step: int, usual_fade_db: Floats) -> tuple[float, float]:
    system = instance.system()
    carriers = plan.carriers
    serving = plan.schedule.satellite[:, step].astype(np.int64)
    start, beam = grouped(serving, len(plan.axes.satellites))
    first_slot, slots = (column[beam, step].astype(np.int64) for column in (plan.bands.first_slot, plan.bands.slots))
    lit = carriers.power_w[beam, step] > 0
    fade_db = np.where(lit, carriers.attenuation_db[beam, step], usual_fade_db[beam])
    a_slot = _offers(system, plan.beams, step, beam, serving[beam], first_slot, slots, fade_db)
    share = np.minimum(carriers.interference_share[beam, step], 0.999) * lit
    interference_w = a_slot[:, NOISE_INTERFERENCE_W] * carriers.slots[beam, step] * share / (1 - share)

    landable_mbps = np.full(len(start) - 1, np.inf)
    if instance.feeder and plan.feeder_links:
        landable_mbps = instance.feeder.link_mbps * (plan.feeder_links.gateway[step] >= 0).sum(axis=1)

    def served_mbps(widths: Floats, power_factor: float) -> float:
        offers = a_slot.copy()
        offers[:, MBAUD] *= np.maximum(widths, 1e-9)
        offers[:, NOISE_INTERFERENCE_W] = np.where(
            widths > 0, a_slot[:, NOISE_INTERFERENCE_W] * widths / power_factor + interference_w, np.inf
        )
        return _served_mbps(system, step, start, offers, 1.0 * (plan.beams.kind[beam] == USER), landable_mbps)

    now_mbps = served_mbps(1.0 * slots, 1)
    wider = _with_more_slots(serving[beam], slots, plan.beams.demand_mbps[beam, step])
    return served_mbps(1.0 * slots, 1 + MORE) - now_mbps, served_mbps(wider, 1) - now_mbps


def _shared_anew_mbps(instance: Instance, plan: Plan) -> Floats:
    """What more power, and more spectrum, add when the satellites share out their watts again."""
    lit = plan.carriers.power_w > 0
    # A dark beam's fade is not stored, so it takes its own mean, or else that of all.
    fade_db = plan.carriers.attenuation_db * lit
    usual_fade_db = np.where(
        lit.any(axis=1), fade_db.sum(axis=1) / np.maximum(lit.sum(axis=1), 1), fade_db.sum() / max(lit.sum(), 1)
    )
    steps = np.unique(np.linspace(0, plan.axes.steps - 1, _MOST_STEPS).round().astype(int)).tolist()
    return np.asarray(np.mean([_gains_mbps(instance, plan, step, usual_fade_db) for step in steps], axis=0))


def _each_alone_mbps(instance: Instance, plan: Plan, short_mbps: dict[str, Floats]) -> list[float]:
    """What more power, and more spectrum, add if each short carrier gets its own tenth, between two MODCODs."""
    modcods = instance.system().modcods
    hull = modcods.hull
    slope = np.ones(len(modcods.cost))
    if len(hull) > 1:
        on_hull = np.gradient(np.log(modcods.efficiency[hull]), np.log(modcods.cost[hull]))
        slope = np.interp(np.arange(len(slope)), hull, np.minimum(on_hull, 1.0))
    by_power = slope[carrier_levels(modcods, plan)]
    gains = (("power", by_power), ("spectrum", 1 - by_power))
    return [
        np.minimum(MORE * part * plan.carriers.rate_mbps, short_mbps[cause]).sum() / plan.axes.steps
        for cause, part in gains
    ]


def _wider_links_mbps(instance: Instance, plan: Plan, short_mbps: dict[str, Floats]) -> float:
    """Each feeder link lands a tenth more, if it holds back as much."""
    if not (plan.feeder_links and plan.routes):
        return 0.0
    held_back = plan.routes._replace(rate_mbps=short_mbps["feeder_capacity"] + short_mbps["feeder_antennas"])
    by_link_mbps = link_loads_mbps(plan.feeder_links, plan.schedule.satellite, held_back)
    return float(np.minimum(by_link_mbps, MORE * instance.link_mbps).sum()) / plan.axes.steps


def what_more_would_buy(evaluation: Evaluation) -> dict[str, float]:
    """The mean Mbps that 10% more `power` or `spectrum` would add; and with feeder links, 10% more on each `feeder`."""
    instance = evaluation.instance
    plan = evaluation.plan
    asked_mbps = plan.beams.demand_mbps * ((plan.beams.kind == USER)[:, None] & (plan.schedule.satellite >= 0))
    short_mbps = {cause: share * asked_mbps for cause, share in cause_shares(instance, plan).items()}
    within_reach_mbps = sum(mbps.sum() for cause, mbps in short_mbps.items() if cause not in FEEDER_CAUSES)
    gains_mbps = np.zeros(2)
    if within_reach_mbps > 0:
        gains_mbps = np.maximum(_shared_anew_mbps(instance, plan), _each_alone_mbps(instance, plan, short_mbps))
    power_mbps, spectrum_mbps = np.clip(gains_mbps, 0, within_reach_mbps / plan.axes.steps).round(1).tolist()
    feeder = {"feeder": round(_wider_links_mbps(instance, plan, short_mbps), 1)} if instance.feeder else {}
    return {"power": power_mbps, "spectrum": spectrum_mbps} | feeder
