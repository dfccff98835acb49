"""Rules that need no geometry: what a carrier may use, and what a satellite can give."""

import numpy as np
import pandas as pd

from satra.checker.faults import Finding, found_in
from satra.checker.structure import Tables
from satra.model.beams import GATEWAY
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan

_ROUNDING = 1 + 1e-9


def carrier_is_backed(instance: Instance, plan: Plan, tables: Tables) -> list[Finding]:
    power = tables["power"]
    at = plan.axes.beam_index(power.beam), plan.axes.step_index(power.time)
    first = plan.forward.bands.first_slot[at]
    slots = plan.forward.bands.slots[at]
    scheduled = plan.schedule.satellite[at] == plan.axes.satellite_index(power.satellite)
    inside = (first <= power.first_slot) & (power.first_slot + power.slots <= first + slots)
    return [
        *found_in("carrier without its satellite", power, ~scheduled, "the schedule does not have it there"),
        *found_in("carrier outside its band", power, ~inside, "{slots} slots from slot {first_slot} are not reserved"),
    ]


def beam_power(instance: Instance, plan: Plan, tables: Tables) -> list[Finding]:
    power = tables["power"]
    limit_w = instance.scenario.payload.beam_power_w
    return found_in("beam power", power, power.power_w > limit_w * _ROUNDING, f"{{power_w:.4g}} W, over {limit_w:g}")


def satellite_limits(instance: Instance, plan: Plan, tables: Tables) -> list[Finding]:
    power = tables["power"]
    loads = power[power.power_w > 0].groupby(["time", "satellite"]).power_w.agg(["sum", "size"]).reset_index()
    satellite = plan.axes.satellite_index(loads.satellite)
    loads["limit"] = instance.power_w[plan.axes.step_index(loads.time), satellite]
    loads["most"] = instance.forward.payloads.of(satellite).max_beams
    return [
        *found_in("satellite power", loads, loads["sum"] > loads.limit * _ROUNDING, "{sum:.6g} W, over {limit:g}"),
        *found_in("beams on a satellite", loads, loads["size"] > loads.most, "{size} beams, over {most:.0f}"),
    ]


def rate_is_carried(instance: Instance, plan: Plan, tables: Tables) -> list[Finding]:
    """Where each terminal has its own MODCOD, its row of `service` is judged instead."""
    power = tables["power"]
    if instance.forward.radio.adapts:
        power = power[plan.beams.kind[plan.axes.beam_index(power.beam)] == GATEWAY]
    efficiency = power.modcod.map(instance.forward.modem.set_index("name").spectral_efficiency).astype(float)
    power = power.assign(most=efficiency * power.slots * instance.system().spectrum.slot_mbaud * (power.power_w > 0))
    over = power.rate_mbps > power.most * _ROUNDING
    return found_in("rate above the MODCOD's", power, over, "{rate_mbps:.6g} Mbps, but {modcod} carries {most:.6g}")


def hands_are_opposite(instance: Instance, plan: Plan, tables: Tables) -> list[Finding]:
    link = instance.scenario.return_link
    if link is None or link.polarization == "any":
        return []
    back = plan.directions[RETURN].bands
    alike = plan.forward.bands.polarization == instance.directions[RETURN].first_hand + back.polarization
    beam, step = np.nonzero(alike & (plan.forward.bands.slots > 0) & (back.slots > 0) & (plan.schedule.satellite >= 0))
    rows = pd.DataFrame({"beam": plan.axes.beams[beam], "time": plan.axes.times(step)})
    return found_in(
        "one hand both ways", rows, np.ones(len(beam)), "its terminals would send in the hand that they receive"
    )


RULES = (carrier_is_backed, beam_power, satellite_limits, rate_is_carried, hands_are_opposite)
