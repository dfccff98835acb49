"""Reads terminals and gateways into a clean table: `id` (text), `lat`, `lon`, `demand_mbps`, then other columns.

A file of any format becomes a `RawTable` (files, grids). Its columns get their roles (columns) and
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

from satra.errors import InputError
from satra.scenario.files import read_bytes
from satra.scenario.sites.cells import as_text, without_point_zero
from satra.scenario.sites.columns import assign_roles, free_name, label_columns, near_misses
from satra.scenario.sites.doubts import doubtful_rows, refuse_stray_parts, seems_all_swapped, stray_parts, totals_row
from satra.scenario.sites.files import read_table
from satra.scenario.sites.grids import RawTable
from satra.scenario.sites.repeats import hardest_taken, obstacles, one_row_a_site
from satra.scenario.sites.settings import (
    EARLIER,
    GATEWAY_TEXT,
    NUMERIC,
    OF_THE_LINK,
    OF_THE_RETURN_LINK,
    OPTIONAL,
    REQUIRED,
    TERMINAL_TEXT,
    SiteFormat,
)
from satra.scenario.sites.values import Values

_RANGES = {
    "lat": (-90.0, 90.0, "from -90 to 90"),
    "lon": (-180.0, 180.0, "from -180 to 360"),
    "demand_mbps": (0.0, 1e9, "from 0 to 1e9 Mbps"),
    "priority": (1e-9, 1e9, "above 0, up to 1e9"),
    "committed_mbps": (0.0, 1e9, "from 0 to the demand"),
    "gain_dbi": (0.0, 90.0, "from 0 to 90"),
    "return_mbps": (0.0, 1e9, "from 0 to 1e9 Mbps"),
    "committed_return_mbps": (0.0, 1e9, "from 0 to the return_mbps"),
    "transmit_w": (0.0, 1e6, "from 0 to 1e6 watts"),
    "dish_m": (0.05, 40.0, "from 0.05 to 40 metres"),
    "contention": (1.0, 1e6, "from 1 to 1e6"),
    "availability_percent": (50.0, 99.999, "from 50 to 99.999"),
}
_COMMITTED_OF = {"committed_mbps": "demand_mbps", "committed_return_mbps": "return_mbps"}
_MOST_SHOWN = 20
Fault = tuple[int, str]  # the row's position, and what is wrong with it


class Kind(NamedTuple):
    what: str
    key: str  # of the scenario's section that says how to read them
    roles: tuple[str, ...]
    maybe_idle: tuple[str, ...] = ()  # roles that the scenario, which is not known, may have no use for


TERMINALS = Kind(
    "terminals", "users_format", REQUIRED + OPTIONAL + TERMINAL_TEXT, (*OF_THE_RETURN_LINK, "availability_percent")
)
GATEWAYS = Kind("gateways", "gateways_format", ("id", "lat", "lon", *GATEWAY_TEXT))


class SiteTable(NamedTuple):
    table: pd.DataFrame
    notes: list[str]
    skipped: pd.DataFrame  # `place`, `id`, `fault`


def _ids(raw: RawTable, roles: dict[str, list[int]], site_format: SiteFormat, kind: Kind) -> pd.Series:
    """Failing a column of ids, one of names that all differ, or else the count of the rows."""
    if "id" in roles:
        return as_text(raw.cells[roles["id"][0]])
    taken = {at for columns in roles.values() for at in columns}
    free = [] if "id" in site_format.columns else [at for at in label_columns(raw.names) if at not in taken]
    labels = {at: text for at in free if ((text := as_text(raw.cells[at])) != "").all()}
    usable = [at for at, text in labels.items() if text.is_unique]
    if not usable and kind is GATEWAYS:  # whose name may come again, with the same place, for each antenna
        places = raw.cells[roles["lat"] + roles["lon"]].astype(str)
        usable = [at for at, text in labels.items() if places.assign(id=text).drop_duplicates().id.is_unique]
    if usable:
        roles["id"] = usable[:1]
        return labels[usable[0]]
    raw.note(f"no ids, so the rows are numbered from 1; {kind.key}.columns.id names a column")
    return pd.Series(np.arange(1, len(raw.cells) + 1)).astype("str")


def _read_if_whole(raw: RawTable, sites: pd.DataFrame, values: Values, role: str) -> str | None:
    """Adds the role's column to the sites, or else returns the first thing that is wrong with it."""
    try:
        numbers, unread = values.numbers(role)
    except InputError as error:
        return str(error)
    if faults := sorted(_range_faults(sites.assign(**{role: numbers}), role, unread, "")):
        return listed(faults, raw)[0]
    sites[role] = numbers
    return None


