"""Reads tracks into a clean table, `id, time, lat, lon, altitude_m`, by id and time; and pairs them with terminals."""

import io
import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from satra.arrays import Bools
from satra.errors import InputError
from satra.geometry.earth import ground_km
from satra.scenario.files import read_bytes
from satra.scenario.sites.cells import as_text, without_point_zero
from satra.scenario.sites.files import from_frame
from satra.scenario.sites.grids import RawTable
from satra.scenario.sites.terminals import listed
from satra.scenario.sites.values import Values
from satra.scenario.tracks import flights
from satra.scenario.tracks.columns import fix_roles, read_altitudes_m, read_times
from satra.scenario.tracks.lines import read_fix_table
from satra.scenario.tracks.settings import KEY, TrackFormat

_SCHEMA = pa.schema(
    {"id": pa.string(), "time": pa.timestamp("us", "UTC")} | dict.fromkeys(("lat", "lon", "altitude_m"), pa.float64())
)
_JITTER_KM = 2.0  # receivers' clocks differ by seconds, so near fixes imply any speed
_MOST_PASSES = 20
_MOST_NAMED = 10


class FixTable(NamedTuple):
    fixes: pd.DataFrame
    demand_mbps: pd.Series  # by the id of each track that the file or its keys give one
    notes: list[str]
    source: str


def _ids(raw: RawTable, roles: dict[str, list[int]]) -> pd.Series | str:
    if "id" in roles:
        return without_point_zero(as_text(raw.cells[roles["id"][0]])).reset_index(drop=True)
    name = Path(raw.source).name.partition(".")[0]
    raw.notes.append(f"{raw.source}: no ids, so it is one track, named {name!r}; {KEY}.columns.id names a column")
    return name


def _understood(raw: RawTable, track_format: TrackFormat) -> tuple[pd.DataFrame, dict[int, str]]:
    """Every row, with its position in the file as `row`; and the first fault of each that has one."""
    roles = fix_roles(raw, track_format)
    if renamed := [f"{raw.names[at[-1]]!r} as {role}" for role, at in roles.items() if raw.names[at[-1]] != role]:
        raw.notes.append(f"{raw.source}: read {', '.join(renamed)}")
    times, faults = read_times(raw, roles["time"], track_format)
    fixes = pd.DataFrame({"id": _ids(raw, roles), "time": times, "altitude_m": np.nan, "demand_mbps": np.nan})
    values = Values(raw, roles, track_format.of_table, KEY)
    for role, most in (("lat", 90), ("lon", 180)):
        fixes[role], unread = values.angles(role)
        for at in np.flatnonzero(~(fixes[role].abs() <= most)).tolist():
            faults[at] = f"{role} {unread.get(at, f'is {fixes[role][at]:g}; give a number from -{most} to {most}')}"
    if "altitude_m" in roles:
        fixes["altitude_m"], unread = read_altitudes_m(raw, roles, track_format)
        faults |= unread
    if "demand_mbps" in roles:
        fixes["demand_mbps"], unread = values.numbers("demand_mbps")
        faults |= {at: f"the demand {fault}" for at, fault in unread.items()}
    faults |= dict.fromkeys(np.flatnonzero(fixes.id == "").tolist(), "the id is empty")
    return fixes.assign(row=np.arange(len(fixes))), faults | raw.faults


def _flight_faults(fixes: pd.DataFrame, faults: dict[int, str]) -> dict[int, str]:
    """A fault at one end is one of the whole flight."""
    count = len(fixes) // 2
    early = np.flatnonzero(fixes.time[count:].to_numpy() <= fixes.time[:count].to_numpy()).tolist()
    own = dict.fromkeys(early, "it does not arrive after it departs") | {
        at % count: text for at, text in faults.items()
    }
    return {at + end: text for at, text in own.items() for end in (0, count)}


def _too_fast(fixes: pd.DataFrame, max_speed_kmh: float) -> Bools:
    """Of a leg that is too fast, the end that is out of line with its other neighbour too; failing that the later."""
    km = ground_km(fixes.lat.to_numpy(), fixes.lon.to_numpy())
    hours = ((fixes.time - fixes.time.iloc[0]) / pd.Timedelta("1h")).to_numpy()
    track = fixes.track.to_numpy()

    def fast_to(skip: int) -> Bools:
        apart_km = np.linalg.norm(km[skip:] - km[:-skip], axis=1)
        fast = (apart_km > max_speed_kmh * (hours[skip:] - hours[:-skip]) + _JITTER_KM) & (
            track[skip:] == track[:-skip]
        )
        return np.pad(fast, (min(skip, len(km)), 0))

    arriving = fast_to(1)
    leaving = np.roll(arriving, -1)
    starts = np.diff(track, prepend=-1) != 0
    false_start = starts & leaving & np.roll(fast_to(2), -2)
    return np.asarray(false_start | (arriving & ~np.roll(arriving | false_start, 1)))


