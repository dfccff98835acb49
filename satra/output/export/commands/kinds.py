"""The kinds of command and their fields. The JSON Schema, the CSV's columns and the reference follow from this list."""

from typing import Any, NamedTuple

import pyarrow as pa

from satra.model.directions import FORWARD, RETURN
from satra.output.wording import POLARIZATIONS
from satra.runs.tables import REAL, TEXT, WHOLE

VERSION = 2  # rises only if a reader of the last one would misread the commands
_MOST_DECIMALS = 10
START, CHANGE, END = ACTIONS = ("start", "change", "end")
_JSON_TYPES = {REAL: "number", TEXT: "string", WHOLE: "integer"}


class Field(NamedTuple):
    type: pa.DataType
    meaning: str
    decimals: int = _MOST_DECIMALS  # a smaller change is no change
    rules: tuple[tuple[str, Any], ...] = ()  # more keywords of its schema


class Kind(NamedTuple):
    meaning: str
    subject: tuple[str, ...]  # the fields that say what is commanded
    settings: tuple[str, ...]
    optional: tuple[str, ...] = ()  # settings that only some plans have


def _between(least: float, most: float) -> tuple[tuple[str, Any], ...]:
    return ("minimum", least), ("maximum", most)


def _with_end(name: str, field: Field) -> dict[str, Field]:
    return {name: field, f"end_{name}": field._replace(meaning=f"`{name}` as the step ends")}


_TIME = (("format", "date-time"),)
_SOME = (("minimum", 0),)
FIELDS = {
    "time": Field(TEXT, "When it takes effect, in UTC", rules=_TIME),
    "command": Field(TEXT, "Its kind"),
    "action": Field(TEXT, "`start` and `change` have all settings, and `end` has none", rules=(("enum", ACTIONS),)),
    "satellite": Field(TEXT, "The satellite's name"),
    "beam": Field(WHOLE, "The beam's number", rules=_SOME),
    "gateway": Field(TEXT, "The gateway's id"),
    "terminal": Field(TEXT, "The terminal's id"),
    "direction": Field(TEXT, "To the terminals, or from them", rules=(("enum", (FORWARD, RETURN)),)),
    **_with_end("lat", Field(REAL, "Of the point on which the beam is centred, on WGS-84", 6, _between(-90, 90))),
    **_with_end("lon", Field(REAL, "Of that point", 6, _between(-180, 180))),
    **_with_end("altitude_m", Field(REAL, "Of that point, above the ellipsoid", 1)),
    **_with_end("azimuth_deg", Field(REAL, "Of the satellite, clockwise from true north", 2, _between(0, 360))),
    **_with_end("elevation_deg", Field(REAL, "Of the satellite, with no refraction", 2, _between(-90, 90))),
    "frequency_mhz": Field(REAL, "The centre frequency, with no Doppler shift", 6, _SOME),
    "bandwidth_mhz": Field(REAL, "With the roll-off", 6, _SOME),
    "polarization": Field(TEXT, "Circular", rules=(("enum", POLARIZATIONS),)),
    "reuse": Field(WHOLE, "Which of the satellite's uses of these frequencies", rules=_SOME),
    "symbol_rate_mbaud": Field(REAL, "The carrier's", 6, _SOME),
    "modcod": Field(TEXT, "With `link.acm` a terminal has its own, and a `carrier` that of its worst"),
    "share": Field(REAL, "Of the carrier's time: that it sends, or with `link.acm` receives", rules=_between(0, 1)),
    "waveform": Field(WHOLE, "The return waveform's number"),
    "power_w": Field(REAL, "The amplifier's while it sends, before any back-off", rules=_SOME),
    "eirp_density_dbw_hz": Field(REAL, "At the beam's centre, with no scan loss, over the symbol rate", 3),
    "rate_mbps": Field(REAL, "What it carries", 6, _SOME),
    "version": Field(WHOLE, "Of this format", rules=(("const", VERSION),)),
    "name": Field(TEXT, "The scenario's"),
    "plan": Field(TEXT, "A digest that tells this plan from others"),
    "step_s": Field(WHOLE, "The length of a step", rules=_SOME),
    "until": Field(TEXT, "The plan's end", rules=_TIME),
    "since": Field(TEXT, "The `plan` whose commands these amend"),
    "void_from": Field(TEXT, "That plan's commands of this time or later are not to be obeyed", rules=_TIME),
    "only_from": Field(TEXT, "The list is a part, without the commands before this time", rules=_TIME),
    "only_until": Field(TEXT, "Nor those of this time or later, unless it is the plan's end", rules=_TIME),
    "only_satellite": Field(TEXT, "The list is a part, with the commands of this satellite alone"),
}

_PLACE = ("lat", "lon", "altitude_m", "end_lat", "end_lon", "end_altitude_m")
_LOOK = ("azimuth_deg", "elevation_deg", "end_azimuth_deg", "end_elevation_deg")
_BAND = ("frequency_mhz", "bandwidth_mhz", "polarization")
_CARRIER = (*_BAND, "symbol_rate_mbaud")
_PART = ("only_from", "only_until", "only_satellite")
PLAN = Kind("Opens the list", (), ("version", "name", "plan", "step_s", "until"), ("since", "void_from", *_PART))
# In the order in which they start at one instant. They end in the reverse order.
KINDS = {
    "feeder_link": Kind("A link, and where its gateway points", ("satellite", "gateway"), _LOOK),
    "beam": Kind("A satellite points a beam", ("satellite", "beam"), _PLACE),
    "band": Kind("The spectrum reserved for a beam", ("satellite", "beam", "direction"), (*_BAND, "reuse")),
    "carrier": Kind(
        "What a beam radiates",
        ("satellite", "beam"),
        (*_CARRIER, "modcod", "power_w", "eirp_density_dbw_hz", "rate_mbps"),
    ),
    "route": Kind("Where a beam's traffic lands", ("satellite", "beam"), ("gateway", "rate_mbps")),
    "point": Kind("A terminal's satellite and beam", ("terminal",), ("satellite", "beam", *_LOOK)),
    "receive": Kind("A terminal's forward carrier", ("terminal",), (*_CARRIER, "modcod", "rate_mbps"), ("share",)),
    "transmit": Kind(
        "A terminal's return carrier", ("terminal",), (*_CARRIER, "waveform", "power_w", "share", "rate_mbps")
    ),
}


def _properties(names: tuple[str, ...]) -> dict[str, Any]:
    return {name: {"$ref": f"#/$defs/{name}"} for name in names}


def _command_schema(name: str, kind: Kind) -> dict[str, Any]:
    always = ("time", "action", *kind.subject)
    ending = {"properties": {"action": {"const": END}}}
    return {
        "if": {"properties": {"command": {"const": name}}},
        "then": {
            "description": kind.meaning,
            "properties": _properties(("command", *always, *kind.settings, *kind.optional)),
            "additionalProperties": False,
            "required": always,
            "if": ending,
            "else": {"required": kind.settings},
        },
    }


def schema() -> dict[str, Any]:
    """The JSON Schema of one line."""
    kinds = {"plan": PLAN, **KINDS}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"One line of satra's commands.jsonl, version {VERSION}",
        "type": "object",
        "properties": {"command": {"enum": list(kinds)}},
        "required": ["command"],
        "allOf": [_command_schema(name, kind) for name, kind in kinds.items()],
        "$defs": {
            name: {"type": _JSON_TYPES[field.type], "description": field.meaning, **dict(field.rules)}
            for name, field in FIELDS.items()
        },
    }
