"""An explanation as lines for a terminal."""

from collections.abc import Iterator
from typing import Any

from satra.evaluation.causes.names import CAUSE_COLUMNS
from satra.model.directions import FORWARD, RETURN
from satra.output.explain.budget import budget_lines
from satra.output.wording import printable, spell_rate
from satra.scenario.sites.columns import OPTIONAL

_MOST_LISTED = 8
Line = tuple[str, str]  # a label and its text


def _under(label: str, texts: list[str], count: int | None = None) -> Iterator[Line]:
    """The first few texts under one label. `count` says how many there are in all, if `texts` has only some."""
    for at, text in enumerate(texts[:_MOST_LISTED]):
        yield "" if at else label, text
    if (rest := (count or len(texts)) - _MOST_LISTED) > 0:
        yield "", f"and {rest:,} more"


def _spell_service(served_mbps: float, demand_mbps: float) -> str:
    share = f" ({100 * served_mbps / demand_mbps:.1f}%)" if demand_mbps else ""
    return f"{spell_rate(served_mbps)} of {spell_rate(demand_mbps)}{share}"


def _served(part: dict[str, Any]) -> str:
    return _spell_service(part["served_mbps"], part["demand_mbps"])


def _span(spell: dict[str, Any]) -> str:
    return f"{spell['start']} to {spell['end']}"


def _slots(band: dict[str, Any]) -> str:
    last = band["first_slot"] + band["slots"] - 1
    return f"slots {band['first_slot']} to {last}, {band['low_ghz']:.4f} to {band['high_ghz']:.4f} GHz"


def _band(band: dict[str, Any] | None) -> str:
    return f"{band['polarization']}, reuse {band['reuse']}, {_slots(band)}" if band else "none"


def _limits(part: dict[str, Any], direction: str = FORWARD) -> Iterator[Line]:
    """The causes of the unmet demand, over the whole plan or at one step."""
    causes, limits = CAUSE_COLUMNS[direction]
    known = causes | limits
    by_cause, by_limit = (
        [f"{known[key].name}, {mbps:,.2f} Mbps. {known[key].meaning}" for key, mbps in part.get(name, {}).items()]
        for name in ("unmet_mbps_by_cause", "unmet_power_mbps_by_limit")
    )
    yield from _under("Limited by", by_cause or ["nothing: served in full"])
    yield from _under("Power limit", by_limit)


def _missed(missed: dict[str, Any] | None) -> Iterator[Line]:
    if missed:
        texts = [
            f"{spell['id']} misses {spell_rate(spell['committed_mbps'])} from {_span(spell)} for "
            f"{spell['reason'].replace('_', ' ')}, and gets {spell_rate(spell['least_served_mbps'])} at worst"
            for spell in missed["rows"]
        ]
        yield from _under("Commitments", texts or ["met at every step"], missed["spells"])


def _link(link: dict[str, Any], direction: str) -> Iterator[Line]:
    for at, text in enumerate(budget_lines(link, direction)):
        yield "" if at else "Link", text
    texts = [
        f"C/I {one['c_over_i_db']:5.1f} dB  beam {one['beam']} of {one['satellite']}, "
        f"{one['distance_km']:,.0f} km away; slots shared: {one['shared_slots']}"
        for one in link["interferers"]
    ]
    yield from _under("Interferers", texts or ["none shares its slots"])


def _terminal(terminal: dict[str, Any], moves: bool) -> Iterator[Line]:
    where = "on a track" if moves else f"at {terminal['lat']:.4f}, {terminal['lon']:.4f}"
    yield "Terminal", f"{terminal['id']} {where}"
    if terms := [name for name in (*OPTIONAL, "sold_mbps") if terminal.get(name, "") != ""]:
        yield "Terms", ", ".join(f"{name} {terminal[name]}" for name in terms)
    service = _spell_service(terminal["served_mbps"], terminal.get("mean_demand_mbps", terminal["demand_mbps"]))
    worst = spell_rate(terminal["min_served_mbps"])
    yield "Served", f"{service}; {worst} at worst; dark for {terminal['outage_s']:,.0f} s"


def _track(track: dict[str, Any]) -> Iterator[Line]:
    yield from _under("Active", [_span(one) for one in track["active"]] or ["never"])
    place = f"{track['lat']:.4f}, {track['lon']:.4f}, {track['altitude_m']:z,.0f} m up, as the step below begins"
    yield "Position", place if track["is_active"] else "none: it is not active at the step below"


