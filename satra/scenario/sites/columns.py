"""The columns of terminals and gateways. Reading, validation, a run's files, `explain` and the reference follow this.

To add a column, add an entry. `languages.py` may add its name in other languages.
"""

from collections.abc import Set
from functools import partial
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from satra.arrays import Floats
from satra.scenario.sites.measures import UNITS


class Headers(NamedTuple):
    """These are the words by which people head a column, beside its own name. Units are passed over."""

    whole: Set[str] = frozenset()  # a header that is one of these, with its spaces taken out
    key_words: Set[str] = frozenset()  # or one that has any of these,
    beside: Set[str] = frozenset()  # and no other words but these,
    also: Set[str] = frozenset()  # and, if any are given, one of these
    hints: Set[str] = frozenset()  # any other header with one of these gets a note
    are_ambiguous: bool = False  # such a header may mean something else, so a bad cell under it only leaves it unread


class Span(NamedTuple):
    """A column's numbers lie in this range."""

    unit: str = ""  # it also settles which other units a cell or a header may name
    low: float = 0.0
    high: float = 1e9
    at_most: str = ""  # the column whose value it may not pass

    def __str__(self) -> str:
        low, high = (f"{end:g}".replace("e+0", "e").replace("e-0", "e-") for end in (self.low, self.high))
        return f"from {low} to the {self.at_most}" if self.at_most else f"from {low} to {high} {self.unit}".strip()


class SiteColumn(NamedTuple):
    name: str
    meaning: str
    span: Span = Span()
    type: Literal["number", "text", "list"] = "number"
    is_required: bool = False
    default: float | str = np.nan  # of an empty cell: a number, or the scenario's key that gives one
    needs: str = ""  # the scenario's key without which it has no effect, and is only carried as text
    repeated: Literal["same", "sum", "min", "max", "first", "join"] = "same"  # for a site that has several rows
    headers: Headers = Headers()

    def is_idle(self, scenario: BaseModel) -> bool:
        return bool(self.needs) and not attrgetter(self.needs)(scenario)

    def numbers(self, table: pd.DataFrame, scenario: BaseModel, default: Floats | float | None = None) -> Floats:
        """Each row has its own number, or else `default`, or else the declared default."""
        if default is None:
            default = attrgetter(self.default)(scenario) if isinstance(self.default, str) else self.default
        given = table.reindex(columns=[self.name])[self.name].to_numpy(float)
        return np.where(np.isnan(given), default, given)


THINGS = ("terminal", "site", "user", "station", "gateway", "vsat", "ut", "location", "beam")
SENT = {"up", "ul", "tx", "transmit"}  # these may be of anything that is sent
_UP = {"return", "rtn", "uplink", "upload", "upstream", "inbound", "inroute"}
_DOWN = {"fwd", "forward", "down", "downlink", "download", "downstream", "dl", "outbound"}
_RATE = {"link", "information", "data", "rate", "bandwidth", "throughput"}
_COMMITTED = {"cir", "committed", "guaranteed"}
_AMPLIFIER = {"buc", "hpa", "sspa", "sspb", "amplifier"}
_POWER = {"power", "pwr", *UNITS["watts"]}
_ACROSS = {"size", "diameter", "diam", "dia", *UNITS["metres"]}

_ID = Headers({"identifier", "uid", *(f"{thing}id" for thing in THINGS)})
_LAT = Headers({"latitude", "latitud", "latitudine", "breite", "breitengrad", "широта", "纬度", "緯度"})
_LON = Headers({"long", "lng", "longitude", "longitud", "longitudine", "langengrad", "долгота", "经度", "経度"})
_DEMAND = Headers({"demand", "demanda", "demande", "bedarf", "throughput", "traffic", "datarate", "bandwidth"})
_CUSTOMER = Headers(key_words={"customer", "client"}, beside={"name"}, hints={"customer", "client"})
_CLASS = Headers(key_words={"class"}, beside={"service", "of", "traffic", "terminal"}, hints={"class"})
_PRIORITY = Headers(key_words={"priority"}, beside={"weight"}, hints={"priority", "prio"})

_text = partial(SiteColumn, type="text")
_list = partial(SiteColumn, type="list", repeated="join")
_angle = partial(SiteColumn, is_required=True, repeated="first")
_rate = partial(SiteColumn, span=Span("Mbps"), default=0, repeated="sum")

