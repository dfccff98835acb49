"""A Dask client is opened on a cluster on this machine, or on the user's own once that has been found fit."""

import asyncio
import json
import logging
import os
import sys
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, Future, LocalCluster, Security
from distributed.comm import CommClosedError

from satra import __version__
from satra.errors import ClusterLost, InputError
from satra.source import SOURCE_DIGEST

_LOOPBACK = "127.0.0.1:0"  # Dask always opens its status ports, by default to the whole network
_CONNECT_S = 5
_WAIT_VARIABLE = "SATRA_WORKER_WAIT_S"
_WAIT_S = "60"
_TLS_CURE = (
    "Name the certificates in Dask's configuration: DASK_DISTRIBUTED__COMM__TLS__CA_FILE, "
    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY"
)
THIS_SATRA = f"satra {__version__} (source {SOURCE_DIGEST})"
SCHEDULER_GONE = "--dask: the scheduler has gone. Start it, and give the same --out to go on"


class NoWorker(ClusterLost):
    """No worker came in the whole time allowed."""


def _worker_wait_s() -> int:
    text = os.environ.get(_WAIT_VARIABLE) or _WAIT_S
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{_WAIT_VARIABLE}={text}: give a whole number of seconds, 1 or more")
    return int(text)


def await_worker(client: Any) -> None:
    if client.status != "running":
        raise ClusterLost(SCHEDULER_GONE)
    wait_s = _worker_wait_s()
    try:
        client.wait_for_workers(1, timeout=wait_s)
    except TimeoutError:
        raise NoWorker(
            f"--dask: the cluster has no workers, and none came in {wait_s} s. Start one with `dask worker`, "
            f"or set {_WAIT_VARIABLE} to wait longer. The same --out goes on from here"
        ) from None
    except OSError:
        raise ClusterLost(SCHEDULER_GONE) from None


def summon_worker(client: Any) -> Future:
    """An adaptive cluster starts a worker only for a job, and keeps it while someone holds that job's future."""
    if client.status != "running":
        raise ClusterLost(SCHEDULER_GONE)
    summons: Future = client.submit(int, key=f"summons-{uuid.uuid4().hex}")
    await_worker(client)
    return summons


def is_scheduler_file(given: str) -> bool:
    return "://" not in given and (given.lower().endswith(".json") or Path(given).is_file())


def _scheduler_address(given: str) -> str:
    """Dask's own reading of a scheduler file would wait for it for ever."""
    if not is_scheduler_file(given):
        return given
    try:
        return str(json.loads(Path(given).read_bytes())["address"])
    except (OSError, ValueError, LookupError, TypeError):
        raise ClusterLost(
            f"--dask {given}: no scheduler file is there. Give the one that `dask scheduler --scheduler-file` writes"
        ) from None


def _require_certificates(given: str, address: str) -> None:
    try:
        ssl_context = Security().get_connection_args("client")["ssl_context"]
    except (OSError, ValueError) as error:
        raise InputError(f"--dask {given}: the certificates cannot be used: {error}. {_TLS_CURE}") from None
    if address.startswith("tls://") and not ssl_context:
        raise InputError(f"--dask {given}: {address} needs certificates. {_TLS_CURE}")


async def _try_client(address: str) -> None:
    client: Any = Client(address, asynchronous=True, timeout=_CONNECT_S, set_as_default=False)
    try:
        await asyncio.wait_for(client, _CONNECT_S)
    finally:
        await client.close()


def _require_scheduler(given: str, address: str) -> None:
    """Dask's timeout does not cover its handshake, so a blocking client would wait for ever at a web server's port."""
    _require_certificates(given, address)
    with ThreadPoolExecutor(1) as pool:  # this thread may have an event loop already
        attempt = pool.submit(asyncio.run, _try_client(address))
    if attempt.exception():
        doubt = ", or it does not accept the certificates" if address.startswith("tls://") else ""
        raise ClusterLost(
            f"--dask {given}: no Dask scheduler answers there{doubt}. Give the address that `dask scheduler` prints, "
            "such as tcp://HOST:8786, and not its dashboard's"
        )


def _check_versions(client: Any, given: str) -> None:
    def installed() -> str:  # local, so that it travels by value and runs where satra is missing
        try:
            import satra.source
        except ImportError:
            return "no satra, or one too old to compare"
        return f"satra {satra.__version__} (source {satra.source.SOURCE_DIGEST})"

    found = {"the scheduler": client.run_on_scheduler(installed)}
    answers = client.run(installed, on_error="ignore")  # a worker may be leaving
    found |= {f"worker {worker}": version for worker, version in answers.items()}
    for place, version in found.items():
        if version != THIS_SATRA:
            raise InputError(
                f"--dask {given}: {place} has {version}, and this is {THIS_SATRA}. Install the same one everywhere"
            )


@contextmanager
def _telling_loss(client: Any) -> Iterator[None]:
    """Which error Dask raises for a lost scheduler depends on the call that meets the loss."""
    try:
        yield
    except Exception as error:
        is_lost = client.status != "running" or isinstance(error, CommClosedError)
        if is_lost and not isinstance(error, InputError):
            raise ClusterLost(SCHEDULER_GONE) from None
        raise


@contextmanager
def _remote_client(given: str) -> Iterator[Client]:
    address = _scheduler_address(given)
    _require_scheduler(given, address)
    try:
        client: Any = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except OSError:
        raise ClusterLost(SCHEDULER_GONE) from None
    with client, _telling_loss(client):
        if not client.nthreads():
            print(f"Waiting up to {_worker_wait_s()} s for a Dask worker...", file=sys.stderr, flush=True)
        summons = summon_worker(client)
        _check_versions(client, given)
        yield client
        summons.release()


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
        # Between threads Dask takes every message for a small one, and its log would keep the last thousand jobs' data.
        dask.config.set({"distributed.worker.profile.enabled": False, "distributed.admin.low-level-log-length": 0}),
        LocalCluster(processes=processes, memory_limit=0, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _is_news(record: logging.LogRecord) -> bool:
    """When a gather is cut short, as by Ctrl-C, Dask logs its own exceptions for the results that no one now awaits."""
    return not (record.exc_info and type(record.exc_info[1]).__module__.startswith("distributed."))


@contextmanager
def open_client(workers: int, address: str | None = None, processes: bool = False) -> Iterator[Client]:
    """The client is that of the cluster at `address`, or else of a new one on this machine.

    Threads suit the chunks of one plan: kernels release the GIL, and nothing is copied. Whole plans need processes.
    """
    for name in ("distributed", "distributed.client"):  # Dask gives each a level of its own
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for name in ("asyncio", "distributed.scheduler"):
        logging.getLogger(name).addFilter(_is_news)
    warnings.filterwarnings("ignore", "Sending large graph")
    with _local_client(workers, processes) if address is None else _remote_client(address) as client:
        yield client


def require_cluster(address: str | None) -> None:
    """A wrong address is refused before any work, since a task would take it for a lost cluster and retry."""
    if address is not None:
        with open_client(1, address):
            pass