def _is_a_guess(role: str, name: str, site_format: SiteFormat, kind: Kind) -> bool:
    """Such a column may mean something else, or be of no use, and so a fault in it does not stop a plan."""
    return role not in site_format.columns and (role in kind.maybe_idle or (role in OF_THE_LINK and name != role))


def _understood(raw: RawTable, site_format: SiteFormat, kind: Kind) -> tuple[pd.DataFrame, dict[str, dict[int, str]]]:
    """Every row, and by column the cells that could not be read."""
    roles = assign_roles(raw.names, kind.roles, site_format, raw.source, kind.key)
    sites = pd.DataFrame({"id": _ids(raw, roles, site_format, kind).reset_index(drop=True)})
    values = Values(raw, roles, site_format, kind.key)
    unread = {}
    for role in kind.roles[1:]:
        if role in roles and _is_a_guess(role, name := raw.names[roles[role][0]], site_format, kind):
            if fault := _read_if_whole(raw, sites, values, role):
                raw.notes.append(f"{fault}. So column {name!r} is not read as {role}")
                values.used.remove(roles.pop(role)[0])
        elif role in roles and role in NUMERIC:
            sites[role], unread[role] = values.angles(role) if role in ("lat", "lon") else values.numbers(role)
        elif role in roles:
            text = as_text(raw.cells[roles[role][0]])
            sites[role] = (without_point_zero(text) if role in TERMINAL_TEXT + GATEWAY_TEXT else text).array
        elif role == "demand_mbps":
            sites[role] = _given_demand_mbps(raw, site_format, kind.key)
    if "demand_mbps" in roles and site_format.demand_mbps is not None:
        raw.note(f"has its own demand, so the {site_format.demand_mbps:g} Mbps given is not used")
    guessed = {role: raw.names[at] for role, (at, *_) in roles.items() if role not in site_format.columns}
    if renamed := [f"{name!r} as {role}" for role, name in guessed.items() if name.lower() != role]:
        raw.note(f"read {', '.join(renamed)}")
    _carry_others(raw, sites, values.used, site_format, kind)
    wanting = [role for role in OPTIONAL if role in kind.roles and role not in {*roles, *site_format.columns}]
    carried = [name for at, name in enumerate(raw.names) if at not in values.used and "_original" not in name]
    for name, role in near_misses(carried, wanting).items():
        key = f"{kind.key}.columns.{role}"
        raw.note(f"column {name!r} is only carried as text. To use it as {role}, name it in {key}")
    return sites, unread


def _given_demand_mbps(raw: RawTable, site_format: SiteFormat, key: str) -> float:
    if site_format.demand_mbps is None:
        raise InputError(
            f"{raw.source}: no column of demand among {', '.join(filter(None, raw.names[:30])) or 'its columns'}. Name "
            f"one in {key}.columns.demand_mbps, or give all one demand with {key}.demand_mbps (--demand-mbps)"
        )
    raw.note(f"no column of demand, so each row is given {site_format.demand_mbps:g} Mbps")
    return site_format.demand_mbps


def _carry_others(raw: RawTable, sites: pd.DataFrame, used: set[int], site_format: SiteFormat, kind: Kind) -> None:
    """A name that a later reader would take for a role is changed. A guess that failed would only fail again."""
    unclaimed = (*kind.maybe_idle, *(role for role in OF_THE_LINK if role not in site_format.columns))
    roles = [role for role in kind.roles if role in sites or role not in unclaimed]
    taken = {*REQUIRED, *EARLIER, *roles, *(role for role in kind.roles if role not in kind.maybe_idle)}
    for at, name in enumerate(as_text(pd.Series(raw.names, dtype=object))):
        if at in used:
            continue
        text = as_text(raw.cells[at])
        if name or (text != "").any():
            free = free_name(" ".join(name.split()) or f"column_{at + 1}", taken, roles)
            if name and free != name:
                raw.note(f"column {name!r} is carried along as {free!r}")
            taken.add(free)
            sites[free] = text.array


