"""What one terminal or beam gets, through which satellite and band, and what limits it, as plain JSON."""

import difflib
import json
from typing import Any

import numpy as np

from satra.arrays import Ints
from satra.errors import InputError
from satra.evaluation.causes.crowding import spectrum_pressure
from satra.evaluation.causes.shortfall import Shortfall, shortfalls_of
from satra.evaluation.evaluate import Evaluation
from satra.geometry.earth import geodetic
from satra.geometry.tracks import Tracks
from satra.model.axes import Axes
from satra.model.beams import KINDS
from satra.model.instance import Instance
from satra.model.plan import Plan, spans
from satra.output.explain.link_lines import band_lines, slot_lines, worst_downlink
from satra.output.explain.network import route_at
from satra.output.explain.sending import explain_sending
from satra.output.explain.series import Series, changes, interval, of_beams, of_terminals
from satra.output.obligations import expected_availability, missed_spells, scenario_obligations
from satra.output.wording import step_at
from satra.physics.payloads import payload_of
from satra.rules.backhaul import route_gateways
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


def _beam_index(plan: Plan, number: int) -> int:
    numbers = plan.axes.beams.tolist()
    if number not in numbers:
        held = f"Its beams have numbers from {min(numbers)} to {max(numbers)}" if numbers else "It has no beams"
        raise InputError(f"--beam {number}: the run has no such beam. {held}")
    return int(numbers.index(number))


def _members(plan: Plan, beam: int) -> Ints:
    return np.arange(plan.beams.member_start[beam], plan.beams.member_start[beam + 1])


def _beam(evaluation: Evaluation, beam: int) -> dict[str, Any]:
    plan = evaluation.plan
    beams = plan.beams
    feeder = evaluation.instance.feeder
    return {
        "number": int(beams.number[beam]),
        "kind": KINDS[beams.kind[beam]],
        "lat": float(plan.placement.lat_deg[beam]),
        "lon": float(plan.placement.lon_deg[beam]),
        "radius_km": float(beams.radius_km[beam]),
        "members": list(dict.fromkeys(plan.member_ids[member] for member in _members(plan, beam))),
        **({"moves": True} if beam in plan.placement.tracks else {}),
        "demand_mbps": float(beams.wants.demand_mbps[beam].mean()),
        "served_mbps": float(evaluation.served_mbps[beam].mean()),
        "passes": changes(plan.axes, "satellite", plan.axes.satellites, plan.schedule.satellite[beam]),
        **({"landings": changes(plan.axes, "gateway", feeder.ids, route_gateways(plan)[beam])} if feeder else {}),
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


def _of_beam(forward: Shortfall, beam: int) -> Series:
    return of_beams(forward, (np.arange(forward.evaluation.plan.axes.shape[0]) == beam)[:, None])


def _choose_step(shortfalls: list[Shortfall], beam: int, own: Ints, at: str | None, tracks: Tracks) -> tuple[int, str]:
    """A step, and how it was chosen. `tracks` has the one terminal or beam in question, and `own` are its terminals.

    Unless a time is asked for, it is active at the step. The return link counts if the forward one lacks nothing.
    """
    forward, *back = shortfalls
    if at is not None:
        return step_at(forward.evaluation.plan.axes, at), "as asked"
    is_alone = forward.direction.radio.adapts and len(own) == 1
    short = (of_terminals(forward, own) if is_alone else _of_beam(forward, beam)).short
    for one in () if short.any() else back:
        if (unsent := of_terminals(one, own).short).any():
            return int(np.argmax(unsent)), "the worst of the return link"
    return int(np.argmax(np.where(tracks.active_by_step()[0], short, -1))), ""


def _step(axes: Axes, series: Series, step: int, chosen: str) -> dict[str, Any]:
    chosen = chosen or ("the worst" if series.short[step] else "the first")
    return interval(axes, step, step + 1) | {"chosen": chosen} | series.facts(step)


def _movement(plan: Plan, tracks: Tracks, step: int) -> dict[str, Any]:
    """When the one mover in `tracks` is active, and where it is as the step begins; nothing if it stands still."""
    if (row := tracks.row[0]) < 0:
        return {}
    _, first, end = spans(tracks.active_by_step())
    lat_deg, lon_deg, altitude_m = map(float, geodetic(tracks.km[row, step]))
    active = [interval(plan.axes, low, high) for low, high in zip(first, end, strict=True)]
    place = {"lat": lat_deg, "lon": lon_deg, "altitude_m": altitude_m}
    return {"track": {"active": active, "is_active": bool(tracks.active_at(step)[0]), **place}}


def explain_beam(run: StoredRun, number: int, at: str | None = None) -> dict[str, Any]:
    """A beam's facts, with the link of its worst terminal. Without `at`, the step is the beam's worst."""
    plan = run.plan
    beam = _beam_index(plan, number)
    forward, *back = shortfalls = shortfalls_of(run.instance, plan)
    tracks = plan.beams.centre_tracks.of(np.array([beam]))
    own = np.flatnonzero(plan.placement.beam == beam)
    step, chosen = _choose_step(shortfalls, beam, own, at, tracks)
    series = _of_beam(forward, beam)
    about = _beam(forward.evaluation, beam)
    return {
        "beam": about,
        **_movement(plan, tracks, step),
        **series.causes(),
        "obligations": scenario_obligations(run.instance),
        "commitments_missed": missed_spells(run, about["members"]) if about["kind"] == "user" else None,
        "step": _step(plan.axes, series, step, chosen)
        | _on_the_air(forward.evaluation, beam, step, _members(plan, beam))
        | _turns(forward.evaluation, own, step),
        **{one.direction.name: explain_sending(run, one, own, step) for one in back if len(own)},
    }


def explain_user(run: StoredRun, user: str, at: str | None = None) -> dict[str, Any]:
    """A terminal's facts. Without `at`, the step is its beam's worst or, with adaptive coding, its own worst."""
    instance = run.instance
    plan = run.plan
    terminal = _terminal_index(instance, user)
    forward, *back = shortfalls = shortfalls_of(instance, plan)
    evaluation = forward.evaluation
    users = run.table("users")
    beam = int(plan.placement.beam[terminal])
    own = np.array([terminal])
    tracks = instance.terminals.tracks.of(own)
    step, chosen = _choose_step(shortfalls, beam, own, at, tracks)
    series = of_terminals(forward, own)
    scenario = instance.scenario
    terms = [one.name for one in TERMINAL_COLUMNS if one.name in instance.terminal_table and not one.is_idle(scenario)]
    shown = [name for name in (*terms, *_RESULTS) if name in users and name != "return_mbps"]  # that has its own part
    columns = users.loc[users.id == user, shown].iloc[0].dropna()
    is_committed = instance.terminals.demand.committed_mbps[terminal] > 0
    then = _step(plan.axes, series, step, chosen)
    if beam >= 0:
        then |= _on_the_air(evaluation, beam, step, np.flatnonzero(plan.beams.member_terminal == terminal))
    return {
        "terminal": json.loads(columns.to_json()),
        **expected_availability(instance, plan, terminal),
        **_movement(plan, tracks, step),
        "beam": _beam(evaluation, beam) if beam >= 0 else None,
        **series.causes(),
        "obligations": scenario_obligations(instance),
        "commitments_missed": missed_spells(run, [user]) if is_committed else None,
        "step": then | _turns(evaluation, own, step),
        **{one.direction.name: explain_sending(run, one, own, step) for one in back},
    }
