"""Reads a scenario file, applies overrides, and writes one back."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from satra.errors import InputError
from satra.scenario.messages import validated
from satra.scenario.settings import Scenario


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        """YAML would let the later of two equal keys win in silence."""
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_bytes(path: Path, what: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read {what}: {error.strerror}") from None


def _parse(text: bytes | str, source: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{source}{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{source}: not valid YAML: {error}") from None


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a mapping. Values are YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as payload.power_w=1200")
        overrides[key.strip()] = _parse(value, f"--set {key}")
    return overrides


def _override(content: dict[str, Any], dotted: str, value: Any) -> None:
    *parents, last = dotted.split(".")
    node: Any = content

    def address(key: str) -> Any:
        if isinstance(node, dict):
            return key
        if isinstance(node, list) and key.isdigit() and int(key) < len(node):
            return int(key)
        raise InputError(f"{dotted}: the scenario has no place for {key} there; items of a list count from 0")

    for key in parents:
        if isinstance(node, dict) and node.get(key) is None:
            node[key] = {}
        node = node[address(key)]
    if last == "method" and isinstance(node, dict) and node.get(last) not in (None, value):
        node.clear()  # the file's options belong to the file's method
    node[address(last)] = value


def _anchored(node: Any, folder: Path) -> Any:
    """Every path in a dumped scenario, made absolute."""
    if isinstance(node, dict):
        return {key: _anchored(value, folder) for key, value in node.items()}
    if isinstance(node, list):
        return [_anchored(item, folder) for item in node]
    return (folder / node.expanduser()).resolve() if isinstance(node, Path) else node


def load_scenario(path: Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario with its paths, those of the overrides too, taken from the file's folder."""
    content = _parse(read_bytes(path, "the scenario"), str(path))
    if not isinstance(content, dict):
        raise InputError(f"{path}: not a scenario: expected keys such as name and users. `satra init DIR` writes one")
    for key, value in sorted((overrides or {}).items(), key=lambda item: not item[0].endswith(".method")):
        _override(content, key, value)
    content = {key: value for key, value in content.items() if value is not None}
    scenario = validated(Scenario, content, str(path))
    return Scenario.model_validate(_anchored(scenario.model_dump(), path.parent))


def scenario_text(scenario: Scenario) -> str:
    return yaml.safe_dump(scenario.model_dump(mode="json"), sort_keys=False, allow_unicode=True)
