"""Reads a scenario from a file or a dict, applies overrides, and writes one back."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from satra.errors import InputError
from satra.scenario.files import decode, read_bytes
from satra.scenario.limits import MOST_SCENARIO_BYTES
from satra.scenario.messages import validated
from satra.scenario.settings import Scenario
from satra.scenario.yaml_text import override, parse_yaml

Source = Path | Mapping[str, Any]  # a scenario's file, or its keys
GivenScenario = str | os.PathLike[str] | Mapping[str, Any]
_TABLE_KEYS = ("users", "tracks", "gateways")


def as_source(given: GivenScenario) -> Source:
    if not isinstance(given, str | os.PathLike | Mapping):
        raise InputError(f"scenario: give a YAML file's path, or a dict of its keys, not a {type(given).__name__}")
    return given if isinstance(given, Mapping) else Path(given)


def source_name(source: Source) -> str:
    return str(source) if isinstance(source, Path) else "the scenario"


def given_tables(source: Source, overrides: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Return the DataFrames that stand in for files, by their keys."""
    keys = {**({} if isinstance(source, Path) else source), **overrides}
    return {key: keys[key] for key in _TABLE_KEYS if isinstance(keys.get(key), pd.DataFrame)}


def plain(node: Any) -> Any:
    """Copy a program's value as YAML would give it, so that an override leaves the caller's own alone."""
    if isinstance(node, Mapping):
        return {key: plain(value) for key, value in node.items()}
    if isinstance(node, np.ndarray | np.number | np.bool_ | np.str_):
        return node.tolist()
    return [plain(item) for item in node] if isinstance(node, list | tuple) else node


def with_paths(node: Any, change: Callable[[str, Path], object], key: str = "") -> Any:
    """Replace every path in a dumped scenario with what `change` makes of its dotted key and of it."""
    if isinstance(node, dict):
        return {name: with_paths(value, change, f"{key}.{name}".lstrip(".")) for name, value in node.items()}
    if isinstance(node, list):
        return [with_paths(item, change, f"{key}.{at}") for at, item in enumerate(node)]
    return change(key, node) if isinstance(node, Path) else node


def _text(path: Path) -> tuple[str, list[str]]:
    return decode(read_bytes(path, "the scenario", MOST_SCENARIO_BYTES), str(path))


def reading_notes(source: Source) -> list[str]:
    """The notes say what was assumed of a scenario file's encoding."""
    return _text(source)[1] if isinstance(source, Path) and source.is_file() else []  # a pipe can be read only once


def given_keys(source: Source) -> dict[str, Any]:
    """Return the keys as they are written, with no default filled in."""
    name = source_name(source)
    content = parse_yaml(_text(source)[0], name) if isinstance(source, Path) else plain(source)
    if not isinstance(content, dict):
        raise InputError(f"{name}: not a scenario: expected keys such as name and users. `satra init DIR` writes one")
    return content


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Paths, those of the overrides too, are taken from the scenario file's folder or else the present one."""
    name = source_name(source)
    content = given_keys(source)
    for key, value in sorted((overrides or {}).items(), key=lambda item: not item[0].endswith(".method")):
        override(content, key, plain(value))
    content |= {key: f"{key}.csv" for key in given_tables(content, {})}  # as the run will name their copies
    content = {key: value for key, value in content.items() if value is not None}
    scenario = validated(Scenario, content, name)
    folder = source.parent if isinstance(source, Path) else Path()
    try:
        anchored = with_paths(scenario.model_dump(), lambda _, path: (folder / path.expanduser()).resolve())
        return Scenario.model_validate(anchored)
    except (RuntimeError, OSError, ValueError) as error:
        raise InputError(f"{name}: a path in it cannot be followed: {error}") from None


def scenario_text(scenario: Scenario) -> str:
    return yaml.safe_dump(scenario.stored_keys(), sort_keys=False, allow_unicode=True)
