"""satra hands work to Dask in two ways: as the chunks of one plan, and as independent jobs."""

import itertools
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from concurrent.futures import Future as Outcome
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed
from distributed.comm import CommClosedError

from satra.errors import ClusterLost, InputError
from satra.model.search import Answer, Chunk, Shared, ahead
from satra.tasks.connection import SCHEDULER_GONE, THIS_SATRA, await_worker, summon_worker

_ATTEMPTS = 4
_WATCH_S = 1.0
_JOBS_A_THREAD = 3  # in the scheduler at once: enough to keep every thread busy, few enough to bound its memory


class _Parcel:
    """A parcel keeps Dask from searching a value for tasks, and from turning named tuples into plain ones."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def __dask_tokenize__(self) -> str:
        """A random token keeps Dask from pickling the content only to hash it."""
        return uuid.uuid4().hex


def _call(version: str, work: _Parcel, *shared: _Parcel) -> _Parcel:
    if version != THIS_SATRA:  # a worker may join after the cluster was checked
        raise InputError(f"--dask: a worker has {THIS_SATRA}, not {version}. Install the same one everywhere")
    function, chunk = work.content
    return _Parcel(function(*(parcel.content for parcel in shared), chunk))


def _submit(client: Any, function: Callable[..., Any], chunks: Sequence[object], *shared: Future) -> list[Future]:
    """All chunks go in one message, since a second would wait for the client's next batch."""
    keys = [f"{function.__name__.strip('_')}-{uuid.uuid4().hex}" for _ in chunks]
    work = [_Parcel((function, chunk)) for chunk in chunks]
    repeated = ([future] * len(keys) for future in shared)
    return list(client.map(_call, [THIS_SATRA] * len(keys), work, *repeated, key=keys)) if keys else []


class DaskMap:
    """This parallel map runs the chunks of one plan on Dask."""

    def __init__(self, client: Client) -> None:
        self.client: Any = client
        self._sent: list[tuple[object, Future]] = []  # the latest few, since a search alternates between them
        self._summons: Future | None = None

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
        return self._gather(partial(self._send, function, shared, chunks))

    def _gather(self, send: Callable[[], list[Future]], sent: list[Future] | None = None) -> list[Any]:
        """The answers to chunks that may have been `sent` already. They are sent again if they are lost."""
        for _ in range(_ATTEMPTS):
            try:
                return [parcel.content for parcel in self.client.gather(sent or send())]
            except (CancelledError, KilledWorker):  # a worker has died, and the shared data with it
                sent = None
                self._sent = []
                self._summons = summon_worker(self.client)
        raise ClusterLost("the Dask workers keep dying. See their logs; they may be short of memory")

    def stream(
        self, function: Callable[[Shared, Chunk], Answer], shared: Shared, chunks: Iterable[Chunk]
    ) -> Iterator[Answer]:
        def started(chunk: Chunk) -> tuple[Callable[[], list[Future]], list[Future] | None]:
            send = partial(self._send, function, shared, [chunk])
            try:
                return send, send()
            except CancelledError:
                return send, None

        for job in ahead(map(started, chunks), partial(_threads, self.client)):
            yield self._gather(*job)[0]


def _while_staffed(client: Client, call: Callable[[], Answer]) -> Answer:
    """With no worker left, Dask would wait for ever, also for a result that it had and must now make again."""
    outcome = Outcome[Answer]()

    def wait_for_dask() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=wait_for_dask, daemon=True).start()
    while not wait([outcome], timeout=_WATCH_S).done:
        await_worker(client)
    return outcome.result()


def _answer_of(future: Any) -> Any:
    try:
        return future.result().content
    except (CancelledError, CommClosedError):
        raise ClusterLost(SCHEDULER_GONE) from None
    except Exception as error:
        return error


def _threads(client: Any) -> int:
    if client.status != "running":
        raise ClusterLost(SCHEDULER_GONE)
    try:
        return int(sum(client.nthreads().values()))
    except OSError:
        raise ClusterLost(SCHEDULER_GONE) from None


def as_finished(
    client: Any, function: Callable[[Chunk], Answer], chunks: Iterable[Chunk]
) -> Iterator[tuple[Chunk, Answer | Exception]]:
    """Each job is yielded with its answer or its error as it ends. Dask reruns those of a worker that dies."""
    waiting = iter(chunks)
    running = dict[Future, Chunk]()
    ended = as_completed(loop=client.loop)
    while True:
        room = _JOBS_A_THREAD * max(_threads(client), 1) - len(running)
        for chunk in itertools.islice(waiting, max(room, 0)):
            (future,) = _submit(client, function, [chunk])
            running[future] = chunk
            ended.add(future)
        if not running:
            return
        for future in _while_staffed(client, ended.next_batch):
            yield running.pop(future), _while_staffed(client, partial(_answer_of, future))
