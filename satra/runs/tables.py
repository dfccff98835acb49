"""Every table of a run folder, with all its columns. Writing, reading and the reference page follow from these."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from satra.scenario.sites.columns import TERMINAL_COLUMNS

WHOLE = pa.int64()
REAL = pa.float64()
TEXT = pa.string()
FLAG = pa.bool_()
TIME = pa.timestamp("ns", "UTC")  # as read; the files have microseconds
ROWS_A_PART = 250_000
Rows = pd.DataFrame | Iterator[pd.DataFrame | pa.Table]  # a whole table, or at least one row group
EXPECTED_COLUMN = "expected_committed_percent"  # of `users`, with a direction's prefix, where that has promises
REASONS = ("coverage", "beam_limit", "spectrum", "power", "interference", "regulation", "gateway")


class Column(NamedTuple):
    name: str
    type: pa.DataType
    meaning: str
    optional: bool = False  # may be null


_BEAM = Column("beam", WHOLE, "The beam's number")
_INTERVAL = (Column("start", TIME, "The first instant"), Column("end", TIME, "The first instant after it"))
_STEP = Column("time", TIME, "The start of the step")
_SATELLITE = Column("satellite", TEXT, "The satellite's name")
_BANDS = (
    _BEAM,
    *_INTERVAL,
    Column("polarization", WHOLE, "0 is right-hand"),
    Column("reuse", WHOLE, "Which of the satellite's uses of these slots"),
    Column("first_slot", WHOLE, "Of the band reserved"),
    Column("slots", WHOLE, "Its width"),
)
_MISSED = (
    Column("id", TEXT, "A terminal whose commitment is missed; the table is there if any terminal has one"),
    Column("customer", TEXT, "Whose it is"),
    *_INTERVAL,
    Column("committed_mbps", REAL, "What it is owed"),
    Column("least_served_mbps", REAL, "What it gets at the worst step of the interval"),
    Column("reason", TEXT, "As in `users`; or `weather`, for a promise at risk, with the rate in the rain promised"),
)

# The plan's tables, with the columns that each always has.
TABLES = {
    "users": (
        Column("id", TEXT, "The terminal's id"),
        Column("lat", REAL, "Degrees north"),
        Column("lon", REAL, "Degrees east"),
        Column("demand_mbps", REAL, "The rate wanted, with `demand_scale` applied"),
        Column("beam", WHOLE, "Its beam; null if it has none", optional=True),
        Column("served_mbps", REAL, "The mean over the steps", optional=True),
        Column("min_served_mbps", REAL, "At the worst step", optional=True),
        Column("outage_s", REAL, "Time with no carrier", optional=True),
        Column("reason", TEXT, f"The main cause of a shortfall ({', '.join(REASONS)}); else null", optional=True),
    ),
    "beams": (
        _BEAM,
        Column("lat", REAL, "Of its centre"),
        Column("lon", REAL, "Of its centre"),
        Column("demand_mbps", REAL, "Of its terminals together, the mean over the steps"),
        Column("kind", TEXT, "`user` or `gateway`"),
        Column("radius_km", REAL, "From its centre to its farthest terminal"),
        Column("gateway", TEXT, "The id of a gateway beam's gateway", optional=True),
    ),
    "schedule": (_BEAM, _SATELLITE, *_INTERVAL),
    "frequency": _BANDS,
    "power": (
        _STEP,
        _BEAM,
        _SATELLITE,
        Column("first_slot", WHOLE, "Of the carrier"),
        Column("slots", WHOLE, "Its width"),
        Column("power_w", REAL, "Radiated"),
        Column("modcod", TEXT, "The one that closes for the worst terminal on the air"),
        Column("attenuation_db", REAL, "The atmosphere's, at the worse end of the step"),
        Column("rate_mbps", REAL, "What the carrier can carry; with `link.acm`, the sum of its terminals' rates"),
        Column("interference_share", REAL, "Of the worst terminal's noise and interference, that from other beams"),
    ),
    "service": (
        _STEP,
        Column("id", TEXT, "A terminal on the air; the table is there with `link.acm`"),
        Column("modcod", TEXT, "The fastest that closes for it"),
        Column("share", REAL, "Of its carrier's time"),
        Column("rate_mbps", REAL, "What it gets"),
    ),
    "return_frequency": _BANDS,
    "return_service": (
        _STEP,
        Column("id", TEXT, "A terminal that sends; both return tables are there with a `return_link`"),
        Column("waveform", WHOLE, "Its number"),
        Column("mbaud", REAL, "Its part of its beam's return band"),
        Column("power_w", REAL, "What it sends"),
        Column("attenuation_db", REAL, "The atmosphere's, in the middle of that band"),
        Column("rate_mbps", REAL, "What it can send"),
        Column("interference_share", REAL, "Of the noise and interference at the satellite, that from other beams"),
    ),
    "weak_terminals": (
        Column("id", TEXT, "A terminal for which at some step no waveform closes; there with a `return_link`"),
        Column("silent_s", REAL, "For how long"),
        Column("transmit_w", REAL, "The most that it sends"),
        Column("needed_w", REAL, "What would close the slowest waveform at the worst of those steps"),
        Column("needed_gain_dbi", REAL, "The `gain_dbi` that would, with its present watts", optional=True),
        Column("needed_dish_m", REAL, "A dish of that gain", optional=True),
    ),
    "beam_tracks": (
        _BEAM,
        Column("time", TIME, "Every edge of a step, for each beam that moves; the table is there with `tracks`"),
        Column("lat", REAL, "Of its centre then"),
        Column("lon", REAL, "Of its centre then"),
        Column("altitude_m", REAL, "Of its centre then, above the ellipsoid"),
    ),
    "routes": (
        _STEP,
        _BEAM,
        Column("gateway", TEXT, "Where its traffic lands; the table is there if the scenario has a `feeder`"),
        Column("rate_mbps", REAL, "What it may send over the feeder link"),
    ),
    "feeder_links": (
        _STEP,
        _SATELLITE,
        Column("gateway", TEXT, "The gateway's id; the table is there if the scenario has a `feeder`"),
        Column("load_mbps", REAL, "Of its routes together; a link with none stands by, and may stay down"),
        Column("price", REAL, "What one more Mbps of its capacity would serve, from 0 to 1"),
    ),
    "commitments": _MISSED,
    "return_commitments": _MISSED,
    "prices": (
        _STEP,
        _SATELLITE,
        Column("power_mbps_per_w", REAL, "What one more watt is worth, where power is short"),
    ),
}


# The tables that are stored and read by slices of time.
TIMED = (
    "schedule",
    "frequency",
    "power",
    "service",
    "return_frequency",
    "return_service",
    "routes",
    "feeder_links",
    "prices",
)
OF_INTERVALS = ("schedule", "frequency", "return_frequency")


def _both_ways(*columns: Column) -> tuple[Column, ...]:
    twins = (one._replace(name=f"return_{one.name}", meaning=f"As `{one.name}`, for sending") for one in columns)
    return *columns, *twins


_OF_THE_TERMINAL_FILE = [
    Column(one.name, REAL if one.type == "number" else TEXT, f"{one.meaning}; there if the terminal file has it")
    for one in TERMINAL_COLUMNS
    if not one.is_required
]
_FREQUENCY_CONVERGENCE = (
    Column("epoch", WHOLE, "Of `anneal`"),
    Column("net_mbps", REAL, "What its bands are worth by then"),
    Column("share_without_band", REAL, "Of the bands that it is to choose, those that are empty"),
    Column("iteration", WHOLE, "Of `iterative_ilp`"),
    Column("objective", REAL, "What its bands are worth by then"),
    Column("slots", REAL, "Of all its bands together, the mean over the steps"),
)

# The columns that only some runs have, and the tables that record how a plan came about. Beyond these, `users` carries
# the other columns of the terminal file as text, and a plug-in may store tables of its own.
FURTHER_COLUMNS = {
    "users": (
        *_OF_THE_TERMINAL_FILE,
        Column("return_served_mbps", REAL, "As `served_mbps`, for sending; there with a `return_link`"),
        Column("return_min_served_mbps", REAL, "As `min_served_mbps`, for sending"),
        Column("return_reason", TEXT, "As `reason`, for sending"),
        *_both_ways(Column(EXPECTED_COLUMN, REAL, "The share of the time for which a promise can expect to be kept")),
        Column("mean_demand_mbps", REAL, "The mean over the steps; there with `tracks` or a `demand_profile`"),
        Column("sold_mbps", REAL, "Its `demand_mbps` before contention; there if any terminal is contended"),
    ),
    "admission": (
        Column("id", TEXT, "A new site; the table is in the run that `admit` makes"),
        Column("admitted", FLAG, "Whether it gets all that it asks for"),
        Column("shares_beam", FLAG, "Whether its beam has other terminals"),
        Column("gain_dbi", REAL, "Of the antenna for which the answer holds"),
        Column("reason", TEXT, "Why not, if it is not admitted"),
        Column("forward_reason", TEXT, "The obstacle in that direction; this and all `return_` need a `return_link`"),
        Column("return_reason", TEXT, "The obstacle in that direction"),
        *_both_ways(
            Column("asked_mbps", REAL, "The rate that it asks for"),
            Column("promised_mbps", REAL, "The rate that it can be promised"),
            Column("spectrum_mhz", REAL, "Its beam's widest band"),
            Column("peak_power_w", REAL, "The most watts that its link takes"),
            Column("asked_availability_percent", REAL, "The share of the time that it asks; there with an atmosphere"),
            Column("expected_availability_percent", REAL, "The share that it can expect"),
        ),
        *_INTERVAL,
    ),
    "placement_front": (
        Column("position", REAL, "Of a point on the front of `front` or `genetic`, from 0 at the fewest beams to 1"),
        Column("beams", WHOLE, "How many it has"),
        Column("slots", WHOLE, "How many they need"),
        Column("least_slots", WHOLE, "The bound for that many beams"),
        Column("worth_mbps", REAL, "If it was tried: the Mbps served, plus the worth of the terminals on the air"),
        Column("chosen", FLAG, "Whether it is the point that was planned"),
    ),
    "scheduling_starts": (
        Column("beam", WHOLE, "The beam's number; the table is there with a method for a ring"),
        Column("start_s", REAL, "When in the ring's period its stay on a satellite starts"),
        Column("earliest_s", REAL, "The earliest that it could"),
        Column("latest_s", REAL, "The latest that it could"),
        Column("channels", WHOLE, "How many it needs"),
    ),
    "scheduling_convergence": (
        Column("iteration", WHOLE, "Of a method for a ring"),
        Column("cost", REAL, "Of the overlaps of its best starts by then"),
    ),
    "frequency_convergence": _FREQUENCY_CONVERGENCE,
    "return_frequency_convergence": _FREQUENCY_CONVERGENCE,
}
ALL_COLUMNS = {name: TABLES.get(name, ()) + FURTHER_COLUMNS.get(name, ()) for name in TABLES | FURTHER_COLUMNS}
