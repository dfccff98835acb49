"""Reads terminals and gateways into a clean table: `id` (text), `lat`, `lon`, `demand_mbps`, then other columns.

A file of any format becomes a `RawTable` (files, grids). Its columns get their roles (headers) and
their values (values, cells). Here the rows are judged, and all their faults are reported together.
"""

import csv
import io
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from pydantic import BaseModel

from satra.errors import InputError
from satra.scenario.files import read_bytes
from satra.scenario.messages import first_ten
from satra.scenario.sites.cells import as_text, without_point_zero
from satra.scenario.sites.columns import COLUMNS, NUMERIC, REQUIRED, SiteColumn
from satra.scenario.sites.doubts import doubtful_rows, refuse_stray_parts, seems_all_swapped, stray_parts, totals_row
from satra.scenario.sites.files import read_table
from satra.scenario.sites.grids import Fault, RawTable
from satra.scenario.sites.headers import assign_roles, free_name, label_columns, near_misses
from satra.scenario.sites.repeats import hardest_taken, obstacles, one_row_a_site
from satra.scenario.sites.settings import GatewayFormat, SiteFormat
from satra.scenario.sites.values import Values

_Unread = dict[str, dict[int, str]]  # what is wrong with a cell, by its column and its row's position


class SiteTable(NamedTuple):
    table: pd.DataFrame
    notes: list[str]
    skipped: pd.DataFrame  # `place`, `id`, `fault`


def _ids(raw: RawTable, roles: dict[str, list[int]], site_format: SiteFormat) -> pd.Series:
    """Without a column of ids, one of names that all differ serves, or else the rows are numbered."""
    if "id" in roles:
        return as_text(raw.cells[roles["id"][0]])
    taken = {at for columns in roles.values() for at in columns}
    free = [] if "id" in site_format.columns else [at for at in label_columns(raw.names) if at not in taken]
    labels = {at: text for at in free if ((text := as_text(raw.cells[at])) != "").all()}
    usable = [at for at, text in labels.items() if text.is_unique]
    if not usable and isinstance(site_format, GatewayFormat):  # a name may come again, at one place, for each antenna
        places = raw.cells[roles["lat"] + roles["lon"]].astype(str)
        usable = [at for at, text in labels.items() if places.assign(id=text).drop_duplicates().id.is_unique]
    if usable:
        roles["id"] = usable[:1]
        return labels[usable[0]]
    raw.note(f"no ids, so the rows are numbered from 1; {site_format.key}.columns.id names a column")
    return pd.Series(np.arange(1, len(raw.cells) + 1)).astype("str")


def _read_if_whole(raw: RawTable, sites: pd.DataFrame, values: Values, column: SiteColumn) -> str | None:
    """Add the column to the sites, or else return the first thing that is wrong with it."""
    try:
        numbers, unread = values.numbers(column.name)
    except InputError as error:
        return str(error)
    if faults := sorted(_range_faults(sites.assign(**{column.name: numbers}), column, unread, "")):
        return raw.listed(faults)[0]
    sites[column.name] = numbers
    return None


def _is_a_guess(column: SiteColumn, header: str, site_format: SiteFormat, may_be_idle: Collection[str]) -> bool:
    """Such a column may mean something else, or be of no use, and so a fault in it does not stop a plan."""
    is_ambiguous = column.headers.are_ambiguous and header != column.name
    return column.name not in site_format.columns and (is_ambiguous or column.name in may_be_idle)


def _understood(raw: RawTable, site_format: SiteFormat, scenario: BaseModel | None) -> tuple[pd.DataFrame, _Unread]:
    """Return every row, and the cells that could not be read by each column in which a fault is the row's."""
    columns = [one for one in site_format.declared if not (scenario and one.is_idle(scenario))]
    may_be_idle = [one.name for one in columns if one.needs and not scenario]
    roles = assign_roles(raw.names, [column.name for column in columns], site_format, raw.source)
    sites = pd.DataFrame({"id": _ids(raw, roles, site_format).reset_index(drop=True)})
    values = Values(raw, roles, site_format)
    unread: _Unread = {}
    for column in columns[1:]:
        role = column.name
        if role not in roles:
            if role == "demand_mbps":
                sites[role] = _given_demand_mbps(raw, site_format)
        elif column.type != "number":
            text = as_text(raw.cells[roles[role][0]])
            sites[role] = (without_point_zero(text) if column.type == "list" else text).array
            unread[role] = {}
        elif not _is_a_guess(column, header := raw.names[roles[role][0]], site_format, may_be_idle):
            sites[role], unread[role] = values.numbers(role)
        elif fault := _read_if_whole(raw, sites, values, column):
            raw.notes.append(f"{fault}. So column {header!r} is not read as {role}")
            values.used.remove(roles.pop(role)[0])
    if "demand_mbps" in roles and site_format.demand_mbps is not None:
        raw.note(f"has its own demand, so the {site_format.demand_mbps:g} Mbps given is not used")
    values.note_headers(role for role in roles if role not in site_format.columns)
    _carry_others(values, sites, [one for one in columns if one.name in sites or one.name not in may_be_idle])
    wanting = [one.name for one in columns if not one.is_required and one.name not in roles | site_format.columns]
    carried = [name for at, name in enumerate(raw.names) if at not in values.used and "_original" not in name]
    for name, role in near_misses([name for name in carried if name not in COLUMNS], wanting).items():
        key = f"{site_format.key}.columns.{role}"
        raw.note(f"column {name!r} is only carried as text. To use it as {role}, name it in {key}")
    return sites, unread


