"""The keys of a scenario file. Each description is the key's line in the reference."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from satra.scenario.feeder import FeederSettings
from satra.scenario.obligations import DemandProfile, Outage, Regulation
from satra.scenario.restrictions import Restriction
from satra.scenario.sites.settings import GatewayFormat, SiteFormat
from satra.scenario.tracks.settings import TrackFormat
from satra.scenario.values import Duration, Longitude, Mask, Name, Pattern, Section, Time, spell_duration

STAGE_KEYS = ("placement", "scheduling", "frequency", "power", "routing", "return_frequency", "return_power")
_KEYS_OF = {"tracks": ["tracks_format"], "feeder": ["routing"], "return_link": ["return_frequency", "return_power"]}
COverI = list[Annotated[float, Field(ge=-100, le=300)]]
ModcodStandard = Literal["dvb-s2x", "dvb-s2", "dvb-s2x-vl-snr"]
Ratio = Annotated[float, Field(ge=1, le=1e6)]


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

    @field_validator("phasing")
    @classmethod
    def _fits_an_array(cls, phasing: int) -> int:
        if not -(2**63) <= phasing < 2**63:
            raise ValueError("too large; give Walker's F, from 0 to one less than the planes")
        return phasing


class OrbitalSlot(Section):
    name: Name = Field(description="The satellite's name")
    longitude_deg: Longitude = Field(description="East is positive")


class ConstellationSettings(Section):
    min_elevation_deg: Mask = Field(description="The mask at the terminal")
    shells: list[Shell] = Field([], description="Walker shells of circular orbits")
    elements: Path | None = Field(
        None,
        description="TLE or OMM, whose satellites go by catalogue number, or ephemerides; a zip file may hold many",
    )
    match: Pattern = Field("", description="Keeps its satellites whose name has this case-blind regular expression")
    geostationary: list[OrbitalSlot] = Field([], description="Geostationary satellites")

    @model_validator(mode="after")
    def _has_satellites(self) -> Self:
        if not (self.shells or self.elements or self.geostationary):
            raise ValueError("there are no satellites: give shells, elements or geostationary")
        return self


class PayloadSettings(Section):
    half_cone_deg: float = Field(ge=0.01, le=45, description="A beam's -3 dB angle from its centre")
    gain_dbi: float = Field(ge=0, le=90, description="At a beam's centre")
    power_w: float = Field(gt=0, description="Radiated by one satellite in all")
    beam_power_w: float = Field(gt=0, description="The most for one beam")
    scan_exponent: float = Field(0, ge=0, le=10, description="Gain falls as this power of the cosine from nadir")
    max_beams: int | None = Field(None, ge=1, description="The most beams on one satellite at once")


class SpectrumSettings(Section):
    start_ghz: float = Field(ge=1, le=55, description="Where slot 0 begins")
    slot_mhz: float = Field(gt=0, description="The width of a slot")
    slots: int = Field(ge=1, le=10_000, description="In each polarization")
    reuses: int = Field(ge=1, le=10_000, description="How many beams of a satellite may share a slot and polarization")
    polarizations: int = Field(ge=1, le=2, description="Polarization 0 is right-hand")
    separation_deg: float = Field(ge=0, le=180, description="The least angle between those beams, at the satellite")
    retune: Literal["never", "at_handover", "each_step"] = Field("never", description="When a beam's band may change")
    restrictions: list[Restriction] = Field([], description="The operator's limits on bands")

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


class LinkSettings(Section):
    terminal_gain_dbi: float = Field(ge=0, le=90, description="Of a terminal's antenna")
    terminal_scan_exponent: float = Field(
        0, ge=0, le=10, description="It falls as this power of the cosine from the zenith"
    )
    gateway_gain_dbi: float | None = Field(None, ge=0, le=90, description="Of a gateway's; without it, a terminal's")
    noise_temperature_k: float = Field(gt=0, description="Of a terminal under a clear sky")
    losses_db: float = Field(ge=0, le=100, description="Fixed losses, such as pointing and feed")
    margin_db: float = Field(ge=0, le=100, description="Kept above each MODCOD's threshold")
    roll_off: float = Field(ge=0, le=1, description="The symbol rate is the bandwidth over 1 + this")
    c_over_i_db: COverI = Field(
        [], description="Fixed interference, such as other systems, cross-polar and intermodulation"
    )
    output_backoff: bool = Field(False, description="Back each amplifier off by its MODCOD's peak-to-average ratio")
    availability_percent: float | None = Field(
        99.0, ge=95, le=99.999, description="Links close for this share of the weather; null for no atmosphere"
    )
    weather_at: Literal["terminals", "centre"] = Field(
        "terminals", description="A beam fades as its wettest terminal does, or as its centre, which is the papers' way"
    )
    planning_percent: float | None = Field(
        None, ge=50, le=99.999, description="Plan for this share of the weather, and only commitments for the above"
    )
    acm: bool = Field(False, description="Share each carrier in time, with a MODCOD for each terminal")
    modcods: ModcodStandard | Annotated[list[str], Field(min_length=1)] | Path = Field(
        "dvb-s2x", description="A standard, a list of names, or a file of `name, spectral_efficiency, esn0_db`"
    )
    pilots: bool = Field(False, description="Take the pilots' share of each frame, about 2.4%, off every MODCOD")

    @property
    def planned_percent(self) -> float | None:
        """The plan's fades are not exceeded for this share of the time."""
        return self.planning_percent or self.availability_percent

    @model_validator(mode="after")
    def _has_an_atmosphere(self) -> Self:
        if self.planning_percent and self.availability_percent is None:
            raise ValueError("planning_percent needs availability_percent, without which there is no atmosphere")
        return self


