"""The keys of a scenario file. Each description is the key's line in the reference."""

import re
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    model_validator,
)

STAGES = ("placement", "scheduling", "frequency", "power")
_UNIT_S = {"d": 86400, "h": 3600, "m": 60, "min": 60, "s": 1}
_PART = r"\s*(\d+(?:\.\d+)?)\s*(d|h|min|m|s)\s*"


def _read_duration(value: Any) -> timedelta:
    if isinstance(value, str) and re.fullmatch(f"(?:{_PART})+", value):
        seconds = sum(float(amount) * _UNIT_S[unit] for amount, unit in re.findall(_PART, value))
        value = timedelta(seconds=seconds) if seconds < 1e9 else None
    if not isinstance(value, timedelta) or value < timedelta(seconds=1) or value.microseconds:
        raise ValueError("give a whole number of seconds or more with its unit, such as 30s, 5min or 6h")
    return value


def _spell_duration(value: timedelta) -> str:
    seconds = int(value.total_seconds())
    unit = next(unit for unit in ("h", "min", "s") if seconds % _UNIT_S[unit] == 0)
    return f"{seconds // _UNIT_S[unit]}{unit}"


def _no_bare_number(value: Any) -> Any:
    if not isinstance(value, str | date):
        raise ValueError("give a time such as 2027-01-01T00:00:00Z")
    return value


def _in_utc(value: datetime) -> datetime:
    if not 1957 <= value.year <= 2200:
        raise ValueError("the year must be from 1957 to 2200")
    return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def _valid_pattern(value: str) -> str:
    try:
        re.compile(value)
    except re.error as error:
        raise ValueError(f"not a regular expression ({error})") from None
    return value


