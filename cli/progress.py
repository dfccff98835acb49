"""Progress on standard error: bars at a terminal, and a line a stage in a log."""

import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

_INTERRUPTED = 130


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """On Ctrl-C, says how to go on."""
    try:
        yield
    except KeyboardInterrupt:
        print(f"satra: stopped. To go on, repeat the command with --out {shlex.quote(str(folder))}", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None


@contextmanager
def watching() -> Iterator[Callable[[str, float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    console, bars = Console(stderr=True), dict[str, TaskID]()
    columns = TextColumn("{task.description:<10}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal, redirect_stdout=False) as progress:

        def watch(name: str, share_done: float) -> None:
            if name not in bars:
                bars[name] = progress.add_task(name, total=1.0)
                if not console.is_terminal:
                    print(f"{name}...", file=sys.stderr, flush=True)
            progress.update(bars[name], completed=share_done)

        yield watch
