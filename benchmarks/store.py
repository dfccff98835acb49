"""Where the benchmarks keep what they measure, and how a page shows it. `pages.py` puts that into the docs."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from measure import Figures, machine


class Store:
    """One benchmark's measurements by name, in `benchmarks/<benchmark>.json`."""

    def __init__(self, benchmark: str) -> None:
        self.path = Path(__file__).with_name(f"{benchmark}.json")

    def read(self) -> dict[str, Figures]:
        return json.loads(self.path.read_text(encoding="utf-8")) if self.path.exists() else {}

    def record(self, name: str, figures: Figures) -> None:
        """At once, so that an interrupted benchmark keeps what it has measured."""
        stored = self.read() | {name: figures | {"machine": machine()}}
        draft = self.path.with_suffix(".part")
        draft.write_text(json.dumps(stored, indent=1, sort_keys=True) + "\n", encoding="utf-8")
        draft.replace(self.path)
        print(name, json.dumps(figures), flush=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def measured_on(measurements: Iterable[Figures]) -> str:
    """A line to go under a table that has times."""
    return f"\n\nMeasured on {'; '.join(sorted({figures['machine'] for figures in measurements}))}."
