"""An explanation as lines for a terminal."""

from collections.abc import Iterator
from typing import Any

from satra.evaluation.shortfall import CAUSES, POWER_LIMITS, Cause
from satra.report.wording import printable, spell_rate

_MOST_LISTED = 8
_BUDGET_LINES = (
    ("power_dbw", "Amplifier power", "dBW"),
    ("backoff_db", "- back-off", "dB"),
    ("gain_dbi", "+ satellite's gain", "dBi"),
    ("eirp_dbw", "= EIRP", "dBW"),
    ("pointing_loss_db", "- pattern and scan loss", "dB"),
    ("path_loss_db", "- free-space loss", "dB"),
    ("attenuation_db", "- atmosphere", "dB"),
    ("gas_db", "    gas", "dB"),
    ("cloud_db", "    cloud", "dB"),
    ("rain_db", "    rain", "dB"),
    ("scintillation_db", "    scintillation", "dB"),
    ("losses_db", "- fixed losses", "dB"),
    ("terminal_gain_dbi", "+ terminal's gain", "dBi"),
    ("carrier_dbw", "= carrier", "dBW"),
    ("noise_temperature_k", "Noise temperature", "K"),
    ("symbol_rate_mbaud", "Symbol rate", "Mbaud"),
    ("noise_dbw", "Noise", "dBW"),
    ("c_over_n_db", "C/N", "dB"),
    ("adjacent_beam_db", "C/I, its satellite's beams", "dB"),
    ("adjacent_satellite_db", "C/I, other satellites", "dB"),
    ("fixed_c_over_i_db", "C/I, fixed terms", "dB"),
    ("esn0_db", "Es/N0, with interference", "dB"),
    ("required_esn0_db", "- the MODCOD's threshold", "dB"),
    ("margin_db", "= margin", "dB"),
    ("required_margin_db", "Margin required", "dB"),
    ("spectral_efficiency", "Efficiency", "bit/symbol"),
    ("rate_mbps", "Rate", "Mbps"),
)
_LEFT_OUT_AT_ZERO = ("backoff_db", "gas_db", "cloud_db", "rain_db", "scintillation_db")

Line = tuple[str, str]


def _under(label: str, texts: list[str], count: int | None = None) -> Iterator[Line]:
    """Several lines under one label."""
    rest = (count or len(texts)) - _MOST_LISTED
    for at, text in enumerate(texts[:_MOST_LISTED] + [f"and {rest:,} more"] * (rest > 0)):
        yield "" if at else label, text


def _service(served_mbps: float, demand_mbps: float) -> str:
    share = f" ({100 * served_mbps / demand_mbps:.1f}%)" if demand_mbps else ""
    return f"{spell_rate(served_mbps)} of {spell_rate(demand_mbps)}{share}"


def _causes(causes: dict[str, Cause], unmet_mbps: dict[str, float]) -> list[str]:
    return [f"{causes[key].name}, {mbps:,.2f} Mbps. {causes[key].meaning}" for key, mbps in unmet_mbps.items()]


def _limits(part: dict[str, Any]) -> Iterator[Line]:
    """Of the whole plan or of one step."""
    yield from _under("Limited by", _causes(CAUSES, part["unmet_mbps_by_cause"]) or ["nothing: served in full"])
    yield from _under("Power limit", _causes(POWER_LIMITS, part.get("unmet_power_mbps_by_limit", {})))


def _terminal(terminal: dict[str, Any], moves: bool) -> Iterator[Line]:
    yield (
        "Terminal",
        f"{terminal['id']} " + ("on a track" if moves else f"at {terminal['lat']:.4f}, {terminal['lon']:.4f}"),
    )
    terms = [
        name
        for name in ("customer", "class", "priority", "committed_mbps", "gain_dbi", "gateways")
        if terminal.get(name, "") != ""
    ]
    if terms:
        yield "Terms", ", ".join(f"{name} {terminal[name]}" for name in terms)
    service = _service(terminal["served_mbps"], terminal.get("mean_demand_mbps", terminal["demand_mbps"]))
    yield (
        "Served",
        f"{service}; {spell_rate(terminal['min_served_mbps'])} at worst; dark for {terminal['outage_s']:,.0f} s",
    )


def _track(track: dict[str, Any]) -> Iterator[Line]:
    yield from _under("Active", [f"{one['start']} to {one['end']}" for one in track["active"]] or ["never"])
    place = f"{track['lat']:.4f}, {track['lon']:.4f}, {track['altitude_m']:,.0f} m up, as the step below begins"
    yield "Position", place if track["is_active"] else "none: it is not active at the step below"


def _beam(beam: dict[str, Any]) -> Iterator[Line]:
    members = beam["members"]
    ids = ", ".join(members[:_MOST_LISTED]) + (", ..." if len(members) > _MOST_LISTED else "")
    holds = (
        f"gateway {ids}" if beam["kind"] == "gateway" else f"{len(members):,} within {beam['radius_km']:,.0f} km: {ids}"
    )
    where = "follows its terminals" if beam.get("moves") else f"at {beam['lat']:.4f}, {beam['lon']:.4f}"
    yield "Beam", f"{beam['number']} {where}; serves {_service(beam['served_mbps'], beam['demand_mbps'])}"
    yield "Holds", holds
    yield from _under(
        "Satellites", [f"{one['start']} to {one['end']}  {one['satellite'] or 'none'}" for one in beam["passes"]]
    )
    landings = beam.get("landings", [])
    yield from _under("Gateways", [f"{one['start']} to {one['end']}  {one['gateway'] or 'none'}" for one in landings])


