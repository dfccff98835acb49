"""Rules on the tables' form. They must hold before the tables can be read as a plan."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Ints
from satra.checker.faults import Finding, found_in
from satra.model.beams import GATEWAY, KINDS, USER
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance, spectrum_of
from satra.runs.tables import REAL, REASONS, TABLES

Tables = dict[str, pd.DataFrame]
PLAN_TABLES = ("users", "beams", "schedule", "frequency", "power")
FEEDER_TABLES = ("routes", "feeder_links")
BAND_TABLES = {FORWARD: "frequency", RETURN: "return_frequency"}
SERVICE_TABLES = {FORWARD: "service", RETURN: "return_service"}  # too large to hold, so never among the `Tables`
_NEVER_NEGATIVE = {
    "power": ("power_w", "attenuation_db", "rate_mbps"),
    "routes": ("rate_mbps",),
    "service": ("share", "rate_mbps"),
    "return_service": ("mbaud", "power_w", "attenuation_db", "rate_mbps"),
}
_MOST_BEAM_NUMBER = 2**53  # a program may pass the numbers through floats
_HIGHEST_CENTRE_M = 1e6


def found_in_file(rule: str, name: str, table: pd.DataFrame, broken: Any, what: str) -> list[Finding]:
    """Each example ends with the file that it is in."""
    return found_in(rule, table, broken, f"{what} ({name}.parquet)")


def values_present(instance: Instance, tables: Tables) -> Iterator[Finding]:
    for name, table in tables.items():
        for column in TABLES[name]:
            values = table[column.name]
            needed = not column.optional or (name == "users" and column.type == REAL)  # null only until finished
            absent = (~np.isfinite(values) if column.type == REAL else values.isna()) & needed
            yield from found_in_file(
                "missing value", name, table, absent, f"{name}.{column.name} is missing or infinite"
            )


def terminals_kept(instance: Instance, tables: Tables) -> Iterator[Finding]:
    users = tables["users"]
    asked = instance.terminal_table[["id", "lat", "lon"]].assign(demand_mbps=instance.terminals.demand.rate_mbps)
    both = asked.merge(users[asked.columns], on="id", how="outer", suffixes=("", "_run"))
    changed = both.id.duplicated()
    for column in ("lat", "lon", "demand_mbps"):
        changed |= ~np.isclose(both[column], both[f"{column}_run"], rtol=1e-12, atol=1e-12)
    yield from found_in_file(
        "terminal changed", "users", both, changed, "it is lost, added, repeated or not as in users.csv"
    )


def return_columns_whole(instance: Instance, tables: Tables) -> Iterator[Finding]:
    """Only a run with a return link has these columns of `users`, so reading the table does not require them."""
    if RETURN not in instance.directions:
        return
    users = tables["users"]
    rates = users.reindex(columns=["return_mbps", "return_served_mbps", "return_min_served_mbps"])
    rates = rates.select_dtypes("number").reindex(columns=rates.columns).astype(float)
    for name, mbps in rates.items():
        what = f"users.{name} is missing or infinite"
        yield from found_in_file("missing value", "users", users, ~np.isfinite(mbps), what)
    asked_mbps = users.id.map(
        pd.Series(instance.directions[RETURN].terminals.demand.rate_mbps, instance.terminal_table.id)
    )
    changed = (rates.return_mbps - asked_mbps).abs() > 1e-12 * (1 + asked_mbps)
    yield from found_in_file("terminal changed", "users", users, changed, "its return_mbps is not as in users.csv")
    if "return_reason" not in users:
        yield from found_in_file("missing value", "users", users[:1], [True], "there is no users.return_reason")
        return
    unknown = users.return_reason.notna() & ~users.return_reason.isin(REASONS)
    yield from found_in_file("unknown reason", "users", users, unknown, "{return_reason}")


def beams_well_formed(instance: Instance, tables: Tables) -> Iterator[Finding]:
    beams = tables["beams"]
    is_gateway = beams.gateway.notna()
    holds_terminals = beams.beam.isin(tables["users"].beam.dropna())
    flaws = {
        "its number is out of range": ~beams.beam.between(0, _MOST_BEAM_NUMBER),
        "its centre is not on Earth": (beams.lat.abs() > 90) | (beams.lon.abs() > 360),
        "its kind does not go with its gateway": beams.kind != np.where(is_gateway, KINDS[GATEWAY], KINDS[USER]),
        "it follows a gateway's beam, and those come last": is_gateway.cummax() & ~is_gateway,
        "it is a gateway's, and holds terminals": is_gateway & holds_terminals,
    }
    yield from found_in_file("beam repeated", "beams", beams, beams.beam.duplicated(), "it is in the beams table twice")
    for what, broken in flaws.items():
        yield from found_in_file("beam malformed", "beams", beams, broken, what)


def beam_tracks_whole(instance: Instance, tables: Tables) -> Iterator[Finding]:
    if (tracks := tables.get("beam_tracks")) is None:
        return
    edges = instance.scenario.steps + 1
    flaws = {
        "it needs one row for each edge of a step": (tracks.groupby("beam").time.transform("size") != edges)
        | tracks.duplicated(["beam", "time"]),
        "its centre is not on Earth": (tracks.lat.abs() > 90) | (tracks.altitude_m.abs() > _HIGHEST_CENTRE_M),
    }
    for what, broken in flaws.items():
        yield from found_in_file("beam track malformed", "beam_tracks", tracks, broken, what)


def beams_known(numbers: Ints, tables: Tables) -> Iterator[Finding]:
    for name, table in tables.items():
        if any(column.name == "beam" for column in TABLES[name]):
            unknown = table.beam.notna() & ~table.beam.isin(numbers)
            yield from found_in_file("unknown beam", name, table, unknown, "beams.parquet has no such beam")


def names_known(instance: Instance, tables: Tables) -> Iterator[Finding]:
    """Every name is known, in whichever table has such a column."""
    known = {
        "satellite": ("unknown satellite", instance.constellation.names, "the constellation has no such satellite"),
        "modcod": ("unknown MODCOD", instance.forward.modem.name, "{modcod}"),
        "gateway": ("unknown gateway", () if instance.gateways is None else instance.gateways.id, "{gateway}"),
        "reason": ("unknown reason", REASONS, "{reason}"),
    }
    if RETURN in instance.directions:
        known["waveform"] = ("unknown waveform", instance.directions[RETURN].modem.name, "{waveform}")
    if "beams" in tables:
        yield from beams_known(tables["beams"].beam.to_numpy(), tables)
    for name, table in tables.items():
        for column in (column.name for column in TABLES[name] if column.name in known):
            rule, names, what = known[column]
            names = (*REASONS, "weather") if name.endswith("commitments") and column == "reason" else names
            yield from found_in_file(rule, name, table, table[column].notna() & ~table[column].isin(names), what)


def times_on_steps(instance: Instance, tables: Tables) -> Iterator[Finding]:
    scenario = instance.scenario
    edges = pd.date_range(scenario.start, periods=scenario.steps + 1, freq=scenario.step, unit="ns").tz_convert("UTC")
    for name, table in tables.items():
        columns = {column.name for column in TABLES[name]}
        if "time" in columns:
            off = ~table.time.isin(edges if name == "beam_tracks" else edges[:-1])
            yield from found_in_file("time off the steps", name, table, off, "no step of scenario.yaml begins then")
        if "start" in columns:
            whole = table.start.isin(edges) & table.end.isin(edges) & (table.start < table.end)
            yield from found_in_file("time off the steps", name, table, ~whole, "not a run of scenario.yaml's steps")


def one_row_at_a_time(instance: Instance, tables: Tables) -> Iterator[Finding]:
    power = tables["power"]
    yield from found_in_file("rows overlap", "power", power, power.duplicated(["time", "beam"]), "it has two carriers")
    for name, keys in {"routes": ["time", "beam"], "feeder_links": ["time", "satellite", "gateway"]}.items():
        if name in tables:
            yield from found_in_file(
                "rows overlap", name, tables[name], tables[name].duplicated(keys), "it has two rows"
            )
    for name in filter(tables.__contains__, ("schedule", *BAND_TABLES.values())):
        what = "two satellites" if name == "schedule" else "two bands"
        table = tables[name].sort_values(["beam", "start"])
        overlap = (table.beam == table.beam.shift()) & (table.start < table.end.shift())
        yield from found_in_file("rows overlap", name, table, overlap, f"it has {what}")


def within_the_spectrum(instance: Instance, tables: Tables) -> Iterator[Finding]:
    directions = {"power": FORWARD} | {BAND_TABLES[direction]: direction for direction in instance.directions}
    for name in filter(tables.__contains__, directions):
        table = tables[name]
        spectrum = spectrum_of(instance.scenario, directions[name])
        inside = (table.first_slot >= 0) & (table.slots >= 1) & (table.slots <= spectrum.slots - table.first_slot)
        flaws = {"{slots} slots from slot {first_slot}": ~inside}
        if name != "power":
            flaws["there is no reuse {reuse}"] = ~table.reuse.between(0, spectrum.reuses - 1)
            flaws["there is no polarization {polarization}"] = ~table.polarization.between(
                0, spectrum.polarizations - 1
            )
        for what, broken in flaws.items():
            yield from found_in_file("outside the spectrum", name, table, broken, what)


def nothing_negative(instance: Instance, tables: Tables) -> Iterator[Finding]:
    for name, table in tables.items():
        for column in _NEVER_NEGATIVE.get(name, ()):
            yield from found_in_file("negative value", name, table, table[column] < 0, f"{column} is {{{column}}}")


ROW_RULES = (values_present, names_known, times_on_steps, nothing_negative)  # they hold for any part of a table
# For the tables that are read whole, and then for the rows of a slice.
TABLE_RULES = (
    values_present,
    terminals_kept,
    return_columns_whole,
    beams_well_formed,
    beam_tracks_whole,
    *ROW_RULES[1:],
)
SLICE_RULES = (*ROW_RULES, one_row_at_a_time, within_the_spectrum)