_PLACE = (
    _text("id", "Its id; without one, the rows are numbered from 1", is_required=True, headers=_ID),
    _angle("lat", "Degrees north", Span("degrees", -90, 90), headers=_LAT),
    _angle("lon", "Degrees east", Span("degrees", -180, 360), headers=_LON),
)
TERMINAL_COLUMNS = (
    *_PLACE,
    _rate("demand_mbps", "The rate that it wants to receive", is_required=True, default=np.nan, headers=_DEMAND),
    _text("customer", "Whose it is", headers=_CUSTOMER),
    _text("class", "Its class of service, which `contention` and `demand_profile` may name", headers=_CLASS),
    SiteColumn("priority", "The weight of each of its Mbps", Span(low=1e-9), default=1, headers=_PRIORITY),
    _rate(
        "committed_mbps",
        "The part of its demand that it is owed",
        span=Span("Mbps", at_most="demand_mbps"),
        headers=Headers(
            whole={"committed", "committedrate", "cir"},
            key_words=_COMMITTED,
            beside=_DOWN | _RATE,
            hints=_COMMITTED | {"commit", "commitment", "guarantee", "contracted", "sla"},
        ),
    ),
    SiteColumn(
        "gain_dbi",
        "Its antenna's gain on receiving",
        Span("dBi", 0, 90),
        default="link.terminal_gain_dbi",
        headers=Headers(
            whole={"gain"},
            key_words={"gain"},
            beside={"antenna", "ant", "dish", "terminal", "rx", "receive", "receiving", "peak", "db"},
            also={"dbi", "antenna", "ant", "dish"},  # an amplifier has a gain too
            hints={"gain", "dbi"},
        ),
    ),
    _rate(
        "return_mbps",
        "The rate that it wants to send",
        needs="return_link",
        headers=Headers(
            key_words=_UP | SENT,
            beside=_RATE | {"demand", "mir", "pir", "max", "peak", "sold", "speed", "traffic"},
            hints=_UP,
        ),
    ),
    _rate(
        "committed_return_mbps",
        "The part of its `return_mbps` that it is owed",
        span=Span("Mbps", at_most="return_mbps"),
        needs="return_link",
        headers=Headers(key_words=_COMMITTED, beside=_UP | SENT | _RATE, also=_UP | SENT),
    ),
    SiteColumn(
        "transmit_w",
        "The most power that it sends",
        Span("watts", 0, 1e6),
        default="return_link.terminal_power_w",
        needs="return_link",
        repeated="min",
        headers=Headers(
            key_words=_AMPLIFIER | {"tx", "transmit", "transmitter", "uplink"},
            beside=_POWER | {"output", "size", "rating", "max", "rf"},
            also=_AMPLIFIER | _POWER,
            hints=_AMPLIFIER | {"eirp", "watts", "dbw"},
        ),
    ),
    SiteColumn(
        "dish_m",
        "Its dish's diameter, which gives its gain if it has no `gain_dbi`",
        Span("metres", 0.05, 40),
        repeated="min",
        headers=Headers(
            key_words={"dish", "antenna", "ant", "reflector", "aperture"},
            beside=_ACROSS | {"terminal", "vsat"},
            also=_ACROSS,
            hints={"dish", "diameter", "aperture", "reflector"},
            are_ambiguous=True,
        ),
    ),
    SiteColumn(
        "contention",
        "How many times its rates are sold over, but for what is committed",
        Span("times", 1, 1e6),
        default="contention",
        repeated="min",
        headers=Headers(
            key_words={"contention", "oversubscription", "subscription", "overbooking"},
            beside={"over", "ratio", "factor"},
            also={"contention", "oversubscription", "over", "overbooking"},
            hints={"contention", "contended", "oversubscription", "overbooking"},
            are_ambiguous=True,
        ),
    ),
    SiteColumn(
        "availability_percent",
        "The share of the time for which its commitments are promised",
        Span("percent", 50, 99.999),
        default="link.availability_percent",
        needs="link.availability_percent",
        repeated="max",
        headers=Headers(
            key_words={"availability", "avail"},
            beside={"percent", "pct", "sla", "target", "required", "link"},
            hints={"availability", "uptime"},
            are_ambiguous=True,
        ),
    ),
    _list("gateways", "With a `feeder`, the only gateways at which its traffic may land"),
)
GATEWAY_COLUMNS = (
    *_PLACE,
    _list("antennas", "With a `feeder`, how many feeder links it can have at once"),
)
COLUMNS = {column.name: column for column in TERMINAL_COLUMNS + GATEWAY_COLUMNS}
REQUIRED = tuple(column.name for column in TERMINAL_COLUMNS if column.is_required)
OPTIONAL = tuple(column.name for column in TERMINAL_COLUMNS if not column.is_required)
NUMERIC = tuple(column.name for column in TERMINAL_COLUMNS if column.type == "number")


def idle_columns(scenario: BaseModel) -> list[str]:
    """These columns of the terminals would have no effect under the scenario."""
    return [column.name for column in TERMINAL_COLUMNS if column.is_idle(scenario)]
