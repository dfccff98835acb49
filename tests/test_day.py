"""The commands of docs/day.md, as they stand there."""

import contextlib
import json
import re
import shlex

import pandas as pd
from support import ROOT, tracked_here

import satra


def shorten(folder):
    """To every twentieth terminal for ten minutes."""
    scenario = folder / "scenario.yaml"
    scenario.write_text(scenario.read_text().replace("horizon: 6h", "horizon: 10min\neffort: 0.05"))
    users = pd.read_csv(folder / "users-operator.csv", dtype=str)[::20]
    users.to_csv(folder / "users-operator.csv", index=False)
    fixes = pd.read_csv(folder / "tracks-operator.csv", dtype=str)
    fixes[fixes.id.isin(users.id)].to_csv(folder / "tracks-operator.csv", index=False)


def assert_amendments_free_vernon(folder, tonight):
    """Each feeder link that tonight's commands start at the lost gateway is taken back, and none is started."""
    assert {path.name for path in folder.glob("[!.]*")} == {"commands.jsonl", "commands.csv", "commands.schema.json"}
    heading, *amendments = map(json.loads, (folder / "commands.jsonl").read_text(encoding="utf-8").splitlines())
    earlier, *in_force = map(json.loads, satra.export(tonight, "commands")[0].read_text(encoding="utf-8").splitlines())
    assert heading["since"] == earlier["plan"]
    assert list(pd.read_csv(folder / "commands.csv", low_memory=False).command[1:]) == [
        one["command"] for one in amendments
    ]

    def at_vernon(commands):
        links = [one for one in commands if one["command"] == "feeder_link" and one["gateway"] == "Vernon"]
        return {(one["satellite"], one["time"]): one["action"] for one in links}

    assert "start" in at_vernon(in_force).values()
    assert set((at_vernon(in_force) | at_vernon(amendments)).values()) == {"end"}


def test_the_whole_day_runs(prefect_api, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "day.md").read_text(encoding="utf-8"), re.DOTALL)
    lines = [shlex.split(line) for block in blocks for line in block.splitlines()]
    assert {program for program, *_ in lines} == {"satra"}
    for _, *arguments in lines:
        with contextlib.chdir(tmp_path):
            done = tracked_here(prefect_api, *arguments)
        assert done.returncode == 0, (arguments, done.stderr)
        if arguments[0] == "init":
            shorten(tmp_path / "net")
    tonight, sold, repaired = (satra.open_run(tmp_path / name) for name in ("tonight", "sold", "repaired"))
    assert list(sold.table("admission").admitted) == [True, True, False]
    assert "Vernon" in set(tonight.table("routes").gateway) - set(repaired.table("routes").gateway)
    assert repaired.summary["served_percent"] > 80
    assert len(pd.read_parquet(tmp_path / "rain" / "availability.parquet")) == len(tonight.users)
    assert_amendments_free_vernon(tmp_path / "amendments", tonight)
