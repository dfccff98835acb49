"""All of satra's tasks share their retries, and a way to tell of progress that works in any process."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import TaskRun
from prefect.states import State

from satra.errors import ClusterLost
from satra.tasks.connection import NoWorker

_RETRY_DELAYS_S = [2.0, 10.0, 30.0]
_PROGRESS = logging.getLogger("satra.progress")
_PROGRESS.setLevel(logging.INFO)
_PROGRESS.propagate = False


def _can_pass(task: object, task_run: TaskRun, state: State[Any]) -> bool:
    if isinstance(state.data, NoWorker):  # each such attempt has waited long already
        return task_run.run_count < 2
    return isinstance(state.data, ClusterLost)


retried_task = partial(
    task,
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(_RETRY_DELAYS_S),
    retry_delay_seconds=_RETRY_DELAYS_S,
    retry_condition_fn=_can_pass,
)


def tell(text: str, share_done: float) -> None:
    """The progress reaches whoever listens in this process. Other processes have the progress bar in the UI."""
    _PROGRESS.info("%s %s", text, share_done)


class _Listener(logging.Handler):
    def __init__(self, listener: Callable[[str, float], None]) -> None:
        super().__init__()
        self.listener: Callable[..., None] = listener

    def emit(self, record: logging.LogRecord) -> None:
        self.listener(*record.args or ())


@contextmanager
def listening(listener: Callable[[str, float], None]) -> Iterator[None]:
    handler = _Listener(listener)
    _PROGRESS.addHandler(handler)
    try:
        yield
    finally:
        _PROGRESS.removeHandler(handler)
