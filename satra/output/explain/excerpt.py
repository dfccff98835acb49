"""A slice of a run with only some of its beams. The planner's rules work on it as on any plan, at far less cost."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import call
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from satra.arrays import Ints
from satra.evaluation.evaluate import Evaluation, evaluate_directions
from satra.model.beams import Placement
from satra.model.instance import Instance
from satra.model.search import Answer, ParallelMap, streamed
from satra.model.terminals import Terminals
from satra.output.obligations import of_ids
from satra.physics.climate import no_atmosphere
from satra.runs.slices import Outline, Slice, SliceRows, Source
from satra.runs.stored import StoredRun

_OF_RATES = ("schedule", "power", "service", "return_service", "routes")
_OF_WEATHER = ("frequency", "return_frequency", "feeder_links")
_UNREAD = {
    "power": ("satellite", "modcod", "attenuation_db", "interference_share"),
    "service": ("share", "rate_mbps"),
    "return_service": ("attenuation_db", "rate_mbps", "interference_share"),
}


class Excerpt(NamedTuple):
    """It can say what its terminals get, but not why, since that depends on the beams that it lacks."""

    beams: Ints  # the index of each in the run, rising
    terminals: Ints
    evaluations: list[Evaluation]  # by direction


def placement_of(outline: Outline) -> Placement:
    assert outline.placement is not None  # only a finished run is explained
    return outline.placement


def _some_terminals(terminals: Terminals, kept: Ints) -> Terminals:
    demand = terminals.demand
    tracks = terminals.tracks.of(kept)
    rows = tracks.row[tracks.movers]
    return terminals._replace(
        demand=demand._replace(
            rate_mbps=demand.rate_mbps[kept],
            committed_mbps=demand.committed_mbps[kept],
            profile_row=demand.profile_row[kept],
        ),
        gain=terminals.gain[kept],
        site_km=terminals.site_km[kept],
        tracks=tracks._replace(row=pd.Index(rows).get_indexer(pd.Index(tracks.row)), km=tracks.km[rows]),
        envelope_km=terminals.envelope_km[rows],
        transmit_w=terminals.transmit_w[kept],
        availability_percent=terminals.availability_percent[kept],
        priority=terminals.priority[kept],
        gateways=terminals.gateways[kept],
    )


def with_only(instance: Instance, terminals: Ints) -> Instance:
    """The instance with only these terminals."""
    directions = {
        name: replace(one, terminals=_some_terminals(one.terminals, terminals))
        for name, one in instance.directions.items()
    }
    table = instance.terminal_table.iloc[terminals].reset_index(drop=True)
    return replace(instance, terminal_table=table, directions=directions)


def _some_beams(placement: Placement, beams: Ints, terminals: Ints) -> Placement:
    first_gateway = len(placement.number) - len(placement.gateways)
    return placement._replace(
        lat_deg=placement.lat_deg[beams],
        lon_deg=placement.lon_deg[beams],
        number=placement.number[beams],
        beam=pd.Index(beams).get_indexer(pd.Index(placement.beam[terminals])),
        gateways=tuple(placement.gateways[beam - first_gateway] for beam in beams[beams >= first_gateway]),
        tracks={at: placement.tracks[beam] for at, beam in enumerate(beams.tolist()) if beam in placement.tracks},
    )


def _own_rows(rows: SliceRows, names: tuple[str, ...], numbers: Ints, ids: pd.Series) -> SliceRows:
    of_beams = pc.field("beam").isin(pa.array(numbers, pa.int64()))
    conditions = dict.fromkeys(("service", "return_service"), of_ids(ids)) | {"feeder_links": pc.scalar(True)}
    tables = {}
    for name, source in rows.tables.items():
        if name in names and isinstance(source, Source):
            own = conditions.get(name, of_beams)
            where = own if source.where is None else source.where & own
            tables[name] = source._replace(where=where, unread=_UNREAD.get(name, ()))
    return rows._replace(tables=tables)


def with_their_traffic(placement: Placement, beams: Ints) -> Ints:
    """These beams and those that their demand comes from: any other may send through a gateway's beam."""
    count = len(placement.number)
    return np.arange(count) if (beams >= count - len(placement.gateways)).any() else beams


def excerpt_of(part: Slice, beams: Ints, terminals: Ints | tuple[()] = (), for_weather: bool = False) -> Excerpt:
    """These beams with all their terminals, and these terminals even if they have no beam.

    That must come to at least one terminal. `part` is a slice whose rows are not yet read.
    """
    placement = placement_of(part.outline)
    beams = np.unique(beams[beams >= 0])
    kept = np.union1d(np.flatnonzero(np.isin(placement.beam, beams)), np.asarray(terminals, np.int64))
    instance = with_only(part.instance, kept)
    avoids_arc = part.outline.avoids_arc
    outline = Outline(
        instance,
        _some_beams(placement, beams, kept),
        {} if for_weather else dict.fromkeys(instance.directions, no_atmosphere()),
        None if avoids_arc is None else avoids_arc[beams],
    )
    names = _OF_RATES + _OF_WEATHER * for_weather
    own = Slice(outline, _own_rows(part.rows, names, placement.number[beams], instance.terminal_table.id))
    return Excerpt(beams, kept, evaluate_directions(own.instance, own.plan))


def each_unread(run: StoredRun, function: Callable[[Slice], Answer], parallel_map: ParallelMap) -> Iterator[Answer]:
    """The function's answer for each slice, in time order. Unlike `run.each` it lets the function choose its rows."""
    return streamed(parallel_map, call, function, map(run.during, run.instance.slices))
