"""The rule on when a beam may change its band, within a slice and from one slice to the next."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from satra.arrays import Bools, Ints
from satra.checker.faults import Finding, found_in
from satra.model.axes import Axes
from satra.model.plan import Bands, Plan

_NONE = -1


class _End(NamedTuple):
    """The hold in which each beam begins or ends some steps. A hold is the time for which a band must be kept."""

    holder: Ints  # its satellite, or 0 if the satellite makes no difference; -1 if it has none
    band: Ints  # as one number: the first or last that it has in that hold, or -1
    time: pd.DatetimeIndex  # of that band


def _where(condition: Bools, one: _End, other: _End) -> _End:
    """The first end, with the other's band where the condition holds."""
    return _End(one.holder, np.where(condition, other.band, one.band), one.time.where(~condition, other.time))


def _findings(retune: str, beams: Ints, times: pd.DatetimeIndex) -> list[Finding]:
    rows = pd.DataFrame({"beam": beams, "time": times})
    return found_in("beam retunes", rows, np.ones(len(rows)), f"its band changes, under retune: {retune}")


@dataclass(frozen=True, eq=False)
class Retunes:
    """The retunes that break the rule in some steps. Those of two spans add up, with any at the seam."""

    retune: str
    beams: Ints
    findings: list[Finding]
    first: _End
    last: _End
    unbroken: Bools  # by beam: these steps are all one hold

    def __add__(self, later: Self) -> "Retunes":
        goes_on = (self.last.holder >= 0) & (self.last.holder == later.first.holder)
        changes = goes_on & (np.minimum(self.last.band, later.first.band) >= 0) & (self.last.band != later.first.band)
        return Retunes(
            retune=self.retune,
            beams=self.beams,
            findings=self.findings
            + _findings(self.retune, self.beams[changes], later.first.time[changes])
            + later.findings,
            first=_where(goes_on & self.unbroken & (self.first.band == _NONE), self.first, later.first),
            last=_where(goes_on & later.unbroken & (later.last.band == _NONE), later.last, self.last),
            unbroken=goes_on & self.unbroken & later.unbroken,
        )


def _end(axes: Axes, holder: Ints, hold: Ints, band: Ints, order: Ints) -> _End:
    """The end at which this order of the steps begins."""
    step = order[((hold == hold[:, order[:1]]) & (band >= 0))[:, order].argmax(axis=1)]
    beam = np.arange(len(step))
    own = np.where(hold[beam, step] == hold[:, order[0]], band[beam, step], _NONE)
    return _End(holder[:, order[0]].copy(), own, axes.times(step))


def retunes_in(plan: Plan, bands: Bands, retune: str) -> Retunes:
    axes = plan.axes
    holder = (
        plan.schedule.satellite if retune == "at_handover" else np.full(axes.shape, 0 if retune == "never" else _NONE)
    )
    hold = np.cumsum(np.diff(holder, axis=1, prepend=-1) != 0, axis=1)
    code = (bands.polarization.astype(np.int64) << 40) + (bands.first_slot.astype(np.int64) << 20) + bands.slots
    band = np.where((bands.slots > 0) & (holder >= 0), code, _NONE)
    beam, step = at = np.nonzero(band >= 0)
    changes = 1 + np.flatnonzero((np.diff(beam) == 0) & (np.diff(hold[at]) == 0) & (np.diff(band[at]) != 0))
    findings = _findings(retune, axes.beams[beam[changes]], axes.times(step[changes]))
    steps = np.arange(axes.steps)
    first, last = (_end(axes, holder, hold, band, order) for order in (steps, steps[::-1]))
    return Retunes(retune, axes.beams, findings, first, last, hold[:, 0] == hold[:, -1])
