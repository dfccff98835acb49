"""What changes for each terminal, and in the totals, when one run takes over from another."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from satra.checker.soundness import open_sound
from satra.geometry.earth import ground_km
from satra.geometry.tracks import active_edges
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import spectrum_of
from satra.operations.changes import CHANGES, Diff
from satra.output.run import Run
from satra.runs.stored import StoredRun

_FACTS = ["beam", "demand_mbps", "served_mbps"]
_SAME_PLACE_KM = 1e-3
_SAME_SHARE = 0.01


def _has_return_link(runs: tuple[StoredRun, StoredRun]) -> bool:
    return any(run.scenario.return_link for run in runs)


def _apart(before: pd.DataFrame, after: pd.DataFrame) -> np.ndarray:
    """Whether each row's `lat, lon` differ. A place differs from none."""
    one, other = (ground_km(*table[["lat", "lon"]].fillna(0).to_numpy(float).T) for table in (before, after))
    far = np.linalg.norm(one - other, axis=1) > _SAME_PLACE_KM
    return np.asarray(far | (before.lat.isna().to_numpy() != after.lat.isna().to_numpy()))


def _bands(run: StoredRun, beams: pd.Series, direction: str) -> pd.DataFrame:
    """The bands of each pair's beam, in kHz, since two runs may number their slots differently."""
    spectrum = spectrum_of(run.scenario, direction)
    table = run.table("frequency")
    if direction == RETURN:
        table = run.table("return_frequency") if run.scenario.return_link else table[:0]
    low_khz = spectrum.start_ghz * 1e6 + table.first_slot * spectrum.slot_mhz * 1e3
    table = table.assign(low_khz=low_khz.round(), high_khz=(low_khz + table.slots * spectrum.slot_mhz * 1e3).round())
    rows = beams.rename("beam").rename_axis("pair").reset_index().merge(table, on="beam")
    return rows[["pair", "start", "polarization", "low_khz", "high_khz"]].sort_values("start", kind="stable")


def _held_at(bands: pd.DataFrame, instants: pd.DataFrame) -> pd.DataFrame:
    """The band last held by each instant, or failing that the first to come."""
    last = pd.merge_asof(instants, bands, on="start", by="pair")
    return last.fillna(pd.merge_asof(instants, bands, on="start", by="pair", direction="forward"))


def _retuned(runs: tuple[StoredRun, StoredRun], pairs: pd.DataFrame, direction: str) -> pd.DataFrame:
    """By pair of beams: whether they differ where the plans meet, or at any time that both cover."""
    meet = pd.Timestamp(max(run.scenario.start for run in runs))
    part = min(run.scenario.start + run.scenario.horizon for run in runs)
    bands = [_bands(run, pairs[column], direction) for run, column in zip(runs, pairs.columns, strict=True)]
    times = [table.loc[(table.start > meet) & (table.start < part), ["pair", "start"]] for table in bands]
    at_meeting = pd.DataFrame({"pair": pairs.index, "start": meet}).astype({"start": bands[0].start.dtype})
    instants = pd.concat([at_meeting, *times]).drop_duplicates().sort_values("start", kind="stable")
    before, after = (_held_at(table, instants).drop(columns="start").set_index("pair").fillna(-1) for table in bands)
    differs = (before != after).groupby("pair").any()
    return pd.DataFrame({"polarization": differs.polarization, "band": differs.low_khz | differs.high_khz})


def _satellite_at(run: StoredRun, instant: pd.Timestamp) -> pd.Series:
    """By beam. At a plan's end this is the last satellite, and beyond it there is none."""
    table = run.table("schedule")
    at_end = instant == run.scenario.start + run.scenario.horizon
    rows = table.end == instant if at_end else (table.start <= instant) & (table.end > instant)
    return table[rows].set_index("beam").satellite


def _gateway_at(run: StoredRun, instant: pd.Timestamp) -> pd.Series:
    """The same for the gateway of its route."""
    if not run.scenario.feeder:
        return pd.Series(dtype=str)
    table = run.table("routes")
    ends = table.time + run.scenario.step
    at_end = instant == run.scenario.start + run.scenario.horizon
    return table[ends == instant if at_end else (table.time <= instant) & (ends > instant)].set_index("beam").gateway


def _beam_changes(runs: tuple[StoredRun, StoredRun], beams: pd.DataFrame) -> pd.DataFrame:
    """`beams` has each terminal's beam before and after, or -1."""
    pairs = beams.drop_duplicates().reset_index(drop=True)
    meet = pd.Timestamp(max(run.scenario.start for run in runs))
    sides = list(zip(runs, pairs.columns, strict=True))
    centres = [run.table("beams").set_index("beam").reindex(pairs[side]) for run, side in sides]
    follows = [pairs[side].isin(run.table("beam_tracks").beam if run.scenario.tracks else ()) for run, side in sides]

    def differs(at: Callable[[StoredRun, pd.Timestamp], pd.Series]) -> pd.Series:
        one, other = (at(run, meet).reindex(pairs[side]).reset_index(drop=True) for run, side in sides)
        return one.notna() & other.notna() & (one != other)

    changes = pairs.join(_retuned(runs, pairs, FORWARD)).assign(
        beam=pairs.before != pairs.after,
        centre=_apart(*centres) & ~(follows[0] & follows[1]),
        satellite=differs(_satellite_at),
        gateway=differs(_gateway_at),
        return_band=_retuned(runs, pairs, RETURN).any(axis=1) if _has_return_link(runs) else False,
    )
    return beams.merge(changes, on=["before", "after"], how="left").set_axis(beams.index).drop(columns=beams.columns)


