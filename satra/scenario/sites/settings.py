"""How to read a file of terminals or gateways."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from pydantic import Field, field_validator

from satra.scenario.messages import suggestion, validated
from satra.scenario.sites.columns import COLUMNS, GATEWAY_COLUMNS, TERMINAL_COLUMNS, SiteColumn
from satra.scenario.values import Section
from satra.scenario.yaml_text import override


class TableFormat(Section):
    """Any table of places is read by these keys, be it of sites or of fixes."""

    key: ClassVar[str] = ""  # the scenario's section that has these keys; empty if the user can set none
    roles: ClassVar[tuple[str, ...]] = tuple(COLUMNS)
    columns: dict[str, Any] = Field(
        default={},
        description="For a column that satra reads, such as `id` or `lat`: the file's column, by name or by "
        "number from 1; null for none. `lat` and `lon` also take a list: degrees, minutes, seconds, hemisphere",
    )
    demand_mbps: float | None = Field(default=None, ge=0, le=1e9, description="Of each terminal, if none is given")
    demand_unit: Literal["bps", "kbps", "Mbps", "Gbps"] | None = Field(
        default=None, description="Of rates whose cells name no unit; by default the header's, or else Mbps"
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The mark that settles a rate like 1,500")
    separator: str | None = Field(default=None, pattern=r'^[^"\r\n]$', description="Between a line's cells")
    encoding: str | None = Field(default=None, description="Of text not in Unicode or Western European")
    sheet: str | None = Field(default=None, description="Or layer, if several of them have positions")
    comments: bool | None = Field(default=None, description="Whether rows with # and a position are comments")
    positive_lat: Literal["north", "south"] | None = Field(
        default=None, description="Which way latitudes with no letter count; by default as the file says, or north"
    )
    positive_lon: Literal["east", "west"] | None = Field(
        default=None, description="Which way longitudes with no letter count; by default as the file says, or east"
    )
    trust_coordinates: bool = Field(default=False, description="Keep rows at 0, 0, or seemingly swapped or astray")
    skip_bad_rows: bool = Field(default=False, description="Leave out rows with faults, and name them")

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, Any]) -> dict[str, Any]:
        for role, given in columns.items():
            if role not in cls.roles:
                raise ValueError(f"{role} is unknown; {suggestion(role, cls.roles)}")
            angle = role in ("lat", "lon")
            parts = given if angle and isinstance(given, list) and 1 <= len(given) <= 4 else [given]
            named = all(isinstance(part, str) or (type(part) is int and part >= 1) for part in parts)
            if not named and (angle or role == "time" or given is not None):
                raise ValueError(f"give {role} a column's name, or its number from 1")
        return columns

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("not an encoding; give one such as utf-8, cp1251 or shift_jis") from None
        return encoding


class SiteFormat(TableFormat):
    key = "users_format"
    what: ClassVar[str] = "terminals"
    declared: ClassVar[tuple[SiteColumn, ...]] = TERMINAL_COLUMNS
    repeated_rows: Literal["sum", "largest"] | None = Field(
        default=None, description="The demands and commitments of a terminal that has several rows at one place"
    )


class GatewayFormat(SiteFormat):
    key = "gateways_format"
    what = "gateways"
    declared = GATEWAY_COLUMNS


def site_format_from(overrides: Mapping[str, Any]) -> SiteFormat:
    """The command line gives the keys of `users_format` with or without that prefix."""
    content: dict[str, Any] = {}
    for key, value in overrides.items():
        override(content, key if key.split(".")[0] == "users_format" else f"users_format.{key}", value)
    return validated(SiteFormat, content.get("users_format", {}), "--set", "users_format")
