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
from satra.model.instance import FORWARD, Instance
from satra.model.plan import Plan, spans
from satra.output.explain.link_lines import band_lines, slot_lines, worst_link
from satra.output.explain.network import landings, route_at
from satra.output.explain.sending import explain_return, return_shares
from satra.output.obligations import expected_availability, missed_spells, scenario_obligations
from satra.output.wording import greatest_first, step_at, step_time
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


def _turns(evaluation: Evaluation, own: Ints, step: int) -> dict[str, Any]:
    """With adaptive coding: what these terminals of one beam take of its carrier in each MODCOD, slowest first."""
    plan = evaluation.plan
    if plan.terminal_modcod is None or not len(own) or (beam := plan.placement.beam[own[0]]) < 0:
        return {}
    efficiency = evaluation.instance.links[FORWARD].modem.spectral_efficiency.to_numpy()
    modcod = plan.terminal_modcod[own, step]
    rate_mbps = evaluation.rates.carried_mbps(step)[own]
    carrier_mbaud = evaluation.rates.carrier_mbaud(step)[beam]
    return {
        "turns": [
            {
                "modcod": plan.axes.modcods[row],
                "terminals": int((modcod == row).sum()),
                "share": float(rate_mbps[modcod == row].sum() / efficiency[row] / carrier_mbaud),
                "rate_mbps": float(rate_mbps[modcod == row].sum()),
            }
            for row in sorted(set(modcod[modcod >= 0].tolist()), key=efficiency.__getitem__)
        ]
    }


def _on_the_air(instance: Instance, plan: Plan, beam: int, step: int, members: Ints) -> dict[str, Any]:
    """The satellite, band, carrier and link, as far as the beam has them."""
    radio = instance.system().radio
    bands = plan.bands
    carriers = plan.carriers
    at = beam, step
    if plan.schedule.satellite[at] < 0:
        return {}
    parts: dict[str, Any] = {"satellite": _satellite(instance, plan, beam, step)}
    if plan.routes:
        parts["route"] = route_at(instance, plan, beam, step)
    if bands.slots[at]:
        parts["band"] = band_lines(instance.links[FORWARD], bands, beam, step)
    if bands.slots[at] and plan.beams.member_tracks.active_at(step)[members].any():
        parts["link"] = worst_link(instance, plan, beam, step, members)
    if carriers.power_w[at] > 0:
        parts["carrier"] = slot_lines(radio, carriers.first_slot[at], carriers.slots[at]) | {
            "power_w": float(carriers.power_w[at]),
            "beam_power_w": radio.beam_power_w,
            "rate_mbps": float(carriers.rate_mbps[at]),
            "beam_demand_mbps": float(plan.beams.demand_mbps[at]),
        }
    return parts


def _choose_step(evaluation: Evaluation, beam: int, own: Ints, at: str | None, tracks: Tracks) -> tuple[int, str]:
    """With how it was chosen. `tracks` has the one terminal or beam in question, and `own` are its terminals.

    Unless a time is asked for, it is active at the step. The return link counts if the forward one lacks nothing.
    """
    plan = evaluation.plan
    if at is not None:
        return step_at(plan.axes, at), "as asked"
    demand_mbps, served_mbps = np.zeros((2, plan.axes.steps))
    if plan.terminal_modcod is not None and len(own) == 1:
        for step in range(plan.axes.steps):
            demand_mbps[step] = evaluation.instance.terminals.demand_at_mbps(step)[own[0]]
            served_mbps[step] = evaluation.terminal_mbps(step)[own[0]]
    elif beam >= 0:
        demand_mbps = plan.beams.demand_mbps[beam]
        served_mbps = evaluation.rate_mbps[beam]
    active = tracks.active_by_step()[0]
    short = np.maximum(1 - served_mbps / (demand_mbps + 1e-300), 0)
    if (short * demand_mbps <= ROUNDING * demand_mbps).all() and (back := return_shares(evaluation, own)).any():
        return int(np.argmax(back)), "the worst of the return link"
    return int(np.argmax(np.where(active, short, -1))), ""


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
    plan: Plan, step: int, chosen: str, demand_mbps: float, served_mbps: float, by_cause: Floats, by_limit: Floats
) -> dict[str, Any]:
    """`by_cause` says how to split what is unmet."""
    unmet_mbps = demand_mbps - served_mbps if served_mbps < demand_mbps * (1 - ROUNDING) else 0.0
    split_mbps = unmet_mbps * by_cause / max(by_cause.sum(), 1e-300)
    return {
        "start": step_time(plan.axes, step),
        "end": step_time(plan.axes, step + 1),
        "chosen": chosen or ("the worst" if unmet_mbps else "the first"),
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
    own = np.flatnonzero(plan.placement.beam == beam)
    step, chosen = _choose_step(evaluation, beam, own, at, tracks)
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
        "step": _step(plan, step, chosen, demand_mbps, served_mbps, short_mbps[:, step], by_limit_mbps[:, step])
        | _on_the_air(instance, plan, beam, step, _members(plan, beam))
        | _turns(evaluation, own, step),
        **explain_return(run, evaluation, own, step),
    }


def explain_user(run: StoredRun, user: str, at: str | None = None) -> dict[str, Any]:
    """Without `at`, the step is the worst of the terminal's beam or, with adaptive coding, its own worst."""
    instance = run.instance
    plan = run.plan
    evaluation = evaluate(run.instance, run.plan)
    terminal = _terminal_index(instance, user)
    users = run.table("users")
    beam = int(plan.placement.beam[terminal])
    own = np.array([terminal])
    tracks = instance.terminals.tracks.of(own)
    step, chosen = _choose_step(evaluation, beam, own, at, tracks)
    unmet_mbps = unmet_by_terminal(evaluation).iloc[terminal]
    by_limit_mbps = _power_shortfall_mbps(instance, plan, beam)
    scenario = instance.scenario
    terms = [one.name for one in TERMINAL_COLUMNS if one.name in instance.terminal_table and not one.is_idle(scenario)]
    shown = [name for name in (*terms, *_RESULTS) if name in users and name != "return_mbps"]  # that has its own part
    columns = users.loc[users.id == user, shown].iloc[0].dropna()
    rates_mbps = instance.terminals.demand_at_mbps(step)[terminal], evaluation.terminal_mbps(step)[terminal]
    then = _step(
        plan,
        step,
        chosen,
        *rates_mbps,
        _shortfall_mbps(instance, plan, beam)[:, step] if beam >= 0 else unmet_mbps.to_numpy(),
        by_limit_mbps[:, step],
    )
    if beam >= 0:
        then |= _on_the_air(instance, plan, beam, step, np.flatnonzero(plan.beams.member_terminal == terminal))
    return {
        "terminal": json.loads(columns.to_json()),
        **expected_availability(instance, plan, terminal),
        **_movement(plan, tracks, step),
        "beam": _beam(evaluation, beam) if beam >= 0 else None,
        **_unmet(unmet_mbps.to_numpy(), by_limit_mbps.sum(axis=1)),
        "obligations": scenario_obligations(instance),
        "commitments_missed": missed_spells(run, [user]) if instance.terminals.committed_mbps[terminal] else None,
        "step": then | _turns(evaluation, own, step),
        **explain_return(run, evaluation, own, step),
    }
