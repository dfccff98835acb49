"""Runs that earlier releases stored. Never regenerate them: add a folder for each new format."""

import shutil

import pytest
from support import ROOT

import satra
from satra.check.verdict import check_plan
from satra.runs.stored import open_finished

FORMAT_1 = ROOT / "tests" / "runs" / "format-1"
SHAPES = {
    "beams": (10, 7),
    "commitments": (1, 7),
    "frequency": (15, 7),
    "frequency_convergence": (90, 3),
    "power": (60, 10),
    "prices": (13, 3),
    "schedule": (25, 4),
    "users": (12, 11),
}


@pytest.fixture
def stored(tmp_path):
    return satra.open_run(shutil.copytree(FORMAT_1, tmp_path / "stored"))


def test_a_run_of_format_1_opens_whole(stored):
    assert (stored.manifest["format_version"], stored.complete) == (1, True)
    assert {name: stored.table(name).shape for name in SHAPES} == SHAPES
    assert stored.users.id.tolist()[:2] == ["007", "NA"]
    served_percent = 100 * stored.users.served_mbps.sum() / stored.users.demand_mbps.sum()
    assert served_percent == pytest.approx(stored.summary["served_percent"], abs=0.01)


def test_it_still_passes_the_check(stored):
    assert check_plan(open_finished(stored.path)).valid


def test_the_next_night_starts_from_it(stored, tmp_path):
    later = {"start": "2027-01-02T00:00Z"}
    run = satra.plan(stored.path / "scenario.yaml", out=tmp_path / "next", overrides=later, previous=stored.path)
    assert run.summary["valid"]
    assert run.users.beam.equals(stored.users.beam)