class ReturnLink(Section):
    spectrum: SpectrumSettings
    g_over_t_db_k: float = Field(ge=-50, le=90, description="The satellite's, at a beam's centre")
    terminal_power_w: float = Field(gt=0, le=1e6, description="The most that a terminal without `transmit_w` sends")
    losses_db: float = Field(ge=0, le=100, description="Fixed losses, such as pointing and feed")
    margin_db: float = Field(ge=0, le=100, description="Kept above each waveform's threshold")
    roll_off: float = Field(ge=0, le=1, description="A band's symbol rate is its width over 1 + this")
    c_over_i_db: COverI = Field([], description="Fixed interference")
    waveforms: Literal["dvb-rcs2"] | Annotated[list[int], Field(min_length=1)] | Path = Field(
        "dvb-rcs2", description="The standard, a list of numbers, or a file of `waveform, spectral_efficiency, esn0_db`"
    )
    least_mbaud: float = Field(
        0.128, gt=0, le=1000, description="A modem's slowest symbol rate. One that needs less sends in bursts"
    )
    carriers: Literal["fixed", "hopping"] = Field(
        "fixed", description="A terminal has one frequency for a step, or the hub moves it over its beam's whole band"
    )
    polarization: Literal["opposite", "any"] = Field(
        "opposite", description="A terminal sends in the hand in which it does not receive, or in either"
    )


class StageSettings(BaseModel):
    """A stage names its method and, beside it, that method's options. The pipeline checks both."""

    model_config = ConfigDict(extra="allow", frozen=True)
    method: str | None = Field(default=None, description="Without it, the stage's default")


