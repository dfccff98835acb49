"""CPU time and peak memory of reading the largest inputs, and of refusing larger ones. Each runs in its own process."""

import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from measure import own_peak_mb
from pages import write_pages
from store import Store, measured_on, table

from satra import InputError
from satra.scenario.elements import ElementSet, elements_csv
from satra.scenario.limits import MOST_SATELLITES, MOST_SITES
from satra.scenario.sites.settings import SiteFormat
from satra.scenario.sites.terminals import clean_csv, read_sites, read_terminals

STORE = Store("input")
EPOCH = datetime(2027, 1, 1, tzinfo=UTC)
CASES = {
    "clean.csv": "A million terminals, CSV",
    "european.csv": "The same with semicolons and decimal commas",
    "sites.parquet": "The same as Parquet",
    "users.csv": "The same from a run folder",
    "double.csv": "Two million terminals",
    "sets.csv": "50,000 element sets, read and probed for decay",
}


def write_files(folder: Path) -> None:
    draws = np.random.default_rng(0).uniform([-60, -180, 1], [60, 180, 200], (MOST_SITES, 3)).round(5)
    sites = pd.DataFrame(draws, columns=["lat", "lon", "demand_mbps"]).rename_axis("id").reset_index()
    content = clean_csv(sites)
    (folder / "clean.csv").write_bytes(content)
    (folder / "users.csv").write_bytes(content)
    (folder / "european.csv").write_bytes(content.replace(b",", b";").replace(b".", b","))
    (folder / "double.csv").write_bytes(content * 2)
    sites.to_parquet(folder / "sites.parquet")
    sets = (
        ElementSet(str(n), "A", EPOCH, 15.05, 1e-4, 53, n % 360, 0, n % 359, 1e-4, 0, 0) for n in range(MOST_SATELLITES)
    )
    (folder / "sets.csv").write_bytes(elements_csv(sets))


def read(path: Path) -> int:
    if path.name == "sets.csv":
        from satra.scenario.constellation import flying_sets, read_orbits

        return len(flying_sets(read_orbits(path)[0].sets, EPOCH, timedelta(hours=1))[0])
    return len(read_terminals(path) if path.name == "users.csv" else read_sites(path, SiteFormat())[0])


def measure(path: Path) -> None:
    began_s = time.process_time()
    try:
        result = f"{read(path):,} read"
    except InputError:
        result = "refused"
    cpu_s = time.process_time() - began_s
    STORE.record(path.name, {"result": result, "cpu_s": round(cpu_s, 1), "peak_mb": round(own_peak_mb())})


def reading_table() -> str:
    stored = STORE.read()
    rows = ([case, *(stored[name][key] for key in ("result", "cpu_s", "peak_mb"))] for name, case in CASES.items())
    return table(("Input", "Result", "CPU s", "Peak MB"), rows) + measured_on(stored.values())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in ("", *CASES):
            subprocess.run([sys.executable, __file__, Path(folder, name)], check=True)
    write_pages()


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    elif Path(sys.argv[1]).is_dir():
        write_files(Path(sys.argv[1]))
    else:
        measure(Path(sys.argv[1]))
