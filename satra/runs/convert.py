"""Between the stages' arrays and the run's tables. Nothing is lost either way, so a table is also a checkpoint."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from satra.arrays import Ints, counted_ranges
from satra.model.beams import KINDS, Beams, Placement
from satra.model.plan import Bands, Carriers, Prices, Schedule, no_bands, no_carriers, spans
from satra.model.worth import LEAST_PRICE
from satra.physics.modcods import modcod_table


@dataclass(frozen=True)
class Axes:
    """The names behind the indices of beams, satellites and steps."""

    beams: Ints
    satellites: tuple[str, ...]
    start: pd.Timestamp
    step: pd.Timedelta
    steps: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.beams), self.steps

    def times(self, steps: Ints) -> pd.DatetimeIndex:
        return pd.to_datetime(self.start.value + steps.astype(np.int64) * self.step.value, unit="ns", utc=True)

    def names(self, satellites: Ints) -> pd.Categorical:
        return pd.Categorical.from_codes(satellites, pd.Index(self.satellites))

    def step_index(self, times: pd.Series) -> Ints:
        return np.asarray((times - self.start) // self.step, np.int64)

    def beam_index(self, numbers: pd.Series) -> Ints:
        """-1 for a number that is no beam's."""
        return np.asarray(pd.Index(self.beams).get_indexer(pd.Index(numbers)))

    def satellite_index(self, names: pd.Series) -> Ints:
        codes, seen = pd.factorize(names)
        return np.asarray(pd.Index(self.satellites).get_indexer(seen)[codes])


def beams_table(placement: Placement, beams: Beams) -> pd.DataFrame:
    table = pd.DataFrame({"beam": placement.number, "lat": placement.lat_deg, "lon": placement.lon_deg})
    demand_mbps = beams.demand_mbps.mean(axis=1)
    table["gateway"] = [None] * (len(table) - len(placement.gateways)) + list(placement.gateways)
    return table.assign(demand_mbps=demand_mbps, kind=np.array(KINDS)[beams.kind], radius_km=beams.radius_km)


def beam_column(placement: Placement) -> pd.arrays.IntegerArray:
    return pd.arrays.IntegerArray(np.append(placement.number, 0)[placement.beam].astype(np.int64), placement.beam < 0)


def read_placement(beams: pd.DataFrame, users: pd.DataFrame, gateway_gain: float) -> Placement:
    beam = pd.Index(beams.beam).get_indexer(pd.Index(users.beam.fillna(-1).astype(np.int64)))
    return Placement(
        np.array(beams.lat, float),
        np.array(beams.lon, float),
        np.array(beams.beam, np.int64),
        beam,
        tuple(beams.gateway.dropna()),
        gateway_gain,
    )


def _intervals(axes: Axes, beam: Ints, first: Ints, end: Ints) -> pd.DataFrame:
    return pd.DataFrame({"beam": axes.beams[beam], "start": axes.times(first), "end": axes.times(end)})


def _cells(axes: Axes, table: pd.DataFrame) -> tuple[Ints, Ints, Ints]:
    """Row, beam and step of every step that the table's intervals cover."""
    first = axes.step_index(table.start)
    lengths = axes.step_index(table.end) - first
    rows = np.repeat(np.arange(len(table)), lengths)
    return rows, axes.beam_index(table.beam)[rows], counted_ranges(first, lengths)


def schedule_table(axes: Axes, schedule: Schedule) -> pd.DataFrame:
    beam, first, end = spans(schedule.satellite >= 0, schedule.satellite)
    return _intervals(axes, beam, first, end).assign(satellite=axes.names(schedule.satellite[beam, first]))


def read_schedule(axes: Axes, table: pd.DataFrame) -> Schedule:
    serving, (rows, beam, step) = np.full(axes.shape, -1, np.int32), _cells(axes, table)
    serving[beam, step] = axes.satellite_index(table.satellite)[rows]
    return Schedule(serving)


def frequency_table(axes: Axes, bands: Bands) -> pd.DataFrame:
    beam, first, end = spans(bands.slots > 0, *bands)
    columns = {name: column[beam, first] for name, column in bands._asdict().items()}
    return _intervals(axes, beam, first, end).assign(**columns)


def read_bands(axes: Axes, table: pd.DataFrame) -> Bands:
    bands, (rows, beam, step) = no_bands(*axes.shape), _cells(axes, table)
    for name, column in bands._asdict().items():
        column[beam, step] = table[name].to_numpy()[rows]
    return bands


def power_table(axes: Axes, schedule: Schedule, carriers: Carriers) -> pd.DataFrame:
    step, beam = np.nonzero(carriers.power_w.T > 0)
    columns = {name: column[beam, step] for name, column in carriers._asdict().items()}
    columns["modcod"] = pd.Categorical.from_codes(columns["modcod"], pd.Index(modcod_table().name))
    satellite = axes.names(schedule.satellite[beam, step])
    return pd.DataFrame({"time": axes.times(step), "beam": axes.beams[beam], "satellite": satellite, **columns})


def read_carriers(axes: Axes, table: pd.DataFrame) -> Carriers:
    carriers, beam, step = no_carriers(*axes.shape), axes.beam_index(table.beam), axes.step_index(table.time)
    table = table.assign(modcod=pd.Index(modcod_table().name).get_indexer(pd.Index(table.modcod)))
    for name, column in carriers._asdict().items():
        column[beam, step] = table[name].to_numpy()
    return carriers


def prices_table(axes: Axes, prices: Prices) -> pd.DataFrame:
    step, satellite = np.nonzero(prices.power_mbps_per_w > 2 * LEAST_PRICE)
    price = prices.power_mbps_per_w[step, satellite]
    return pd.DataFrame({"time": axes.times(step), "satellite": axes.names(satellite), "power_mbps_per_w": price})
