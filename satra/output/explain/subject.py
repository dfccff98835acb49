"""What one terminal or beam gets, through which satellite and band, and what limits it, as plain JSON."""

import difflib
import json
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from satra.arrays import Bools, Ints
from satra.errors import InputError
from satra.evaluation.causes.crowding import spectrum_pressure
from satra.evaluation.evaluate import Evaluation
from satra.geometry.earth import geodetic
from satra.geometry.tracks import Tracks
from satra.model.axes import Axes
from satra.model.beams import KINDS, Placement
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan, spans
from satra.model.search import ParallelMap, inline_map
from satra.output.explain.availability import expected_availability, weathered_directions
from satra.output.explain.course import Course, course_of
from satra.output.explain.excerpt import placement_of
from satra.output.explain.link_lines import band_lines, slot_lines, worst_downlink
from satra.output.explain.network import route_at
from satra.output.explain.sending import explain_sending
from satra.output.explain.series import (
    Detail,
    Series,
    Unmet,
    asked_step,
    changes,
    detail_at,
    horizon_of,
    interval,
    unmet_of_beams,
    unmet_of_terminals,
    with_causes,
)
from satra.output.obligations import missed_spells, of_ids, scenario_obligations
from satra.physics.payloads import payload_of
from satra.rules.rates import CarrierRates
from satra.runs.stored import StoredRun
from satra.scenario.sites.columns import TERMINAL_COLUMNS

_RESULTS = ("sold_mbps", "mean_demand_mbps", "served_mbps", "min_served_mbps", "outage_s")
_MOST_IDS_COMPARED = 50_000


def _terminal_index(instance: Instance, user: str) -> int:
    ids = instance.terminal_table.id
    if (ids == user).any():
        return int((ids == user).to_numpy().argmax())
    near = difflib.get_close_matches(user, ids[:_MOST_IDS_COMPARED].tolist(), n=3) or ids[:3].tolist()
    raise InputError(f"--user {user}: the run has no such terminal. It has, for example, {', '.join(map(repr, near))}")


def _beam_index(placement: Placement, number: int) -> int:
    numbers = placement.number.tolist()
    if number not in numbers:
        held = f"Its beams have numbers from {min(numbers)} to {max(numbers)}" if numbers else "It has no beams"
        raise InputError(f"--beam {number}: the run has no such beam. {held}")
    return int(numbers.index(number))


def _members(plan: Plan, beam: int) -> Ints:
    return np.arange(plan.beams.member_start[beam], plan.beams.member_start[beam + 1])


def _beam(run: StoredRun, course: Course, forward: Evaluation, beam: int) -> dict[str, Any]:
    plan = forward.plan
    number = int(plan.beams.number[beam])
    feeder = forward.instance.feeder
    axes = horizon_of(run)
    return {
        "number": number,
        "kind": KINDS[plan.beams.kind[beam]],
        "lat": float(plan.placement.lat_deg[beam]),
        "lon": float(plan.placement.lon_deg[beam]),
        "radius_km": float(run.table("beams", pc.field("beam") == number).radius_km.iloc[0]),
        "members": list(dict.fromkeys(plan.member_ids[member] for member in _members(plan, beam))),
        **({"moves": True} if beam in plan.placement.tracks else {}),
        **course.beam.rates(),
        "passes": changes(axes, "satellite", axes.satellites, course.satellite),
        **({"landings": changes(axes, "gateway", feeder.ids, course.gateway)} if feeder else {}),
    }


def _satellite(instance: Instance, plan: Plan, beam: int, step: int) -> dict[str, Any]:
    serving = plan.schedule.satellite[:, step]
    aboard = serving == serving[beam]
    nearby_share, aboard_share = spectrum_pressure(instance, plan, step, np.arange(len(serving)) == beam)
    return {
        "name": plan.axes.satellites[serving[beam]],
        "beams": int(aboard.sum()),
        "power_w": float(plan.forward.carriers.power_w[aboard, step].sum()),
        "available_w": float(instance.power_w[step, serving[beam]]),
        "spectrum_needed_percent": float(100 * aboard_share[beam]),
        "spectrum_needed_nearby_percent": float(100 * nearby_share[beam]),
    }


