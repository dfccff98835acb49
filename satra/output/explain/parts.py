"""The parts of an explanation's text that serve both directions, and the return link's own."""

from collections.abc import Iterator
from typing import Any

from satra.evaluation.causes.names import CAUSE_COLUMNS, Cause
from satra.model.directions import RETURN
from satra.output.wording import spell_rate

MOST_LISTED = 8
_PATH = (
    ("pointing_loss_db", "- pattern and scan loss", "dB"),
    ("path_loss_db", "- free-space loss", "dB"),
    ("attenuation_db", "- atmosphere", "dB"),
    ("gas_db", "    gas", "dB"),
    ("cloud_db", "    cloud", "dB"),
    ("rain_db", "    rain", "dB"),
    ("scintillation_db", "    scintillation", "dB"),
    ("losses_db", "- fixed losses", "dB"),
)
_OUTCOME = (
    ("c_over_n_db", "C/N", "dB"),
    ("adjacent_beam_db", "C/I, its satellite's beams", "dB"),
    ("adjacent_satellite_db", "C/I, other satellites", "dB"),
    ("fixed_c_over_i_db", "C/I, fixed terms", "dB"),
    ("esn0_db", "Es/N0, with interference", "dB"),
    ("required_esn0_db", "- the {mode}'s threshold", "dB"),
    ("margin_db", "= margin", "dB"),
    ("required_margin_db", "Margin required", "dB"),
    ("spectral_efficiency", "Efficiency", "bit/symbol"),
    ("rate_mbps", "Rate", "Mbps"),
)
_BUDGET_LINES = {
    "MODCOD": (
        ("power_dbw", "Amplifier power", "dBW"),
        ("backoff_db", "- back-off", "dB"),
        ("gain_dbi", "+ satellite's gain", "dBi"),
        ("eirp_dbw", "= EIRP", "dBW"),
        *_PATH,
        ("terminal_gain_dbi", "+ terminal's gain", "dBi"),
        ("carrier_dbw", "= carrier", "dBW"),
        ("noise_temperature_k", "Noise temperature", "K"),
        ("symbol_rate_mbaud", "Symbol rate", "Mbaud"),
        ("noise_dbw", "Noise", "dBW"),
        *_OUTCOME,
    ),
    "waveform": (
        ("power_dbw", "Terminal's power", "dBW"),
        ("terminal_gain_dbi", "+ terminal's gain", "dBi"),
        ("eirp_dbw", "= EIRP", "dBW"),
        *_PATH,
        ("g_over_t_db_k", "+ satellite's G/T", "dB/K"),
        ("c_over_n0_dbhz", "+ 228.6 = C/N0", "dBHz"),
        ("symbol_rate_mbaud", "Symbol rate", "Mbaud"),
        *_OUTCOME,
    ),
}
_LEFT_OUT_AT_ZERO = ("backoff_db", "gas_db", "cloud_db", "rain_db", "scintillation_db")

Line = tuple[str, str]


def under(label: str, texts: list[str], count: int | None = None) -> Iterator[Line]:
    """Several lines under one label."""
    rest = (count or len(texts)) - MOST_LISTED
    for at, text in enumerate(texts[:MOST_LISTED] + [f"and {rest:,} more"] * (rest > 0)):
        yield "" if at else label, text


def spell_service(served_mbps: float, demand_mbps: float) -> str:
    share = f" ({100 * served_mbps / demand_mbps:.1f}%)" if demand_mbps else ""
    return f"{spell_rate(served_mbps)} of {spell_rate(demand_mbps)}{share}"


def spell_causes(causes: dict[str, Cause], unmet_mbps: dict[str, float]) -> list[str]:
    return [f"{causes[key].name}, {mbps:,.2f} Mbps. {causes[key].meaning}" for key, mbps in unmet_mbps.items()]


def spell_slots(band: dict[str, Any]) -> str:
    last = band["first_slot"] + band["slots"] - 1
    return f"slots {band['first_slot']} to {last}, {band['low_ghz']:.4f} to {band['high_ghz']:.4f} GHz"


def spell_band(band: dict[str, Any] | None) -> str:
    return f"{band['polarization']}, reuse {band['reuse']}, {spell_slots(band)}" if band else "none"


def missed_lines(missed: dict[str, Any] | None) -> Iterator[Line]:
    if missed:
        texts = [
            f"{spell['id']} misses {spell_rate(spell['committed_mbps'])} from {spell['start']} to {spell['end']} for "
            f"{spell['reason'].replace('_', ' ')}, and gets {spell_rate(spell['least_served_mbps'])} at worst"
            for spell in missed["rows"]
        ]
        yield from under("Commitments", texts or ["met at every step"], missed["spells"])


def _link_lines(link: dict[str, Any], mode: str, outcome: str) -> Iterator[Line]:
    """`mode` is MODCOD or waveform."""
    budget = link["budget"]
    yield "Link", f"{outcome} {link['id']} at {link['time']}, the worse end of the step"
    yield (
        "",
        f"range {link['range_km']:,.0f} km, elevation {link['elevation_deg']:.1f} deg, "
        f"{link['off_axis_deg']:.2f} deg off the beam's axis",
    )
    for key, name, unit in _BUDGET_LINES[mode]:
        if budget[key] is not None and (budget[key] or key not in _LEFT_OUT_AT_ZERO):
            yield "", f"  {name.format(mode=mode):<28}{budget[key]:>10,.2f} {unit}"
    texts = [
        f"C/I {one['c_over_i_db']:5.1f} dB  beam {one['beam']} of {one['satellite']}, "
        f"{one['distance_km']:,.0f} km away; "
        f"slots shared: {one['shared_slots']}"
        for one in link["interferers"]
    ]
    yield from under("Interferers", texts or ["none shares its slots"])


def forward_link_lines(link: dict[str, Any]) -> Iterator[Line]:
    supposed = "The beam is dark. With the most power that it may have, " if link["dark"] else ""
    return _link_lines(link, "MODCOD", f"{supposed}{link['budget']['modcod'] or 'no MODCOD closes'} to")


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
    yield label, f"sends {spell_service(part['served_mbps'], part['demand_mbps'])}"
    causes = spell_causes(CAUSE_COLUMNS[RETURN].causes, part["unmet_mbps_by_cause"])
    yield from under("Limited by", causes or ["nothing: served in full"])


def return_lines(back: dict[str, Any]) -> Iterator[Line]:
    step = back["step"]
    yield from _return_service("Return link", back)
    yield from under("Too weak", [_weak_terminal(weak) for weak in back["weak_terminals"]])
    yield from missed_lines(back["commitments_missed"])
    yield from _return_service("At that step", step)
    if band := step.get("band"):
        yield "Band", f"{spell_band(band)}; {band['used_mbaud']:,.2f} of {band['mbaud']:,.2f} Mbaud in use"
    if (sends := step.get("sends")) and sends["waveform"] is not None:
        watts = f"{sends['power_w']:.3g} of its {sends['transmit_w']:.3g} W"
        yield "Sends", f"{spell_rate(sends['rate_mbps'])} in {sends['mbaud']:,.3f} Mbaud, with {watts}"
    if link := step.get("link"):
        supposed = "It is silent. With all its watts at least_mbaud, " if link["dark"] else ""
        waveform = f"waveform {link['budget']['modcod']}" if link["budget"]["modcod"] else "no waveform closes"
        yield from _link_lines(link, "waveform", f"{supposed}{waveform} from")
