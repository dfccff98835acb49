"""What a manifest must hold for the commands that read it. It may hold more."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class _Section(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _Figures(_Section):
    next_beam: int = 0


class _Entry(_Section):
    stage: str
    round: int
    method: str
    figures: _Figures
    seconds: float


class _Versions(_Section):
    satra: str


class _Origin(_Section):
    path: str


class _Region(_Section):
    region: str
    unmet_mbps: float
    served_percent: float
    cause: str


class _Gains(_Section):
    power: float
    spectrum: float
    feeder: float = 0.0


class _Summary(_Section):
    valid: bool
    faults: dict[str, int]
    terminals: int
    beams: int
    demand_mbps: float
    served_mbps: float
    served_percent: float
    upper_bound_percent: float
    terminals_on_air_percent: float
    fifth_percentile_served_percent: float
    mean_power_w: float
    handovers_per_beam_hour: float
    dark_terminals: dict[str, int]
    sometimes_dark_terminals: dict[str, int]
    unmet_mbps_by_cause: dict[str, float]
    unmet_power_mbps_by_limit: dict[str, float] = {}
    unmet_by_region: list[_Region]
    more_would_buy_mbps: _Gains


class Begun(_Section):
    complete: bool
    name: str
    created: str
    seed: int
    inputs: dict[str, str]
    tables: dict[str, str] = {}
    text_columns: list[str] = []
    versions: _Versions
    stages: list[_Entry]
    notes: list[str]
    preset: str | None
    previous: _Origin | None
    summary: dict[str, Any] = {}


class Finished(Begun):
    summary: _Summary  # type: ignore[assignment]
