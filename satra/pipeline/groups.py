"""Satellite groups: each shell split into groups that each cover the ground, and a beam kept to one.

Every group gets a schedule of its own, by the highest satellite. The frequency method picks a group and a band
for each beam, and the plan's schedule is put together from its picks.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.geometry.visibility import covered_steps
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan, Schedule
from satra.model.search import ParallelMap, Result, Search
from satra.model.system import System
from satra.pipeline.stage import Choice
from satra.scenario.settings import Shell
from satra.stages.frequency.problem import FrequencyProblem
from satra.stages.scheduling import nearest
from satra.stages.scheduling.problem import SchedulingProblem, apply_schedule, scheduling_problem

_MOST_GROUPS_A_SHELL = 8
_SAMPLED_BEAMS = 400
_COVERED_SHARE = 0.9  # of the beams that the whole shell always covers, for each of its groups


def _always_covered(system: System, satellites: Ints, sites_km: Floats) -> int:
    sky = system.sky._replace(
        knots_km=np.ascontiguousarray(system.sky.knots_km[:, satellites]), sin_mask=system.sky.sin_mask[satellites]
    )
    working = np.ascontiguousarray(system.available[:, satellites])
    return int(covered_steps(sky, working, sites_km).all(axis=1).sum())


def _split_shell(system: System, shell: Shell, satellites: Ints, sites_km: Floats) -> list[Ints]:
    """The most groups that each cover nearly all that the shell does, dealt out along and across its planes."""
    plane, index = np.divmod(np.arange(shell.satellites), shell.satellites // shell.planes)
    groups = [satellites]
    needed = _COVERED_SHARE * _always_covered(system, satellites, sites_km)
    for count in range(2, min(_MOST_GROUPS_A_SHELL, shell.satellites) + 1 if needed else 0):
        deals = [index % count, *((plane + stride * index) % count for stride in range(count))]
        splits = [[satellites[deal == group] for group in range(count)] for deal in deals]
        worst = [min(_always_covered(system, one, sites_km) if len(one) else 0 for one in split) for split in splits]
        if max(worst) < needed:
            break
        groups = splits[int(np.argmax(worst))]
    return groups


def satellite_groups(instance: Instance, plan: Plan) -> Bools:
    """The members, by group and satellite. Satellites outside the shells form one group."""
    names = pd.Index(instance.constellation.names)
    system = instance.system()
    sites_km = plan.beams.centre_km[:: len(plan.beams.number) // _SAMPLED_BEAMS + 1].copy()
    groups: list[Ints] = []
    for shell in instance.scenario.constellation.shells:
        in_plane = shell.satellites // shell.planes
        members = [f"{shell.name}-{at // in_plane}-{at % in_plane}" for at in range(shell.satellites)]
        groups += _split_shell(system, shell, names.get_indexer(pd.Index(members)), sites_km)
    member = np.array([np.isin(np.arange(len(names)), group) for group in groups], bool).reshape(-1, len(names))
    return member if member.any(axis=0).all() else np.vstack([member, ~member.any(axis=0)])


def _schedule_within(problem: SchedulingProblem, member: Bools) -> Ints:
    system = problem.system._replace(available=problem.system.available & member)
    return np.asarray(nearest.solve(replace(problem, system=system), nearest.Options(), Search()).solution.satellite)


def schedules_by_group(instance: Instance, plan: Plan, member: Bools, parallel_map: ParallelMap) -> Ints:
    """The satellite by group, beam and step, or -1 for a beam that may not keep to that group.

    A beam may keep to a group that always covers it; failing that, to one of those that cover it longest.
    """
    serving = np.stack(parallel_map(_schedule_within, scheduling_problem(instance, plan), list(member)))
    steps = (serving >= 0).sum(axis=2)
    serving[steps < steps.max(axis=0)] = -1
    return serving


def solve_in_groups(
    instance: Instance, plan: Plan, problem: FrequencyProblem, choice: Choice, search: Search[Bands]
) -> tuple[Result[Bands], Plan]:
    """The bands, and the plan with the schedule that goes with them."""
    member = satellite_groups(instance, plan)
    serving = schedules_by_group(instance, plan, member, search.map)
    result = choice.solve(replace(problem, group_schedules=[Schedule(one) for one in serving]), search)
    group = np.zeros(len(plan.beams.number), np.int64)
    if "groups" in result.tables:
        group[plan.axes.beam_index(result.tables["groups"].beam)] = result.tables["groups"].group
    in_group, satellite = np.nonzero(member)
    members = pd.DataFrame({"satellite": np.asarray(plan.axes.satellites)[satellite], "group": in_group})
    result = Result(result.solution, result.figures | {"groups": len(member)}, result.tables | {"satellites": members})
    return result, apply_schedule(instance, plan, Schedule(serving[group, np.arange(len(group))]))
