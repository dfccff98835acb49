"""What many tests need: small scenarios, the command line, and the shared folder."""

import io
import json
import os
import re
import runpy
import subprocess
import sys
import warnings
from contextlib import redirect_stdout
from copy import deepcopy
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from typer.testing import CliRunner

import satra
from satra.cli.main import app, main
from satra.runs.folder import read_table, write_table
from satra.runs.stored import StoredRun
from satra.runs.tables import ALL_COLUMNS, TEXT, TIME
from satra.scenario.examples import FOLDER as EXAMPLES
from satra.scenario.sites.columns import NUMERIC, idle_columns

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("SATRA_SHARED", ROOT.parent / "shared"))
SMALL = EXAMPLES / "small.yaml"
PLAN_TABLES = ("users", "beams", "schedule", "frequency", "power")
QUICK = {"effort": 0.05, "horizon": "30min", "link.availability_percent": None}
RETURN_LINK = {
    "spectrum": {"start_ghz": 27.5, "slot_mhz": 12.5, "slots": 4, "reuses": 3, "polarizations": 2, "separation_deg": 4},
    "g_over_t_db_k": 12,
    "terminal_power_w": 10,
    "losses_db": 1,
    "margin_db": 0.5,
    "roll_off": 0.2,
    "c_over_i_db": [25],
}

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the shared folder is not beside the checkout")


def terminals(*places, demand_mbps=50.0):
    """A terminal table from (lat, lon) pairs."""
    table = pd.DataFrame(places, columns=["lat", "lon"], dtype=float)
    return table.assign(id=[f"t{at}" for at in range(len(places))], demand_mbps=demand_mbps)


def quick_plan(out, overrides=None, scenario=SMALL, **arguments):
    """A short, rough plan with no atmosphere. It is too small to gain from a second worker."""
    return satra.plan(scenario, out=out, overrides=QUICK | (overrides or {}), **{"workers": 1} | arguments)


def two_way_plan(folder, overrides=None):
    """Three steps with every part of the network: dishes, adaptive coding, a return link, a feeder and a mover.

    t0 and t1 share a beam, `weak` can send nothing, `polar` has no beam, and `ship` is not active in the last step.
    """
    places = (10, 0), (10.3, 0.2), (10, 7), (17, 0), (17, 7), (10, 14), (17, 14), (10, -7), (17, -7), (85, 0)
    users = terminals(*places, demand_mbps=60.0).replace({"id": {"t8": "weak", "t9": "polar"}})
    users = users.assign(return_mbps=60.0, gain_dbi=[51.7, 39.7, *[45.7] * 8], transmit_w=[*[10.0] * 8, 1e-4, 10.0])
    users["committed_return_mbps"] = users.id.isin(["t1", "weak"]) * 0.5
    users.loc[len(users)] = {"id": "ship", "lat": 24, "lon": 3, "demand_mbps": 60, "return_mbps": 5}
    (folder / "gateways.csv").write_text("id,lat,lon\nhub,12,3\n")
    (folder / "tracks.csv").write_text("id,time,lat,lon\nship,2027-01-01T00:00Z,24,3\nship,2027-01-01T00:10Z,24,3.1\n")
    keys = {
        "horizon": "15min",
        "link.acm": True,
        "link.availability_percent": 99,
        "gateways": str(folder / "gateways.csv"),
        "feeder": {"min_elevation_deg": 10, "link_gbps": 2, "gateway_antennas": 3, "satellite_antennas": 1},
        "tracks": str(folder / "tracks.csv"),
        "return_link": deepcopy(RETURN_LINK),
    }
    return quick_plan(folder / "run", keys | (overrides or {}), users=users)


def command(*arguments, cwd=None, env=None):
    """Run `satra` in a process of its own."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    line = [sys.executable, "-m", "satra", *map(str, arguments)]
    return subprocess.run(line, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600, check=False)


def command_here(*arguments):
    """Run `satra` in this process, which saves the seconds that its imports take."""
    line = ["satra", *map(str, arguments)]
    with CliRunner().isolation() as streams, patch("sys.argv", line), patch("gc.freeze"):
        with pytest.raises(SystemExit) as ended:
            main()
        sys.stdout.flush()
        sys.stderr.flush()
        printed, said = (stream.getvalue().decode() for stream in streams[:2])
    return subprocess.CompletedProcess(line, ended.value.code, printed, said)


def tracked_here(prefect_api, *arguments):
    """Run `satra` in this process, with that Prefect server."""
    from prefect.settings import PREFECT_API_URL, temporary_settings  # here, after satra has set Prefect's defaults

    with temporary_settings({PREFECT_API_URL: prefect_api}):
        return command_here(*arguments)


def sets(overrides):
    """Overrides as arguments of the command line."""
    return [part for key, value in overrides.items() for part in ("--set", f"{key}={json.dumps(value)}")]


def referee(run, *arguments):
    """The outside referee's verdict on a run, against the scenario stored in it."""
    line = list(map(str, [SHARED / "referee.py", run.path / "scenario.yaml", run.path, *arguments]))
    with (
        patch("sys.argv", line),
        redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(),
        np.errstate(),  # itur changes it
        pytest.raises(SystemExit) as ended,
    ):
        runpy.run_path(line[0], run_name="__main__")  # in this process, since its imports take longer than its work
    assert printed.getvalue(), ended.value
    return json.loads(printed.getvalue())