Duration = Annotated[timedelta, BeforeValidator(_read_duration), PlainSerializer(_spell_duration)]
Time = Annotated[datetime, BeforeValidator(_no_bare_number), AfterValidator(_in_utc)]
Mask = Annotated[float, Field(ge=0, lt=90)]
Longitude = Annotated[float, Field(ge=-360, le=360)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class Shell(Section):
    name: Name = Field(description="Satellites are named `name-plane-index`, from 0")
    satellites: int = Field(ge=1, description="In the whole shell")
    planes: int = Field(ge=1, description="Must divide the satellites")
    altitude_km: float = Field(ge=160, le=100_000, description="Above the equator")
    inclination_deg: float = Field(ge=0, le=180, description="Of every plane")
    phasing: int = Field(0, description="Walker's F: the shift from plane to plane, in 360°/satellites")
    longitude_deg: Longitude = Field(0, description="Of the first plane's ascending node at the epoch")
    node_spread_deg: float = Field(360, ge=0, le=360, description="360 for a delta pattern, 180 for a star")
    epoch: Time = Field(datetime(2027, 1, 1, tzinfo=UTC), description="When the first satellite is at its node")
    min_elevation_deg: Mask | None = Field(None, description="This shell's own mask")

    @model_validator(mode="after")
    def _planes_are_equal(self) -> Self:
        if self.satellites % self.planes:
            raise ValueError(f"{self.satellites} satellites do not divide into {self.planes} planes")
        return self


class Slot(Section):
    name: Name = Field(description="The satellite's name")
    longitude_deg: Longitude = Field(description="East is positive")


class ConstellationSettings(Section):
    min_elevation_deg: Mask = Field(description="The mask at the terminal")
    shells: list[Shell] = Field([], description="Walker shells of circular orbits")
    elements: Path | None = Field(None, description="A TLE or OMM file; satellites are named by catalogue number")
    match: Annotated[str, AfterValidator(_valid_pattern)] = Field(
        "", description="Keeps the element sets whose name has this case-blind regular expression"
    )
    geostationary: list[Slot] = Field([], description="Geostationary satellites")

    @model_validator(mode="after")
    def _has_satellites(self) -> Self:
        if not (self.shells or self.elements or self.geostationary):
            raise ValueError("there are no satellites: give shells, elements or geostationary")
        return self


class Payload(Section):
    half_cone_deg: float = Field(ge=0.01, le=45, description="A beam's -3 dB angle from its centre")
    gain_dbi: float = Field(ge=0, le=90, description="At a beam's centre")
    power_w: float = Field(gt=0, description="Radiated by one satellite in all")
    beam_power_w: float = Field(gt=0, description="The most for one beam")
    max_beams: int | None = Field(None, ge=1, description="The most beams on one satellite at once")


class Spectrum(Section):
    start_ghz: float = Field(ge=1, le=55, description="Where slot 0 begins")
    slot_mhz: float = Field(gt=0, description="The width of a slot")
    slots: int = Field(ge=1, le=10_000, description="In each polarization")
    reuses: int = Field(ge=1, le=10_000, description="How many beams of a satellite may share a slot and polarization")
    polarizations: int = Field(ge=1, le=2, description="Polarization 0 is right-hand")
    separation_deg: float = Field(ge=0, le=180, description="The least angle between those beams, at the satellite")
    retune: Literal["never", "at_handover", "each_step"] = Field("never", description="When a beam's band may change")

    @property
    def end_ghz(self) -> float:
        return self.start_ghz + self.slots * self.slot_mhz / 1e3

    @property
    def middle_ghz(self) -> float:
        return (self.start_ghz + self.end_ghz) / 2

    @model_validator(mode="after")
    def _within_the_models(self) -> Self:
        if self.end_ghz > 55:
            raise ValueError(f"slots times slot_mhz ends at {self.end_ghz:g} GHz; the atmosphere's model ends at 55")
        return self


class Link(Section):
    terminal_gain_dbi: float = Field(ge=0, le=90, description="Of a terminal's antenna")
    noise_temperature_k: float = Field(gt=0, description="Of a terminal under a clear sky")
    losses_db: float = Field(ge=0, le=100, description="Fixed losses, such as pointing and feed")
    margin_db: float = Field(ge=0, le=100, description="Kept above each MODCOD's threshold")
    roll_off: float = Field(ge=0, le=1, description="The symbol rate is the bandwidth over 1 + this")
    c_over_i_db: list[Annotated[float, Field(ge=-100, le=300)]] = Field(
        [], description="Fixed interference, such as other systems, cross-polar and intermodulation"
    )
    availability_percent: float | None = Field(
        None, ge=95, le=99.999, description="Links close for this share of the weather; null for no atmosphere"
    )


class StageSettings(BaseModel):
    """A method's name and, beside it, that method's options. The pipeline checks both."""

    model_config = ConfigDict(extra="allow", frozen=True)
    method: str | None = Field(None, description="Without it, the stage's default")


class Scenario(Section):
    name: Name = Field(description="Names the runs")
    users: Path = Field(description="The terminal file: `id, lat, lon, demand_mbps`")
    demand_scale: float = Field(1, gt=0, description="A factor on all demand")
    start: Time = Field(description="Of the plan; UTC unless it names a zone")
    horizon: Duration = Field(description="How long the plan lasts: a whole number of steps")
    step: Duration = Field(description="Satellites, bands and power change only from one step to the next")
    seed: int = Field(0, ge=0, description="Every random choice follows from it")
    effort: float = Field(1, gt=0, le=1000, description="Multiplies the work of every search")
    constellation: ConstellationSettings
    payload: Payload
    spectrum: Spectrum
    link: Link
    placement: StageSettings = StageSettings()
    scheduling: StageSettings = StageSettings()
    frequency: StageSettings = StageSettings()
    power: StageSettings = StageSettings()

    @property
    def steps(self) -> int:
        return self.horizon // self.step

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if self.horizon % self.step:
            horizon, step = _spell_duration(self.horizon), _spell_duration(self.step)
            raise ValueError(f"horizon ({horizon}) must be a whole number of times step ({step})")
        return self
