"""Dask: a cluster on this machine or the user's own, and the two ways in which satra hands it work."""

import itertools
import logging
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import dask.config
from distributed import Client, Future, KilledWorker, LocalCluster, as_completed

from satra import __version__
from satra.errors import ClusterLost, InputError
from satra.model.search import Answer, Chunk, Shared

_ATTEMPTS = 4
_LOOPBACK = "127.0.0.1:0"  # Dask always opens its status ports, by default to the whole network
_CONNECT_S = 5
_REPLACEMENT_S = 60
_JOBS_A_THREAD = 3  # in the scheduler at once: enough to keep every thread busy, few enough to bound its memory


class _Parcel:
    """Keeps Dask from searching a value for tasks, and from turning named tuples into plain ones."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _call(version: str, work: _Parcel, *shared: _Parcel) -> _Parcel:
    if version != __version__:  # a worker may join after the cluster was checked
        raise InputError(f"--dask: a worker has satra {__version__}, not {version}. Install the same one everywhere")
    function, chunk = work.content
    return _Parcel(function(*(parcel.content for parcel in shared), chunk))


def _submit(client: Any, function: Callable[..., Any], chunks: Sequence[object], *shared: Future) -> list[Future]:
    """In one message, since a second would wait for the client's next batch."""
    keys = [f"{function.__name__.strip('_')}-{uuid.uuid4().hex}" for _ in chunks]
    work = [_Parcel((function, chunk)) for chunk in chunks]
    repeated = ([future] * len(keys) for future in shared)
    return list(client.map(_call, [__version__] * len(keys), work, *repeated, key=keys)) if keys else []


def _await_worker(client: Any, seconds: int) -> None:
    if client.status != "running":
        raise ClusterLost("--dask: the scheduler has gone. Start it, and give the same --out to go on")
    try:
        client.wait_for_workers(1, timeout=seconds)
    except OSError:
        raise ClusterLost("--dask: the cluster has no workers, or has gone. Start one with `dask worker`") from None


class DaskMap:
    """The parallel map of one plan."""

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

    def _send(self, function: Callable[..., Any], shared: object, chunks: Sequence[object]) -> list[Future]:
        if self.client.status != "running":
            raise CancelledError
        try:
            sent = self._future_of(shared)
        except OSError as error:
            raise CancelledError from error
        return _submit(self.client, function, chunks, sent)

    def __call__(
        self, function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Sequence[Chunk]
    ) -> list[Answer]:
        for _ in range(_ATTEMPTS):
            try:
                return [parcel.content for parcel in self.client.gather(self._send(function, shared, chunks))]
            except (CancelledError, KilledWorker):  # a worker has died, and the shared data with it
                self._sent = []
                _await_worker(self.client, _REPLACEMENT_S)
        raise ClusterLost("the Dask workers keep dying. See their logs; they may be short of memory")


def as_finished(
    client: Any, function: Callable[[Chunk], Answer], chunks: Iterable[Chunk]
) -> Iterator[tuple[Chunk, Answer | Exception]]:
    """Independent jobs, each with its answer or its error as it ends. Dask reruns those of a worker that dies."""
    waiting = iter(chunks)
    running = dict[Future, Chunk]()
    ended = as_completed(loop=client.loop)
    while True:
        _await_worker(client, _REPLACEMENT_S)
        room = _JOBS_A_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
        for chunk in itertools.islice(waiting, max(room, 0)):
            (future,) = _submit(client, function, [chunk])
            running[future] = chunk
            ended.add(future)
        if not running:
            return
        for future in ended.next_batch():
            try:
                answer = future.result().content
            except CancelledError:
                raise ClusterLost(
                    "--dask: the scheduler has gone. Start it, and give the same --out to go on"
                ) from None
            except Exception as error:
                answer = error
            yield running.pop(future), answer


def _check_versions(client: Any, address: str) -> None:
    def installed() -> str:  # local, so that it travels by value and runs where satra is missing
        try:
            import satra
        except ImportError:
            return "no satra"
        return f"satra {getattr(satra, '__version__', 'of no version')}"

    found = {"the scheduler": client.run_on_scheduler(installed)}
    found |= {f"worker {worker}": version for worker, version in client.run(installed).items()}
    for place, version in found.items():
        if version != f"satra {__version__}":
            raise InputError(
                f"--dask {address}: {place} has {version}, and this is {__version__}. Install the same one everywhere"
            )


@contextmanager
def _remote_client(address: str) -> Iterator[Client]:
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise ClusterLost(
            f"--dask {address}: no Dask scheduler answers there. Give the address that `dask scheduler` prints, "
            "such as tcp://HOST:8786"
        ) from None
    with client:
        _await_worker(client, _CONNECT_S)
        _check_versions(client, address)
        yield client


@contextmanager
def _local_client(workers: int, processes: bool) -> Iterator[Client]:
    settings: dict[str, Any] = {
        "n_workers": workers if processes else 1,
        "threads_per_worker": 1 if processes else workers,
        "dashboard_address": _LOOPBACK,
        "scheduler_kwargs": {"dashboard": False},
        "worker_dashboard_address": _LOOPBACK,
        "silence_logs": logging.CRITICAL,
    }
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(processes=processes, memory_limit=0, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def open_client(workers: int, address: str | None = None, processes: bool = False) -> Iterator[Client]:
    """The cluster at `address`, or else one on this machine.

    Threads suit the chunks of one plan: kernels release the GIL, and nothing is copied. Whole plans need processes.
    """
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")
    with _local_client(workers, processes) if address is None else _remote_client(address) as client:
        yield client


def require_cluster(address: str | None) -> None:
    """A wrong address is refused before any work, since a task would take it for a lost cluster and retry."""
    if address is not None:
        with open_client(1, address):
            pass
