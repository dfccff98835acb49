"""What changes for each terminal, and in the totals, when one run takes over from another."""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from satra.checker.soundness import open_sound
from satra.geometry.earth import ground_km
from satra.geometry.tracks import active_edges
from satra.model.directions import FORWARD, PREFIXES, RATE_COLUMNS, RETURN
from satra.model.instance import spectrum_of
from satra.operations.changes import CHANGES, Diff
from satra.runs.slices import rows_during
from satra.runs.stored import StoredRun

Runs = tuple[StoredRun, StoredRun]  # before and after
_SAME_PLACE_KM = 1e-3
_SAME_SHARE = 0.01
_BAND = ["polarization", "low_khz", "high_khz"]


def _apart(before: pd.DataFrame, after: pd.DataFrame) -> np.ndarray:
    """Whether each row's `lat, lon` differ. A place differs from none."""
    one, other = (ground_km(*table[["lat", "lon"]].fillna(0).to_numpy(float).T) for table in (before, after))
    far = np.linalg.norm(one - other, axis=1) > _SAME_PLACE_KM
    return np.asarray(far | (before.lat.isna().to_numpy() != after.lat.isna().to_numpy()))


def _rows_at(run: StoredRun, name: str, step: int) -> pd.DataFrame:
    return run.table(name, rows_during(run.scenario, name, range(step, step + 1)))


