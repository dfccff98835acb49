"""Reads and checks all that a scenario names, and makes the copies that let a run stand alone."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from satra.scenario.building import build_system
from satra.scenario.constellation import build_constellation
from satra.scenario.loading import read_bytes, scenario_text
from satra.scenario.settings import Scenario
from satra.scenario.terminals import clean_terminals, read_terminals

SCENARIO, USERS = "scenario.yaml", "users.csv"


class Inputs(NamedTuple):
    files: dict[str, bytes]  # by their names in the run folder
    notes: list[str]  # what was assumed, skipped or left out: for the user's eyes and the manifest


def _with_local_files(node: Any, files: dict[str, bytes], key: str = "") -> Any:
    """A dumped scenario whose paths name copies in the run folder. The copies go into `files`."""
    if isinstance(node, dict):
        return {name: _with_local_files(value, files, f"{key}.{name}".lstrip(".")) for name, value in node.items()}
    if isinstance(node, list):
        return [_with_local_files(item, files, f"{key}.{at}") for at, item in enumerate(node)]
    if not isinstance(node, Path):
        return node
    name = USERS if key == "users" else key.replace(".", "-") + node.suffix.lower()
    if name not in files:
        files[name] = read_bytes(node, f"the file of key {key}")
    return name


def gather_inputs(scenario: Scenario, users: pd.DataFrame | None = None) -> Inputs:
    """`users` replaces the scenario's terminal file."""
    users = read_terminals(scenario.users) if users is None else clean_terminals(users, "the users DataFrame")
    build_system(scenario, build_constellation(scenario.constellation))
    files = {USERS: users.to_csv(index=False, lineterminator="\n").encode()}
    local = Scenario.model_validate(_with_local_files(scenario.model_dump(), files))
    return Inputs(files | {SCENARIO: scenario_text(local).encode()}, [])
