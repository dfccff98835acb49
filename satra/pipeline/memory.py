"""Estimates a plan's memory, and refuses one that this machine cannot hold.

The costs are the growth of the peak in measured plans, rounded down, so that a plan that fits is not refused. They are
those of one slice, or of the whole horizon for work that cannot be cut.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from satra.arrays import Floats
from satra.errors import InputError
from satra.geometry.visibility import covered_steps
from satra.model.instance import Instance
from satra.model.slices import is_gap, most_searched_steps
from satra.stages.placement.problem import nadir_radius_km

_BYTES_TO_START = 400e6  # for the libraries and the kernels
_BYTES_A_TERMINAL = 1000
_BYTES_A_TERMINAL_STEP = 1
_BYTES_A_COMMITTED_STEP = 24
_BYTES_A_DARK_BEAM_STEP = 150
_BYTES_A_SERVED_BEAM_STEP = 600
_BYTES_A_SEARCHED_BEAM_STEP = 350  # while bands that never retune are chosen
_BYTES_A_WORKER = 1e9
_CELL_RADII = 3.0  # a cell is wider than a beam, so the cells with terminals are fewer than the beams
_SAMPLED_BEAMS = 200
_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
_LIMIT_FILES = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}  # by a group's controller


def _group_limits() -> Iterator[str]:
    """What Linux states for this process's control groups, as a container, systemd or SLURM sets them."""
    for line in _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.is_file() else ():
        _, controller, group = line.split(":", 2)
        if controller in _LIMIT_FILES:
            mount, name = _LIMIT_FILES[controller]
            own = Path(group.lstrip("/"))
            paths = (_GROUPS / mount / folder / name for folder in (own, *own.parents))
            yield from (path.read_text().strip() for path in paths if os.access(path, os.R_OK))


def machine_bytes() -> int:
    """The machine's memory and swap, or the limit on this process if that is less."""
    whole: int = psutil.virtual_memory().total + psutil.swap_memory().total
    return min([whole, *(int(text) for text in _group_limits() if text.isdecimal())])


def _needed_bytes(instance: Instance, steps: int, beams: float, served_share: float) -> float:
    """`instance` is the plan's or a sample of it, and so many steps are held at once."""
    terminals = len(instance.terminal_table)
    committed = int(np.count_nonzero(instance.terminals.demand.committed_mbps))
    beam_step = served_share * _BYTES_A_SERVED_BEAM_STEP + (1 - served_share) * _BYTES_A_DARK_BEAM_STEP
    step = terminals * _BYTES_A_TERMINAL_STEP + committed * _BYTES_A_COMMITTED_STEP + beams * beam_step
    held = steps * (step + instance.sky.knots_km.nbytes / instance.sky.steps)
    if any(link.retune == "never" for link in instance.directions.values()):
        searched_steps = min(instance.scenario.steps, most_searched_steps(int(beams)))
        held = max(held, searched_steps * beams * served_share * _BYTES_A_SEARCHED_BEAM_STEP)
    return _BYTES_TO_START + terminals * _BYTES_A_TERMINAL + held


def require_room_for_beams(instance: Instance, centres_km: Floats, whole_for: str | None = None) -> None:
    """`whole_for` names the key or the command for which the whole horizon is held."""
    steps = instance.scenario.steps if whole_for else max(map(len, instance.slices))
    most = machine_bytes()
    if _needed_bytes(instance, steps, len(centres_km), 1.0) <= most:
        return
    sample_km = np.ascontiguousarray(centres_km[:: len(centres_km) // _SAMPLED_BEAMS + 1])
    covered = covered_steps(instance.sky, instance.power_w > 0, sample_km)[:, ~is_gap(instance.steps)]
    covered = covered[covered.any(axis=1)]  # a place that no satellite sees gets no beam
    beams = len(centres_km) * len(covered) / max(len(sample_km), 1)
    needed = _needed_bytes(instance, steps, beams, covered.sum() / max(covered.size, 1))
    if needed > most:
        cure = "It takes the whole horizon at once, so shorten that" if whole_for else "Give a shorter slice or horizon"
        raise InputError(
            f"{whole_for or 'slice'}: {len(instance.terminal_table):,} terminals times {steps:,} steps need at least "
            f"{needed / 1e9:,.1f} GB of memory, and this machine's limit is {most / 1e9:,.1f} GB. {cure}"
        )


def require_room(instance: Instance, whole_for: str | None = None) -> None:
    """Refuse a plan before placement, when its beams can only be guessed."""
    sample = instance.during(instance.sample)
    sites_km = sample.terminals.site_km
    cell_km = max(_CELL_RADII * nadir_radius_km(sample.system()), 1.0)
    cells = (sites_km // cell_km).astype(np.int64) @ np.array([1 << 32, 1 << 16, 1])
    require_room_for_beams(sample, sites_km[np.unique(cells, return_index=True)[1]], whole_for)


def workers_with_room() -> int:
    """Each worker of this machine may hold a slice."""
    return max(int(machine_bytes() // _BYTES_A_WORKER), 1)