def _off_track(runs: tuple[StoredRun, StoredRun], ids: pd.Index) -> np.ndarray:
    """By id: whether it moves in only one run, or is elsewhere at an instant at which both have it active."""
    tracks = [
        run.instance.terminals.tracks.of(pd.Index(run.instance.terminal_table.id).get_indexer(ids)) for run in runs
    ]
    times = [run.instance.axes(np.zeros(0, int)).times(np.arange(run.scenario.steps + 1)) for run in runs]
    both = (tracks[0].row >= 0) & (tracks[1].row >= 0)
    places_km = []
    for own, edges, others in zip(tracks, times, times[::-1], strict=True):
        km = np.where(active_edges(own.of(both).active_by_step())[..., None], own.km[own.row[both]], np.nan)
        places_km.append(km[:, edges.isin(others)])
    changed = (tracks[0].row >= 0) != (tracks[1].row >= 0)
    changed[both] = (np.linalg.norm(places_km[0] - places_km[1], axis=-1) > _SAME_PLACE_KM).any(axis=1)
    return np.asarray(changed)


def _active_s(run: StoredRun) -> pd.Series:
    """By id."""
    instance = run.instance
    return pd.Series(instance.terminals.tracks.active_steps() * instance.system().step_s, instance.terminal_table.id)


def _dishes(run: StoredRun) -> pd.DataFrame:
    """By id."""
    instance = run.instance
    transmit_w = instance.terminals.transmit_w if RETURN in instance.directions else np.nan
    return pd.DataFrame({"gain": instance.terminals.gain, "transmit_w": transmit_w}, instance.terminal_table.id)


def _own_changes(runs: tuple[StoredRun, StoredRun], before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    was, now = (table.served_mbps / table.get("mean_demand_mbps", table.demand_mbps) for table in (before, after))
    gain = now - was
    before_s, after_s = (_active_s(run)[before.index] for run in runs)
    old_dish, new_dish = (_dishes(run).loc[before.index] for run in runs)
    changes = {
        "site": _apart(before, after),
        "track": _off_track(runs, before.index),
        "demand": ~np.isclose(before.demand_mbps, after.demand_mbps),
        "dish": ((new_dish - old_dish).abs() > 1e-6 * old_dish).any(axis=1),
        "served_less": gain < -_SAME_SHARE,
        "served_more": gain > _SAME_SHARE,
        "dark": after.outage_s / after_s > before.outage_s / before_s + 1e-9,
    }
    return pd.DataFrame(changes, index=before.index)


def _sending(run: StoredRun, users: pd.DataFrame) -> pd.DataFrame:
    """By id. Without a return link no terminal asks to send."""
    if not (back := run.instance.directions.get(RETURN)):
        return pd.DataFrame({"return_mbps": 0.0, "return_served_mbps": 0.0, "share": np.nan}, users.index)
    mean_mbps = pd.Series(back.terminals.demand.mean_mbps, run.instance.terminal_table.id)
    return users[["return_mbps", "return_served_mbps"]].assign(share=users.return_served_mbps / mean_mbps)


def _return_changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    gain = after.share - before.share
    changes = {
        "return_demand": ~np.isclose(before.return_mbps, after.return_mbps),
        "return_served_less": gain < -_SAME_SHARE,
        "return_served_more": gain > _SAME_SHARE,
    }
    return pd.DataFrame(changes, index=before.index)


def compare(earlier: Path, later: Path) -> Diff:
    return differences((open_sound(earlier), open_sound(later)))


def differences(runs: tuple[StoredRun, StoredRun]) -> Diff:
    before, after = (run.table("users").set_index("id") for run in runs)
    ids = before.index.union(after.index, sort=False)
    both = before.index.intersection(after.index, sort=False)
    beams = pd.DataFrame({"before": before.beam[both], "after": after.beam[both]}).fillna(-1).astype(np.int64)
    changes = _own_changes(runs, before.loc[both], after.loc[both])
    facts = [before[_FACTS], after[_FACTS]]
    if len(both):
        changes = changes.join(_beam_changes(runs, beams))
    if _has_return_link(runs):
        sent = [_sending(run, users) for run, users in zip(runs, (before, after), strict=True)]
        facts = [own.join(more.drop(columns="share")) for own, more in zip(facts, sent, strict=True)]
        changes = changes.join(_return_changes(sent[0].loc[both], sent[1].loc[both]))
        sends = sent[0].return_mbps[both] + sent[1].return_mbps[both] > 0  # another notices no return band
        changes["return_band"] = changes.get("return_band", False) & sends
    changes = changes.reindex(index=ids, columns=list(CHANGES), fill_value=False)
    changes = changes.assign(added=~ids.isin(before.index), removed=~ids.isin(after.index))
    terminals = changes.join(facts[0].add_suffix("_before")).join(facts[1].add_suffix("_after"))
    one = Run(runs[0].folder)
    other = Run(runs[1].folder)
    totals = {
        name: (value, other.summary[name])
        for name, value in one.summary.items()
        if type(value) in (int, float) and type(other.summary.get(name)) in (int, float)
    }
    return Diff((one.path, other.path), totals, terminals)