class Scenario(Section):
    name: Name = Field(description="Names the runs")
    users: Path | None = Field(None, description="The terminal file: `id, lat, lon, demand_mbps`")
    beams: Path | None = Field(None, description="In its place, fixed beams: the same columns, and a colour or band")
    users_format: SiteFormat = Field(SiteFormat(), description="How to read it, where that is not plain")
    tracks: Path | None = Field(None, description="Where the terminals that move are: `id, time, lat, lon, altitude_m`")
    tracks_format: TrackFormat = Field(TrackFormat(), description="How to read it, and how far to trust it")
    gateways: Path | None = Field(None, description="The gateway file: `id, lat, lon`")
    gateways_format: GatewayFormat = Field(GatewayFormat(), description="How to read it, where that is not plain")
    feeder: FeederSettings | None = Field(None, description="Makes the satellites bent pipes, fed by the gateways")
    demand_scale: float = Field(1, gt=0, description="A factor on all demand")
    contention: Ratio | dict[str, Ratio] = Field(
        1.0, description="Sold rate over demand, for all or by `class`, where a terminal has no `contention` of its own"
    )
    demand_profile: DemandProfile | None = Field(None, description="How demand follows the time of day")
    fairness: float = Field(
        0, ge=0, le=1, description="0 serves the most in total; toward 1 the worst served come first"
    )
    change_cost: float = Field(
        0.05, ge=0, description="In a replan, what giving one terminal another beam or band costs, in mean demands"
    )
    start: Time = Field(description="Of the plan; UTC unless it names a zone")
    horizon: Duration = Field(description="How long the plan lasts: a whole number of steps")
    step: Duration = Field(description="Satellites, bands and power change only from one step to the next")
    slice: Duration | None = Field(
        None, description="How much of the horizon is worked on at once, in whole steps; by default satra chooses"
    )
    seed: int = Field(0, ge=0, description="Every random choice follows from it")
    effort: float = Field(1, gt=0, le=1000, description="Multiplies the work of every search")
    constellation: ConstellationSettings
    payload: PayloadSettings
    spectrum: SpectrumSettings
    link: LinkSettings
    return_link: ReturnLink | None = Field(None, description="Lets the terminals send their `return_mbps`")
    outages: list[Outage] = Field(
        [], description="Satellites and gateways that are lost, or satellites that are weakened"
    )
    regulation: Regulation = Field(Regulation.model_construct(), description="Limits that protect other systems")
    placement: StageSettings = StageSettings()
    scheduling: StageSettings = StageSettings()
    frequency: StageSettings = StageSettings()
    power: StageSettings = StageSettings()
    routing: StageSettings = StageSettings()
    return_frequency: StageSettings = StageSettings()
    return_power: StageSettings = StageSettings()

    @property
    def terminal_file(self) -> Path:
        return self.users or self.beams or Path()

    @model_validator(mode="after")
    def _has_terminals(self) -> Self:
        if (self.users is None) == (self.beams is None):
            raise ValueError("users: give this key, or beams for a satellite with fixed beams, but not both")
        if self.beams and self.tracks:
            raise ValueError("tracks: fixed beams cannot follow a mover. Give users in place of beams")
        return self

    @model_validator(mode="after")
    def _parts_are_whole(self) -> Self:
        for part, keys in _KEYS_OF.items():
            for key in keys:
                if not getattr(self, part) and getattr(self, key) != Scenario.model_fields[key].default:
                    raise ValueError(f"{key}: it needs the key {part}")
        if self.feeder and not self.gateways:
            raise ValueError("feeder: it needs the key gateways, a file of id, lat, lon")
        for at, outage in enumerate(self.outages):
            if outage.gateway and not self.feeder:
                raise ValueError(f"outages.{at}.gateway: a gateway's outage needs the key feeder")
        return self

    def stored_keys(self) -> dict[str, Any]:
        """Return the keys as plain JSON. Parts of the network that the scenario lacks leave no key."""
        lacking = {key for part, own in _KEYS_OF.items() if not getattr(self, part) for key in (part, *own)}
        unset = {key for key in ("contention", "slice") if getattr(self, key) == Scenario.model_fields[key].default}
        keys = self.model_dump(mode="json", exclude=lacking | unset)
        for outage in keys["outages"]:
            del outage["satellite" if outage["gateway"] else "gateway"]
        return keys

    @property
    def steps(self) -> int:
        return self.horizon // self.step

    @property
    def slice_steps(self) -> int | None:
        return self.slice // self.step if self.slice else None

    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        for key, length in {"horizon": self.horizon, "slice": self.slice}.items():
            if length and length % self.step:
                step = spell_duration(self.step)
                raise ValueError(f"{key} ({spell_duration(length)}) must be a whole number of times step ({step})")
        return self
