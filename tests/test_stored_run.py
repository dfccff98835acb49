"""Runs that earlier releases stored. Never regenerate them: add a folder for each new format."""

import json
import shutil

import pandas as pd
import pytest
from support import ROOT, command_here, tracked_here
from typer.testing import CliRunner

import satra
from satra.checker.verdict import check_run
from satra.cli.main import app
from satra.output.run import summary_text
from satra.runs.previous import read_previous
from satra.runs.stored import StoredRun, open_finished

RUNS = ROOT / "tests" / "runs"
FORMAT_1 = RUNS / "format-1"
_WITH_GATEWAYS = {"beam_tracks": (5, 5), "beams": (6, 7), "commitments": (1, 7), "frequency": (6, 7), "power": (23, 10)}
_WITH_GATEWAYS |= {"prices": (0, 3), "routes": (23, 4), "schedule": (6, 4)}
SHAPES = {
    1: {
        "beams": (10, 7),
        "commitments": (1, 7),
        "frequency": (15, 7),
        "frequency_convergence": (90, 3),
        "power": (60, 10),
        "prices": (13, 3),
        "schedule": (25, 4),
        "users": (12, 11),
    },
    2: _WITH_GATEWAYS | {"feeder_links": (12, 5), "frequency_convergence": (12, 3), "users": (10, 12)},
    3: _WITH_GATEWAYS
    | {
        "feeder_links": (16, 5),
        "frequency_convergence": (15, 3),
        "return_commitments": (0, 7),
        "return_frequency": (6, 7),
        "return_frequency_convergence": (15, 3),
        "return_service": (31, 8),
        "service": (31, 5),
        "users": (10, 21),
        "weak_terminals": (0, 6),
    },
}


@pytest.fixture(params=SHAPES)
def version(request):
    return request.param


@pytest.fixture
def stored(tmp_path, version):
    return satra.open_run(shutil.copytree(RUNS / f"format-{version}", tmp_path / "stored"))


def test_a_run_of_an_earlier_format_opens_whole(stored, version):
    assert (stored.manifest["format_version"], stored.complete) == (version, True)
    assert {path.stem: stored.table(path.stem).shape for path in stored.path.glob("*.parquet")} == SHAPES[version]
    assert stored.users.id[0] == "007"
    assert "NA" in stored.users.id.tolist()
    demand_mbps = stored.users.get("mean_demand_mbps", stored.users.demand_mbps)
    served_percent = 100 * stored.users.served_mbps.sum() / demand_mbps.sum()
    assert served_percent == pytest.approx(stored.summary["served_percent"], abs=0.01)


def test_it_still_passes_the_check(stored):
    assert check_run(open_finished(stored.path)).valid


def test_the_next_night_starts_from_it(stored, tmp_path):
    later = {"start": "2027-01-01T00:05Z" if "tracks.csv" in stored.manifest["inputs"] else "2027-01-02T00:00Z"}
    run = satra.plan(stored.path / "scenario.yaml", out=tmp_path / "next", overrides=later, previous=stored.path)
    assert run.summary["valid"]
    assert run.users.beam.equals(stored.users.beam)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("check stored", "stored: valid"),
        ("explain stored --user 007", "Terminal     007"),
        ("explain stored --beam 3 --json", '"number": 3'),
        ("report stored", "report.html"),
        ("export stored --format csv", "commitments.csv"),
        ("export stored --format geojson", "footprints.geojson"),
        ("export stored --format kml", "plan.kml"),
        ("export stored --format commands", "commands.jsonl"),
        ("diff stored stored", "No terminal is affected"),
        ("users stored/users.csv", "id,lat,lon,demand_mbps\n007,"),
        ("admit stored new.csv --out admitted", "passes its check"),
        ("plan stored/scenario.yaml --previous stored --no-track --out again", "passed"),
    ],
)
def test_every_command_takes_it(stored, version, tmp_path, monkeypatch, line, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.csv").write_text("id,lat,lon,demand_mbps\nnew,5,5,1\n")
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert (done.exit_code, words in done.stdout) == (0, True), done.output
    originals = (RUNS / f"format-{version}").iterdir()
    assert all(path.read_bytes() == (stored.path / path.name).read_bytes() for path in originals)


@pytest.mark.parametrize(("version", "released_percent"), [(2, 96.4), (3, 95.8)])
def test_its_weather_is_what_its_release_drew(stored, tmp_path, released_percent):
    weather = satra.weather(stored, draws=1000, out=tmp_path / "weather")
    assert weather.summary["served_percent"] == pytest.approx(released_percent, abs=0.3)  # the draws' error


def test_a_summary_is_opened_with_todays_limits_on_power(tmp_path):
    assert satra.open_run(FORMAT_1).summary["unmet_power_mbps_by_limit"] == {}
    old = shutil.copytree(RUNS / "format-2", tmp_path / "old")
    manifest = json.loads((old / "manifest.json").read_text())
    manifest["summary"]["unmet_power_mbps_by_limit"] = {"beam": 3.0, "neither": 2.0}
    (old / "manifest.json").write_text(json.dumps(manifest))
    assert "Power limit   3.0 Mbps at the beam's limit\n" in summary_text(satra.open_run(old))


def test_a_replan_sees_no_change_in_the_keys_that_it_did_not_store(stored, tmp_path):
    run = satra.plan(stored.path / "scenario.yaml", out=tmp_path / "again", previous=stored.path, until="placement")
    assert read_previous(run.path).scenario["link"] == StoredRun(run.path).scenario.stored_keys()["link"]
    assert read_previous(run.path).changed_inputs <= {"scenario.yaml"}


def test_a_study_of_format_1_opens_and_grows(tmp_path):
    study = shutil.copytree(FORMAT_1.with_name("format-1-study"), tmp_path / "study")
    (old,) = pd.read_parquet(study / "study.parquet").run
    assert check_run(open_finished(study / old)).valid
    done = command_here(
        "study", FORMAT_1 / "scenario.yaml", "--repeat", 2, "--out", study, "--no-track", "--workers", 1
    )
    assert done.returncode == 0, done.stderr
    assert pd.read_parquet(study / "study.parquet").valid.tolist() == [True, True]
    assert satra.open_run(study / old).complete


def test_a_nightly_folder_of_format_1_goes_on(tmp_path, prefect_api):
    night = shutil.copytree(FORMAT_1, tmp_path / "night-20260101-020000")
    (tmp_path / "latest").symlink_to(night.name)
    line = ["serve", FORMAT_1 / "scenario.yaml", "--once", "--out", tmp_path, "--max-fall", 100]
    done = tracked_here(prefect_api, *line, "--set", "horizon=30min")
    assert done.returncode == 0, done.stderr
    assert satra.open_run(tmp_path / "latest").manifest["previous"]["path"] == str(night.resolve())
