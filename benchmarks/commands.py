"""Measures the export of commands, beside that of a map of the same run: `python benchmarks/commands.py RUN`."""

import argparse
import json
import tempfile
from pathlib import Path

from measure import timed
from pages import write_pages
from store import Store, measured_on, table

STORE = Store("commands")


def measure(run: Path) -> None:
    manifest = json.loads((run / "manifest.json").read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as out:
        a_map, _ = timed("export", run, "--format", "geojson", "--out", out)
        cost, _ = timed("export", run, "--format", "commands", "--out", out)
        path = Path(out, "commands.jsonl")
        with path.open("rb") as lines:
            written = {"commands": sum(1 for _ in lines), "size_mb": round(path.stat().st_size / 1e6)}
    about = {"terminals": manifest["summary"]["terminals"], "map_peak_mb": a_map["peak_mb"]}
    STORE.record(manifest["name"], cost | written | about)


def export_table() -> str:
    stored = STORE.read()
    columns = ("terminals", "commands", "size_mb", "cpu_s", "peak_mb", "map_peak_mb")
    headings = ("Run", "Terminals", "Commands", "JSON Lines, MB", "CPU, s", "Peak memory, MB", "That of `geojson`")
    rows = ([f"`{name}`", *(f"{figures[column]:,.0f}" for column in columns)] for name, figures in stored.items())
    return table(headings, rows) + measured_on(stored.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, metavar="RUN")
    for given in parser.parse_args().runs:
        measure(given.resolve())
    write_pages()
