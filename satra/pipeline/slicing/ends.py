"""What a window takes over from the neighbours that are solved, as a night takes over from the last."""

from dataclasses import replace

import numpy as np
import pandas as pd

from satra.model.boundary import Boundary, Claims, HeldBands
from satra.model.directions import FORWARD
from satra.model.feeder import FeederLinks
from satra.pipeline.slicing.windows import Window
from satra.pipeline.stage import Stage
from satra.pipeline.stages import ROUTING, SCHEDULING
from satra.runs import convert
from satra.runs.intervals import within
from satra.runs.slices import Slice

Ends = dict[str, pd.DataFrame]  # by table: the neighbours' rows at the window's margins, and at least one step's


def tables_at_ends(stage: Stage) -> tuple[str, ...]:
    return {SCHEDULING: ("schedule",), ROUTING: ("feeder_links", "routes")}.get(stage, (stage.name,))


def _with_satellites(boundary: Boundary, part: Slice, ends: Ends) -> Boundary:
    held = convert.read_schedule(part.plan.axes, ends["schedule"]).satellite
    return replace(boundary, held=held if boundary.held is None else np.where(held >= 0, held, boundary.held))


def _with_bands(boundary: Boundary, part: Slice, window: Window, direction: str, rows: pd.DataFrame) -> Boundary:
    steps = part.instance.steps
    is_settled = (steps < window.own.start) & window.held_before | (steps >= window.own.stop) & window.held_after
    held = HeldBands(convert.read_bands(part.plan.axes, rows), np.broadcast_to(is_settled, part.plan.axes.shape))
    claims = replace(boundary.claims.get(direction, Claims()), held=held)
    return replace(boundary, claims={**boundary.claims, direction: claims})


def _with_links(boundary: Boundary, part: Slice, window: Window, ends: Ends) -> Boundary:
    """It starts from the links and routes just before it, and leans toward the links just after it."""
    axes = part.plan.axes
    feeder = part.instance.feeder
    assert feeder is not None

    def at(step: int, name: str) -> pd.DataFrame:
        return within(ends[name], *axes.times(np.array([step, step + 1]))).assign(time=axes.start)

    boundary = replace(boundary, held_links=convert.read_feeder_links(axes, feeder, at(-1, "feeder_links")).gateway[0])
    if "routes" in ends:
        boundary = replace(boundary, held_gateways=convert.read_routes(axes, feeder, at(-1, "routes")).gateway[:, 0])
    if window.held_after and not (boundary.feeder_links and (boundary.feeder_links.gateway >= 0).any()):
        after = convert.read_feeder_links(axes, feeder, at(axes.steps, "feeder_links"))
        boundary = replace(boundary, feeder_links=FeederLinks._make(one[:1].repeat(axes.steps, 0) for one in after))
    return boundary


def with_staggered_margins(boundary: Boundary, part: Slice, window: Window) -> Boundary:
    """Each beam comes in and leaves at a step of its own in the open margins.

    Beams that all began together would all hand over one pass later, which is just where the seam is.
    """
    steps = part.instance.steps
    own = window.own
    share = np.random.default_rng(own.start).random((2, len(part.plan.axes.beams), 1))
    is_open = (
        steps[0] > 0 and not window.held_before,
        steps[-1] + 1 < len(part.outline.instance.steps) and not window.held_after,
    )
    early = steps < steps[0] + np.floor(share[0] * (own.start - steps[0]))
    late = steps > steps[-1] - np.floor(share[1] * (steps[-1] + 1 - own.stop))
    return replace(boundary, unasked=early & is_open[0] | late & is_open[1])


def with_ends(boundary: Boundary, stage: Stage, part: Slice, window: Window, ends: Ends) -> Boundary:
    if stage is SCHEDULING:
        return _with_satellites(boundary, part, ends)
    if stage is ROUTING:
        return _with_links(boundary, part, window, ends)
    return _with_bands(boundary, part, window, stage.direction or FORWARD, ends[stage.name])
