"""`satra diff`, on runs whose differences are known."""

import json
import shutil

import pandas as pd
import pytest
from support import command_here, quick_plan, terminals

from satra.operations.diff import compare, differences
from satra.runs.folder import write_table
from satra.runs.stored import StoredRun

SITES = terminals((1, 1), (5, 20), (-5, 40), (10, 60), (-10, 80), (85, 0))


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return quick_plan(tmp_path_factory.mktemp("base") / "run", users=SITES)


def affected(before, after):
    return {row["id"]: set(row["changes"]) for row in compare(before, after).as_json()["affected"]}


def test_a_run_equals_itself(base):
    same = compare(base.path, base.path)
    assert (sum(same.counts.values()), same.undisturbed_percent) == (0, 100)
    assert "No terminal is affected" in same.as_text()


def test_each_edit_is_put_down_to_its_terminal(base, tmp_path):
    edited = shutil.copytree(base.path, tmp_path / "edited")
    beam = base.users.set_index("id").beam
    beams, bands, schedule, users = (base.table(name) for name in ("beams", "frequency", "schedule", "users"))
    beams.loc[beams.beam == beam.t0, "lon"] += 0.01
    bands.loc[bands.beam == beam.t1, "polarization"] ^= 1
    bands.loc[bands.beam == beam.t4, "reuse"] += 1  # which no terminal notices
    later = bands[bands.beam == beam.t2].tail(1)
    later = later.assign(start=later.end - pd.Timedelta("5min"), slots=later.slots + 1)
    schedule.loc[schedule.beam == beam.t3, "satellite"] = "another"
    users.loc[users.id == "t4", ["served_mbps", "outage_s"]] = 25.0, 900.0
    tables = {"beams": beams, "frequency": pd.concat([bands, later]), "schedule": schedule, "users": users}
    for name, table in tables.items():
        write_table(edited, name, table)
    changes = differences((StoredRun(base.path), StoredRun(edited)))  # `compare` would refuse such edits
    assert {row["id"]: set(row["changes"]) for row in changes.as_json()["affected"]} == {
        "t0": {"centre"},
        "t1": {"polarization"},
        "t2": {"band"},
        "t3": {"satellite"},
        "t4": {"served_less", "dark"},
    }
    assert changes.undisturbed_percent == 50


def test_the_command_names_new_gone_and_changed_terminals(base, tmp_path):
    users = SITES.assign(id=["new", *SITES.id[1:]], demand_mbps=[50, 80, 50, 50, 50, 50])
    users.loc[2, "lat"] += 1
    later = quick_plan(tmp_path / "later", {"start": "2027-01-02T01:00:00Z"}, users=users)
    found = json.loads(command_here("diff", base.path, later.path, "--json").stdout)
    changes = {row["id"]: set(row["changes"]) for row in found["affected"]}
    assert (changes["new"], changes["t0"]) == ({"added"}, {"removed"})
    assert ("demand" in changes["t1"], changes["t2"] >= {"site", "centre"}, "t5" in changes) == (True, True, False)
    assert found["totals"]["demand_mbps"] == {"before": 300, "after": 330, "change": 30}
    assert found["counts"]["satellite"] == 0  # the plans do not meet


def test_runs_with_no_terminal_or_no_beam_in_common(base, tmp_path):
    unseen = quick_plan(tmp_path / "unseen", users=terminals((85, 0)))
    assert affected(unseen.path, unseen.path) == {}
    assert affected(base.path, unseen.path)["t0"] >= {"site", "beam", "centre", "band", "dark"}
    others = quick_plan(tmp_path / "others", users=terminals((1, 1)).assign(id="x"))
    assert {name: count for name, count in compare(base.path, others.path).counts.items() if count} == {
        "added": 1,
        "removed": 6,
    }
