"""Progress on standard error: bars at a terminal, and a line a stage in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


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