def _obligations(explanation: dict[str, Any]) -> Iterator[Line]:
    yield from _under("In force", [f"{key}: {text}" for key, text in explanation["obligations"].items()])
    if missed := explanation["commitments_missed"]:
        texts = [
            f"{spell['id']} misses {spell_rate(spell['committed_mbps'])} from {spell['start']} to {spell['end']} for "
            f"{spell['reason'].replace('_', ' ')}, and gets {spell_rate(spell['least_served_mbps'])} at worst"
            for spell in missed["rows"]
        ]
        yield from _under("Commitments", texts or ["met at every step"], missed["spells"])


def _slots(band: dict[str, Any]) -> str:
    last = band["first_slot"] + band["slots"] - 1
    return f"slots {band['first_slot']} to {last}, {band['low_ghz']:.4f} to {band['high_ghz']:.4f} GHz"


def _link(link: dict[str, Any]) -> Iterator[Line]:
    budget = link["budget"]
    supposed = "The beam is dark. With the most power that it may have, " if link["dark"] else ""
    yield (
        "Link",
        f"{supposed}{budget['modcod'] or 'no MODCOD closes'} to {link['id']} at {link['time']}, "
        f"the worse end of the step",
    )
    yield (
        "",
        f"range {link['range_km']:,.0f} km, elevation {link['elevation_deg']:.1f} deg, "
        f"{link['off_axis_deg']:.2f} deg off the beam's axis",
    )
    for key, name, unit in _BUDGET_LINES:
        if budget[key] is not None and (budget[key] or key not in _LEFT_OUT_AT_ZERO):
            yield "", f"  {name:<28}{budget[key]:>10,.2f} {unit}"
    texts = [
        f"C/I {one['c_over_i_db']:5.1f} dB  beam {one['beam']} of {one['satellite']}, "
        f"{one['distance_km']:,.0f} km away; "
        f"slots shared: {one['shared_slots']}"
        for one in link["interferers"]
    ]
    yield from _under("Interferers", texts or ["none shares its slots"])


def _feeder_link(link: dict[str, Any]) -> str:
    load = f"{spell_rate(link['load_mbps'])} of {spell_rate(link['link_mbps'])}"
    return f"{link['gateway']} to {link['satellite']}, which carries {load}"


def _link_spells(spells: list[dict[str, Any]]) -> Iterator[Line]:
    texts = [
        f"{one['start']} to {one['end']}  {one['gateway']} to {one['satellite']}, {spell_rate(one['load_mbps'])}"
        for one in spells
    ]
    yield from _under("Feeder links", texts or ["none"])


def _antennas(step: dict[str, Any]) -> Iterator[Line]:
    yield "In sight", ", ".join(step["in_sight"]) or "none"
    yield "Antennas", f"{len(step['links'])} of {step['antennas']} in use"
    yield from _under("Feeder links", [_feeder_link(link) for link in step["links"]])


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
    yield "Served", _service(satellite["served_mbps"], satellite["demand_mbps"])
    yield from _limits(explanation)
    if "links" in satellite:
        yield from _link_spells(satellite["links"])
    yield from _when(step)
    yield "Served", f"{_service(step['served_mbps'], step['demand_mbps'])}, in {step['beams']:,} beams"
    yield from _limits(step)
    yield "Power", f"{step['power_w']:,.1f} of {step['available_w']:,.1f} W"
    yield "Spectrum", f"{step['slots_reserved_percent']:.0f}% of its slots are reserved"
    if "links" in step:
        yield from _antennas(step)


def _step(step: dict[str, Any]) -> Iterator[Line]:
    yield from _when(step)
    yield "Served", _service(step["served_mbps"], step["demand_mbps"])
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
    yield "Band", f"{band['polarization']}, reuse {band['reuse']}, {_slots(band)}" if band else "none"
    if carrier := step.get("carrier"):
        yield "Carrier", f"{_slots(carrier)}, {carrier['power_w']:.3g} W (a beam may have {carrier['beam_power_w']:g})"
        yield (
            "",
            f"carries {spell_rate(carrier['rate_mbps'])}, "
            f"and the beam asks for {spell_rate(carrier['beam_demand_mbps'])}",
        )
    if "route" in step:
        route = step["route"]
        yield "Route", f"{spell_rate(route['rate_mbps'])} through {_feeder_link(route)}" if route else "none"
    if band:
        yield from _link(step["link"])


def _terminal_or_beam(explanation: dict[str, Any]) -> Iterator[Line]:
    if "terminal" in explanation:
        yield from _terminal(explanation["terminal"], "track" in explanation)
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
    yield "Served", _service(customer["served_mbps"], customer["demand_mbps"])
    yield "Dark", f"{customer['terminals_ever_dark']:,} of them at some step"
    yield from _limits(explanation)
    yield from _obligations(explanation)
    texts = [
        f"{one['id']}: {_service(one['served_mbps'], one['demand_mbps'])}"
        + (f", for {one['reason'].replace('_', ' ')}" if one["reason"] else "")
        for one in explanation["terminals"]
    ]
    yield from _under("Terminals", texts)
    yield from _when(step)
    yield "Served", _service(step["served_mbps"], step["demand_mbps"])
    texts = [
        f"{one['id']}: {_service(one['served_mbps'], one['demand_mbps'])} through {one['satellite'] or 'no satellite'}"
        + (f" and {one['gateway'] or 'no gateway'}" if "gateway" in one else "")
        for one in step["terminals"]
    ]
    yield from _under("Terminals", texts or ["none is active"])


def explanation_text(explanation: dict[str, Any]) -> str:
    subjects = {"gateway": _gateway, "satellite": _satellite, "customer": _customer}
    spell = next((subjects[key] for key in subjects if key in explanation), _terminal_or_beam)
    return "\n".join(f"{label:<13}{printable(text)}".rstrip() for label, text in spell(explanation))
