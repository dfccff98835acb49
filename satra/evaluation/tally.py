"""All that a run's summary and its tables of service need of a plan, as sums over the steps of its slices."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.bound.sent import return_bound_percent
from satra.bound.served import placement_bound_percent, upper_bound_percent
from satra.evaluation.causes.sending import SendingCauses
from satra.evaluation.causes.shortfall import Shortfall, Totals
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.more import what_more_would_buy
from satra.evaluation.usage import Usage, usage_of
from satra.model.directions import FORWARD
from satra.model.plan import spans
from satra.model.search import ParallelMap, inline_map
from satra.model.sums import Sums
from satra.runs.intervals import joined
from satra.runs.tables import REASONS

_SPELL_MERGES = {"least_served_mbps": "min"} | dict.fromkeys(REASONS, "sum")


@dataclass(frozen=True, eq=False)
class Weakness(Sums):
    """The terminals for which no waveform closes."""

    silent_steps: Ints
    needed_w: Floats = field(metadata={"merge": np.maximum})


@dataclass(frozen=True, eq=False)
class DirectionTally(Sums):
    totals: Totals
    bounds_mbps_steps: dict[str, float]  # by the summary's name for each
    weakness: Weakness | None  # on the return link
    # The spells of a missed commitment, each with its `terminal`, its least rate, and its steps by reason.
    missed: pd.DataFrame = field(metadata={"merge": partial(joined, key="terminal", merges=_SPELL_MERGES)})


@dataclass(frozen=True, eq=False)
class Tally(Sums):
    directions: dict[str, DirectionTally]
    usage: Usage
    more_mbps_steps: dict[str, float]  # what a tenth more of each resource would serve


def _bounds_percent(evaluation: Evaluation, parallel_map: ParallelMap) -> dict[str, float]:
    instance = evaluation.instance
    beams = evaluation.plan.beams
    is_forward = evaluation.direction.name == FORWARD
    bound = upper_bound_percent if is_forward else return_bound_percent
    percent = bound(instance, parallel_map, evaluation.served_percent)
    figures = {"upper_bound_percent": percent}
    if is_forward and instance.forward.payloads.loosest.max_beams < len(beams.number):
        figures["placement_bound_percent"] = min(percent, placement_bound_percent(instance, beams, parallel_map))
        if instance.scenario.placement.method == "single":  # the scenario leaves no other beams to choose
            figures["upper_bound_percent"] = figures["placement_bound_percent"]
    return figures


def _missed_spells(shortfall: Shortfall) -> pd.DataFrame:
    evaluation = shortfall.evaluation
    axes = evaluation.plan.axes
    terminal = np.flatnonzero(evaluation.service.missed_steps)
    missed, served_mbps = evaluation.missed(terminal)
    reason = np.stack([shortfall.reasons(step, terminal) for step in range(axes.steps)], axis=1)
    at, first, end = spans(missed)
    spell = np.repeat(np.arange(len(at)), end - first)
    least_mbps = np.full(len(at), np.inf)
    np.minimum.at(least_mbps, spell, served_mbps[missed])
    steps = {name: np.bincount(spell[reason[missed] == one], minlength=len(at)) for one, name in enumerate(REASONS)}
    when = {"start": axes.times(first), "end": axes.times(end)}
    return pd.DataFrame({"terminal": terminal[at], **when, "least_served_mbps": least_mbps, **steps})


def _direction_tally(shortfall: Shortfall, parallel_map: ParallelMap) -> DirectionTally:
    bounds_percent = _bounds_percent(shortfall.evaluation, parallel_map)
    asked_mbps_steps = float(shortfall.evaluation.service.demand_mbps_steps.sum())
    causes = shortfall.causes
    return DirectionTally(
        totals=shortfall.totals,
        bounds_mbps_steps={name: percent / 100 * asked_mbps_steps for name, percent in bounds_percent.items()},
        weakness=Weakness(causes.silent_steps, causes.needed_w) if isinstance(causes, SendingCauses) else None,
        missed=_missed_spells(shortfall),
    )


def tally_of(shortfalls: list[Shortfall], parallel_map: ParallelMap = inline_map) -> Tally:
    """`shortfalls` is by direction."""
    forward = shortfalls[0]
    steps = forward.evaluation.plan.axes.steps
    return Tally(
        directions={one.direction.name: _direction_tally(one, parallel_map) for one in shortfalls},
        usage=usage_of(forward.evaluation),
        more_mbps_steps={name: mbps * steps for name, mbps in what_more_would_buy(forward).items()},
    )
