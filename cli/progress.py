"""Progress goes to standard error. A terminal gets bars, and a log gets a line a stage and one every half minute.

Both say how long the running stage has left. The stages differ too much to foresee those to come.
"""

import shlex
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import typer

from satra.cli.screen import text_only, unguarded

_INTERRUPTED = 130
_LINE_EVERY_S = 30
_SETTLING_S = 2  # what is done so soon was done before the job was resumed, or is too little to go by


@contextmanager
def interruptible(advice: str = "") -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print(f"satra: stopped.{advice}", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None


def resumable(folder: Path) -> AbstractContextManager[None]:
    """A context in which Ctrl-C gives a message that says how to go on."""
    return interruptible(f" To go on, repeat the command with --out {shlex.quote(str(folder))}")


def _roughly(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


class RunningStage:
    """The stage that is under way. `stages` are the names of all in order, where those are known."""

    def __init__(self, stages: Sequence[str]) -> None:
        self._stages = stages
        self._number = 0
        self._name = self.title = self.time_left = ""
        self.began_s = 0.0
        self._pace_from = 0.0, 0.0  # a time, and the share that was done then

    def update(self, name: str, share_done: float, now_s: float) -> bool:
        """Take note of some progress, and return whether another stage has begun."""
        begins = name != self._name
        if begins:
            self._name = self.title = name
            self.began_s = now_s
            if name in self._stages[self._number :]:
                self._number = self._stages.index(name, self._number) + 1
                self.title += f" (stage {self._number} of {len(self._stages)})"
        if now_s - self.began_s < _SETTLING_S:
            self._pace_from = now_s, share_done
        then_s, share_then = self._pace_from
        self.time_left = ""
        if share_then < share_done < 1:
            left_s = (now_s - then_s) * (1 - share_done) / (share_done - share_then)
            self.time_left = f"about {_roughly(left_s)} left{' in this stage' if self._stages else ''}"
        return begins


class LogLines:
    def __init__(self, stages: Sequence[str] = (), clock_s: Callable[[], float] = time.monotonic) -> None:
        self.stage = RunningStage(stages)
        self.clock_s = clock_s
        self.told_s = clock_s()

    def __call__(self, name: str, share_done: float) -> None:
        now_s = self.clock_s()
        stage = self.stage
        if stage.update(name, share_done, now_s):
            line = f"{stage.title}..."
        elif now_s - self.told_s >= _LINE_EVERY_S:
            line = f"{stage.title}: {share_done:.0%} after {now_s - stage.began_s:.0f} s"
            line += stage.time_left and f", {stage.time_left}"
        else:
            return
        self.told_s = now_s
        print(line, file=sys.stderr, flush=True)


@contextmanager
def watching(stages: Sequence[str] = ()) -> Iterator[Callable[[str, float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(file=unguarded(sys.stderr))
    if not console.is_terminal:
        yield LogLines(stages)
        return
    stage = RunningStage(stages)
    title, time_left = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[time_left]}"))
    columns = title, BarColumn(), TimeElapsedColumn(), time_left
    with Progress(*columns, console=console, redirect_stdout=False) as progress, text_only():

        def watch(name: str, share_done: float) -> None:
            if stage.update(name, share_done, time.monotonic()):
                for earlier in progress.task_ids[-1:]:
                    progress.update(earlier, completed=1.0, time_left="")
                progress.add_task(stage.title, total=1.0, time_left="")
            progress.update(progress.task_ids[-1], completed=share_done, time_left=stage.time_left)

        yield watch
