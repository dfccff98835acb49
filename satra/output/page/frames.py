"""The steps that the page shows, however long the plan. A frame is a step at which the slider can stand."""

import math
from typing import NamedTuple

import numpy as np

from satra.arrays import Ints
from satra.model.beams import Placement
from satra.model.instance import Instance

_MOST_TIMES = 3_000  # along any chart
_MOST_BEAM_FRAMES = 900_000
_MOST_TERMINAL_FRAMES = 4_000_000
_MOST_BYTES = 12_000_000  # of the evenly spaced frames, packed
_FRAMES_AN_EXTRA = 4
_MOST_GATEWAY_BINS = 300_000


class Frames(NamedTuple):
    steps: Ints
    stride: int  # every nth step is among them


def _bytes_a_frame(instance: Instance, placement: Placement) -> int:
    """About what a frame packs to if little of it repeats."""
    directions = len(instance.directions)
    terminals = instance.terminals
    return (
        len(placement.number) * (8 + 4 * directions)
        + len(instance.constellation.names) * (13 + 8 * directions)
        + len(placement.beam) * 3 * directions
        + len(terminals.demand.profile) * 4
        + len(terminals.tracks.movers) * 17
        + _gateways(instance) * 4 * directions
    )


def _gateways(instance: Instance) -> int:
    return len(instance.gateways) if instance.scenario.feeder and instance.gateways is not None else 0


def frames_of(instance: Instance, placement: Placement, spells: list[range]) -> Frames:
    """Every nth step, and the first steps of the longest few of these spells that would otherwise have no frame."""
    steps = len(instance.steps)
    most_frames = min(
        _MOST_TIMES,
        _MOST_BEAM_FRAMES / (len(placement.number) + 3 * len(instance.constellation.names)),
        _MOST_TERMINAL_FRAMES / len(placement.beam),
        _MOST_BYTES / _bytes_a_frame(instance, placement),
    )
    stride = math.ceil(steps / most_frames)
    frames = set(range(0, steps, stride))
    room = len(frames) + math.ceil(len(frames) / _FRAMES_AN_EXTRA)
    for spell in sorted(spells, key=len, reverse=True):
        if len(frames) < room and frames.isdisjoint(spell):
            frames.add(spell.start)
    return Frames(np.array(sorted(frames)), stride)


def steps_a_bin(instance: Instance) -> int:
    """How many steps one point stands for in the charts of the network's totals."""
    return math.ceil(len(instance.steps) / min(_MOST_TIMES, _MOST_GATEWAY_BINS / max(_gateways(instance), 1)))
