"""Satellite groups: each shell split into groups that each cover the ground, and a beam kept to one.

Every group gets a schedule of its own, by the highest satellite. The frequency method picks a group and a band
for each beam, and the plan's schedule is put together from its picks.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.frequency.problem import FrequencyProblem
from satra.geometry.visibility import covered_steps
from satra.model.plan import Schedule
from satra.model.search import Result, Search
from satra.model.system import System
from satra.pipeline.methods import Choice, choose
from satra.runs import convert
from satra.runs.stored import StoredPlan
from satra.scenario.settings import Shell, StageSettings
from satra.scheduling.problem import SchedulingProblem

_MOST_GROUPS_A_SHELL = 8
_SAMPLED_BEAMS = 400
_COVERED_SHARE = 0.9  # of the beams that the whole shell always covers, for each of its groups


def _always_covered(system: System, satellites: Ints, sites_km: Floats) -> int:
    sky = system.sky._replace(
        knots_km=np.ascontiguousarray(system.sky.knots_km[:, satellites]), sin_mask=system.sky.sin_mask[satellites]
    )
    working = np.ascontiguousarray(system.power_w[:, satellites] > 0)
    return int(covered_steps(sky, working, sites_km).all(axis=1).sum())


def _split_shell(system: System, shell: Shell, satellites: Ints, sites_km: Floats) -> list[Ints]:
    """The most groups that each cover nearly all that the shell does, dealt out along and across its planes."""
    plane, index = np.divmod(np.arange(shell.satellites), shell.satellites // shell.planes)
    groups, needed = [satellites], _COVERED_SHARE * _always_covered(system, satellites, sites_km)
    for count in range(2, min(_MOST_GROUPS_A_SHELL, shell.satellites) + 1 if needed else 0):
        deals = [index % count, *((plane + stride * index) % count for stride in range(count))]
        splits = [[satellites[deal == group] for group in range(count)] for deal in deals]
        worst = [min(_always_covered(system, one, sites_km) if len(one) else 0 for one in split) for split in splits]
        if max(worst) < needed:
            break
        groups = splits[int(np.argmax(worst))]
    return groups


def satellite_groups(plan: StoredPlan) -> Bools:
    """By group and satellite. Satellites outside the shells form one group."""
    names, system = pd.Index(plan.constellation.names), plan.system
    sites_km = plan.beams.centre_km[:: len(plan.beams.number) // _SAMPLED_BEAMS + 1].copy()
    groups: list[Ints] = []
    for shell in plan.scenario.constellation.shells:
        in_plane = shell.satellites // shell.planes
        members = [f"{shell.name}-{at // in_plane}-{at % in_plane}" for at in range(shell.satellites)]
        groups += _split_shell(system, shell, names.get_indexer(pd.Index(members)), sites_km)
    member = np.array([np.isin(np.arange(len(names)), group) for group in groups], bool).reshape(-1, len(names))
    return member if member.any(axis=0).all() else np.vstack([member, ~member.any(axis=0)])


def _schedule_within(problem: SchedulingProblem, member: Bools) -> Ints:
    # The other satellites are taken as switched off, so that the search for candidates passes them by at once.
    system = problem.system._replace(power_w=problem.system.power_w * member)
    nearest = choose("scheduling", StageSettings(method="nearest"))
    return np.asarray(nearest.solve(replace(problem, system=system), Search()).solution.satellite)


def tune_in_groups(
    plan: StoredPlan, problem: FrequencyProblem, choice: Choice, search: Search[Any]
) -> tuple[Result[Any], dict[str, pd.DataFrame]]:
    """A beam may keep to a group that always covers it; failing that, to one of those that cover it longest."""
    member, beams = satellite_groups(plan), plan.beams
    scheduling = SchedulingProblem(plan.system, beams, plan.climate, problem.retune)
    serving = np.stack(search.map(_schedule_within, scheduling, list(member)))
    steps = (serving >= 0).sum(axis=2)
    serving[steps < steps.max(axis=0)] = -1
    result = choice.solve(replace(problem, group_schedules=[Schedule(one) for one in serving]), search)
    group = np.zeros(len(beams.number), np.int64)
    if "groups" in result.tables:
        group[plan.axes.beam_index(result.tables["groups"].beam)] = result.tables["groups"].group
    in_group, satellite = np.nonzero(member)
    members = pd.DataFrame({"satellite": np.asarray(plan.constellation.names)[satellite], "group": in_group})
    tables = {
        "schedule": convert.schedule_table(plan.axes, Schedule(serving[group, np.arange(len(group))])),
        "frequency": convert.frequency_table(plan.axes, result.solution),
    }
    figures = result.figures | {"groups": len(member)}
    return replace(result, figures=figures, tables=result.tables | {"satellites": members}), tables
