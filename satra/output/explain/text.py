"""An explanation as lines for a terminal."""

from collections.abc import Iterator
from typing import Any

from satra.evaluation.causes.names import CAUSES, POWER_LIMITS
from satra.output.explain.parts import (
    MOST_LISTED,
    Line,
    forward_link_lines,
    missed_lines,
    return_lines,
    spell_band,
    spell_causes,
    spell_service,
    spell_slots,
    under,
)
from satra.output.wording import printable, spell_rate
from satra.scenario.sites.columns import OPTIONAL


def _limits(part: dict[str, Any]) -> Iterator[Line]:
    """Of the whole plan or of one step."""
    yield from under("Limited by", spell_causes(CAUSES, part["unmet_mbps_by_cause"]) or ["nothing: served in full"])
    yield from under("Power limit", spell_causes(POWER_LIMITS, part.get("unmet_power_mbps_by_limit", {})))


def _terminal(terminal: dict[str, Any], moves: bool) -> Iterator[Line]:
    yield (
        "Terminal",
        f"{terminal['id']} " + ("on a track" if moves else f"at {terminal['lat']:.4f}, {terminal['lon']:.4f}"),
    )
    terms = [name for name in (*OPTIONAL, "sold_mbps") if terminal.get(name, "") != ""]
    if terms:
        yield "Terms", ", ".join(f"{name} {terminal[name]}" for name in terms)
    service = spell_service(terminal["served_mbps"], terminal.get("mean_demand_mbps", terminal["demand_mbps"]))
    yield (
        "Served",
        f"{service}; {spell_rate(terminal['min_served_mbps'])} at worst; dark for {terminal['outage_s']:,.0f} s",
    )


def _track(track: dict[str, Any]) -> Iterator[Line]:
    yield from under("Active", [f"{one['start']} to {one['end']}" for one in track["active"]] or ["never"])
    place = f"{track['lat']:.4f}, {track['lon']:.4f}, {track['altitude_m']:,.0f} m up, as the step below begins"
    yield "Position", place if track["is_active"] else "none: it is not active at the step below"


def _beam(beam: dict[str, Any]) -> Iterator[Line]:
    members = beam["members"]
    ids = ", ".join(members[:MOST_LISTED]) + (", ..." if len(members) > MOST_LISTED else "")
    holds = (
        f"gateway {ids}" if beam["kind"] == "gateway" else f"{len(members):,} within {beam['radius_km']:,.0f} km: {ids}"
    )
    where = "follows its terminals" if beam.get("moves") else f"at {beam['lat']:.4f}, {beam['lon']:.4f}"
    yield "Beam", f"{beam['number']} {where}; serves {spell_service(beam['served_mbps'], beam['demand_mbps'])}"
    yield "Holds", holds
    yield from under(
        "Satellites", [f"{one['start']} to {one['end']}  {one['satellite'] or 'none'}" for one in beam["passes"]]
    )
    landings = beam.get("landings", [])
    yield from under("Gateways", [f"{one['start']} to {one['end']}  {one['gateway'] or 'none'}" for one in landings])


def _obligations(explanation: dict[str, Any]) -> Iterator[Line]:
    yield from under("In force", [f"{key}: {text}" for key, text in explanation["obligations"].items()])
    yield from missed_lines(explanation["commitments_missed"])


def _feeder_link(link: dict[str, Any]) -> str:
    load = f"{spell_rate(link['load_mbps'])} of {spell_rate(link['link_mbps'])}"
    return f"{link['gateway']} to {link['satellite']}, which carries {load}"


def _link_spells(spells: list[dict[str, Any]]) -> Iterator[Line]:
    texts = [
        f"{one['start']} to {one['end']}  {one['gateway']} to {one['satellite']}, {spell_rate(one['load_mbps'])}"
        for one in spells
    ]
    yield from under("Feeder links", texts or ["none"])


def _antennas(step: dict[str, Any]) -> Iterator[Line]:
    yield "In sight", ", ".join(step["in_sight"]) or "none"
    yield "Antennas", f"{len(step['links'])} of {step['antennas']} in use"
    yield from under("Feeder links", [_feeder_link(link) for link in step["links"]])


def _when(step: dict[str, Any]) -> Iterator[Line]:
    yield "", ""
    yield "Step", f"{step['start']} to {step['end']} UTC ({step['chosen']})"


def _gateway(explanation: dict[str, Any]) -> Iterator[Line]:
    gateway = explanation["gateway"]
    step = explanation["step"]
    yield "Gateway", f"{gateway['id']} at {gateway['lat']:.4f}, {gateway['lon']:.4f}"
    yield (
        "Lands",
        f"{spell_rate(gateway['mean_load_mbps'])} on average, {spell_rate(gateway['peak_load_mbps'])} at most",
    )
    yield "In sight", f"of a satellite for {gateway['in_sight_percent']:.0f}% of the time"
    yield "Antennas", f"all in use for {gateway['all_antennas_busy_percent']:.0f}% of the time"
    yield from _link_spells(gateway["links"])
    yield from _when(step)
    yield "Lands", f"{spell_rate(step['load_mbps'])} of {step['beams']:,} beams"
    yield from _antennas(step)


