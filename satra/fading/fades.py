"""From the rain field to a path's fade.

A path has rain for the share of the time that ITU-R P.618 gives. P.1853-2 fits one log-normal curve to P.618's fades,
which comes out a quarter too deep at 1%, just where most promises lie. So the fades here are P.618's own as far as
that reaches, and log-normal from there to the edge of the rain. Gas, cloud and scintillation are as rare as the rain
is, and join it as in P.618.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from satra.arrays import Floats, Ints
from satra.fading.field import correlation
from satra.kernels import kernel
from satra.physics.atmosphere import Climate, fade_parts_db, total_fade_db

_KNOT_PERCENTS = np.array([90, 50, 20, 10, 5, 2, 1, 0.1, 0.01, 0.001])
HEAVY_RAIN = 7  # the knot of a tenth of a percent
_KNOTS = -ndtri(_KNOT_PERCENTS / 100)  # the field's values that are exceeded so often
_RAIN_PERCENTS = np.array([0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.5, 1, 2, 3, 5])
_WELL_WITHIN = 0.8  # of the chance of rain; P.618's fades do not fall to nothing at its edge
_LOWEST_SINE = np.sin(np.radians(5))
_RAIN = 2


class Skies(NamedTuple):
    """All that the fades in one band need of some sites."""

    climates: list[Climate]  # at each knot
    rain_chance: Floats


class FadeLaw(NamedTuple):
    """How often each path fades how deeply."""

    rain_chance: Floats
    log_rain: Floats  # by path and rain percentage: of the fade in dB
    last: Ints  # of those percentages, after which the fade is log-normal
    log_spread: Floats
    dry_db: Floats  # by path and knot: gas, cloud and scintillation


def skies_at(rain_chance: Floats, climate_for: Callable[[float], Climate]) -> Skies:
    """`climate_for` gives the sites' climate for a share of the time, in percent, in which no fade is exceeded."""
    return Skies([climate_for(100 - percent) for percent in _KNOT_PERCENTS.tolist()], rain_chance)


@kernel
def _parts_db(climate: Climate, site: Ints, ghz: Floats, sine: Floats) -> Floats:
    parts_db = np.zeros((len(site), 4))
    for path in range(len(site)):
        if site[path] >= 0:
            gas_db, cloud_db, rain_db, scintillation_db = fade_parts_db(climate, site[path], ghz[path], sine[path])
            parts_db[path, 0] = gas_db
            parts_db[path, 1] = cloud_db
            parts_db[path, _RAIN] = rain_db
            parts_db[path, 3] = max(scintillation_db, 0.0)
    return parts_db


def _chance_on_path(chance: Floats, ground_km: Floats) -> Floats:
    """That it rains anywhere under a slant path (P.618, section 2.2.1.2)."""
    chance = np.clip(chance, 1e-12, 0.99)
    alike = correlation(ground_km)
    both_ends = chance - 2 * owens_t(-ndtri(chance), np.sqrt((1 - alike) / (1 + alike)))
    return np.asarray(1 - (1 - chance) * (np.maximum(both_ends - chance**2, 0) / (chance * (1 - chance))) ** chance)


def _deviate(percent: Floats, chance: Floats) -> Floats:
    """The normal deviate that is exceeded for this much of the year, counted within the time that it rains."""
    return np.asarray(-ndtri(np.minimum(percent / 100 / chance, 1 - 1e-12)))


def fade_law(skies: Skies, site: Ints, ghz: Floats, sine: Floats) -> FadeLaw:
    """The law of the paths from these sites at these sines of elevation. A negative site is above the weather."""
    climate = skies.climates[0]
    sine = np.clip(sine, _LOWEST_SINE, 1.0)
    ground_km = np.append(np.maximum(climate.rain_depth_km, 0), 0)[site] * np.sqrt(1 - sine**2) / sine
    chance = _chance_on_path(np.append(skies.rain_chance, 0)[site], ground_km)
    rain_db = [_parts_db(climate._replace(percent=percent), site, ghz, sine)[:, _RAIN] for percent in _RAIN_PERCENTS]
    dry_db = [np.delete(_parts_db(one, site, ghz, sine), _RAIN, axis=1) for one in skies.climates]
    log_rain = np.log(np.maximum(np.minimum.accumulate(np.stack(rain_db, axis=1), axis=1), 1e-30)).astype(np.float32)
    last = np.maximum(np.searchsorted(_RAIN_PERCENTS, 100 * _WELL_WITHIN * chance) - 1, 1)
    paths = np.arange(len(site))
    rise = _deviate(_RAIN_PERCENTS[last - 1], chance) - _deviate(_RAIN_PERCENTS[last], chance)
    log_spread = (log_rain[paths, last - 1] - log_rain[paths, last]) / np.maximum(rise, 1e-9)
    return FadeLaw(chance, log_rain, last, log_spread, np.stack(dry_db, axis=1).astype(np.float32))


@kernel
def _with_dry_fades(dry_db: Floats, values: Floats, rain_db: Floats) -> Floats:
    total_db = np.empty(values.shape, np.float32)
    for path in range(len(values)):
        for draw in range(values.shape[1]):
            value = min(max(values[path, draw], _KNOTS[0]), _KNOTS[-1])
            knot = 0
            while value > _KNOTS[knot + 1]:
                knot += 1
            above = (value - _KNOTS[knot]) / (_KNOTS[knot + 1] - _KNOTS[knot])
            low = dry_db[path, knot]
            high = dry_db[path, knot + 1]
            gas_db = low[0] + above * (high[0] - low[0])
            cloud_db = low[1] + above * (high[1] - low[1])
            scintillation_db = low[2] + above * (high[2] - low[2])
            total_db[path, draw] = total_fade_db(gas_db, cloud_db, rain_db[path, draw], scintillation_db)
    return total_db


def _rain_db(law: FadeLaw, path: Ints, percent: Floats) -> Floats:
    """The fade that each of these paths exceeds so often. One rarer than P.618's rarest counts as that."""
    last = law.last[path]
    place = np.minimum(np.interp(np.log(percent), np.log(_RAIN_PERCENTS), np.arange(len(_RAIN_PERCENTS))), last)
    below = np.minimum(place.astype(np.int64), last - 1)
    log_rain = law.log_rain[path, below] * (below + 1 - place) + law.log_rain[path, below + 1] * (place - below)
    beyond = _deviate(percent, law.rain_chance[path]) - _deviate(_RAIN_PERCENTS[last], law.rain_chance[path])
    return np.asarray(np.exp(log_rain + law.log_spread[path] * np.minimum(beyond, 0)))


def fades_db(law: FadeLaw, values: Floats) -> tuple[Floats, Floats]:
    """The rain and the whole attenuation under these values of the field. All are by path and draw."""
    path, draw = np.nonzero(values > -ndtri(law.rain_chance)[:, None])
    rain_db = np.zeros(values.shape, np.float32)
    rain_db[path, draw] = _rain_db(law, path, 100 * ndtr(-values[path, draw].astype(float)))
    return rain_db, _with_dry_fades(law.dry_db, np.ascontiguousarray(values, np.float32), rain_db)


def fades_exceeded_db(law: FadeLaw, percents: Floats) -> tuple[Floats, Floats]:
    """The rain and the whole attenuation, by path and percentage of the time."""
    return fades_db(law, np.tile(-ndtri(percents / 100), (len(law.rain_chance), 1)))
