"""Rules on the tables' form. They must hold before the tables can be read as a plan."""

import numpy as np
import pandas as pd

from satra.check.faults import Finding, found_in
from satra.model.instance import Instance
from satra.physics.modcods import standard_modcods
from satra.runs.tables import TABLES

Tables = dict[str, pd.DataFrame]
PLAN_TABLES = ("users", "beams", "schedule", "frequency", "power")


def values_present(instance: Instance, tables: Tables) -> list[Finding]:
    findings = []
    for name, table in tables.items():
        for column in TABLES[name]:
            if not column.optional:
                absent = table[column.name].isna()
                absent |= np.isinf(table[column.name]) if table[column.name].dtype == float else False
                findings += found_in("missing value", table, absent, f"{name}.{column.name} is missing or infinite")
    return findings


def terminals_kept(instance: Instance, tables: Tables) -> list[Finding]:
    users = tables["users"]
    asked = instance.terminal_table[["id", "lat", "lon"]].assign(demand_mbps=instance.terminals.demand_mbps)
    both = asked.merge(users[asked.columns], on="id", how="outer", suffixes=("", "_run"))
    changed = both.id.duplicated()
    for column in ("lat", "lon", "demand_mbps"):
        changed |= ~np.isclose(both[column], both[f"{column}_run"], rtol=1e-12, atol=1e-12)
    return found_in("terminal changed", both, changed, "it is lost, added, repeated or not as in the input")


def names_known(instance: Instance, tables: Tables) -> list[Finding]:
    beams = tables["beams"]
    power = tables["power"]
    findings = found_in("beam repeated", beams, beams.beam.duplicated(), "it is in the beams table twice")
    for name in ("users", "schedule", "frequency", "power"):
        table = tables[name].dropna(subset="beam")
        findings += found_in("unknown beam", table, ~table.beam.isin(beams.beam), f"in {name} but not in beams")
    for table in (tables["schedule"], power):
        unknown = ~table.satellite.isin(instance.constellation.names)
        findings += found_in("unknown satellite", table, unknown, "the constellation has no such satellite")
    return findings + found_in("unknown MODCOD", power, ~power.modcod.isin(standard_modcods().name), "{modcod}")


def times_on_steps(instance: Instance, tables: Tables) -> list[Finding]:
    edges = instance.axes(np.zeros(0, int)).times(np.arange(instance.scenario.steps + 1))
    power = tables["power"]
    findings = found_in("time off the steps", power, ~power.time.isin(edges[:-1]), "no step begins then")
    for name in ("schedule", "frequency"):
        table = tables[name]
        whole = table.start.isin(edges) & table.end.isin(edges) & (table.start < table.end)
        findings += found_in("time off the steps", table, ~whole, f"the {name} row is not a run of whole steps")
    return findings


def one_row_at_a_time(instance: Instance, tables: Tables) -> list[Finding]:
    power = tables["power"]
    findings = found_in("rows overlap", power, power.duplicated(["time", "beam"]), "it has two carriers")
    for name, what in (("schedule", "two satellites"), ("frequency", "two bands")):
        table = tables[name].sort_values(["beam", "start"])
        overlap = (table.beam == table.beam.shift()) & (table.start < table.end.shift())
        findings += found_in("rows overlap", table, overlap, f"it has {what}")
    return findings


def within_the_spectrum(instance: Instance, tables: Tables) -> list[Finding]:
    spectrum = instance.scenario.spectrum
    bands = tables["frequency"]
    findings = []
    for table in (bands, tables["power"]):
        inside = (table.first_slot >= 0) & (table.slots >= 1) & (table.slots <= spectrum.slots - table.first_slot)
        findings += found_in("outside the spectrum", table, ~inside, "{slots} slots from slot {first_slot}")
    for column, count in (("reuse", spectrum.reuses), ("polarization", spectrum.polarizations)):
        unknown = ~bands[column].between(0, count - 1)
        findings += found_in("outside the spectrum", bands, unknown, f"there is no {column} {{{column}}}")
    return findings


def nothing_negative(instance: Instance, tables: Tables) -> list[Finding]:
    power = tables["power"]
    negative = (power[["power_w", "attenuation_db", "rate_mbps"]] < 0).any(axis=1)
    return found_in("negative value", power, negative, "{power_w} W, {attenuation_db} dB, {rate_mbps} Mbps")


RULES = (
    values_present,
    terminals_kept,
    names_known,
    times_on_steps,
    one_row_at_a_time,
    within_the_spectrum,
    nothing_negative,
)