def _turns(evaluation: Evaluation, own: Ints, step: int) -> dict[str, Any]:
    """What these terminals take of their beam's carrier in each MODCOD, slowest first, under adaptive coding."""
    plan = evaluation.plan
    if not evaluation.direction.radio.adapts or not len(own) or plan.placement.beam[own[0]] < 0:
        return {}
    own = own[plan.forward.modcod[own, step] >= 0]
    modcod = plan.forward.modcod[own, step]
    rate_mbps, share = CarrierRates(evaluation.instance, plan, evaluation.direction).turns(step, own)
    turns = []
    for row in sorted(set(modcod.tolist()), key=evaluation.direction.efficiency):
        same = modcod == row
        sums = {"share": float(share[same].sum()), "rate_mbps": float(rate_mbps[same].sum())}
        turns.append({"modcod": plan.axes.modcods[row], "terminals": int(same.sum()), **sums})
    return {"turns": turns}


def _on_the_air(evaluation: Evaluation, beam: int, step: int, members: Ints) -> dict[str, Any]:
    """The satellite, band, carrier and link, as far as the beam has them."""
    instance = evaluation.instance
    plan = evaluation.plan
    bands = plan.forward.bands
    carriers = plan.forward.carriers
    at = beam, step
    if plan.schedule.satellite[at] < 0:
        return {}
    parts: dict[str, Any] = {"satellite": _satellite(instance, plan, beam, step)}
    if instance.feeder:
        parts["route"] = route_at(instance.feeder, evaluation, beam, step)
    if bands.slots[at]:
        parts["band"] = band_lines(evaluation, beam, step)
    if bands.slots[at] and plan.beams.member_tracks.active_at(step)[members].any():
        parts["link"] = worst_downlink(evaluation, beam, step, members)
    if carriers.power_w[at] > 0:
        parts["carrier"] = slot_lines(instance.forward.spectrum, carriers.first_slot[at], carriers.slots[at]) | {
            "power_w": float(carriers.power_w[at]),
            "beam_power_w": float(payload_of(instance.forward.payloads, plan.schedule.satellite[at]).beam_power_w),
            "rate_mbps": float(carriers.rate_mbps[at]),
            "beam_demand_mbps": float(plan.beams.wants.demand_mbps[at]),
        }
    return parts


def _worst_step(run: StoredRun, course: Course, terminals: int, is_active: Bools) -> tuple[int, str]:
    """A step at which the subject is active, and how it was chosen.

    The return link counts if the forward one lacks nothing.
    """
    is_alone = run.instance.forward.radio.adapts and terminals == 1
    short = (course.terminals[FORWARD] if is_alone else course.beam).short
    if not short.any() and (back := course.terminals.get(RETURN)) and back.short.any():
        return int(np.argmax(back.short)), "the worst of the return link"
    return int(np.argmax(np.where(is_active, short, -1))), ""


def _step(axes: Axes, series: Series, step: int, chosen: str) -> dict[str, Any]:
    chosen = chosen or ("the worst" if series.short[step] else "the first")
    return interval(axes, step, step + 1) | {"chosen": chosen} | series.facts(step)


def _movement(axes: Axes, is_active: Bools, tracks: Tracks, detail: Detail) -> dict[str, Any]:
    """When a mover is active, and where it is as the step begins; nothing if it stands still.

    `tracks` has just that one, through the slice of the detail.
    """
    if (row := tracks.row[0]) < 0:
        return {}
    _, first, end = spans(is_active[None])
    lat_deg, lon_deg, altitude_m = map(float, geodetic(tracks.km[row, detail.step_in_slice]))
    active = [interval(axes, low, high) for low, high in zip(first, end, strict=True)]
    place = {"lat": lat_deg, "lon": lon_deg, "altitude_m": altitude_m}
    return {"track": {"active": active, "is_active": bool(is_active[detail.step]), **place}}


