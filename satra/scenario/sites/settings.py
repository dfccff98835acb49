"""How to read a file of terminals or gateways."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, field_validator

from satra.scenario.messages import suggestion, validated
from satra.scenario.values import Section
from satra.scenario.yaml_text import override

REQUIRED = ("id", "lat", "lon", "demand_mbps")
OF_THE_RETURN_LINK = ("return_mbps", "committed_return_mbps", "transmit_w")
OF_THE_LINK = ("dish_m", "contention", "availability_percent")
LATER = OF_THE_RETURN_LINK + OF_THE_LINK  # runs of a format before the third only carried these along as text
EARLIER = ("customer", "class", "priority", "committed_mbps", "gain_dbi")
OPTIONAL = EARLIER + LATER
# Text that the reader only finds and tidies. What uses such a column judges its values.
TERMINAL_TEXT = ("gateways",)
GATEWAY_TEXT = ("antennas",)
ROLES = REQUIRED + OPTIONAL + TERMINAL_TEXT + GATEWAY_TEXT
NUMERIC = ("lat", "lon", "demand_mbps", "priority", "committed_mbps", "gain_dbi", *LATER)


def known_encoding(encoding: str | None) -> str | None:
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise ValueError("not an encoding; give one such as utf-8, cp1251 or shift_jis") from None
    return encoding


class SiteFormat(Section):
    """Needed only where the file is ambiguous."""

    columns: dict[str, Any] = Field(
        default={},
        description="For `id`, `lat`, `lon`, `demand_mbps` or a reserved column: the file's column, by name or by "
        "number from 1; null for none. `lat` and `lon` also take a list: degrees, minutes, seconds, hemisphere",
    )
    demand_mbps: float | None = Field(
        default=None, ge=0, le=1e9, description="Each terminal's demand, if the file has none"
    )
    demand_unit: Literal["bps", "kbps", "Mbps", "Gbps"] | None = Field(
        default=None, description="Of rates whose cells name no unit; by default the header's, or else Mbps"
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, which settles a rate like 1,500"
    )
    separator: str | None = Field(
        default=None, pattern=r'^[^"\r\n]$', description="The character between the cells of a line"
    )
    encoding: str | None = Field(
        default=None, description="Of a text file that is neither Unicode nor Western European"
    )
    sheet: str | None = Field(
        default=None, description="The sheet or layer, if a workbook or GeoPackage has sites on several"
    )
    comments: bool | None = Field(
        default=None, description="Whether a row that starts with # yet has a position is a comment"
    )
    positive_lat: Literal["north", "south"] | None = Field(
        default=None, description="Which way latitudes with no letter count; by default as the file says, or north"
    )
    positive_lon: Literal["east", "west"] | None = Field(
        default=None, description="Which way longitudes with no letter count; by default as the file says, or east"
    )
    repeated_rows: Literal["sum", "largest"] | None = Field(
        default=None, description="The demands and commitments of a terminal that has several rows at one place"
    )
    trust_coordinates: bool = Field(
        default=False, description="Keep rows at 0, 0 and rows that seem swapped, with a warning"
    )
    skip_bad_rows: bool = Field(default=False, description="Leave out rows with faults; the run lists them")

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, Any]) -> dict[str, Any]:
        for role, given in columns.items():
            if role not in ROLES:
                raise ValueError(f"{role} is unknown; {suggestion(role, ROLES)}")
            angle = role in ("lat", "lon")
            parts = given if angle and isinstance(given, list) and 1 <= len(given) <= 4 else [given]
            named = all(isinstance(part, str) or (type(part) is int and part >= 1) for part in parts)
            if not named and (angle or given is not None):
                raise ValueError(f"give {role} a column's name, or its number from 1")
        return columns

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        return known_encoding(encoding)


def site_format_from(overrides: Mapping[str, Any]) -> SiteFormat:
    """The keys of `users_format` from the command line, with or without that prefix."""
    content: dict[str, Any] = {}
    for key, value in overrides.items():
        override(content, key if key.split(".")[0] == "users_format" else f"users_format.{key}", value)
    return validated(SiteFormat, content.get("users_format", {}), "--set", "users_format")
