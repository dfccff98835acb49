"""Reads tracks into a clean table, `id, time, lat, lon, altitude_m`, by id and time; and pairs them with terminals."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from satra.errors import InputError
from satra.scenario.messages import first_ten
from satra.scenario.sites.cells import NumberStyle, as_text, without_point_zero
from satra.scenario.sites.doubts import refuse_stray_parts
from satra.scenario.sites.files import read_table
from satra.scenario.sites.grids import RawTable
from satra.scenario.sites.terminals import read_clean_csv
from satra.scenario.sites.values import Values
from satra.scenario.tracks import flights
from satra.scenario.tracks.columns import altitude_columns, fix_roles, id_column, read_altitudes_m, read_times
from satra.scenario.tracks.lines import line_table
from satra.scenario.tracks.outliers import astray, nowhere, out_of_reach, usual_speed_kmh
from satra.scenario.tracks.settings import KEY, TrackFormat

_TYPES = {"id": pa.string(), "time": pa.timestamp("us", "UTC")} | dict.fromkeys(("lat", "lon", "altitude_m"), "float64")
_MOST_LEFT_OUT = 0.4  # of a track's fixes; beyond it, the rest may as well be the wrong ones
_FLYING_KMH = 150.0
_EARLY = "it does not arrive after it departs"


class FixTable(NamedTuple):
    fixes: pd.DataFrame
    demand_mbps: pd.Series  # by the id of each track that the file or its keys give one
    notes: list[str]
    source: str


def _understood(raw: RawTable, track_format: TrackFormat) -> tuple[pd.DataFrame, dict[int, str]]:
    """Return every row, with its position in the file as `row`, and the first fault of each that has one."""
    roles = fix_roles(raw, track_format)
    times, faults = read_times(raw, roles["time"], track_format)
    fixes = pd.DataFrame({"id": Path(raw.source).name.partition(".")[0], "time": times, "demand_mbps": np.nan})
    if "id" not in track_format.columns:
        roles["id"] = id_column(raw, times)
    if roles.get("id"):
        fixes["id"] = without_point_zero(as_text(raw.cells[roles["id"][0]])).array
    else:
        raw.note(f"no ids, so it is one track, {fixes.id[0]!r}; {KEY}.columns.id names a column")
    fixes["track"] = pd.factorize(fixes.id, sort=True)[0]
    values = Values(raw, roles, track_format)
    for role, most in (("lat", 90), ("lon", 180)):
        degrees, unread = values.numbers(role)
        fixes[role] = np.where(np.abs(degrees) <= most, degrees, np.nan)
        for at in np.flatnonzero(fixes[role].isna()).tolist():
            faults[at] = f"{role} {unread.get(at, f'is {degrees[at]:g}; give a number from -{most} to {most}')}"
    others = {name: as_text(raw.cells[at]).array for at, name in enumerate(raw.names) if at not in values.used}
    refuse_stray_parts(pd.DataFrame(others | {"lat": fixes.lat, "lon": fixes.lon}), raw.source, track_format)
    flying = (usual_speed_kmh(fixes.sort_values("time")) > _FLYING_KMH).sort_index().to_numpy()
    if "altitude_m" not in track_format.columns:
        roles["altitude_m"] = altitude_columns(raw, flying)
    values.note_headers(roles)
    style = NumberStyle(track_format.decimal or values.usual_mark() or ".", None, 0, False, KEY)
    altitudes = read_altitudes_m(raw, roles.get("altitude_m", []), flying, style, track_format.altitude_unit)
    if "demand_mbps" in roles:
        fixes["demand_mbps"], unread = values.numbers("demand_mbps")
        faults |= {at: f"the demand {fault}" for at, fault in unread.items()}
    faults |= dict.fromkeys(np.flatnonzero(fixes.id == "").tolist(), "the id is empty")
    return fixes.assign(altitude_m=altitudes.values, row=np.arange(len(fixes))), faults | altitudes.faults | raw.faults


def _without(raw: RawTable, fixes: pd.DataFrame, faults: dict[int, str], stops: bool = False) -> pd.DataFrame:
    """The rows with these faults are left out and named, unless that `stops` the plan or leaves none."""
    rest = fixes[~fixes.row.isin(faults)]
    found = sorted(faults.items())
    if (faults and stops) or rest.empty:
        raise raw.refusal(found, KEY, not rest.empty, "fix")
    raw.notes += raw.listed(found, "left out: ")
    return rest


def _faults(fixes: pd.DataFrame, why: str) -> dict[int, str]:
    return {row: f"{name[:60]!r} {why}" for row, name in zip(fixes.row, fixes.id, strict=True)}


def _possible(raw: RawTable, fixes: pd.DataFrame, track_format: TrackFormat) -> pd.DataFrame:
    """Keep one fix a time, by id and time, and none at which a mover cannot have been."""
    fixes = fixes.sort_values(["track", "time"], kind="stable")
    stops = not track_format.skip_bad_rows
    fast = f"would need over {track_format.max_speed_kmh:,g} km/h ({KEY}.max_speed_kmh)"
    wild = out_of_reach(fixes, track_format.max_speed_kmh)
    torn = fixes[wild.groupby(fixes.track).transform("mean") >= _MOST_LEFT_OUT]
    rest = _without(raw, fixes, _faults(torn, f"{fast} too often. If movers share an id, set {KEY}.columns.id"), stops)
    rest = _without(raw, rest, _faults(rest[wild[rest.index]], fast))
    if (repeated := rest.duplicated(["track", "time"])).any():
        raw.note(f"{repeated.sum():,} fixes repeat a time of their track; the first counts")
    rest = rest[~repeated]
    far = rest[astray(rest) & (not track_format.trust_coordinates)]
    return _without(raw, rest, _faults(far, f"dashes far off and back; {KEY}.trust_coordinates keeps it"), stops)


def clean_tracks(tracks: Path | pd.DataFrame, track_format: TrackFormat) -> FixTable:
    given = read_table(tracks, "the tracks", track_format, line_table)
    raw = flights.as_fixes(given) or given
    if not len(raw.cells):
        raise InputError(f"{raw.source}: there are no tracks")
    fixes, faults = _understood(raw, track_format)
    if raw is not given:  # a fault at one end is one of the whole flight
        fixes["row"] %= len(given.cells)
        early = dict.fromkeys(fixes.row[fixes.groupby("row").time.diff() <= pd.Timedelta(0)], _EARLY)
        faults = early | {fixes.row[at]: fault for at, fault in faults.items()}
    fixes = _without(raw, fixes, faults, not track_format.skip_bad_rows)
    unknown = fixes[nowhere(fixes) & (not track_format.trust_coordinates)]
    fixes = _without(raw, fixes, _faults(unknown, f"is at 0, 0; {KEY}.trust_coordinates keeps it"))
    fixes = _possible(raw, fixes if raw is given else flights.with_cruise(fixes), track_format)
    by_track = fixes.groupby("track")
    if len(low := fixes.id[(by_track.altitude_m.transform("count") == 0) & (usual_speed_kmh(fixes) > _FLYING_KMH)]):
        raw.note(f"as fast as aircraft, but with no altitudes, so at 0 m: {named(low.drop_duplicates())}")
    fixes["altitude_m"] = by_track.altitude_m.ffill().fillna(by_track.altitude_m.bfill()).fillna(0.0)
    demand_mbps = fixes.groupby("id").demand_mbps.max()
    if track_format.demand_mbps is not None:
        demand_mbps = demand_mbps.fillna(track_format.demand_mbps)
    return FixTable(fixes[list(_TYPES)].reset_index(drop=True), demand_mbps.dropna(), raw.notes, raw.source)


def named(ids: pd.Series | pd.Index) -> str:
    return first_ten([repr(name[:60]) for name in ids])


def paired(terminals: pd.DataFrame, tracks: FixTable) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return the terminals, with one more for each other track that has a demand; the fixes of them all; and notes."""
    source = tracks.source
    first = tracks.fixes.drop_duplicates("id")
    alone = first[~first.id.isin(terminals.id)]
    new = alone[["id", "lat", "lon"]].merge(tracks.demand_mbps.reset_index())
    left_out = alone.id[~alone.id.isin(new.id)]
    advice = f"Add a terminal of the same id, or set {KEY}.demand_mbps"
    if len(left_out) == len(first):
        raise InputError(f"{source}: no track has a terminal: {named(left_out)}. {advice}")
    notes = [f"{source}: left out, as they have no terminal: {named(left_out)}. {advice}"] if len(left_out) else []
    if len(new):
        notes.append(f"{source}: a terminal is added for each of {named(new.id)}")
        terminals = pd.concat([terminals, new], ignore_index=True)
        terminals = terminals.fillna(dict.fromkeys(terminals.select_dtypes(exclude="number"), ""))
    return terminals, tracks.fixes[~tracks.fixes.id.isin(left_out)].reset_index(drop=True), notes


def fixes_csv(fixes: pd.DataFrame) -> bytes:
    pyarrow.csv.write_csv(pa.Table.from_pandas(fixes, pa.schema(_TYPES), preserve_index=False), content := io.BytesIO())
    return content.getvalue()


def read_fixes(path: Path) -> pd.DataFrame:
    """Read a run's clean track file."""
    return read_clean_csv(path, "the tracks", _TYPES, list(_TYPES))
