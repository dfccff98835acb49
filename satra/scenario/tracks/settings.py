"""How to read a file of tracks, and how far to trust them."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidatorFunctionWrapHandler, field_validator

from satra.scenario.sites.settings import TableFormat
from satra.scenario.values import Duration, known_zone

KEY = "tracks_format"
_OF_THE_CLEAN_COPY = {"trust_coordinates", "max_speed_kmh", "max_gap", "uncertainty_km", "delay"}


class TrackFormat(TableFormat):
    key = KEY
    roles = ("id", "time", "lat", "lon", "altitude_m", "demand_mbps")
    demand_mbps: float | None = Field(
        default=None, ge=0, le=1e9, description="Makes a terminal, with this demand, of each track that has none"
    )
    altitude_unit: Literal["m", "km", "ft", "FL"] | None = Field(
        default=None, description="Of cells that name none; by default the header's. `FL` is hundreds of feet"
    )
    time_format: str | None = Field(
        default=None, description="Such as `%d/%m/%Y %H:%M`, for times that are not ISO 8601; `%s` for Unix seconds"
    )
    time_zone: Annotated[str, AfterValidator(known_zone)] = Field(default="UTC", description="Of times that name none")
    max_speed_kmh: float = Field(default=1500, gt=0, description="A fix that needs more is left out, with a note")
    max_gap: Duration | None = Field(default=None, description="A mover is not active in a longer gap between fixes")
    uncertainty_km: float = Field(default=0, ge=0, le=1000, description="How far off its track a mover may be")
    delay: Duration | None = Field(default=None, description="How late it may be")

    @field_validator("max_gap", "delay", mode="wrap")
    @classmethod
    def _zero_is_none(cls, given: object, read: ValidatorFunctionWrapHandler) -> object:
        return None if given in (0, "0", "0s", "0min", "0h") else read(given)

    @property
    def of_clean_copy(self) -> "TrackFormat":
        """The clean copy's format lacks the keys that only reading needed."""
        return TrackFormat(**self.model_dump(include=_OF_THE_CLEAN_COPY))