def _step_at(run: StoredRun, instant: datetime) -> int:
    """The step that holds an instant, or the last one if the plan has ended by then."""
    return min((instant - run.scenario.start) // run.scenario.step, run.scenario.steps - 1)


def _bands(run: StoredRun, beams: pd.Series, direction: str, where: pc.Expression | None) -> pd.DataFrame:
    """Some rows of the bands of each pair's beam, in kHz, since two runs may number their slots differently."""
    spectrum = spectrum_of(run.scenario, direction)
    is_planned = direction in run.instance.directions
    name, where = (f"{PREFIXES[direction]}frequency", where) if is_planned else ("frequency", pc.scalar(False))
    table = run.table(name, where)
    low_khz = spectrum.start_ghz * 1e6 + table.first_slot * spectrum.slot_mhz * 1e3
    table = table.assign(low_khz=low_khz.round(), high_khz=(low_khz + table.slots * spectrum.slot_mhz * 1e3).round())
    rows = beams.rename("beam").rename_axis("pair").reset_index().merge(table, on="beam")
    return rows[["pair", "start", *_BAND]].sort_values("start", kind="stable")


def _held_at(run: StoredRun, beams: pd.Series, direction: str, instant: datetime) -> pd.DataFrame:
    """The band that each pair's beam last held by an instant, or failing that the first to come, or else -1."""
    step = _step_at(run, instant)
    rows = _bands(run, beams, direction, rows_during(run.scenario, "frequency", range(step, step + 1)))
    if len(without := beams[~beams.index.isin(rows.pair) & (beams >= 0)]):
        rows = pd.concat([rows, _bands(run, without, direction, pc.field("beam").isin(without.to_numpy()))])
    last = rows[rows.start <= instant].drop_duplicates("pair", keep="last")
    return pd.concat([last, rows]).drop_duplicates("pair").set_index("pair")[_BAND].reindex(beams.index, fill_value=-1)


def _overlap(runs: Runs) -> Iterator[pc.Expression]:
    """The conditions on the rows that begin within the time that both plans cover, for one slice after another."""
    meet = max(run.scenario.start for run in runs)
    part = min(run.scenario.start + run.scenario.horizon for run in runs)
    seams = {run.scenario.start + steps.stop * run.scenario.step for run in runs for steps in run.instance.slices}
    start = pc.field("start")
    for first, end in pairwise([meet, *sorted(seam for seam in seams if meet < seam <= part)]):
        yield (start > pa.scalar(meet)) & (start >= pa.scalar(first)) & (start < pa.scalar(end))


def _carried_on(held: pd.DataFrame, later: pd.DataFrame, instants: pd.DataFrame) -> pd.DataFrame:
    """The band at each of some pairs' instants: the last of the `later` rows by then, or else the one that was held."""
    found = pd.merge_asof(instants, later, on="start", by="pair")[_BAND].to_numpy(float)
    return pd.DataFrame(np.where(np.isnan(found), held.to_numpy(float)[instants.pair], found), instants.pair, _BAND)


def _retuned(runs: Runs, pairs: pd.DataFrame, direction: str) -> pd.DataFrame:
    """Whether each pair of beams differs in its band where the plans meet, or at any time that both cover."""
    meet = max(run.scenario.start for run in runs)
    sides = [(run, pairs[column]) for run, column in zip(runs, pairs.columns, strict=True)]
    held = [_held_at(run, beams, direction, meet).astype(float) for run, beams in sides]
    differs = held[0] != held[1]
    for where in _overlap(runs):
        bands = [_bands(run, beams, direction, where) for run, beams in sides]
        instants = pd.concat(bands)[["pair", "start"]].sort_values("start", kind="stable")
        before, after = (_carried_on(*side, instants) for side in zip(held, bands, strict=True))
        differs |= (before != after).groupby("pair").any().reindex(pairs.index, fill_value=False)
        for own, now in zip(held, (before, after), strict=True):
            own.update(now.groupby("pair").last())
    return pd.DataFrame({"polarization": differs.polarization, "band": differs.low_khz | differs.high_khz})


def _serving_at(run: StoredRun, kind: str, instant: datetime) -> pd.Series:
    """Each beam's `satellite` or `gateway`. At a plan's end this is the last one, and beyond it there is none."""
    scenario = run.scenario
    if instant > scenario.start + scenario.horizon or (kind == "gateway" and not scenario.feeder):
        return pd.Series(dtype=str)
    rows = _rows_at(run, "schedule" if kind == "satellite" else "routes", _step_at(run, instant))
    return rows.set_index("beam")[kind]


def _beam_changes(runs: Runs, beams: pd.DataFrame) -> pd.DataFrame:
    """The changes that come from each terminal's beam. `beams` has that beam before and after, or -1."""
    pairs = beams.drop_duplicates().reset_index(drop=True)
    meet = max(run.scenario.start for run in runs)
    sides = list(zip(runs, pairs.columns, strict=True))
    centres = [run.table("beams").set_index("beam").reindex(pairs[side]) for run, side in sides]
    moving = [_rows_at(run, "beam_tracks", 0).beam if run.scenario.tracks else () for run in runs]
    follows = [pairs[side].isin(numbers) for side, numbers in zip(pairs.columns, moving, strict=True)]
    changes = pairs.join(_retuned(runs, pairs, FORWARD))
    changes["beam"] = pairs.before != pairs.after
    changes["centre"] = _apart(*centres) & ~(follows[0] & follows[1])
    for kind in ("satellite", "gateway"):
        one, other = (_serving_at(run, kind, meet).reindex(pairs[side]).reset_index(drop=True) for run, side in sides)
        changes[kind] = one.notna() & other.notna() & (one != other)
    if any(RETURN in run.instance.directions for run in runs):
        changes["return_band"] = _retuned(runs, pairs, RETURN).any(axis=1)
    return beams.merge(changes, on=["before", "after"], how="left").set_axis(beams.index).drop(columns=beams.columns)


def _off_track(runs: Runs, ids: pd.Index) -> np.ndarray:
    """Whether each terminal moves in only one run, or is elsewhere at an instant at which both have it active."""
    rows = [pd.Index(run.instance.terminal_table.id).get_indexer(ids) for run in runs]
    tracks = [run.instance.terminals.tracks.of(own) for run, own in zip(runs, rows, strict=True)]
    times = [run.instance.axes(np.zeros(0, int)).times(np.arange(run.scenario.steps + 1)) for run in runs]
    both = (tracks[0].row >= 0) & (tracks[1].row >= 0)
    places_km = []
    for own, edges, others in zip(tracks, times, times[::-1], strict=True):
        km = np.where(active_edges(own.of(both).active_by_step())[..., None], own.km[own.row[both]], np.nan)
        places_km.append(km[:, edges.isin(others)])
    changed = (tracks[0].row >= 0) != (tracks[1].row >= 0)
    changed[both] = (np.linalg.norm(places_km[0] - places_km[1], axis=-1) > _SAME_PLACE_KM).any(axis=1)
    return np.asarray(changed)


def _own_facts(run: StoredRun, users: pd.DataFrame) -> pd.DataFrame:
    """Each terminal's dish, and the share of its active time in which it is dark."""
    instance = run.instance
    terminals = instance.terminals
    ids = instance.terminal_table.id
    transmit_w = terminals.transmit_w if RETURN in instance.directions else np.nan
    dark_share = users.outage_s / pd.Series(terminals.tracks.active_steps() * run.scenario.step.total_seconds(), ids)
    return pd.DataFrame({"gain": terminals.gain, "transmit_w": transmit_w}, ids).assign(dark_share=dark_share)


def _own_changes(runs: Runs, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    was, now = (_own_facts(run, users).loc[before.index] for run, users in zip(runs, (before, after), strict=True))
    changes = {
        "site": _apart(before, after),
        "track": _off_track(runs, before.index),
        "dish": ((now - was).abs() > 1e-6 * was)[["gain", "transmit_w"]].any(axis=1),
        "dark": now.dark_share > was.dark_share + 1e-9,
    }
    return pd.DataFrame(changes, index=before.index)


def _service(run: StoredRun, users: pd.DataFrame, direction: str) -> tuple[pd.DataFrame, pd.Series]:
    """Each terminal's rates asked and served, and its share served. In a direction that a run lacks, it asks none."""
    columns = [RATE_COLUMNS[direction], f"{PREFIXES[direction]}served_mbps"]
    if not (own := run.instance.directions.get(direction)):
        return pd.DataFrame(0.0, users.index, columns), pd.Series(np.nan, users.index)
    return users[columns], users[columns[1]] / pd.Series(own.terminals.demand.mean_mbps, run.instance.terminal_table.id)


def compare(earlier: Path, later: Path) -> Diff:
    return differences((open_sound(earlier), open_sound(later)))


def differences(runs: Runs) -> Diff:
    before, after = (run.table("users").set_index("id") for run in runs)
    ids = before.index.union(after.index, sort=False)
    both = before.index.intersection(after.index, sort=False)
    beams = pd.DataFrame({"before": before.beam[both], "after": after.beam[both]}).fillna(-1).astype(np.int64)
    changes = _own_changes(runs, before.loc[both], after.loc[both])
    facts = [before[["beam"]], after[["beam"]]]
    if len(both):
        changes = changes.join(_beam_changes(runs, beams))
    for direction in dict.fromkeys(name for run in runs for name in run.instance.directions):
        prefix = PREFIXES[direction]
        was, old_share = _service(runs[0], before, direction)
        now, new_share = _service(runs[1], after, direction)
        facts = [facts[0].join(was), facts[1].join(now)]
        old_mbps, new_mbps = (rates.loc[both, RATE_COLUMNS[direction]] for rates in (was, now))
        gain = new_share[both] - old_share[both]
        changes[f"{prefix}demand"] = ~np.isclose(old_mbps, new_mbps)
        changes[f"{prefix}served_less"] = gain < -_SAME_SHARE
        changes[f"{prefix}served_more"] = gain > _SAME_SHARE
        if direction == RETURN:  # a terminal that never sends notices no return band
            changes["return_band"] = changes.get("return_band", False) & (old_mbps + new_mbps > 0)
    changes = changes.reindex(index=ids, columns=list(CHANGES), fill_value=False)
    changes = changes.assign(added=~ids.isin(before.index), removed=~ids.isin(after.index))
    terminals = changes.join(facts[0].add_suffix("_before")).join(facts[1].add_suffix("_after"))
    old, new = (run.manifest["summary"] for run in runs)
    numbers = [name for name in old if {type(old[name]), type(new.get(name))} <= {int, float}]
    totals = {name: (old[name], new[name]) for name in numbers}
    return Diff((runs[0].folder.resolve(), runs[1].folder.resolve()), totals, terminals)
