"""Figures 9 and 12 of Pachler et al., "Static beam placement and frequency plan algorithms for LEO constellations"."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from satra.model.instance import Instance
from satra.model.plan import Bands, Plan, Schedule
from satra.model.search import Search
from satra.model.system import System
from satra.pipeline.groups import satellite_groups, schedules_by_group
from satra.pipeline.stages import FREQUENCY
from satra.reproduce.lab import Exhibit, Lab

_SHARES_OF_BEAMS = (0.2, 0.4, 0.6, 0.8, 1.0)
_PAPER_UNASSIGNED_PERCENT = {"first_fit": 2.3, "recolor": 2.5, "random": 7.0}
_PAPER_OCCUPANCY = {"satellites_in_use": 1369, "under_a_tenth_full": 600}  # its text says "almost 600"
_TENTHS = 10


def _scaling_figure(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    cost, unassigned = figure.subplots(1, 2)
    for method, own in table.groupby("method", sort=False):
        (line,) = cost.plot(own.beams, own.cpu_s, "o-", label=method)
        unassigned.plot(own.beams, own.beams_without_band, "o-", color=line.get_color())
        unassigned.plot(own.beams, own.beams * own.paper_unassigned_percent / 100, "x", color=line.get_color())
    cost.set(xlabel="Beams", ylabel="CPU seconds", ylim=(0, None))
    cost.legend()
    unassigned.set(xlabel="Beams", ylabel="Beams with no band", title="Ours, and the paper's share (crosses)")
    return figure


def scaling(lab: Lab, instance: Instance, plan: Plan) -> Exhibit:
    serving = schedules_by_group(instance, plan, satellite_groups(instance, plan), lab.map)
    whole = FREQUENCY.problem(instance, plan)
    rank = np.random.default_rng(lab.seed).permutation(len(plan.beams.number))
    rows = []
    for done, share in enumerate(_SHARES_OF_BEAMS, 1):
        taken = rank < share * len(rank)
        problem = replace(whole, group_schedules=[Schedule(np.where(taken[:, None], one, -1)) for one in serving])
        for method, paper_percent in _PAPER_UNASSIGNED_PERCENT.items():
            choice = FREQUENCY.choose(method, objective="bandwidth", groups=True)
            began_s = time.thread_time()
            slots = choice.solve(problem, Search(lab.seed)).solution.slots.max(axis=1)[taken]
            row = {"beams": len(slots), "method": method, "cpu_s": time.thread_time() - began_s}
            row |= {"beams_without_band": int((slots == 0).sum()), "unassigned_percent": 100 * np.mean(slots == 0)}
            paper = {"paper_unassigned_percent": paper_percent if share == 1 else np.nan}
            rows.append(row | paper | {"channels_a_beam": slots.mean()})
        lab.progress(done / len(_SHARES_OF_BEAMS))
    table = pd.DataFrame(rows).round(3)
    notes = (
        "Each case is a random share of the beams, and holds the smaller ones. The seconds are those of the search\n"
        "for the allocation factor, without the groups' schedules. The paper's `recolor` takes 25% longer than its\n"
        "`first_fit`. A beam's channels shrink with that factor before any beam goes without."
    )
    return Exhibit("scaling", "Figure 9: cost and beams left out, by size", table, notes, _scaling_figure(table))


def _beams_by_channel(system: System, bands: Bands) -> pd.Series:
    """How many beams hold each channel in their first band."""
    beams = np.arange(len(bands.slots))
    step = (bands.slots > 0).argmax(axis=1)
    above_first = np.arange(system.spectrum.slots) - bands.first_slot[beams, step, None]
    holds = (above_first >= 0) & (above_first < bands.slots[beams, step, None])
    return pd.Series(holds.sum(axis=0), index=pd.RangeIndex(1, system.spectrum.slots + 1, name="channel"))


def _satellites_by_occupancy(system: System, schedule: Schedule, bands: Bands) -> pd.Series:
    """The count of satellites in each tenth of occupancy as the plan begins. A full one is in the last."""
    lit = bands.slots[:, 0] > 0
    held = np.bincount(schedule.satellite[lit, 0], bands.slots[lit, 0]).astype(np.int64)
    tenth = np.minimum(held[held > 0] * _TENTHS // system.satellite_slots, _TENTHS - 1)
    return pd.Series(np.bincount(tenth, minlength=_TENTHS), index=pd.RangeIndex(0, 100, 10, name="from_percent"))


def histograms(system: System, plans: Mapping[str, tuple[Schedule, Bands]]) -> list[Exhibit]:
    channels = pd.DataFrame({name: _beams_by_channel(system, bands) for name, (_, bands) in plans.items()})
    occupancy = pd.DataFrame({name: _satellites_by_occupancy(system, *plan) for name, plan in plans.items()})
    figure = Figure(figsize=(11, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    channels.plot.bar(ax=left, rot=0, xlabel="Channel", ylabel="Beams that hold it", legend=False)
    tenths = occupancy.rename(index=lambda percent: f"{percent}+")
    tenths.plot.bar(ax=right, rot=0, xlabel="Channels in use, %", ylabel="Satellites with a beam")
    in_use = pd.DataFrame({"satellites_in_use": occupancy.sum(), "under_a_tenth_full": occupancy.iloc[0]})
    in_use.loc["the paper's first_fit"] = pd.Series(_PAPER_OCCUPANCY)
    notes = "The paper finds the first and the last channel the most used. Our first fit always looks from the first."
    return [
        Exhibit("channels", "Figure 12A: the beams that hold each channel", channels.reset_index(), notes, figure),
        Exhibit("occupancy", "Figure 12B: satellites by the share of their channels in use", occupancy.reset_index()),
        Exhibit("satellites_in_use", "The same, as the paper's text gives it", in_use.reset_index(names="method")),
    ]
