"""A link's budget as lines of text, for either direction."""

from collections.abc import Iterator
from typing import Any

from satra.model.directions import FORWARD, RETURN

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
    FORWARD: (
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
    RETURN: (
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
_MODES = {FORWARD: "MODCOD", RETURN: "waveform"}


def _outcome(link: dict[str, Any], direction: str) -> str:
    modcod = link["budget"]["modcod"]
    if direction == FORWARD:
        supposed = "The beam is dark. With the most power that it may have, " if link["dark"] else ""
        return f"{supposed}{modcod or 'no MODCOD closes'} to"
    supposed = "It is silent. With all its watts at least_mbaud, " if link["dark"] else ""
    return f"{supposed}waveform {modcod} from" if modcod else f"{supposed}no waveform closes from"


def budget_lines(link: dict[str, Any], direction: str) -> Iterator[str]:
    budget = link["budget"]
    yield f"{_outcome(link, direction)} {link['id']} at {link['time']}, the worse end of the step"
    off_axis = f"{link['off_axis_deg']:.2f} deg off the beam's axis"
    yield f"range {link['range_km']:,.0f} km, elevation {link['elevation_deg']:.1f} deg, {off_axis}"
    for key, name, unit in _BUDGET_LINES[direction]:
        if budget[key] is not None and (budget[key] or key not in _LEFT_OUT_AT_ZERO):
            yield f"  {name.format(mode=_MODES[direction]):<28}{budget[key]:>10,.2f} {unit}"
