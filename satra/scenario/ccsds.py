"""What the CCSDS orbit messages share: lines of `KEY = value`, epochs, time systems and the central body."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta

import erfa

_BEHIND_TAI_S = {"TAI": 0.0, "GPS": 19.0, "TT": -32.184, "TDB": -32.184}  # TDB keeps within 2 ms of TT
_PAIR = re.compile(r"([A-Za-z]\w*)\s*=\s*(.*)")


def kvn_lines(text: str) -> Iterator[tuple[int, str, str]]:
    """Yield each line's number, key and value, without the comments. A line that is no pair has no key."""
    for at, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line and not line.upper().startswith(("COMMENT", "#")):
            pair = _PAIR.fullmatch(line)
            yield (at, pair[1].upper(), pair[2]) if pair else (at, "", line)


def require_earth(fields: Mapping[str, str]) -> None:
    centre = fields.get("CENTER_NAME", "EARTH")
    if centre.upper() != "EARTH":
        raise ValueError(f"CENTER_NAME is {centre[:30]!r}; give orbits about the Earth")


def time_system(fields: Mapping[str, str]) -> str:
    system = fields.get("TIME_SYSTEM", "UTC").upper()
    if system != "UTC" and system not in _BEHIND_TAI_S:
        raise ValueError(f"TIME_SYSTEM is {system[:30]!r}; export it in UTC, {', '.join(_BEHIND_TAI_S)}")
    return system


def leap_seconds(moment: datetime) -> timedelta:
    """Return TAI less UTC. The status is dropped: it only says that leap seconds to come are not known."""
    seconds, _ = erfa.ufunc.dat(moment.year, moment.month, moment.day, 0.0)
    return timedelta(seconds=float(seconds))


def utc_epoch(text: str, system: str, key: str = "EPOCH") -> datetime:
    """The text gives a time by the calendar or by the day of the year, on the clock of `system`."""
    try:
        if by_day := re.fullmatch(r"(\d{4})-(\d{3})(T.*)", text):
            text = f"{datetime.strptime(by_day[1] + by_day[2], '%Y%j'):%Y-%m-%d}{by_day[3]}"
        epoch = datetime.fromisoformat(text)
    except ValueError:
        epoch = datetime.min
    if not 1957 <= epoch.year <= 2200:
        raise ValueError(f"{key} is {text[:40]!r}; give a time such as 2027-01-01T12:30:00.000")
    epoch = epoch.astimezone(UTC) if epoch.tzinfo else epoch.replace(tzinfo=UTC)
    if system == "UTC":
        return epoch
    tai = epoch + timedelta(seconds=_BEHIND_TAI_S[system])
    return tai - leap_seconds(tai - leap_seconds(tai))


def spell_epoch(epoch: datetime) -> str:
    return f"{epoch:%Y-%m-%dT%H:%M:%S.%f}"
