"""Reads a scenario file, applies overrides, and writes one back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from satra.errors import InputError
from satra.scenario.files import decode, read_bytes
from satra.scenario.limits import MOST_SCENARIO_BYTES
from satra.scenario.messages import validated
from satra.scenario.settings import Scenario
from satra.scenario.yaml_text import override, parse_yaml


def _anchored(node: Any, folder: Path) -> Any:
    """Every path in a dumped scenario, made absolute."""
    if isinstance(node, dict):
        return {key: _anchored(value, folder) for key, value in node.items()}
    if isinstance(node, list):
        return [_anchored(item, folder) for item in node]
    return (folder / node.expanduser()).resolve() if isinstance(node, Path) else node


def _text(path: Path) -> tuple[str, list[str]]:
    return decode(read_bytes(path, "the scenario", MOST_SCENARIO_BYTES), str(path))


def reading_notes(path: Path) -> list[str]:
    """What was assumed of a scenario file's encoding."""
    return _text(path)[1] if path.is_file() else []  # a pipe can be read only once


def load_scenario(path: Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario with its paths, those of the overrides too, taken from the file's folder."""
    content = parse_yaml(_text(path)[0], str(path))
    if not isinstance(content, dict):
        raise InputError(f"{path}: not a scenario: expected keys such as name and users. `satra init DIR` writes one")
    for key, value in sorted((overrides or {}).items(), key=lambda item: not item[0].endswith(".method")):
        override(content, key, value)
    content = {key: value for key, value in content.items() if value is not None}
    scenario = validated(Scenario, content, str(path))
    try:
        return Scenario.model_validate(_anchored(scenario.model_dump(), path.parent))
    except (RuntimeError, OSError, ValueError) as error:
        raise InputError(f"{path}: a path in it cannot be followed: {error}") from None


def scenario_text(scenario: Scenario) -> str:
    return yaml.safe_dump(scenario.stored_keys(), sort_keys=False, allow_unicode=True)
