"""What one terminal or beam gets, through which satellite and band, and what limits it. All is plain JSON."""

import difflib
import json
from typing import Any

import numpy as np

from satra.arrays import Floats, Ints
from satra.errors import InputError
from satra.evaluation.evaluate import Evaluation, evaluate
from satra.evaluation.service import ROUNDING
from satra.evaluation.shortfall import (
    CAUSES,
    POWER_LIMITS,
    beam_shortfall_mbps,
    power_shortfall_mbps,
    spectrum_pressure,
    unmet_by_terminal,
)
from satra.geometry.earth import geodetic
from satra.geometry.tracks import Tracks
from satra.model.beams import KINDS
from satra.model.instance import Instance
from satra.model.plan import Plan, spans
from satra.model.rates import Rates
from satra.report.link_lines import worst_link
from satra.report.network import landings, route_at
from satra.report.obligations import missed_spells, scenario_obligations
from satra.report.wording import POLARIZATIONS, greatest_first, step_at, step_time
from satra.runs.stored import StoredRun

_TERMINAL_COLUMNS = (
    "id", "lat", "lon", "customer", "class", "priority", "committed_mbps", "gain_dbi", "gateways",
    "demand_mbps", "mean_demand_mbps", "served_mbps", "min_served_mbps", "outage_s",
)  # fmt: skip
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


def _unmet(by_cause_mbps: Floats, by_limit: Floats) -> dict[str, Any]:
    """`by_limit` says how to split the cause `power`."""
    causes = dict(zip(CAUSES, by_cause_mbps, strict=True))
    by_limit_mbps = causes["power"] * by_limit / max(by_limit.sum(), 1e-300)
    return {
        "unmet_mbps_by_cause": greatest_first(causes),
        "unmet_power_mbps_by_limit": greatest_first(dict(zip(POWER_LIMITS, by_limit_mbps, strict=True))),
    }


def _members(plan: Plan, beam: int) -> Ints:
    return np.arange(plan.beams.member_start[beam], plan.beams.member_start[beam + 1])


def _beam(evaluation: Evaluation, beam: int) -> dict[str, Any]:
    plan = evaluation.plan
    beams = plan.beams
    serving = plan.schedule.satellite[[beam]]
    _, first, end = spans(np.ones_like(serving, bool), serving)
    return {
        "number": int(beams.number[beam]),
        "kind": KINDS[beams.kind[beam]],
        "lat": float(plan.placement.lat_deg[beam]),
        "lon": float(plan.placement.lon_deg[beam]),
        "radius_km": float(beams.radius_km[beam]),
        "members": list(dict.fromkeys(plan.member_ids[member] for member in _members(plan, beam))),
        **({"moves": True} if beam in plan.placement.tracks else {}),
        "demand_mbps": float(beams.demand_mbps[beam].mean()),
        "served_mbps": float(evaluation.served_mbps[beam].mean()),
        "passes": [
            {
                "satellite": plan.axes.satellites[serving[0, low]] if serving[0, low] >= 0 else None,
                "start": step_time(plan.axes, low),
                "end": step_time(plan.axes, high),
            }
            for low, high in zip(first, end, strict=True)
        ],
        **({"landings": landings(evaluation.instance, plan, beam)} if plan.routes else {}),
    }


def _satellite(instance: Instance, plan: Plan, beam: int, step: int) -> dict[str, Any]:
    serving = plan.schedule.satellite[:, step]
    aboard = serving == serving[beam]
    nearby_share, aboard_share = spectrum_pressure(instance, plan, step, np.arange(len(serving)) == beam)
    return {
        "name": plan.axes.satellites[serving[beam]],
        "beams": int(aboard.sum()),
        "power_w": float(plan.carriers.power_w[aboard, step].sum()),
        "available_w": float(instance.power_w[step, serving[beam]]),
        "spectrum_needed_percent": float(100 * aboard_share[beam]),
        "spectrum_needed_nearby_percent": float(100 * nearby_share[beam]),
    }


def _slots(instance: Instance, first_slot: int, slots: int) -> dict[str, Any]:
    radio = instance.system().radio
    low_ghz, high_ghz = (radio.start_ghz + int(slot) * radio.slot_ghz for slot in (first_slot, first_slot + slots))
    return {"first_slot": int(first_slot), "slots": int(slots), "low_ghz": low_ghz, "high_ghz": high_ghz}


def _on_the_air(instance: Instance, plan: Plan, beam: int, step: int, members: Ints) -> dict[str, Any]:
    """The satellite, band, carrier and link, as far as the beam has them."""
    bands = plan.bands
    carriers = plan.carriers
    at = beam, step
    if plan.schedule.satellite[at] < 0:
        return {}
    parts: dict[str, Any] = {"satellite": _satellite(instance, plan, beam, step)}
    if plan.routes:
        parts["route"] = route_at(instance, plan, beam, step)
    if bands.slots[at]:
        kept_in = {"polarization": POLARIZATIONS[bands.polarization[at]], "reuse": int(bands.reuse[at])}
        parts["band"] = kept_in | _slots(instance, bands.first_slot[at], bands.slots[at])
    if bands.slots[at] and plan.beams.member_tracks.active_at(step)[members].any():
        parts["link"] = worst_link(instance, plan, beam, step, members)
    if carriers.power_w[at] > 0:
        parts["carrier"] = _slots(instance, carriers.first_slot[at], carriers.slots[at]) | {
            "power_w": float(carriers.power_w[at]),
            "beam_power_w": instance.system().radio.beam_power_w,
            "rate_mbps": float(carriers.rate_mbps[at]),
            "beam_demand_mbps": float(plan.beams.demand_mbps[at]),
        }
    return parts