def _range_faults(sites: pd.DataFrame, role: str, unread: dict[int, str], key: str) -> Iterator[Fault]:
    """Without a `key`, no cure by a key is offered."""
    low, high, span = _RANGES[role]
    values = sites[role].to_numpy()
    other = f", or set {key}.columns.{role} to null if it means something else" if key and role in OPTIONAL else ""
    yield from ((at, f"{role} {fault}{other}") for at, fault in unread.items())
    if role in REQUIRED:
        yield from ((at, f"{role} is missing") for at in np.flatnonzero(np.isnan(values)).tolist() if at not in unread)
    sold = sites.select_dtypes("number").get(_COMMITTED_OF.get(role), 0)
    ceiling = np.fmax(np.asarray(sold), 0) if role in _COMMITTED_OF else high
    could_swap = (role == "lat") & (np.abs(sites.lon.to_numpy()) <= 90) & (np.abs(values) <= 360)
    for at in np.flatnonzero((values < low) | (values > ceiling)).tolist():
        hint = f". Lat and lon seem swapped; {key}.columns can swap them all" if could_swap[at] else other
        yield at, f"{role} is {values[at]:.10g}; give a number {span}{hint}"


def _id_faults(
    sites: pd.DataFrame, raw: RawTable, faulty: set[int], has_demand: bool, site_format: SiteFormat, key: str
) -> Iterator[Fault]:
    yield from ((at, "the id is empty") for at in np.flatnonzero(sites.id == "").tolist())
    judged = sites.drop(index=list(faulty)) if site_format.skip_bad_rows else sites
    repeated = judged[judged.id.duplicated(keep=False) & (judged.id != "")]
    if repeated.empty:
        return
    first: dict[str, int] = {}
    for at, name, why in zip(
        repeated.index, repeated.id, obstacles(repeated, has_demand, site_format, key), strict=True
    ):
        if first.setdefault(name, at) != at and why:
            yield at, f"id {name[:60]!r} is repeated from {raw.place} {raw.cells.index[first[name]]}{why}"


def listed(faults: list[Fault], raw: RawTable, lead: str = "") -> list[str]:
    lines = [f"{raw.source}, {raw.place} {raw.cells.index[at]}: {lead}{text}" for at, text in faults[:_MOST_SHOWN]]
    return lines + [f"{raw.source}: {lead}and {len(faults) - len(lines):,} more"] * (len(faults) > len(lines))


def _row_faults(
    raw: RawTable, sites: pd.DataFrame, unread: dict[str, dict[int, str]], site_format: SiteFormat, key: str
) -> list[Fault]:
    raw.faults.update(totals_row(sites, "lat"))
    of_values = (one for role, cells in unread.items() for one in _range_faults(sites, role, cells, key))
    faults = [*raw.faults.items(), *(one for one in of_values if one[0] not in raw.faults)]
    faulty = {at for at, _ in faults}
    doubts = sorted(doubtful_rows(sites.lat.to_numpy(), sites.lon.to_numpy()).items())
    doubts = [(at, doubt) for at, doubt in doubts if at not in faulty]
    if site_format.trust_coordinates:
        raw.notes += listed(doubts, raw, "kept, though ")
    else:
        faults += [(at, f"{doubt}. If it is right, set {key}.trust_coordinates") for at, doubt in doubts]
    repeats = _id_faults(sites, raw, {at for at, _ in faults}, "demand_mbps" in unread, site_format, key)
    return sorted([*(one for one in repeats if one[0] not in raw.faults), *faults], key=lambda fault: fault[0])


