"""What changes for each terminal, and in the totals, when one run takes over from another."""

from pathlib import Path

import numpy as np
import pandas as pd

from satra.checker.soundness import open_sound
from satra.geometry.earth import ground_km
from satra.geometry.tracks import active_edges
from satra.model.directions import FORWARD, PREFIXES, RATE_COLUMNS, RETURN
from satra.model.instance import spectrum_of
from satra.operations.changes import CHANGES, Diff
from satra.runs.stored import StoredRun

Runs = tuple[StoredRun, StoredRun]  # before and after
_SAME_PLACE_KM = 1e-3
_SAME_SHARE = 0.01


def _apart(before: pd.DataFrame, after: pd.DataFrame) -> np.ndarray:
    """Whether each row's `lat, lon` differ. A place differs from none."""
    one, other = (ground_km(*table[["lat", "lon"]].fillna(0).to_numpy(float).T) for table in (before, after))
    far = np.linalg.norm(one - other, axis=1) > _SAME_PLACE_KM
    return np.asarray(far | (before.lat.isna().to_numpy() != after.lat.isna().to_numpy()))


def _bands(run: StoredRun, beams: pd.Series, direction: str) -> pd.DataFrame:
    """The bands of each pair's beam, in kHz, since two runs may number their slots differently."""
    spectrum = spectrum_of(run.scenario, direction)
    is_planned = direction in run.instance.directions
    table = run.table(f"{PREFIXES[direction]}frequency") if is_planned else run.table("frequency")[:0]
    low_khz = spectrum.start_ghz * 1e6 + table.first_slot * spectrum.slot_mhz * 1e3
    table = table.assign(low_khz=low_khz.round(), high_khz=(low_khz + table.slots * spectrum.slot_mhz * 1e3).round())
    rows = beams.rename("beam").rename_axis("pair").reset_index().merge(table, on="beam")
    return rows[["pair", "start", "polarization", "low_khz", "high_khz"]].sort_values("start", kind="stable")


def _held_at(bands: pd.DataFrame, instants: pd.DataFrame) -> pd.DataFrame:
    """The band last held by each instant, or failing that the first to come."""
    last = pd.merge_asof(instants, bands, on="start", by="pair")
    return last.fillna(pd.merge_asof(instants, bands, on="start", by="pair", direction="forward"))


def _retuned(runs: Runs, pairs: pd.DataFrame, direction: str) -> pd.DataFrame:
    """Whether each pair of beams differs in its band where the plans meet, or at any time that both cover."""
    meet = pd.Timestamp(max(run.scenario.start for run in runs))
    part = min(run.scenario.start + run.scenario.horizon for run in runs)
    bands = [_bands(run, pairs[column], direction) for run, column in zip(runs, pairs.columns, strict=True)]
    times = [table.loc[(table.start > meet) & (table.start < part), ["pair", "start"]] for table in bands]
    at_meeting = pd.DataFrame({"pair": pairs.index, "start": meet}).astype({"start": bands[0].start.dtype})
    instants = pd.concat([at_meeting, *times]).drop_duplicates().sort_values("start", kind="stable")
    before, after = (_held_at(table, instants).drop(columns="start").set_index("pair").fillna(-1) for table in bands)
    differs = (before != after).groupby("pair").any()
    return pd.DataFrame({"polarization": differs.polarization, "band": differs.low_khz | differs.high_khz})


def _serving_at(run: StoredRun, kind: str, instant: pd.Timestamp) -> pd.Series:
    """Each beam's `satellite` or `gateway`. At a plan's end this is the last one, and beyond it there is none."""
    if kind == "satellite":
        table = run.table("schedule")
    elif run.scenario.feeder:
        table = run.table("routes").assign(start=lambda rows: rows.time, end=lambda rows: rows.time + run.scenario.step)
    else:
        return pd.Series(dtype=str)
    at_end = instant == run.scenario.start + run.scenario.horizon
    rows = table.end == instant if at_end else (table.start <= instant) & (table.end > instant)
    return table[rows].set_index("beam")[kind]


def _beam_changes(runs: Runs, beams: pd.DataFrame) -> pd.DataFrame:
    """The changes that come from each terminal's beam. `beams` has that beam before and after, or -1."""
    pairs = beams.drop_duplicates().reset_index(drop=True)
    meet = pd.Timestamp(max(run.scenario.start for run in runs))
    sides = list(zip(runs, pairs.columns, strict=True))
    centres = [run.table("beams").set_index("beam").reindex(pairs[side]) for run, side in sides]
    follows = [pairs[side].isin(run.table("beam_tracks").beam if run.scenario.tracks else ()) for run, side in sides]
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
    dark_share = users.outage_s / pd.Series(terminals.tracks.active_steps() * instance.system().step_s, ids)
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
