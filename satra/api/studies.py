"""Many plans of one scenario, side by side on Dask."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client

from satra.errors import InputError
from satra.operations.size.question import given_target, span_of
from satra.operations.size.results import Sized, write_sized
from satra.operations.size.sizing import requested_sizing
from satra.operations.study import Study, requested_study, study_folder, swept_values
from satra.operations.study_results import Results, write_results
from satra.pipeline.job import Watcher, unwatched
from satra.pipeline.planning import GivenTable, optional_path, optional_table, with_keys, worker_count
from satra.pipeline.request import new_folder
from satra.scenario.loading import GivenScenario, as_source
from satra.tasks.cluster import DaskMap, as_finished
from satra.tasks.connection import open_client


class Bench(NamedTuple):
    """Where a study is planned."""

    folder: Path
    client: Client
    workers: int


@contextmanager
def bench_for(work: Study, out: Path | None, workers: int | None, dask: str | None, processes: bool) -> Iterator[Bench]:
    """The cluster is reached first, so that a wrong address leaves no folder.

    Only commands may ask for `processes`, since a new process would run a caller's script again.
    """
    count = worker_count(workers)
    count = min(count, work.most_at_once or count)
    with open_client(count, dask, processes) as client:
        folder = (out or new_folder(f"{work.settings.name}-{work.kind}")).resolve()
        with study_folder(folder):
            work.add_gateways(DaskMap(client))
            yield Bench(folder, client, count)


def conduct_untracked(work: Study, bench: Bench, tell: Watcher = unwatched) -> Path:
    """Plan the study with no Prefect, and return its folder."""
    spread = partial(as_finished, bench.client)
    work.conduct(bench.folder, lambda _: work.plan_missing(bench.folder, spread, tell))
    return bench.folder


def study(
    scenario: GivenScenario,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    repeat: int = 1,
    each_outage: bool = False,
    add_gateway: GivenTable | None = None,
    best: int = 3,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    effort: float | None = None,
    preset: str | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> Results:
    """Plan many seeds, settings, outages or new gateways. The result has the DataFrames `runs` and `summary`.

    Each combination of `vary`, such as `{"payload.power_w": [800, 1200]}`, is planned with `repeat` seeds.
    `each_outage` replans with each satellite or gateway lost. `add_gateway` ranks sites, and plans the `best` of them.
    `dask` is a scheduler's address; without it, `workers` threads plan side by side. The rest is as in `satra.plan`.
    """
    sweeps = {key: swept_values(key, values) for key, values in (vary or {}).items()}
    sites = optional_table(add_gateway)
    keys = with_keys(overrides, seed=seed, effort=effort)
    work = requested_study(as_source(scenario), keys, preset, sweeps, repeat, each_outage, sites, best)
    with bench_for(work, optional_path(out), workers, dask, processes=False) as bench:
        return write_results(work, conduct_untracked(work, bench))


def size(
    scenario: GivenScenario,
    *,
    vary: Mapping[str, tuple[float, float]],
    target: Mapping[str, float | str],
    points: int = 2,
    resolution: float | None = None,
    other_times: int = 6,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    effort: float | None = None,
    preset: str | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> Sized:
    """Find the least value of a key that meets a target. The result has `value`, its `run`, and the DataFrame `runs`.

    `vary` is one key and its range, such as `{"payload.power_w": (200, 2000)}`, and `target` is such as
    `{"served_percent": 99}` or `{"beams": ">=7"}`. Each round plans `points` values, which are multiples of
    `resolution`. The answer must also hold at `other_times` of the day, and the DataFrame `trials` has those plans.
    If no value meets the target, `value` is None. The rest is as in `satra.study`.
    """
    if not isinstance(target, Mapping):
        raise InputError("target: give a dict, such as {'served_percent': 99}")
    targets = [given_target(figure, value) for figure, value in target.items()]
    keys = with_keys(overrides, seed=seed, effort=effort)
    work = requested_sizing(as_source(scenario), keys, preset, span_of(vary), targets, points, resolution, other_times)
    with bench_for(work, optional_path(out), workers, dask, processes=False) as bench:
        return write_sized(work, conduct_untracked(work, bench))