def clean_sites(given: Path | pd.DataFrame, site_format: SiteFormat, kind: Kind = TERMINALS) -> SiteTable:
    raw = read_table(given, f"the {kind.what}", site_format, kind.key)
    if not isinstance(given, Path):
        site_format = site_format.model_copy(update={"trust_coordinates": True})  # a program may well mean 0, 0
    if not len(raw.cells):
        raise InputError(f"{raw.source}: there are no {kind.what}")
    sites, unread = _understood(raw, site_format, kind)
    refuse_stray_parts(sites, raw.source, site_format, kind.key)
    judged = sites.drop(columns=[role for role in kind.maybe_idle if role in sites and role not in unread])
    faults = _row_faults(raw, judged, unread, site_format, kind.key)
    bad = [at for at, _ in faults]
    good = sites.drop(index=bad).reset_index(drop=True)
    if good.empty or (faults and not site_format.skip_bad_rows):
        advice = f"Correct these, or set {kind.key}.skip_bad_rows to leave them out" if len(good) else "No row is good"
        raise InputError("\n".join([*listed(faults, raw), advice]))
    if faults:
        raw.note(f"{len(sites) - len(good):,} of {len(sites):,} rows skipped")
        raw.notes += listed(faults, raw, "skipped: ")
    if len(repeated := good.id[good.id.duplicated()].unique()):
        if hardest := hardest_taken(good):
            raw.note(f"a site whose rows differ takes {' and '.join(hardest)}")
        good = one_row_a_site(good, "demand_mbps" in unread, site_format)
        shown = ", ".join(repeated[:10]) + " and more" * (len(repeated) > 10)
        raw.note(f"the rows that share an id and a place are read as one site: {shown}")
    if good.id.str.fullmatch(r"[0-9]+\.0").all():
        good["id"] = good.id.str.removesuffix(".0")
        raw.note("every id ends in .0, as a number does on export; that ending is dropped")
    if seems_all_swapped(good.lat.to_numpy(), good.lon.to_numpy()):
        raw.note(f"most rows are near a pole. If lat and lon are swapped, set {kind.key}.columns")
    places = [f"{raw.place} {number}" for number in raw.cells.index[bad]]
    skipped = pd.DataFrame({"place": places, "id": sites.id.array[bad], "fault": [text for _, text in faults]})
    return SiteTable(good, raw.notes, skipped)


def require_in_range(column: str, value: float) -> None:
    """For a flag that stands for a column."""
    low, high, span = _RANGES[column]
    if not low <= value <= high:
        raise InputError(f"--{column.replace('_', '-')} {value:g}: give a number {span}")


def read_sites(
    given: Path | pd.DataFrame, site_format: SiteFormat, demand_mbps: float | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The terminals in a user's file, and what was assumed. `demand_mbps` is for a file that has no demand."""
    if demand_mbps is not None:
        require_in_range("demand_mbps", demand_mbps)
        site_format = site_format.model_copy(update={"demand_mbps": float(demand_mbps)})
    return clean_sites(given, site_format)[:2]


def clean_csv(table: pd.DataFrame) -> bytes:
    return str(table.to_csv(index=False, lineterminator="\n")).encode()


def format_of_clean(sites: pd.DataFrame) -> SiteFormat:
    """The keys under which `clean_csv` of these sites reads back the same."""
    doubtful = bool(doubtful_rows(sites.lat.to_numpy(), sites.lon.to_numpy()) or any(stray_parts(sites)))
    comments = False if sites.id.str.startswith(("#", "//")).any() else None
    return SiteFormat(trust_coordinates=doubtful, comments=comments)


def read_clean_csv(path: Path, what: str, types: Mapping[str, pa.DataType], needed: list[str]) -> pd.DataFrame:
    """A run's own file, whose columns are text unless they are among `types`."""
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
    """A run's clean terminal file. For a user's file there is `read_sites`."""
    numbers = [role for role in NUMERIC if role not in unread]
    return read_clean_csv(path, "the terminals", dict.fromkeys(numbers, pa.float64()), list(REQUIRED))


def read_gateways(path: Path) -> pd.DataFrame:
    """A run's clean gateway file."""
    return read_clean_csv(path, "the gateways", dict.fromkeys(("lat", "lon"), pa.float64()), ["id", "lat", "lon"])
