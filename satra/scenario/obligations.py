"""The keys for an operator's obligations: demand through the day, outages and regulation."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from satra.scenario.values import Name, Section, Time


def _rising(band_ghz: tuple[float, float]) -> tuple[float, float]:
    if not 0 < band_ghz[0] < band_ghz[1]:
        raise ValueError("give a band as [from, to] in GHz, the lower first")
    return band_ghz


Band = Annotated[tuple[float, float], AfterValidator(_rising)]
Hourly = Annotated[list[Annotated[float, Field(ge=0, le=1000)]], Field(min_length=24, max_length=24)]


class DemandProfile(Section):
    hourly: Hourly | None = Field(
        None, description="24 factors on demand, at local solar hours 0 to 23; linear between"
    )
    by_class: dict[str, Hourly] = Field({}, description="The same for terminals of each `class`, in place of `hourly`")


class Outage(Section):
    satellite: Name | None = Field(None, description="Its name, or its catalogue number")
    gateway: Name | None = Field(None, description="In place of a satellite, a gateway's id")
    start: Time | None = Field(None, description="Without it, from the plan's start")
    end: Time | None = Field(None, description="Without it, to the plan's end")
    power_w: float = Field(0, ge=0, description="What a weakened satellite can still radiate")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise ValueError("end must come after start")
        if (self.satellite is None) == (self.gateway is None):
            raise ValueError("give either satellite or gateway")
        if self.gateway and self.power_w:
            raise ValueError("power_w is for a weakened satellite, not for a gateway")
        return self


class FluxLimit(Section):
    band_ghz: Band = Field(description="Where it applies")
    reference_mhz: float = Field(1, gt=0, description="The bandwidth in which the flux is measured")
    low_dbw_m2: float = Field(ge=-300, le=0, description="The limit for arrival under 5°")
    high_dbw_m2: float = Field(ge=-300, le=0, description="The limit above 25°; between, it is linear in dB")


class Regulation(Section):
    geo_arc_deg: float | None = Field(
        None, gt=0, le=45, description="No terminal is served by a non-geostationary satellite this near the arc"
    )
    geo_arc_bands_ghz: list[Band] | None = Field(None, description="The bands in which that holds; without it, all")
    pfd: list[FluxLimit] = Field([], description="Limits on each carrier's flux density at the ground")
    pfd_preset: Literal["article21"] | None = Field(None, description="Adds the limits of Radio Regulations Article 21")

    @model_validator(mode="before")
    @classmethod
    def _preset_by_name(cls, keys: object) -> object:
        """`pfd: article21` is short for `pfd_preset: article21`."""
        if isinstance(keys, dict) and isinstance(keys.get("pfd"), str):
            return {**keys, "pfd": [], "pfd_preset": keys["pfd"]}
        return keys

    @model_validator(mode="after")
    def _bands_need_an_angle(self) -> Self:
        if self.geo_arc_bands_ghz is not None and self.geo_arc_deg is None:
            raise ValueError("geo_arc_bands_ghz needs geo_arc_deg")
        return self
