"""Progress goes to standard error. A terminal gets bars, and a log gets a line a stage and one every half minute."""

import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import typer

from satra.cli.screen import text_only, unguarded

_INTERRUPTED = 130
_LINE_EVERY_S = 30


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


class LogLines:
    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self.clock_s = clock_s
        self.began_s = dict[str, float]()
        self.told_s = clock_s()

    def __call__(self, name: str, share_done: float) -> None:
        now_s = self.clock_s()
        if name not in self.began_s:
            self.began_s[name] = now_s
            line = f"{name}..."
        elif now_s - self.told_s >= _LINE_EVERY_S:
            line = f"{name}: {share_done:.0%} after {now_s - self.began_s[name]:.0f} s"
        else:
            return
        self.told_s = now_s
        print(line, file=sys.stderr, flush=True)


@contextmanager
def watching() -> Iterator[Callable[[str, float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    console = Console(file=unguarded(sys.stderr))
    bars = dict[str, TaskID]()
    if not console.is_terminal:
        yield LogLines()
        return
    columns = TextColumn("{task.description:<10}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, redirect_stdout=False) as progress, text_only():

        def watch(name: str, share_done: float) -> None:
            if name not in bars:
                bars[name] = progress.add_task(name, total=1.0)
            progress.update(bars[name], completed=share_done)

        yield watch