def explain_beam(
    run: StoredRun, number: int, at: str | None = None, parallel_map: ParallelMap = inline_map
) -> dict[str, Any]:
    """A beam's facts, with the link of its worst terminal. Without `at`, the step is the beam's worst."""
    placement = placement_of(run.outline)
    axes = horizon_of(run)
    beam = _beam_index(placement, number)
    asked = asked_step(run, at)
    own = np.flatnonzero(placement.beam == beam)
    course = course_of(run, beam, own, [], parallel_map)
    step, chosen = asked or _worst_step(run, course, len(own), course.is_active)
    detail = detail_at(run, step)
    is_own = (placement.number == number)[:, None]
    unmet: dict[str, Unmet] = {FORWARD: partial(unmet_of_beams, is_own), RETURN: partial(unmet_of_terminals, own)}
    series = with_causes(run, course.terminals | {FORWARD: course.beam}, unmet, detail, parallel_map)
    forward = detail.shortfalls[FORWARD].evaluation
    about = _beam(run, course, forward, beam)
    return {
        "beam": about,
        **_movement(axes, course.is_active, forward.plan.beams.centre_tracks.of(np.array([beam])), detail),
        **series[FORWARD].causes(),
        "obligations": scenario_obligations(run.instance),
        "commitments_missed": missed_spells(run, about["members"]) if about["kind"] == "user" else None,
        "step": _step(axes, series[FORWARD], step, chosen)
        | _on_the_air(forward, beam, detail.step_in_slice, _members(forward.plan, beam))
        | _turns(forward, own, detail.step_in_slice),
        **({RETURN: explain_sending(run, series[RETURN], own, detail)} if RETURN in series and len(own) else {}),
    }


def _terminal(run: StoredRun, user: str) -> dict[str, Any]:
    instance = run.instance
    row = run.table("users", of_ids([user])).iloc[0]
    given = (one for one in TERMINAL_COLUMNS if one.name in instance.terminal_table)
    terms = [one.name for one in given if not one.is_idle(instance.scenario)]
    shown = [name for name in (*terms, *_RESULTS) if name in row and name != "return_mbps"]  # that has its own part
    return dict(json.loads(row[shown].dropna().to_json()))


def explain_user(
    run: StoredRun, user: str, at: str | None = None, parallel_map: ParallelMap = inline_map
) -> dict[str, Any]:
    """A terminal's facts. Without `at`, the step is its beam's worst or, with adaptive coding, its own worst."""
    instance = run.instance
    axes = horizon_of(run)
    terminal = _terminal_index(instance, user)
    asked = asked_step(run, at)
    beam = int(placement_of(run.outline).beam[terminal])
    own = np.array([terminal])
    is_active = instance.terminals.tracks.of(own).active_by_step()[0]
    course = course_of(run, beam, own, weathered_directions(run, terminal), parallel_map)
    step, chosen = asked or _worst_step(run, course, 1, is_active)
    detail = detail_at(run, step)
    unmet = dict.fromkeys(instance.directions, partial(unmet_of_terminals, own))
    series = with_causes(run, course.terminals, unmet, detail, parallel_map)
    forward = detail.shortfalls[FORWARD].evaluation
    is_committed = instance.terminals.demand.committed_mbps[terminal] > 0
    then = _step(axes, series[FORWARD], step, chosen)
    if beam >= 0:
        members = np.flatnonzero(forward.plan.beams.member_terminal == terminal)
        then |= _on_the_air(forward, beam, detail.step_in_slice, members)
    return {
        "terminal": _terminal(run, user),
        **expected_availability(instance, terminal, course.expected),
        **_movement(axes, is_active, forward.instance.terminals.tracks.of(own), detail),
        "beam": _beam(run, course, forward, beam) if beam >= 0 else None,
        **series[FORWARD].causes(),
        "obligations": scenario_obligations(instance),
        "commitments_missed": missed_spells(run, [user]) if is_committed else None,
        "step": then | _turns(forward, own, detail.step_in_slice),
        **({RETURN: explain_sending(run, series[RETURN], own, detail)} if RETURN in series else {}),
    }