def _beam(beam: dict[str, Any]) -> Iterator[Line]:
    members = beam["members"]
    ids = ", ".join(members[:_MOST_LISTED]) + (", ..." if len(members) > _MOST_LISTED else "")
    where = "follows its terminals" if beam.get("moves") else f"at {beam['lat']:.4f}, {beam['lon']:.4f}"
    yield "Beam", f"{beam['number']} {where}; serves {_served(beam)}"
    within = f"{len(members):,} within {beam['radius_km']:,.0f} km: {ids}"
    yield "Holds", f"gateway {ids}" if beam["kind"] == "gateway" else within
    yield from _under("Satellites", [f"{_span(one)}  {one['satellite'] or 'none'}" for one in beam["passes"]])
    yield from _under("Gateways", [f"{_span(one)}  {one['gateway'] or 'none'}" for one in beam.get("landings", [])])


def _obligations(explanation: dict[str, Any]) -> Iterator[Line]:
    yield from _under("In force", [f"{key}: {text}" for key, text in explanation["obligations"].items()])
    yield from _missed(explanation["commitments_missed"])


def _feeder_link(link: dict[str, Any]) -> str:
    load = f"{spell_rate(link['load_mbps'])} of {spell_rate(link['link_mbps'])}"
    return f"{link['gateway']} to {link['satellite']}, which carries {load}"


def _link_spells(spells: list[dict[str, Any]]) -> Iterator[Line]:
    texts = [f"{_span(one)}  {one['gateway']} to {one['satellite']}, {spell_rate(one['load_mbps'])}" for one in spells]
    yield from _under("Feeder links", texts or ["none"])


def _antennas(step: dict[str, Any]) -> Iterator[Line]:
    yield "In sight", ", ".join(step["in_sight"]) or "none"
    yield "Antennas", f"{len(step['links'])} of {step['antennas']} in use"
    yield from _under("Feeder links", [_feeder_link(link) for link in step["links"]])


def _when(step: dict[str, Any]) -> Iterator[Line]:
    yield "", ""
    yield "Step", f"{_span(step)} UTC ({step['chosen']})"


def _gateway(explanation: dict[str, Any]) -> Iterator[Line]:
    gateway = explanation["gateway"]
    step = explanation["step"]
    yield "Gateway", f"{gateway['id']} at {gateway['lat']:.4f}, {gateway['lon']:.4f}"
    peak = spell_rate(gateway["peak_load_mbps"])
    yield "Lands", f"{spell_rate(gateway['mean_load_mbps'])} on average, {peak} at most"
    yield "In sight", f"of a satellite for {gateway['in_sight_percent']:.0f}% of the time"
    yield "Antennas", f"all in use for {gateway['all_antennas_busy_percent']:.0f}% of the time"
    yield from _link_spells(gateway["links"])
    yield from _when(step)
    yield "Lands", f"{spell_rate(step['load_mbps'])} of {step['beams']:,} beams"
    yield from _antennas(step)


def _satellite(explanation: dict[str, Any]) -> Iterator[Line]:
    satellite = explanation["satellite"]
    step = explanation["step"]
    power = f"{satellite['mean_power_w']:,.1f} W on average"
    yield "Satellite", f"{satellite['name']}: {satellite['beams']:,} beams, {power}"
    yield "Served", _served(satellite)
    yield from _limits(explanation)
    if "links" in satellite:
        yield from _link_spells(satellite["links"])
    yield from _when(step)
    yield "Served", f"{_served(step)}, in {step['beams']:,} beams"
    yield from _limits(step)
    yield "Power", f"{step['power_w']:,.1f} of {step['available_w']:,.1f} W"
    yield "Spectrum", f"{step['slots_reserved_percent']:.0f}% of its slots are reserved"
    if "links" in step:
        yield from _antennas(step)


def _turn(turn: dict[str, Any]) -> str:
    whom = f", to {turn['terminals']:,} terminals" if turn["terminals"] > 1 else ""
    share = f"{100 * turn['share']:.3g}% of the carrier's time"
    return f"{turn['modcod']} for {share}: {spell_rate(turn['rate_mbps'])}{whom}"


def _promise(commitment: str, expected: dict[str, Any]) -> Line:
    met = f"its {commitment} is met {expected['committed_percent']:.5g}% of the time"
    at_risk = ", which is at risk" if expected["is_at_risk"] else ""
    return "", f"{met}; {expected['promised_percent']:g}% is promised{at_risk}"


