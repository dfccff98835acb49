"""A program written against a release keeps working. Never edit a release's list: add one for each new release."""

import json

import pytest
from interface import interface
from support import ROOT

import satra

RELEASES = sorted((ROOT / "tests" / "releases").glob("*.json"))

# Defaults that gave wrong answers, with those that took their place. The changelog has the way back to each.
NEW_DEFAULTS = {
    "link.availability_percent": "99.0",
    "feeder.margin_db": "25.0",
    "scheduling.method: priced, mute": "false",
}


def owner(name):
    """The command, section or function that an entry belongs to."""
    return name[: max(name.rfind(mark) for mark in (" -", " argument", ".", "(", ", ", ": "))]


def is_eased(was, now):
    """What was required may get a default, in the same place."""
    return was.endswith("required") and now.startswith(was.removesuffix("required"))


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_all_of_a_release_is_there_and_nothing_new_is_required(path):
    today = interface()
    for part, promised in json.loads(path.read_text()).items():
        changed = [name for name, was in promised.items() if today[part].get(name) != NEW_DEFAULTS.get(name, was)]
        eased = [name for name in changed if name in today[part] and is_eased(promised[name], today[part][name])]
        assert changed == eased
        owners = {owner(name) for name in promised}
        new = [name for name, what in today[part].items() if name not in promised and what.endswith("required")]
        top_level_keys = [name for name in new if part == "keys" and "." not in name]
        assert [name for name in new if owner(name) in owners] + top_level_keys == []


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_plan_has_every_figure_and_column_of_a_stored_one(tmp_path, version):
    stored = satra.open_run(ROOT / "tests" / "runs" / f"format-{version}")
    today = satra.plan(stored.path / "scenario.yaml", out=tmp_path / "run")
    assert {name: type(today.summary.get(name)) for name in stored.summary} == {
        name: type(value) for name, value in stored.summary.items()
    }
    assert set(stored.manifest) <= set(today.manifest)
    entries = {entry["stage"]: entry for entry in today.manifest["stages"]}
    for entry in stored.manifest["stages"]:
        assert set(entry) <= set(entries[entry["stage"]])
        assert set(entry["figures"]) <= set(entries[entry["stage"]]["figures"])
    for table in stored.path.glob("*.parquet"):
        assert set(stored.table(table.stem)) <= set(today.table(table.stem))