def _choose_step(evaluation: Evaluation, beam: int, at: str | None, tracks: Tracks) -> int:
    """`tracks` has the one terminal or beam in question. Unless a time is asked for, it is active at the step."""
    plan = evaluation.plan
    if at is not None:
        return step_at(plan.axes, at)
    short = 0 if beam < 0 else np.maximum(1 - evaluation.rate_mbps[beam] / (plan.beams.demand_mbps[beam] + 1e-300), 0)
    return int(np.argmax(np.where(tracks.active_by_step()[0], short, -1)))


def _movement(plan: Plan, tracks: Tracks, step: int) -> dict[str, Any]:
    """Of the one terminal or beam in `tracks`, if it has a track: when it is active, and where as the step begins."""
    if (row := tracks.row[0]) < 0:
        return {}
    _, first, end = spans(tracks.active[[row]])
    lat_deg, lon_deg, altitude_m = map(float, geodetic(tracks.km[row, step]))
    spells = zip(first, end, strict=True)
    return {
        "track": {
            "active": [{"start": step_time(plan.axes, low), "end": step_time(plan.axes, high)} for low, high in spells],
            "is_active": bool(tracks.active[row, step]),
            "lat": lat_deg,
            "lon": lon_deg,
            "altitude_m": altitude_m,
        }
    }


def _step(
    plan: Plan, step: int, at: str | None, demand_mbps: float, served_mbps: float, by_cause: Floats, by_limit: Floats
) -> dict[str, Any]:
    """`by_cause` says how to split what is unmet."""
    unmet_mbps = demand_mbps - served_mbps if served_mbps < demand_mbps * (1 - ROUNDING) else 0.0
    split_mbps = unmet_mbps * by_cause / max(by_cause.sum(), 1e-300)
    return {
        "start": step_time(plan.axes, step),
        "end": step_time(plan.axes, step + 1),
        "chosen": "as asked" if at is not None else "the worst" if unmet_mbps else "the first",
        "demand_mbps": float(demand_mbps),
        "served_mbps": float(served_mbps),
        **_unmet(split_mbps, by_limit),
    }


def _shortfall_mbps(instance: Instance, plan: Plan, beam: int) -> Floats:
    """By cause and step."""
    return np.array([mbps[beam] for mbps in beam_shortfall_mbps(instance, plan).values()])


def _power_shortfall_mbps(instance: Instance, plan: Plan, beam: int) -> Floats:
    """By limit and step."""
    if beam < 0:
        return np.zeros((len(POWER_LIMITS), plan.axes.steps))
    return np.array([mbps[beam] for mbps in power_shortfall_mbps(instance, plan).values()])


def explain_beam(run: StoredRun, number: int, at: str | None = None) -> dict[str, Any]:
    """The link is that of the beam's worst terminal. Without `at`, the step is the beam's worst."""
    instance = run.instance
    plan = run.plan
    evaluation = evaluate(run.instance, run.plan)
    beam = _beam_index(plan, number)
    tracks = plan.beams.centre_tracks.of(np.array([beam]))
    step = _choose_step(evaluation, beam, at, tracks)
    short_mbps = _shortfall_mbps(instance, plan, beam)
    by_limit_mbps = _power_shortfall_mbps(instance, plan, beam)
    demand_mbps = plan.beams.demand_mbps[beam, step]
    served_mbps = evaluation.served_mbps[beam, step]
    about = _beam(evaluation, beam)
    return {
        "beam": about,
        **_movement(plan, tracks, step),
        **_unmet(short_mbps.mean(axis=1), by_limit_mbps.sum(axis=1)),
        "obligations": scenario_obligations(instance),
        "commitments_missed": missed_spells(run, about["members"]) if about["kind"] == "user" else None,
        "step": _step(plan, step, at, demand_mbps, served_mbps, short_mbps[:, step], by_limit_mbps[:, step])
        | _on_the_air(instance, plan, beam, step, _members(plan, beam)),
    }


def explain_user(run: StoredRun, user: str, at: str | None = None) -> dict[str, Any]:
    """Without `at`, the step is the worst of the terminal's beam."""
    instance = run.instance
    plan = run.plan
    evaluation = evaluate(run.instance, run.plan)
    terminal = _terminal_index(instance, user)
    users = run.table("users")
    beam = int(plan.placement.beam[terminal])
    tracks = instance.terminals.tracks.of(np.array([terminal]))
    step = _choose_step(evaluation, beam, at, tracks)
    unmet_mbps = unmet_by_terminal(evaluation).iloc[terminal]
    by_limit_mbps = _power_shortfall_mbps(instance, plan, beam)
    columns = users.loc[users.id == user, [name for name in _TERMINAL_COLUMNS if name in users]].iloc[0].dropna()
    rates_mbps = instance.terminals.demand_at_mbps(step)[terminal], Rates(instance, plan).served_mbps(step)[terminal]
    then = _step(
        plan,
        step,
        at,
        *rates_mbps,
        _shortfall_mbps(instance, plan, beam)[:, step] if beam >= 0 else unmet_mbps.to_numpy(),
        by_limit_mbps[:, step],
    )
    if beam >= 0:
        own = [member for member in _members(plan, beam) if plan.member_ids[member] == user]
        then |= _on_the_air(instance, plan, beam, step, np.array(own))
    return {
        "terminal": json.loads(columns.to_json()),
        **_movement(plan, tracks, step),
        "beam": _beam(evaluation, beam) if beam >= 0 else None,
        **_unmet(unmet_mbps.to_numpy(), by_limit_mbps.sum(axis=1)),
        "obligations": scenario_obligations(instance),
        "commitments_missed": missed_spells(run, [user]) if instance.terminals.committed_mbps[terminal] else None,
        "step": then,
    }
