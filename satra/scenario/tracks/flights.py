"""A table with a row for each flight: two places and two times. It becomes a table of fixes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from satra.geometry.earth import on_great_circle
from satra.scenario.sites.grids import RawTable
from satra.scenario.sites.languages import words

_CRUISE_M = 11_000.0
_CLIMB = pd.Timedelta("20min")
_ENDS = (
    {"from", "origin", "departure", "dep", "depart", "departs", "start"},
    {"to", "destination", "dest", "arrival", "arr", "arrive", "arrives", "end"},
)
_PARTS = {
    "lat": ({"lat"}, {"latitude"}),
    "lon": ({"lon"}, {"lng"}, {"long"}, {"longitude"}),
    "time": (set(), {"time"}, {"utc"}, {"time", "utc"}),
}


def _column(names: list[str], end: set[str], part: str) -> int | None:
    """A bare `from` or `origin` names an airport, not a time."""
    end = end - {"from", "to", "origin", "destination", "dest"} if part == "time" else end
    found = (set(words(name)) for name in names)
    return next((at for at, own in enumerate(found) if own & end and own - end in _PARTS[part]), None)


def as_fixes(raw: RawTable) -> RawTable | None:
    """A table of flights becomes a row for each departure, and then one for each arrival. Any other gives None."""
    ends = [[_column(raw.names, end, part) for part in _PARTS] for end in _ENDS]
    if None in ends[0] + ends[1]:
        return None
    others = [at for at in range(len(raw.names)) if at not in ends[0] + ends[1]]
    names = [*_PARTS, *(raw.names[at] for at in others)]
    cells = pd.concat([raw.cells[end + others].set_axis(range(len(names)), axis=1) for end in ends])
    units = {place: raw.heading(at) for place, at in enumerate(ends[0] + others) if at is not None}
    return replace(raw, names=names, cells=cells, units=units, above={})


def with_cruise(fixes: pd.DataFrame) -> pd.DataFrame:
    """Each flight in the rows of `as_fixes` starts and ends on the ground, and cruises in between."""
    start, end = (half.reset_index(drop=True) for half in (fixes[: len(fixes) // 2], fixes[len(fixes) // 2 :]))
    climbing = (_CLIMB / (end.time - start.time)).clip(upper=1 / 3).to_numpy()
    origin, destination = ((one.lat.to_numpy(), one.lon.to_numpy()) for one in (start, end))
    parts = [start.assign(altitude_m=0.0), end.assign(altitude_m=0.0)]
    for share in (climbing, 1 - climbing):
        lat, lon = on_great_circle(origin, destination, share)
        time = (start.time + share * (end.time - start.time)).dt.round("s").dt.as_unit("us")
        parts.append(
            start.assign(lat=lat, lon=lon, time=time, altitude_m=np.nan_to_num(start.altitude_m, nan=_CRUISE_M))
        )
    return pd.concat(parts, ignore_index=True)