def _satellite(explanation: dict[str, Any]) -> Iterator[Line]:
    satellite = explanation["satellite"]
    step = explanation["step"]
    yield (
        "Satellite",
        f"{satellite['name']}: {satellite['beams']:,} beams, {satellite['mean_power_w']:,.1f} W on average",
    )
    yield "Served", spell_service(satellite["served_mbps"], satellite["demand_mbps"])
    yield from _limits(explanation)
    if "links" in satellite:
        yield from _link_spells(satellite["links"])
    yield from _when(step)
    yield "Served", f"{spell_service(step['served_mbps'], step['demand_mbps'])}, in {step['beams']:,} beams"
    yield from _limits(step)
    yield "Power", f"{step['power_w']:,.1f} of {step['available_w']:,.1f} W"
    yield "Spectrum", f"{step['slots_reserved_percent']:.0f}% of its slots are reserved"
    if "links" in step:
        yield from _antennas(step)


def _turn(turn: dict[str, Any]) -> str:
    whom = f", to {turn['terminals']:,} terminals" * (turn["terminals"] > 1)
    share = f"{100 * turn['share']:.3g}% of the carrier's time"
    return f"{turn['modcod']} for {share}: {spell_rate(turn['rate_mbps'])}{whom}"


def _promise(commitment: str, expected: dict[str, Any]) -> Line:
    met = f"its {commitment} is met {expected['committed_percent']:.5g}% of the time"
    return (
        "",
        f"{met}; {expected['promised_percent']:g}% is promised{', which is at risk' if expected['is_at_risk'] else ''}",
    )


def _expected(expected: dict[str, Any]) -> Iterator[Line]:
    yield (
        "In weather",
        f"on the air {expected['on_air_percent']:.5g}% of the time and at its full rate "
        f"{expected['full_rate_percent']:.5g}%; {spell_rate(expected['mean_served_mbps'])} on average",
    )
    if "promised_percent" in expected:
        yield _promise("commitment", expected)


def _step(step: dict[str, Any]) -> Iterator[Line]:
    yield from _when(step)
    yield "Served", spell_service(step["served_mbps"], step["demand_mbps"])
    yield from _limits(step)
    if not (satellite := step.get("satellite")):
        yield "Satellite", "none"
        return
    yield (
        "Satellite",
        f"{satellite['name']}: {satellite['beams']:,} beams, "
        f"{satellite['power_w']:,.1f} of {satellite['available_w']:,.1f} W",
    )
    yield (
        "Spectrum",
        f"{satellite['spectrum_needed_nearby_percent']:.0f}% of the slots are needed near this beam, "
        f"and {satellite['spectrum_needed_percent']:.0f}% of the satellite's, at the best MODCOD",
    )
    band = step.get("band")
    yield "Band", spell_band(band)
    if carrier := step.get("carrier"):
        yield (
            "Carrier",
            f"{spell_slots(carrier)}, {carrier['power_w']:.3g} W (a beam may have {carrier['beam_power_w']:g})",
        )
        yield (
            "",
            f"carries {spell_rate(carrier['rate_mbps'])}, "
            f"and the beam asks for {spell_rate(carrier['beam_demand_mbps'])}",
        )
    if "turns" in step:
        yield from under("MODCOD", [_turn(turn) for turn in step["turns"]] or ["none"])
    if "route" in step:
        route = step["route"]
        yield "Route", f"{spell_rate(route['rate_mbps'])} through {_feeder_link(route)}" if route else "none"
    if "link" in step:
        yield from forward_link_lines(step["link"])


def _terminal_or_beam(explanation: dict[str, Any]) -> Iterator[Line]:
    if "terminal" in explanation:
        yield from _terminal(explanation["terminal"], "track" in explanation)
    if "expected" in explanation:
        yield from _expected(explanation["expected"])
    if "return_expected" in explanation:
        yield _promise("return commitment", explanation["return_expected"])
    if "track" in explanation:
        yield from _track(explanation["track"])
    yield from _beam(explanation["beam"]) if explanation["beam"] else [("Beam", "none")]
    yield from _limits(explanation)
    yield from _obligations(explanation)
    yield from _step(explanation["step"])


def _customer(explanation: dict[str, Any]) -> Iterator[Line]:
    customer = explanation["customer"]
    step = explanation["step"]
    yield "Customer", f"{customer['name']}: {customer['terminals']:,} terminals in {customer['beams']:,} beams"
    yield "Served", spell_service(customer["served_mbps"], customer["demand_mbps"])
    yield "Dark", f"{customer['terminals_ever_dark']:,} of them at some step"
    yield from _limits(explanation)
    yield from _obligations(explanation)
    texts = [
        f"{one['id']}: {spell_service(one['served_mbps'], one['demand_mbps'])}"
        + (f", for {one['reason'].replace('_', ' ')}" if one["reason"] else "")
        for one in explanation["terminals"]
    ]
    yield from under("Terminals", texts)
    yield from _when(step)
    yield "Served", spell_service(step["served_mbps"], step["demand_mbps"])
    texts = [
        f"{one['id']}: {spell_service(one['served_mbps'], one['demand_mbps'])} "
        f"through {one['satellite'] or 'no satellite'}"
        + (f" and {one['gateway'] or 'no gateway'}" if "gateway" in one else "")
        for one in step["terminals"]
    ]
    yield from under("Terminals", texts or ["none is active"])


def explanation_text(explanation: dict[str, Any]) -> str:
    subjects = {"gateway": _gateway, "satellite": _satellite, "customer": _customer}
    spell = next((subjects[key] for key in subjects if key in explanation), _terminal_or_beam)
    lines = [*spell(explanation), *(return_lines(explanation["return"]) if "return" in explanation else ())]
    return "\n".join(f"{label:<13}{printable(text)}".rstrip() for label, text in lines)
