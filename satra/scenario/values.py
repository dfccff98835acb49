"""The kinds of value in a scenario file, and the base of its sections."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any
from unicodedata import normalize
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

_UNIT_S = {"d": 86400, "h": 3600, "m": 60, "min": 60, "s": 1}
_PART = r"(\d+(?:\.\d+)?)\s*(d(?:ays?)?|h(?:(?:ou)?rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?)\s*"


def _read_duration(value: Any) -> timedelta:
    if isinstance(value, str) and len(value) < 50 and re.fullmatch(f"(?:{_PART})+", value.strip()):
        seconds = sum(float(amount) * _UNIT_S[unit[0]] for amount, unit in re.findall(_PART, value))
        value = timedelta(seconds=seconds) if seconds < 1e9 else None
    if not isinstance(value, timedelta) or value < timedelta(seconds=1) or value.microseconds:
        raise ValueError("give a whole number of seconds or more with its unit, such as 30s, 5min or 6h")
    return value


def spell_duration(value: timedelta) -> str:
    seconds = int(value.total_seconds())
    unit = next(unit for unit in ("h", "min", "s") if seconds % _UNIT_S[unit] == 0)
    return f"{seconds // _UNIT_S[unit]}{unit}"


def known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name} is not a known zone; give one such as Europe/Paris") from None


def _in_zone(local: datetime, name: str) -> datetime:
    zoned = local.replace(tzinfo=ZoneInfo(known_zone(name)))
    if zoned.utcoffset() != zoned.replace(fold=1).utcoffset():
        raise ValueError("the clocks change there at that hour; give the offset, such as +01:00")
    return zoned


def _read_time(value: Any) -> date:
    if isinstance(value, date):
        return value
    text = str(value).strip()
    if text.lower() == "now":
        return datetime.now(UTC).replace(microsecond=0)
    # Abbreviations are not taken: CST and IST are each several zones.
    zoned = re.fullmatch(r"([^/]*\d) *\[?([A-Za-z]{3,}(?:/[\w+-]+)+|UTC|GMT)\]?", text)
    try:
        moment = datetime.fromisoformat(re.sub(r" +(?=Z$|[+-][\d:]+$)", "", (zoned[1] if zoned else text).upper()))
    except ValueError:
        raise ValueError(
            "give a time such as 2027-01-01T00:00:00Z or 2027-01-01 09:00 Asia/Tokyo, a date, or now"
        ) from None
    return _in_zone(moment, zoned[2]) if zoned and not moment.tzinfo else moment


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


Duration = Annotated[timedelta, BeforeValidator(_read_duration), PlainSerializer(spell_duration)]
Time = Annotated[datetime, BeforeValidator(_read_time), AfterValidator(_in_utc)]
Pattern = Annotated[str, AfterValidator(_valid_pattern)]
Mask = Annotated[float, Field(ge=0, lt=90)]
Longitude = Annotated[float, Field(ge=-360, le=360)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(lambda name: normalize("NFC", name))]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)