def assert_declared(run):
    """Every column of the run has its declared type, unless it is the terminal file's own text."""
    stored = StoredRun(run.path)
    carried = {*stored.terminal_table} - {*NUMERIC} | {*idle_columns(stored.scenario)}
    for path in run.path.glob("*.parquet"):
        declared = {column.name: column.type for column in ALL_COLUMNS[path.stem]}
        declared |= dict.fromkeys(carried if path.stem == "users" else (), TEXT)
        for field in pq.read_schema(path):
            found = getattr(field.type, "value_type", field.type)
            found = {pa.large_string(): TEXT, pa.null(): TEXT, pa.timestamp("us", "UTC"): TIME}.get(found, found)
            assert found == declared.get(field.name), (path.name, field.name)


def assert_same_tables(one, other):
    for name in PLAN_TABLES:
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True)


def assert_has_its_report(folder, page=None):
    served_percent = satra.open_run(folder).summary["served_percent"]
    text = (page or folder / "report.html").read_text(encoding="utf-8")
    assert re.search(r'(?s)id="headline".*?<a [^>]*>(.*?)</a>', text)[1] == f"{served_percent:.2f}%"


def printed_row(report, title, name):
    """The numbers that a reproduction prints after a name, in the table under a title. A dash is NaN."""
    cells = re.search(rf"(?m)^[ \d]*{re.escape(name)} +([-\d].*)", report.partition(title)[2])[1].split()
    return pd.to_numeric(cells, errors="coerce").tolist()


def setting(dotted, value):
    """An edit to a stored run's scenario."""

    def edit(folder):
        *sections, key = dotted.split(".")
        node = scenario = yaml.safe_load((folder / "scenario.yaml").read_text())
        for section in sections:
            node = node[section]
        node[key] = value
        (folder / "scenario.yaml").write_text(yaml.safe_dump(scenario))

    return edit


def first_row(table, column, value):
    """Set one cell; `value` may be a function of the old one."""

    def edit(folder):
        frame = read_table(folder, table)
        frame.loc[0, column] = value(frame.loc[0, column]) if callable(value) else value
        write_table(folder, table, frame)

    return edit


def whole(table, change):
    return lambda folder: write_table(folder, table, change(read_table(folder, table)))


def repeat_first(frame):
    return pd.concat([frame, frame.head(1)], ignore_index=True)


def assert_no_harm(before, after, answers, most_loss):
    """The run that backs an admission keeps its promises, and the present terminals' beams, service and commitments."""
    was = before.users.set_index("id")
    now = after.users.set_index("id")
    assert now.beam[was.index].equals(was.beam)
    assert (now.served_mbps[was.index] >= (1 - most_loss) * was.served_mbps - 1e-6).all()
    if "mean_demand_mbps" not in now:  # under a profile a site may ask for less than its promise
        due_mbps = answers.set_index("id").promised_mbps.clip(upper=now.demand_mbps[answers.id])
        assert (now.min_served_mbps[answers.id] >= due_mbps - 1e-6).all()
    if "return_served_mbps" in was:
        assert (now.return_served_mbps[was.index] >= (1 - most_loss) * was.return_served_mbps - 1e-6).all()
    if "return_served_mbps" in was and "mean_demand_mbps" not in now:
        due_mbps = answers.set_index("id").return_promised_mbps.clip(upper=now.return_mbps[answers.id])
        assert (now.return_min_served_mbps[answers.id] >= due_mbps - 1e-6).all()
    for name in ("commitments", "return_commitments"):
        if (before.path / f"{name}.parquet").exists():
            spells = before.table(name)
            for spell in after.table(name).itertuples():
                missed_before = (spells.id == spell.id) & (spells.start <= spell.start) & (spell.end <= spells.end)
                assert missed_before.any() or spell.id not in was.index


def satra_says(*line):
    """What a command prints, run in this process."""
    done = CliRunner().invoke(app, list(map(str, line)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout
