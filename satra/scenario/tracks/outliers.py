"""Finds the fixes at which a mover cannot have been. A leg that is too fast is a jump, and ends a spell."""

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.geometry.earth import ground_km

_JITTER_KM = 2.0  # receivers' clocks differ by seconds, so near fixes imply any speed
_LAG_KM = 200.0  # a shorter jump that is not undone comes of a late clock, or of a position that was held
_NEAR_KM = 2000.0  # or three of the track's legs, if they are shorter
_MOST_SPELLS = 1000  # that are left out in a row


def _legs(fixes: pd.DataFrame, back: int = 1) -> tuple[pd.Series, pd.Series]:
    """Return the km and the hours to each fix from an earlier one in its track."""
    places_km = pd.DataFrame(ground_km(fixes.lat.to_numpy(), fixes.lon.to_numpy()), fixes.index)
    km = (places_km.groupby(fixes.track).diff(back) ** 2).sum(axis=1, skipna=False) ** 0.5
    return km, fixes.groupby("track").time.diff(back) / pd.Timedelta("1h")


def usual_speed_kmh(fixes: pd.DataFrame) -> pd.Series:
    km, hours = _legs(fixes)
    return (km / hours.where(hours > 0)).groupby(fixes.track).transform("median")


def nowhere(fixes: pd.DataFrame) -> pd.Series:
    """Whether each fix is at 0, 0, as unknown places are, though its track is neither near nor on an axis."""
    is_zero = (fixes.lat == 0) & (fixes.lon == 0)
    rest = fixes[~is_zero].sort_values("time")
    off_km = (111 * np.hypot(rest.lat, rest.lon)).mask(rest.lat * rest.lon == 0, 0).groupby(rest.track).min()
    near = off_km <= np.fmin(3 * _legs(rest)[0].groupby(rest.track).median(), _NEAR_KM)
    return is_zero & ~fixes.track.isin(near.index[near])


def _longest_chain(places_km: Floats, reach_km: Floats) -> Bools:
    """Find the most fixes that follow one from another, in whole spells. `reach_km` is the top speed times the time."""

    def reaches(start: Ints | np.integer, end: Ints, share: float = 1.0) -> Bools:
        apart_km = np.linalg.norm(places_km[end] - places_km[start], axis=-1)
        return np.asarray(apart_km <= share * (reach_km[end] - reach_km[start]) + _JITTER_KM)

    moves_km = np.diff(places_km, axis=0)
    lengths_km = np.linalg.norm(moves_km, axis=1)
    lag_km = max(_LAG_KM, 3 * np.median(lengths_km))
    is_jump = ~reaches(np.arange(len(moves_km)), np.arange(len(moves_km)) + 1)
    jumps = np.flatnonzero(is_jump)
    cuts = {len(moves_km), *jumps}
    for before, jump, after in zip([0, *jumps], jumps, [*jumps[1:], len(moves_km) - 1], strict=False):
        near = np.arange(before, after + 1)
        undoing = near[np.linalg.norm(moves_km[near] + moves_km[jump], axis=1) < lengths_km[jump] / 2]
        cuts.update(undoing)  # a gap in time may have made that leg slow
        if lengths_km[jump] < lag_km and not is_jump[undoing].any():  # only the fixes beside it need go
            cuts |= {max(jump - 1, 0), jump + reaches(jump, near[near >= jump] + 1).argmax()}
    ends = np.array(sorted(cuts))
    sizes = np.diff(ends, prepend=-1)
    totals = sizes.astype(float)
    pace = np.median(lengths_km / np.maximum(np.diff(reach_km), 1e-9))  # as a share of the top speed
    previous = np.full(len(ends), -1)
    for spell in range(1, len(ends)):
        earlier = np.arange(max(spell - _MOST_SPELLS, 0), spell)
        if len(earlier := earlier[reaches(ends[earlier], ends[spell - 1] + 1)]):
            # Leaving spells out gives the time to reach a wrong one, so a rush at thrice the pace gains little.
            rushed = ~reaches(ends[earlier], ends[spell - 1] + 1, 3 * pace)
            gains = totals[earlier] - 0.9 * rushed * np.minimum(sizes[earlier], sizes[spell])
            previous[spell] = earlier[gains.argmax()]
            totals[spell] += gains.max()
    chain = [totals.argmax()]
    while previous[chain[-1]] >= 0:
        chain.append(previous[chain[-1]])
    return np.repeat(np.isin(np.arange(len(ends)), chain), sizes)


def out_of_reach(fixes: pd.DataFrame, max_speed_kmh: float) -> pd.Series:
    km, hours = _legs(fixes)
    wild = pd.Series(False, fixes.index)
    for _, own in fixes[fixes.track.isin(fixes.track[km > max_speed_kmh * hours + _JITTER_KM])].groupby("track"):
        reach_km = max_speed_kmh * ((own.time - own.time.iloc[0]) / pd.Timedelta("1h")).to_numpy()
        wild[own.index] = ~_longest_chain(ground_km(own.lat.to_numpy(), own.lon.to_numpy()), reach_km)
    return wild


def astray(fixes: pd.DataFrame) -> pd.Series:
    """Whether each fix is a lone dash far out and back, at ten times its track's usual speed."""
    km, hours = _legs(fixes)
    dash = (km > _LAG_KM) & (km > 10 * usual_speed_kmh(fixes) * hours)
    return dash & dash.shift(-1, fill_value=False) & (km > 3 * _legs(fixes, 2)[0].shift(-1))
