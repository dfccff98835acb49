"""The parallel map on Dask."""

import logging
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import dask.config
from distributed import Client, Future, LocalCluster

from satra.model.search import Answer, Chunk, Shared

_ATTEMPTS = 4
_LOOPBACK = "127.0.0.1:0"  # Dask always opens its status ports, by default to the whole network


class _Parcel:
    """Keeps Dask from searching a value for tasks, and from turning named tuples into plain ones."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _call(shared: _Parcel, work: _Parcel) -> _Parcel:
    function, chunk = work.content
    return _Parcel(function(shared.content, chunk))


class DaskMap:
    def __init__(self, client: Client) -> None:
        self.client: Any = client
        self._sent: list[tuple[object, Future]] = []  # the latest few, since a search alternates between them

    def _future_of(self, shared: object) -> Future:
        for sent, future in self._sent:
            if sent is shared and future.status == "finished":
                return future
        future = self.client.scatter(_Parcel(shared), hash=False)
        self._sent = [*self._sent[-1:], (shared, future)]
        return future

    def __call__(
        self, function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Sequence[Chunk]
    ) -> list[Answer]:
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                sent, name = self._future_of(shared), function.__name__.strip("_")
                jobs = [
                    self.client.submit(_call, sent, _Parcel((function, chunk)), key=f"{name}-{uuid.uuid4().hex}")
                    for chunk in chunks
                ]
                return [parcel.content for parcel in self.client.gather(jobs)]
            except CancelledError:  # the worker that held the shared data has died
                self._sent = []
                if not attempts_left:
                    raise
        raise AssertionError


@contextmanager
def local_map(workers: int) -> Iterator[DaskMap]:
    """One process with a thread for each worker: kernels release the GIL, and nothing is copied."""
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")
    settings: dict[str, Any] = {
        "dashboard_address": _LOOPBACK,
        "scheduler_kwargs": {"dashboard": False},
        "worker_dashboard_address": _LOOPBACK,
        "silence_logs": logging.CRITICAL,
    }
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=1, threads_per_worker=workers, processes=False, memory_limit=0, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield DaskMap(client)