def _expected(expected: dict[str, Any]) -> Iterator[Line]:
    on_air = f"on the air {expected['on_air_percent']:.5g}% of the time"
    in_full = f"at its full rate {expected['full_rate_percent']:.5g}%"
    yield "In weather", f"{on_air} and {in_full}; {spell_rate(expected['mean_served_mbps'])} on average"
    if "promised_percent" in expected:
        yield _promise("commitment", expected)


def _step(step: dict[str, Any]) -> Iterator[Line]:
    yield from _when(step)
    yield "Served", _served(step)
    yield from _limits(step)
    if not (satellite := step.get("satellite")):
        yield "Satellite", "none"
        return
    power = f"{satellite['power_w']:,.1f} of {satellite['available_w']:,.1f} W"
    yield "Satellite", f"{satellite['name']}: {satellite['beams']:,} beams, {power}"
    nearby = f"{satellite['spectrum_needed_nearby_percent']:.0f}% of the slots are needed near this beam"
    aboard = f"{satellite['spectrum_needed_percent']:.0f}% of the satellite's"
    yield "Spectrum", f"{nearby}, and {aboard}, at the best MODCOD"
    yield "Band", _band(step.get("band"))
    if carrier := step.get("carrier"):
        yield "Carrier", f"{_slots(carrier)}, {carrier['power_w']:.3g} W (a beam may have {carrier['beam_power_w']:g})"
        asked = spell_rate(carrier["beam_demand_mbps"])
        yield "", f"carries {spell_rate(carrier['rate_mbps'])}, and the beam asks for {asked}"
    if "turns" in step:
        yield from _under("MODCOD", [_turn(turn) for turn in step["turns"]] or ["none"])
    if "route" in step:
        route = step["route"]
        yield "Route", f"{spell_rate(route['rate_mbps'])} through {_feeder_link(route)}" if route else "none"
    if "link" in step:
        yield from _link(step["link"], FORWARD)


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
    yield "Served", _served(customer)
    yield "Dark", f"{customer['terminals_ever_dark']:,} of them at some step"
    yield from _limits(explanation)
    yield from _obligations(explanation)
    texts = [
        f"{one['id']}: {_served(one)}" + (f", for {one['reason'].replace('_', ' ')}" if one["reason"] else "")
        for one in explanation["terminals"]
    ]
    yield from _under("Terminals", texts)
    yield from _when(step)
    yield "Served", _served(step)
    texts = [
        f"{one['id']}: {_served(one)} through {one['satellite'] or 'no satellite'}"
        + (f" and {one['gateway'] or 'no gateway'}" if "gateway" in one else "")
        for one in step["terminals"]
    ]
    yield from _under("Terminals", texts or ["none is active"])


def _weak_terminal(weak: dict[str, Any]) -> str:
    text = (
        f"{weak['id']} closes no waveform for {weak['silent_s']:,.0f} s. "
        f"It has {weak['transmit_w']:.3g} W and needs {weak['needed_w']:.3g} W"
    )
    if weak["needed_dish_m"] is None:
        return text
    return f"{text}, or a dish of {weak['needed_dish_m']:.2f} m (gain_dbi {weak['needed_gain_dbi']:.1f})"


def _return_service(label: str, part: dict[str, Any]) -> Iterator[Line]:
    yield "", ""
    yield label, f"sends {_served(part)}"
    yield from _limits(part, RETURN)


def _return_link(back: dict[str, Any]) -> Iterator[Line]:
    step = back["step"]
    yield from _return_service("Return link", back)
    yield from _under("Too weak", [_weak_terminal(weak) for weak in back["weak_terminals"]])
    yield from _missed(back["commitments_missed"])
    yield from _return_service("At that step", step)
    if band := step.get("band"):
        yield "Band", f"{_band(band)}; {band['used_mbaud']:,.2f} of {band['mbaud']:,.2f} Mbaud in use"
    if (sends := step.get("sends")) and sends["waveform"] is not None:
        watts = f"{sends['power_w']:.3g} of its {sends['transmit_w']:.3g} W"
        yield "Sends", f"{spell_rate(sends['rate_mbps'])} in {sends['mbaud']:,.3f} Mbaud, with {watts}"
    if link := step.get("link"):
        yield from _link(link, RETURN)


def explanation_text(explanation: dict[str, Any]) -> str:
    subjects = {"gateway": _gateway, "satellite": _satellite, "customer": _customer}
    spell = next((subjects[key] for key in subjects if key in explanation), _terminal_or_beam)
    lines = [*spell(explanation), *(_return_link(explanation["return"]) if "return" in explanation else ())]
    return "\n".join(f"{label:<13}{printable(text)}".rstrip() for label, text in lines)
