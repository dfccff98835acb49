"""The columns of terminals and gateways. Reading, validation, a run's files, `explain` and the reference follow this.

To add a column, add an entry. `languages.py` may add its name in other languages.
"""

from collections.abc import Set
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


class SiteColumn(NamedTuple):
    name: str
    meaning: str
    type: Literal["number", "text", "list"] = "number"
    unit: str = ""  # it also settles which other units a cell or a header may name
    low: float = 0.0
    high: float = 1e9
    at_most: str = ""  # the column whose value it may not pass
    is_required: bool = False
    default: float | str = np.nan  # of an empty cell: a number, or the scenario's key that gives one
    needs: str = ""  # the scenario's key without which it has no effect, and is only carried as text
    repeated: Literal["same", "sum", "min", "max", "first", "join"] = "same"  # for a site that has several rows
    headers: Headers = Headers()

    @property
    def span(self) -> str:
        """This is the range in words."""
        low, high = (f"{end:g}".replace("e+0", "e").replace("e-0", "e-") for end in (self.low, self.high))
        return f"from {low} to the {self.at_most}" if self.at_most else f"from {low} to {high} {self.unit}".strip()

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

_PLACE = (
    SiteColumn(
        "id",
        "Its id; without one, the rows are numbered from 1",
        "text",
        is_required=True,
        headers=Headers({"identifier", "uid", *(f"{thing}id" for thing in THINGS)}),
    ),
    SiteColumn(
        "lat",
        "Degrees north",
        unit="degrees",
        low=-90,
        high=90,
        is_required=True,
        repeated="first",
        headers=Headers({"latitude", "latitud", "latitudine", "breite", "breitengrad", "широта", "纬度", "緯度"}),
    ),
    SiteColumn(
        "lon",
        "Degrees east",
        unit="degrees",
        low=-180,
        high=360,
        is_required=True,
        repeated="first",
        headers=Headers(
            {"long", "lng", "longitude", "longitud", "longitudine", "langengrad", "долгота", "经度", "経度"}
        ),
    ),
)
TERMINAL_COLUMNS = (
    *_PLACE,
    SiteColumn(
        "demand_mbps",
        "The rate that it wants to receive",
        unit="Mbps",
        is_required=True,
        repeated="sum",
        headers=Headers({"demand", "demanda", "demande", "bedarf", "throughput", "traffic", "datarate", "bandwidth"}),
    ),
    SiteColumn(
        "customer",
        "Whose it is",
        "text",
        headers=Headers(key_words={"customer", "client"}, beside={"name"}, hints={"customer", "client"}),
    ),
    SiteColumn(
        "class",
        "Its class of service, which `contention` and `demand_profile` may name",
        "text",
        headers=Headers(key_words={"class"}, beside={"service", "of", "traffic", "terminal"}, hints={"class"}),
    ),
    SiteColumn(
        "priority",
        "The weight of each of its Mbps",
        low=1e-9,
        default=1,
        headers=Headers(key_words={"priority"}, beside={"weight"}, hints={"priority", "prio"}),
    ),
    SiteColumn(
        "committed_mbps",
        "The part of its demand that it is owed",
        unit="Mbps",
        at_most="demand_mbps",
        default=0,
        repeated="sum",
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
        unit="dBi",
        high=90,
        default="link.terminal_gain_dbi",
        headers=Headers(
            whole={"gain"},
            key_words={"gain"},
            beside={"antenna", "ant", "dish", "terminal", "rx", "receive", "receiving", "peak", "db"},
            also={"dbi", "antenna", "ant", "dish"},  # an amplifier has a gain too
            hints={"gain", "dbi"},
        ),
    ),
    SiteColumn(
        "return_mbps",
        "The rate that it wants to send",
        unit="Mbps",
        default=0,
        needs="return_link",
        repeated="sum",
        headers=Headers(
            key_words=_UP | SENT,
            beside=_RATE | {"demand", "mir", "pir", "max", "peak", "sold", "speed", "traffic"},
            hints=_UP,
        ),
    ),
    SiteColumn(
        "committed_return_mbps",
        "The part of its `return_mbps` that it is owed",
        unit="Mbps",
        at_most="return_mbps",
        default=0,
        needs="return_link",
        repeated="sum",
        headers=Headers(key_words=_COMMITTED, beside=_UP | SENT | _RATE, also=_UP | SENT),
    ),
    SiteColumn(
        "transmit_w",
        "The most power that it sends",
        unit="watts",
        high=1e6,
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
        unit="metres",
        low=0.05,
        high=40,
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
        unit="times",
        low=1,
        high=1e6,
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
        unit="percent",
        low=50,
        high=99.999,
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
    SiteColumn("gateways", "With a `feeder`, the only gateways at which its traffic may land", "list", repeated="join"),
)
GATEWAY_COLUMNS = (
    *_PLACE,
    SiteColumn("antennas", "With a `feeder`, how many feeder links it can have at once", "list", repeated="join"),
)
COLUMNS = {column.name: column for column in TERMINAL_COLUMNS + GATEWAY_COLUMNS}
REQUIRED = tuple(column.name for column in TERMINAL_COLUMNS if column.is_required)
OPTIONAL = tuple(column.name for column in TERMINAL_COLUMNS if not column.is_required)
NUMERIC = tuple(column.name for column in TERMINAL_COLUMNS if column.type == "number")


def idle_columns(scenario: BaseModel) -> list[str]:
    """These columns of the terminals would have no effect under the scenario."""
    return [column.name for column in TERMINAL_COLUMNS if column.is_idle(scenario)]