def _given_demand_mbps(raw: RawTable, site_format: SiteFormat) -> float:
    key = site_format.key
    if site_format.demand_mbps is None:
        raise InputError(
            f"{raw.source}: no column of demand among {', '.join(filter(None, raw.names[:30])) or 'its columns'}. Name "
            f"one in {key}.columns.demand_mbps, or give all one demand with {key}.demand_mbps (--demand-mbps)"
        )
    raw.note(f"no column of demand, so each row is given {site_format.demand_mbps:g} Mbps")
    return site_format.demand_mbps


def _carry_others(values: Values, sites: pd.DataFrame, used_here: list[SiteColumn]) -> None:
    """A name that a later reader would take for a role is changed. A guess that failed would only fail again."""
    raw = values.table
    settled = {*sites, *values.format.columns}
    roles = [one.name for one in used_here if one.name in settled or not one.headers.are_ambiguous]
    taken = {one.name for one in used_here}
    for at, name in enumerate(as_text(pd.Series(raw.names, dtype=object))):
        if at in values.used:
            continue
        text = as_text(raw.cells[at])
        if name or (text != "").any():
            free = free_name(" ".join(name.split()) or f"column_{at + 1}", taken, roles)
            if name and free != name:
                raw.note(f"column {name!r} is carried along as {free!r}")
            taken.add(free)
            sites[free] = text.array


def _range_faults(sites: pd.DataFrame, column: SiteColumn, unread: dict[int, str], key: str) -> Iterator[Fault]:
    """Without a `key`, no cure by a key is offered."""
    role = column.name
    values = sites[role].to_numpy()
    other = f", or set {key}.columns.{role} to null if it means something else" if key and role not in REQUIRED else ""
    yield from ((at, f"{role} {fault}{other}") for at, fault in unread.items())
    if column.is_required:
        yield from ((at, f"{role} is missing") for at in np.flatnonzero(np.isnan(values)).tolist() if at not in unread)
    sold = sites.select_dtypes("number").get(column.span.at_most, 0)
    ceiling = np.fmax(np.asarray(sold), 0) if column.span.at_most else column.span.high
    could_swap = (role == "lat") & (np.abs(sites.lon.to_numpy()) <= 90) & (np.abs(values) <= 360)
    for at in np.flatnonzero((values < column.span.low) | (values > ceiling)).tolist():
        hint = f". Lat and lon seem swapped; {key}.columns can swap them all" if could_swap[at] else other
        yield at, f"{role} is {values[at]:.10g}; give a number {column.span}{hint}"


def _id_faults(
    sites: pd.DataFrame, raw: RawTable, faulty: set[int], read: Collection[str], site_format: SiteFormat
) -> Iterator[Fault]:
    yield from ((at, "the id is empty") for at in np.flatnonzero(sites.id == "").tolist())
    judged = sites.drop(index=list(faulty)) if site_format.skip_bad_rows else sites
    repeated = judged[judged.id.duplicated(keep=False) & (judged.id != "")]
    if repeated.empty:
        return
    first: dict[str, int] = {}
    for at, name, why in zip(repeated.index, repeated.id, obstacles(repeated, read, site_format), strict=True):
        if first.setdefault(name, at) != at and why:
            yield at, f"id {name[:60]!r} is repeated from {raw.place} {raw.cells.index[first[name]]}{why}"


def _row_faults(raw: RawTable, sites: pd.DataFrame, unread: _Unread, site_format: SiteFormat) -> list[Fault]:
    key = site_format.key
    raw.faults.update(totals_row(sites, "lat"))
    numeric = [COLUMNS[role] for role in unread if COLUMNS[role].type == "number"]
    of_values = (one for column in numeric for one in _range_faults(sites, column, unread[column.name], key))
    faults = [*raw.faults.items(), *(one for one in of_values if one[0] not in raw.faults)]
    faulty = {at for at, _ in faults}
    doubts = sorted(doubtful_rows(sites.lat.to_numpy(), sites.lon.to_numpy()).items())
    doubts = [(at, doubt) for at, doubt in doubts if at not in faulty]
    if site_format.trust_coordinates:
        raw.notes += raw.listed(doubts, "kept, though ")
    else:
        faults += [(at, f"{doubt}. If it is right, set {key}.trust_coordinates") for at, doubt in doubts]
    repeats = _id_faults(sites, raw, {at for at, _ in faults}, unread, site_format)
    return sorted([*(one for one in repeats if one[0] not in raw.faults), *faults], key=lambda fault: fault[0])


