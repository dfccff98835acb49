"""One link's budget in either direction, line by line, with the physics that the planner and the checker use.

After Paris, del Portillo, Cameron and Crawley, "A Genetic Algorithm for Joint Power and Bandwidth Allocation
in Multibeam Satellite Systems", section 2.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import wraps
from typing import Annotated, Any, Literal, NamedTuple, ParamSpec

import numpy as np
import pandas as pd
from pydantic import Field, InstanceOf, ValidationError, validate_call

from satra.errors import InputError
from satra.physics.antenna import beam_gains, dish_diameter_m
from satra.physics.atmosphere import fade_parts_db, total_fade_db
from satra.physics.climate import build_climate
from satra.physics.modcods import backoff_db, modcods_of, standard_waveforms
from satra.physics.noise import BOLTZMANN_J_K, fixed_share, noise_w, sky_noise_k
from satra.physics.radio import LIGHT_KM_GHZ

_Arguments = ParamSpec("_Arguments")
_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Decibels = Annotated[float, Field(ge=-1000, le=1000)]
_Loss = Annotated[float, Field(ge=0, le=1000)]
_Ratio = Annotated[float, Field(ge=-1000)]  # infinite where there is no such interference


class Fade(NamedTuple):
    gas_db: _Loss = 0.0
    cloud_db: _Loss = 0.0
    rain_db: _Loss = 0.0
    scintillation_db: _Loss = 0.0

    @property
    def total_db(self) -> float:
        return total_fade_db(*self)


@dataclass(frozen=True)
class LinkBudget:
    """Every line of a budget, from the amplifier to the rate. A C/I is infinite where there is no such source.

    Of a satellite that is known only by its G/T, the gain, the carrier and the noise are None.
    """

    power_dbw: float
    backoff_db: float
    gain_dbi: float | None  # the satellite's
    eirp_dbw: float  # on the axis of the antenna that sends
    pointing_loss_db: float
    path_loss_db: float
    gas_db: float
    cloud_db: float
    rain_db: float
    scintillation_db: float
    attenuation_db: float  # the four together, as ITU-R P.618 combines them
    losses_db: float
    terminal_gain_dbi: float
    carrier_dbw: float | None
    noise_temperature_k: float | None  # at a terminal, with what the fading sky adds
    g_over_t_db_k: float
    symbol_rate_mbaud: float
    noise_dbw: float | None
    c_over_n0_dbhz: float
    c_over_n_db: float
    adjacent_beam_db: float
    adjacent_satellite_db: float
    cross_polar_db: float
    intermodulation_db: float
    c_over_i_db: float  # all interference together
    esn0_db: float  # against noise and interference
    modcod: str | None  # or the waveform's number. If none closes, the next two lines are those of the most robust
    required_esn0_db: float
    margin_db: float  # Es/N0 above the MODCOD's threshold
    spectral_efficiency: float
    rate_mbps: float

    def lines(self) -> "pd.Series[Any]":
        return pd.Series(asdict(self), dtype=object)


def in_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def _together_db(ratios_db: Sequence[float]) -> float:
    return -in_db(fixed_share(ratios_db))


def _pattern_loss_db(off_axis_deg: float, half_cone_deg: float | None) -> float:
    if not off_axis_deg:
        return 0.0
    if half_cone_deg is None:
        raise InputError("link_budget: off_axis_deg needs half_cone_deg")
    return -in_db(float(beam_gains(half_cone_deg, off_axis_deg)))


def _site_fade(
    site: tuple[float, float], elevation_deg: float, ghz: float, availability_percent: float, gain_dbi: float
) -> Fade:
    if not 1 <= ghz <= 55:
        raise InputError(f"link_budget: frequency_ghz: the atmosphere's model holds from 1 to 55, not at {ghz:g}")
    lat_deg, lon_deg = np.array(site)[:, None]
    climate = build_climate(lat_deg, lon_deg, (ghz, ghz + 0.001), availability_percent, dish_diameter_m(gain_dbi, ghz))
    return Fade(*fade_parts_db(climate, 0, ghz, math.sin(math.radians(elevation_deg))))


def _modem_table(modem: pd.DataFrame | None, is_return: bool, is_named: bool) -> pd.DataFrame:
    if modem is None:
        return standard_waveforms() if is_return else modcods_of("dvb-s2x-vl-snr" if is_named else "dvb-s2x")
    figures = modem.reindex(columns=["spectral_efficiency", "esn0_db", "peak_to_average_db"])
    figures = figures.apply(pd.to_numeric, errors="coerce").astype(float).fillna({"peak_to_average_db": 0.0})
    if modem.empty or "name" not in modem or not np.isfinite(figures.to_numpy()).all():
        raise InputError("link_budget: modem: each row needs a name, and numbers as spectral_efficiency and esn0_db")
    return figures.assign(name=modem["name"]).reset_index(drop=True)


def _pick_modcod(table: pd.DataFrame, margins_db: Sequence[float], least_db: float, name: str | int | None) -> int:
    """The named MODCOD, or the fastest that closes, or else the nearest to closing."""
    if name is not None:
        names = list(table.name.astype(str))
        if str(name) not in names:
            raise InputError(f"link_budget: modcod: there is no {name!r}; names are like {names[len(names) // 4]!r}")
        return names.index(str(name))
    closing_efficiency = table.spectral_efficiency.to_numpy() * (np.array(margins_db) >= least_db)
    return int(np.lexsort((margins_db, closing_efficiency))[-1])


def _satellite_and_noise(
    is_return: bool, gain_dbi: float | None, noise_temperature_k: float | None, g_over_t_db_k: float | None
) -> tuple[float, float]:
    """The satellite's gain and the receiver's temperature. A G/T is taken as the gain of a receiver at 1 K."""
    if g_over_t_db_k is None and gain_dbi is not None and noise_temperature_k is not None:
        return gain_dbi, noise_temperature_k
    if g_over_t_db_k is not None and is_return and gain_dbi is None and noise_temperature_k is None:
        return g_over_t_db_k, 1.0
    raise InputError("link_budget: give gain_dbi and noise_temperature_k or, on the return link, just g_over_t_db_k")


def _checked(function: Callable[_Arguments, LinkBudget]) -> Callable[_Arguments, LinkBudget]:
    """Refuse arguments outside their annotated ranges, by name."""
    validating = validate_call(function)

    @wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> LinkBudget:
        try:
            return validating(*arguments, **keywords)
        except ValidationError as error:
            faults = "; ".join(f"{fault['loc'][0]}: {fault['msg'].lower()}" for fault in error.errors())
            raise InputError(f"link_budget: {faults}") from None

    return call


@_checked
def link_budget(
    *,
    power_w: _Positive,
    bandwidth_mhz: _Positive,
    frequency_ghz: _Positive,
    range_km: _Positive,
    gain_dbi: _Decibels | None = None,
    terminal_gain_dbi: _Decibels,
    noise_temperature_k: _Positive | None = None,
    direction: Literal["forward", "return"] = "forward",
    g_over_t_db_k: _Decibels | None = None,
    off_axis_deg: Annotated[float, Field(ge=0, le=90)] = 0.0,
    half_cone_deg: Annotated[float, Field(ge=0.01, le=45)] | None = None,
    pointing_loss_db: _Decibels = 0.0,
    losses_db: _Loss = 0.0,
    site: tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=360)]] | None = None,
    elevation_deg: Annotated[float, Field(ge=0, le=90)] | None = None,
    availability_percent: Annotated[float, Field(ge=95, le=99.999)] | None = None,
    fade: Fade | None = None,
    adjacent_beam_db: _Ratio = math.inf,
    adjacent_satellite_db: _Ratio = math.inf,
    cross_polar_db: _Ratio = math.inf,
    intermodulation_db: _Ratio = math.inf,
    other_c_over_i_db: Sequence[_Ratio] = (),
    roll_off: Annotated[float, Field(ge=0, le=1)] = 0.0,
    margin_db: _Loss = 0.0,
    output_backoff: bool = False,
    modem: InstanceOf[pd.DataFrame] | None = None,
    modcod: str | int | None = None,
) -> LinkBudget:
    """The budget of one carrier to one terminal or, with `direction="return"`, from one. All arguments are keywords.

    `power_w` is the sender's, `noise_temperature_k` the receiver's, and `gain_dbi` the satellite's. On the return link
    `g_over_t_db_k` may stand for the last two, a fade adds no noise, and the MODCODs are the waveforms of DVB-RCS2.
    `modem` replaces either standard with a table of `name`, `spectral_efficiency` and `esn0_db`.
    Pointing loss is the beam pattern's at `off_axis_deg`, for a beam of `half_cone_deg`, plus `pointing_loss_db`.
    The atmosphere is the ITU's at `site` (latitude, longitude) and `elevation_deg` for `availability_percent`
    of the time, or `fade` (gas, cloud, rain and scintillation in dB), or else there is none.
    Interference is given as C/I in dB: the four named kinds, and any others.
    The MODCOD is the fastest that closes with `margin_db` to spare, unless `modcod` names one; if that one
    does not close, the rate is 0. With `output_backoff`, `power_w` is the amplifier's, and the carrier is
    weaker by its MODCOD's peak-to-average ratio; the C/I values are taken as they are given.
    """
    is_return = direction == "return"
    satellite_dbi, receiver_k = _satellite_and_noise(is_return, gain_dbi, noise_temperature_k, g_over_t_db_k)
    sending_dbi = terminal_gain_dbi if is_return else satellite_dbi
    receiving_dbi = satellite_dbi if is_return else terminal_gain_dbi
    if availability_percent is not None:
        if site is None or elevation_deg is None or fade is not None:
            raise InputError("link_budget: availability_percent needs site and elevation_deg, and no fade")
        fade = _site_fade(site, elevation_deg, frequency_ghz, availability_percent, terminal_gain_dbi)
    fade = fade or Fade()
    attenuation_db = fade.total_db
    pointing_loss_db += _pattern_loss_db(off_axis_deg, half_cone_deg)
    path_loss_db = 2 * in_db(4 * math.pi * range_km * frequency_ghz / LIGHT_KM_GHZ)
    path_gain_db = receiving_dbi - pointing_loss_db - path_loss_db - attenuation_db - losses_db

    mbaud = bandwidth_mhz / (1 + roll_off)
    noise_k = receiver_k if is_return else receiver_k + sky_noise_k(attenuation_db)  # a satellite faces the warm Earth
    noise_dbw = in_db(noise_w(noise_k, mbaud))
    named_db = (adjacent_beam_db, adjacent_satellite_db, cross_polar_db, intermodulation_db)
    c_over_i_db = _together_db([*named_db, *other_c_over_i_db])

    table = _modem_table(modem, is_return, modcod is not None)
    backoffs_db = backoff_db(table, output_backoff)
    eirps_dbw = in_db(power_w) + sending_dbi - backoffs_db
    esn0s_db = np.array([_together_db([eirp_dbw + path_gain_db - noise_dbw, c_over_i_db]) for eirp_dbw in eirps_dbw])
    margins_db = list(esn0s_db - table.esn0_db.to_numpy())
    at = _pick_modcod(table, margins_db, margin_db, modcod)
    closes = margins_db[at] >= margin_db
    carrier_dbw = float(eirps_dbw[at] + path_gain_db)
    efficiency = float(table.spectral_efficiency[at]) if closes else 0.0
    return LinkBudget(
        power_dbw=in_db(power_w),
        backoff_db=float(backoffs_db[at]),
        gain_dbi=gain_dbi,
        eirp_dbw=float(eirps_dbw[at]),
        pointing_loss_db=pointing_loss_db,
        path_loss_db=path_loss_db,
        **fade._asdict(),
        attenuation_db=attenuation_db,
        losses_db=losses_db,
        terminal_gain_dbi=terminal_gain_dbi,
        carrier_dbw=carrier_dbw if g_over_t_db_k is None else None,
        noise_temperature_k=noise_k if g_over_t_db_k is None else None,
        g_over_t_db_k=receiving_dbi - in_db(noise_k),
        symbol_rate_mbaud=mbaud,
        noise_dbw=noise_dbw if g_over_t_db_k is None else None,
        c_over_n0_dbhz=carrier_dbw - in_db(BOLTZMANN_J_K * noise_k),
        c_over_n_db=carrier_dbw - noise_dbw,
        adjacent_beam_db=adjacent_beam_db,
        adjacent_satellite_db=adjacent_satellite_db,
        cross_polar_db=cross_polar_db,
        intermodulation_db=intermodulation_db,
        c_over_i_db=c_over_i_db,
        esn0_db=float(esn0s_db[at]),
        modcod=str(table.name[at]) if closes or modcod is not None else None,
        required_esn0_db=float(table.esn0_db[at]),
        margin_db=float(margins_db[at]),
        spectral_efficiency=efficiency,
        rate_mbps=mbaud * efficiency,
    )
