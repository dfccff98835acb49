"""How to read a file of tracks, and how far to trust them."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from satra.scenario.messages import suggestion
from satra.scenario.sites.settings import SiteFormat, known_encoding
from satra.scenario.values import Duration, Section

KEY = "tracks_format"
FIX_ROLES = ("id", "time", "lat", "lon", "altitude_m", "demand_mbps")
_OF_ANY_TABLE = {"decimal", "separator", "encoding", "sheet", "positive_lat", "positive_lon", "demand_unit"}


class TrackFormat(Section):
    columns: dict[str, str | int | None] = Field(
        default={},
        description="For `id`, `time`, `lat`, `lon`, `altitude_m` or `demand_mbps`: the file's column, by name or by "
        "number from 1; null for none",
    )
    demand_mbps: float | None = Field(
        default=None, ge=0, le=1e9, description="Makes a terminal, with this demand, of each track that has none"
    )
    demand_unit: Literal["bps", "kbps", "Mbps", "Gbps"] | None = Field(
        default=None, description="As for `users_format`"
    )
    altitude_unit: Literal["m", "ft"] | None = Field(default=None, description="By default the header's")
    time_format: str | None = Field(
        default=None, description="Such as `%d/%m/%Y %H:%M`, for times that are neither ISO 8601 nor Unix times"
    )
    time_zone: str = Field(default="UTC", description="Of times that name none")
    decimal: Literal[".", ","] | None = Field(default=None, description="As for `users_format`")
    separator: str | None = Field(default=None, pattern=r'^[^"\r\n]$', description="As for `users_format`")
    encoding: str | None = Field(default=None, description="As for `users_format`")
    sheet: str | None = Field(default=None, description="As for `users_format`")
    positive_lat: Literal["north", "south"] | None = Field(default=None, description="As for `users_format`")
    positive_lon: Literal["east", "west"] | None = Field(default=None, description="As for `users_format`")
    skip_bad_rows: bool = Field(default=False, description="Leave out fixes that cannot be read, with a note")
    max_speed_kmh: float = Field(default=1500, gt=0, description="A fix that needs more is left out, with a note")
    max_gap: Duration | None = Field(default=None, description="A mover is not active in a longer gap between fixes")
    uncertainty_km: float = Field(default=0, ge=0, le=1000, description="How far off its track a mover may be")
    delay: Duration | None = Field(default=None, description="How late it may be")

    @field_validator("max_gap", "delay", mode="wrap")
    @classmethod
    def _zero_is_none(cls, given: object, read: ValidatorFunctionWrapHandler) -> object:
        return None if given in (0, "0", "0s", "0min", "0h") else read(given)

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str | int | None]) -> dict[str, str | int | None]:
        for role, given in columns.items():
            if role not in FIX_ROLES:
                raise ValueError(f"{role} is unknown; {suggestion(role, FIX_ROLES)}")
            if (isinstance(given, int) and given < 1) or (given is None and role in ("time", "lat", "lon")):
                raise ValueError(f"give {role} a column's name, or its number from 1")
        return columns

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        return known_encoding(encoding)

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name} is not a known zone; give one such as Europe/Paris") from None
        return name

    @property
    def of_table(self) -> SiteFormat:
        """The keys that any table of places is read by."""
        columns = {role: given for role, given in self.columns.items() if role in ("lat", "lon", "demand_mbps")}
        return SiteFormat(columns=columns, **self.model_dump(include=_OF_ANY_TABLE))

    @property
    def of_clean_copy(self) -> "TrackFormat":
        """Without the keys that only reading needed."""
        return TrackFormat(**self.model_dump(include={"max_speed_kmh", "max_gap", "uncertainty_km", "delay"}))
