"""An edited or damaged run is refused by the name of its file, and a job that was cut short heals."""

import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import ROOT, assert_has_its_report, assert_same_tables, setting
from typer.testing import CliRunner

import satra
from satra.cli.main import app
from satra.operations.diff import compare
from satra.runs.folder import read_table, write_table

SCENARIO = ROOT / "tests/cases/damaged-run/scenario.yaml"
FORMAT_1 = ROOT / "tests/runs/format-1"
PLAN = f"plan {SCENARIO} --no-track --workers 1"


def run(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return satra.plan(SCENARIO, out=tmp_path_factory.mktemp("whole") / "run")


@pytest.fixture
def folder(whole, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.csv").write_text("id,lat,lon,demand_mbps\nnew,5,5,1\n")
    return shutil.copytree(whole.path, tmp_path / "run")


def table(change):
    return lambda path: change(pd.read_parquet(path)).to_parquet(path)


def content(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


# The file, its edit, and whether `satra check` can read it and so reports a fault.
DAMAGE = {
    "cut": ("beams.parquet", content(lambda old: old[:200]), False),
    "row": ("users.parquet", table(lambda users: users[1:]), True),
    "beam": ("users.parquet", table(lambda users: users.assign(beam=99)), True),
    "slot": ("frequency.parquet", table(lambda bands: bands.assign(first_slot=5000)), True),
    "gone": ("schedule.parquet", lambda path: path.unlink(), False),
    "text": ("power.parquet", table(lambda power: power.assign(slots="many")), False),
    "unserved": ("users.parquet", table(lambda users: users.assign(served_mbps=None)), True),
    "gateway": ("beams.parquet", table(lambda beams: beams.assign(gateway="x")), True),
    "off Earth": ("beams.parquet", table(lambda beams: beams.assign(lat=1e3)), True),
    "astray": ("beams.parquet", table(lambda beams: beams.assign(lat=beams.lat + 9)), True),
    "unscheduled": ("schedule.parquet", table(lambda schedule: schedule[1:]), True),
    "figure": ("manifest.json", content(lambda old: old.replace(b'"served_percent"', b'"served"')), False),
    "stages": ("manifest.json", content(lambda old: old.replace(b'"round": 0', b'"round": "a"')), False),
    "step": ("scenario.yaml", lambda path: setting("start", "2027-01-02T00:00Z")(path.parent), True),
    "horizon": ("scenario.yaml", lambda path: setting("horizon", "90000h")(path.parent), False),
    "site": ("users.csv", content(lambda old: old.replace(b"46.0", b"47.0")), True),
    "latitude": ("users.csv", content(lambda old: old.replace(b"46.0", b"460.0")), False),
}
READERS = [
    f"{PLAN} --previous run --out next",
    "explain run --user birch",
    "export run --format geojson",
    "report run",
    "diff run run",
    "admit run new.csv --out next",
]


@pytest.mark.parametrize(("name", "edit", "readable"), DAMAGE.values(), ids=DAMAGE)
def test_every_command_refuses_a_damaged_run_by_its_file(folder, name, edit, readable):
    edit(folder / name)
    for line in READERS:
        with pytest.raises(satra.InputError, match=name):
            run(line)
    assert not (folder.parent / "next").exists()
    if readable:
        assert run("check run").exit_code == 1
    else:
        with pytest.raises(satra.InputError, match=name):
            run("check run")


def test_a_harmless_edit_is_taken(folder):
    content(lambda old: old + "# vérifié\n".encode("cp1252"))(folder / "scenario.yaml")
    table(lambda users: users[::-1].astype({"beam": float}))(folder / "users.parquet")
    assert "Served        100.00%" in run(READERS[0]).stdout


def test_an_invalid_run_of_the_first_release_is_not_copied_forward(folder):
    manifest = json.loads((folder / "manifest.json").read_text())
    del manifest["tables"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    table(lambda beams: beams.assign(lat=beams.lat + 9))(folder / "beams.parquet")
    with pytest.raises(satra.InputError, match=r"beams\.parquet.*outside its beam"):
        run(READERS[0])


def test_a_run_does_not_repeat_from_a_damaged_copy_of_its_start(folder):
    second = satra.plan(SCENARIO, out="second", previous=folder)
    (second.path / "previous-beams.parquet.input").write_bytes(b"")
    with pytest.raises(satra.InputError, match=r"previous-beams\.parquet"):
        satra.plan(second.path / "scenario.yaml", out="again")


def test_a_damaged_step_is_done_again(whole, tmp_path):
    satra.plan(SCENARIO, out=tmp_path, until="frequency")
    table(lambda schedule: schedule.assign(beam=99))(tmp_path / "rounds/001/schedule.parquet")
    assert_same_tables(satra.plan(SCENARIO, out=tmp_path), whole)


@pytest.mark.parametrize("last_call", ["satra.pipeline.job.Job._tidy", "satra.output.page.writing.write_report"])
def test_a_job_killed_with_its_plan_complete_is_finished_once(tmp_path, monkeypatch, last_call):
    def kill(*_, **__):
        raise SystemExit(137)

    with monkeypatch.context() as patch:
        patch.setattr(last_call, kill)
        assert run(f"{PLAN} --out {tmp_path}").exit_code == 137
    plan = {path: path.stat().st_mtime_ns for path in [*tmp_path.glob("*.parquet"), tmp_path / "manifest.json"]}
    assert satra.open_run(tmp_path).complete
    with pytest.raises(satra.InputError, match="never overwritten"):
        run(f"{PLAN} --out {tmp_path} --seed 9")
    assert run(f"{PLAN} --out {tmp_path}").exit_code == 0
    assert_has_its_report(tmp_path)
    assert not [*tmp_path.glob(".*"), *tmp_path.glob("rounds")]
    assert plan == {path: path.stat().st_mtime_ns for path in plan}
    with pytest.raises(satra.InputError, match="never overwritten"):
        run(f"{PLAN} --out {tmp_path}")


def test_times_are_stored_in_microseconds_and_read_as_before(tmp_path):
    later = satra.plan(FORMAT_1 / "scenario.yaml", out=tmp_path / "run", previous=FORMAT_1)
    write_table(later.path, "own", pd.DataFrame({"at": later.power.time}))
    columns = [column for path in later.path.glob("*.parquet") for column in pq.ParquetFile(path).schema]
    times = [str(column.logical_type) for column in columns if column.logical_type.type == "TIMESTAMP"]
    assert len(times) >= 6
    assert all("microseconds" in time for time in times)
    pd.testing.assert_frame_equal(later.schedule, read_table(FORMAT_1, "schedule"))
    assert compare(FORMAT_1, later.path).undisturbed_percent == 100