def _in_order(raw: RawTable, fixes: pd.DataFrame, max_speed_kmh: float) -> pd.DataFrame:
    """By id and time, with one fix a time, and none that a mover could not have reached."""
    fixes = fixes.assign(track=pd.factorize(fixes.id, sort=True)[0]).sort_values(["track", "time"], kind="stable")
    left_out: list[tuple[int, str]] = []
    words = f"would need over {max_speed_kmh:,g} km/h ({KEY}.max_speed_kmh)"
    for passes in itertools.count():
        fast = _too_fast(fixes, max_speed_kmh)
        found = [(row, f"{name[:60]!r} {words}") for row, name in zip(fixes.row[fast], fixes.id[fast], strict=True)]
        if not found:
            break
        if passes == _MOST_PASSES:
            advice = (
                f"So would the fixes before. If several movers share an id, name another column in {KEY}.columns.id"
            )
            raise InputError("\n".join([*listed(found, raw), advice]))
        left_out += found
        fixes = fixes[~fast]
    raw.notes += listed(sorted(left_out), raw, "left out: ")
    if (repeated := fixes.duplicated(["track", "time"])).any():
        raw.notes.append(f"{raw.source}: {repeated.sum():,} fixes repeat a time of their track; the first counts")
    return fixes[~repeated]


def clean_tracks(tracks: Path | pd.DataFrame, track_format: TrackFormat) -> FixTable:
    if isinstance(tracks, Path):
        given = read_fix_table(tracks, track_format)
    else:
        given = from_frame(tracks, "the DataFrame of tracks")
    raw = flights.as_fixes(given) or given
    if not len(raw.cells):
        raise InputError(f"{raw.source}: there are no tracks")
    fixes, faults = _understood(raw, track_format)
    if raw is not given:
        faults = _flight_faults(fixes, faults)
    shown = sorted(one for one in faults.items() if one[0] < len(given.cells))
    if len(faults) == len(fixes) or (faults and not track_format.skip_bad_rows):
        raise InputError("\n".join([*listed(shown, raw), f"Correct these, or set {KEY}.skip_bad_rows"]))
    raw.notes += listed(shown, raw, "skipped: ")
    fixes = fixes.drop(index=list(faults))
    fixes = _in_order(raw, fixes if raw is given else flights.with_cruise(fixes), track_format.max_speed_kmh)
    by_track = fixes.groupby("track")
    fixes["altitude_m"] = by_track.altitude_m.ffill().fillna(by_track.altitude_m.bfill()).fillna(0.0)
    demand_mbps = fixes.groupby("id").demand_mbps.max()
    if track_format.demand_mbps is not None:
        demand_mbps = demand_mbps.fillna(track_format.demand_mbps)
    return FixTable(fixes[_SCHEMA.names].reset_index(drop=True), demand_mbps.dropna(), raw.notes, raw.source)


def named(ids: pd.Series | pd.Index) -> str:
    more = len(ids) - _MOST_NAMED
    return ", ".join(repr(name[:60]) for name in list(ids)[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def paired(terminals: pd.DataFrame, tracks: FixTable) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The terminals, with one more for each other track that has a demand; the fixes of them all; and notes."""
    source = tracks.source
    first = tracks.fixes.drop_duplicates("id")
    alone = first[~first.id.isin(terminals.id)]
    new = alone[["id", "lat", "lon"]].merge(tracks.demand_mbps.reset_index())
    left_out = alone.id[~alone.id.isin(new.id)]
    advice = f"Add a terminal of the same id, or set {KEY}.demand_mbps"
    if len(left_out) == len(first):
        raise InputError(f"{source}: no track has a terminal: {named(left_out)}. {advice}")
    notes = [f"{source}: left out, as they have no terminal: {named(left_out)}. {advice}"] * bool(len(left_out))
    if len(new):
        notes.append(f"{source}: a terminal is added for each of {named(new.id)}")
        terminals = pd.concat([terminals, new], ignore_index=True)
        terminals = terminals.fillna(dict.fromkeys(terminals.select_dtypes(exclude="number"), ""))
    return terminals, tracks.fixes[~tracks.fixes.id.isin(left_out)].reset_index(drop=True), notes


def fixes_csv(fixes: pd.DataFrame) -> bytes:
    pyarrow.csv.write_csv(pa.Table.from_pandas(fixes, _SCHEMA, preserve_index=False), content := io.BytesIO())
    return content.getvalue()


def read_fixes(path: Path) -> pd.DataFrame:
    """A run's clean file."""
    content = io.BytesIO(read_bytes(path, "the tracks"))
    options = pyarrow.csv.ConvertOptions(column_types=_SCHEMA, include_columns=_SCHEMA.names)
    try:
        table = pyarrow.csv.read_csv(content, None, pyarrow.csv.ParseOptions(newlines_in_values=True), options)
    except pa.ArrowException as error:
        raise InputError(f"{path}: the file is damaged ({str(error)[:200]}). Restore it") from None
    return pd.DataFrame(table.to_pandas())
