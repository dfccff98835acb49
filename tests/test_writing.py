"""Each command writes and deletes only what is satra's, under a lock, and goes on where it says that it will."""

import errno
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from threading import Event

import pytest
from support import QUICK, ROOT, SMALL, assert_same_tables, command_here, quick_plan, terminals

import satra
from satra import source
from satra.operations.nightly import prune
from satra.output.export import writing as export
from satra.runs import writing

USERS = terminals((1, 1), (5, 5), (5, 9))
SHORT = {"horizon": "5min"}
NEW = terminals((3, 3)).assign(id="new")
FORMAT_1 = ROOT / "tests/runs/format-1"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return quick_plan(tmp_path_factory.mktemp("writing") / "run", SHORT, users=USERS)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("export RUN --out .", "users.csv"),
        ("export RUN --format geojson --out .", "terminals.geojson"),
        ("export RUN --format kml --out .", "plan.kml"),
        ("export RUN --format commands --out .", "commands.csv"),
        ("report RUN --out index.html", "index.html"),
        ("init .", "users-1k.csv"),
        ("plan RUN/scenario.yaml --no-track --out .", "download.part"),
        ("reproduce leo-frequency --no-track --out .", "report.txt"),
    ],
)
def test_a_file_of_the_users_is_never_overwritten(run, tmp_path, monkeypatch, line, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text("mine")
    done = command_here(*(word.replace("RUN", str(run.path)) for word in line.split()))
    assert (done.returncode, contents(tmp_path)) == (2, {name: b"mine"}), done.stderr


def test_hidden_and_added_files_outlast_a_plan(tmp_path):
    mine = {".notes.part": b"a", ".lock": b"b", ".users.csv.part": b"c"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    quick_plan(tmp_path, SHORT, users=USERS, until="placement")
    USERS.to_parquet(tmp_path / "mine.parquet")
    mine["mine.parquet"] = (tmp_path / "mine.parquet").read_bytes()
    assert quick_plan(tmp_path, SHORT, users=USERS).complete
    assert contents(tmp_path).items() >= mine.items()
    assert not list(tmp_path.glob(".satra*"))


def test_an_export_replaces_the_last_one_whole_but_not_a_file_changed_since(run, tmp_path):
    (tmp_path / "notes.csv").write_text("mine")
    assert tmp_path / "commitments.csv" in satra.export(FORMAT_1, out=tmp_path)
    paths = satra.export(run, out=tmp_path)
    assert set(tmp_path.glob("*.csv")) == {*paths, tmp_path / "notes.csv"}
    assert tmp_path / "commitments.csv" not in paths
    (tmp_path / "power.csv").write_text("edited")
    before = contents(tmp_path)
    with pytest.raises(satra.InputError, match=r"power\.csv: the file is yours, or has been changed"):
        satra.export(FORMAT_1, out=tmp_path)
    assert contents(tmp_path) == before


def test_an_old_run_exports_and_reports_over_its_own_files(tmp_path):
    old = shutil.copytree(FORMAT_1, tmp_path / "old")
    (old / "export").mkdir()
    (old / "export/plan.kml").write_text("as an earlier release wrote it")
    assert satra.export(old, "kml")[0].read_bytes().startswith(b"<?xml")
    for _ in range(2):
        assert satra.report(old, out=tmp_path / "page.html").read_text().startswith("<!doctype html>")


def test_of_two_exports_at_once_one_is_whole_and_one_refused(run, tmp_path, monkeypatch):
    (alone, *_) = satra.export(run, "commands", out=tmp_path / "alone")
    began, refused = Event(), Event()
    write_commands = export.write_commands

    def slowly(*arguments):
        began.set()
        refused.wait()
        return write_commands(*arguments)

    monkeypatch.setattr(export, "write_commands", slowly)
    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(satra.export, run, "commands", out=tmp_path / "both")
        assert began.wait(300)
        try:
            with pytest.raises(satra.InputError, match="another satra is writing"):
                satra.export(FORMAT_1, "commands", out=tmp_path / "both")
        finally:
            refused.set()
    assert first.result()[0].read_bytes() == alone.read_bytes()


def test_pruning_spares_what_only_looks_like_a_night(tmp_path):
    files = {
        "night-20270101-020000": "manifest.json",
        "night-20270101-020000-copy": "manifest.json",
        "night-20270102-020000": "notes.txt",
        "night-20270103-020000": "manifest.json",
    }
    for folder, name in files.items():
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).touch()
    prune(tmp_path, 1)
    assert sorted(contents(tmp_path)) == list(files)[1:]


def test_an_admission_goes_on_with_the_same_out(run, tmp_path, monkeypatch):
    def full_disk(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    whole = satra.admit(run, NEW, out=tmp_path / "whole")
    with monkeypatch.context() as patch, pytest.raises(satra.InputError, match="same --out to go on"):
        patch.setattr("satra.pipeline.job.conclude", full_disk)
        satra.admit(run, NEW, out=tmp_path / "cut")
    assert satra.open_run(tmp_path / "cut").manifest["stages"]
    resumed = satra.admit(run, NEW, out=tmp_path / "cut")
    assert resumed.sites.equals(whole.sites)
    assert_same_tables(resumed.run, whole.run)


def test_a_plan_that_starts_now_goes_on_from_when_it_began(tmp_path):
    begun = quick_plan(tmp_path, SHORT | {"start": "2027-03-04T05:06:07Z"}, users=USERS, until="placement")
    resumed = quick_plan(tmp_path, SHORT | {"start": "now"}, users=USERS)
    assert resumed.manifest["stages"][0] == begun.manifest["stages"][0]
    assert resumed.power.time[0] == datetime.fromisoformat("2027-03-04T05:06:07Z")


def test_other_source_of_the_same_version_neither_resumes_nor_is_reused(tmp_path, monkeypatch):
    def study():
        return satra.study(SMALL, overrides=QUICK | SHORT | {"users": USERS}, out=tmp_path / "study").runs.run[0]

    manifest = quick_plan(tmp_path / "run", SHORT, users=USERS, until="placement").manifest
    manifest["versions"]["source"] = "other"
    (tmp_path / "run/manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(satra.InputError, match="another satra"):
        quick_plan(tmp_path / "run", SHORT, users=USERS)
    first = study()
    assert study() == first
    monkeypatch.setattr("satra.operations.study.SOURCE_DIGEST", "other")
    assert study() != first
    assert satra.open_run(tmp_path / "study" / first).complete


def test_the_digest_follows_the_code_and_not_its_line_ends(tmp_path, monkeypatch):
    files = source._source_files()
    assert {"physics/modcods.csv", "tasks/cluster.py", "pipeline/job.py"} <= set(files)
    content = files["pipeline/job.py"].read_bytes()
    monkeypatch.setattr(source, "_source_files", lambda: files | {"pipeline/job.py": tmp_path / "job.py"})
    for edited, is_same in ((content.replace(b"\n", b"\r\n"), True), (content + b"pass\n", False)):
        (tmp_path / "job.py").write_bytes(edited)
        assert (source._digest() == source.SOURCE_DIGEST) == is_same


def test_a_lock_whose_file_has_just_been_removed_does_not_count(tmp_path, monkeypatch):
    lock_file = writing.locket.lock_file

    @contextmanager
    def removed_once_held(path, timeout):
        with lock_file(path, timeout=timeout):
            (tmp_path / "l").unlink()
            yield

    monkeypatch.setattr(writing.locket, "lock_file", removed_once_held)
    with pytest.raises(satra.InputError, match="another satra"), writing.claimed(tmp_path, lock="l"):
        pass