def clean_sites(given: Path | pd.DataFrame, site_format: SiteFormat, scenario: BaseModel | None = None) -> SiteTable:
    """Without the `scenario`, a column that needs one of its keys is read only if it has no fault."""
    raw = read_table(given, f"the {site_format.what}", site_format)
    if not isinstance(given, Path):
        site_format = site_format.model_copy(update={"trust_coordinates": True})  # a program may well mean 0, 0
    if not len(raw.cells):
        raise InputError(f"{raw.source}: there are no {site_format.what}")
    sites, unread = _understood(raw, site_format, scenario)
    refuse_stray_parts(sites, raw.source, site_format)
    faults = _row_faults(raw, sites, unread, site_format)
    bad = [at for at, _ in faults]
    good = sites.drop(index=bad).reset_index(drop=True)
    if good.empty or (faults and not site_format.skip_bad_rows):
        raise raw.refusal(faults, site_format.key, not good.empty)
    if faults:
        raw.note(f"{len(sites) - len(good):,} of {len(sites):,} rows skipped")
        raw.notes += raw.listed(faults, "skipped: ")
    if len(repeated := good.id[good.id.duplicated()].unique()):
        if hardest := hardest_taken(good):
            raw.note(f"a site whose rows differ takes {' and '.join(hardest)}")
        good = one_row_a_site(good, unread, site_format)
        raw.note(f"the rows that share an id and a place are read as one site: {first_ten(repeated)}")
    if good.id.str.fullmatch(r"[0-9]+\.0").all():
        good["id"] = good.id.str.removesuffix(".0")
        raw.note("every id ends in .0, as a number does on export; that ending is dropped")
    if seems_all_swapped(good.lat.to_numpy(), good.lon.to_numpy()):
        raw.note(f"most rows are near a pole. If lat and lon are swapped, set {site_format.key}.columns")
    places = [f"{raw.place} {number}" for number in raw.cells.index[bad]]
    skipped = pd.DataFrame({"place": places, "id": sites.id.array[bad], "fault": [text for _, text in faults]})
    return SiteTable(good, raw.notes, skipped)


def require_in_range(name: str, value: float) -> None:
    """A flag that stands for a column has that column's range."""
    span = COLUMNS[name].span
    if not span.low <= value <= span.high:
        raise InputError(f"--{name.replace('_', '-')} {value:g}: give a number {span}")


def read_sites(
    given: Path | pd.DataFrame, site_format: SiteFormat, demand_mbps: float | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the terminals in a user's file, and what was assumed. `demand_mbps` is for a file that has no demand."""
    if demand_mbps is not None:
        require_in_range("demand_mbps", demand_mbps)
        site_format = site_format.model_copy(update={"demand_mbps": float(demand_mbps)})
    return clean_sites(given, site_format)[:2]


def clean_csv(table: pd.DataFrame) -> bytes:
    return str(table.to_csv(index=False, lineterminator="\n")).encode()


def format_of_clean(sites: pd.DataFrame) -> SiteFormat:
    """Under these keys, `clean_csv` of the sites reads back the same."""
    doubtful = bool(doubtful_rows(sites.lat.to_numpy(), sites.lon.to_numpy()) or any(stray_parts(sites)))
    comments = False if sites.id.str.startswith(("#", "//")).any() else None
    return SiteFormat(trust_coordinates=doubtful, comments=comments)


def read_clean_csv(path: Path, what: str, types: Mapping[str, pa.DataType], needed: list[str]) -> pd.DataFrame:
    """Read a run's own file, whose columns are text unless they are among `types`."""
    content = read_bytes(path, what)
    try:
        names = next(csv.reader([content[: content.find(b"\n")].decode()]))
        table: pd.DataFrame = pyarrow.csv.read_csv(
            io.BytesIO(content),
            read_options=pyarrow.csv.ReadOptions(use_threads=False),
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(column_types={**dict.fromkeys(names, pa.string()), **types}),
        ).to_pandas()
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}: not the clean file that the run was made with: {error}") from None
    if not set(needed) <= set(names) or len(set(names)) < len(names) or table[needed].isna().any(axis=None):
        raise InputError(f"{path}: not the clean file that the run was made with: each row needs {', '.join(needed)}")
    return table


def read_terminals(path: Path, unread: Collection[str] = ()) -> pd.DataFrame:
    """Read a run's clean terminal file. For a user's file there is `read_sites`."""
    numbers = [role for role in NUMERIC if role not in unread]
    return read_clean_csv(path, "the terminals", dict.fromkeys(numbers, pa.float64()), list(REQUIRED))


def read_gateways(path: Path) -> pd.DataFrame:
    """Read a run's clean gateway file."""
    return read_clean_csv(path, "the gateways", dict.fromkeys(("lat", "lon"), pa.float64()), ["id", "lat", "lon"])
