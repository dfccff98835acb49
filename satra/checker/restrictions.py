"""Rules from a spectrum's `restrictions`. They are read from the keys themselves, not from the planner's licence."""

import numpy as np
import pandas as pd

from satra.arrays import Bools, Ints
from satra.checker.faults import Finding, found_in
from satra.checker.structure import BAND_TABLES, Tables
from satra.model.directions import FORWARD
from satra.model.instance import Instance, spectrum_of
from satra.model.plan import Bands, Plan
from satra.rules.restricted import beams_under, restriction_key
from satra.scenario.restrictions import FixedBand, Restriction
from satra.scenario.settings import SpectrumSettings

_ROUNDING_GHZ = 1e-10


def _covered(low: pd.Series, high: pd.Series, ranges: list[list[float]], slack: float) -> pd.Series:
    """Whether the ranges between them leave no gap wider than `slack` from `low` to `high`."""
    reached = low
    for first, last in sorted(ranges):
        reached = reached.where(reached < first - slack, np.maximum(reached, last))
    return reached >= high - slack


def _broken_keys(spectrum: SpectrumSettings, one: Restriction, bands: pd.DataFrame) -> dict[str, pd.Series]:
    """The rows that go against each key of the restriction."""
    first = bands.first_slot
    end = bands.first_slot + bands.slots
    low_ghz, high_ghz = (spectrum.start_ghz + edge * spectrum.slot_mhz / 1e3 for edge in (first, end))
    broken = {
        "least_slots": bands.slots < (one.least_slots or 0),
        "most_slots": bands.slots > (one.most_slots or spectrum.slots),
        "barred_reuses": bands.reuse.isin(one.barred_reuses),
        "barred_polarizations": bands.polarization.isin(one.barred_polarizations),
    }
    for low, high in one.barred_ghz:
        broken[f"barred_ghz [{low:g}, {high:g}]"] = (low_ghz + _ROUNDING_GHZ < high) & (low < high_ghz - _ROUNDING_GHZ)
    for low, high in one.barred_slots:
        broken[f"barred_slots [{low}, {high}]"] = (first <= high) & (low < end)
    if one.allowed_ghz is not None:
        broken["allowed_ghz"] = ~_covered(low_ghz, high_ghz, one.allowed_ghz, _ROUNDING_GHZ)
    if one.allowed_slots is not None:
        broken["allowed_slots"] = ~_covered(first, end, [[low, high + 1] for low, high in one.allowed_slots], 0)
    if one.allowed_reuses is not None:
        broken["allowed_reuses"] = ~bands.reuse.isin(one.allowed_reuses)
    if one.allowed_polarizations is not None:
        broken["allowed_polarizations"] = ~bands.polarization.isin(one.allowed_polarizations)
    return broken


def _fixed_band_is_held(plan: Plan, bands: Bands, key: str, band: FixedBand, due: Bools) -> list[Finding]:
    held = np.all([getattr(bands, name) == value for name, value in band if value is not None], axis=0)
    beam, step = np.nonzero(due & ~held)
    rows = pd.DataFrame({"beam": plan.axes.beams[beam], "time": plan.axes.times(step)})
    return found_in("restriction broken", rows, np.ones(len(rows)), f"it does not have the band of {key}.fixed")


def _serving(plan: Plan, direction: str) -> Ints:
    """The schedule of the beams that need a band. None needs a return band with nothing to send, or no route for it."""
    if direction == FORWARD:
        return plan.schedule.satellite
    sends = plan.directions[direction].beams.wants.demand_mbps.any(axis=1, keepdims=True)
    return np.where(sends & (plan.routes.gateway >= 0 if plan.routes else True), plan.schedule.satellite, -1)


def restrictions_hold(instance: Instance, plan: Plan, tables: Tables, direction: str = FORWARD) -> list[Finding]:
    spectrum = spectrum_of(instance.scenario, direction)
    link = instance.directions[direction]
    table = tables[BAND_TABLES[direction]]
    bands = plan.directions[direction].bands
    serving = _serving(plan, direction)
    findings = []
    for number, one in enumerate(link.restrictions):
        key = restriction_key(direction, number)
        under = beams_under(one, plan.beams, plan.member_ids, instance.system(), [serving])
        rows = table[under[plan.axes.beam_index(table.beam)]]
        band = "{slots} slots from slot {first_slot}, polarization {polarization}, reuse {reuse}"
        for name, broken in _broken_keys(spectrum, one, rows).items():
            findings += found_in("restriction broken", rows, broken, f"{band}: against {key}.{name}")
        if one.fixed:
            findings += _fixed_band_is_held(plan, bands, key, one.fixed, under[:, None] & (serving >= 0))
    return findings
