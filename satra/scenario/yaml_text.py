"""YAML as people type it, from a file or from `--set`, within limits."""

import re
from collections.abc import Iterable
from typing import Any

import yaml

from satra.errors import InputError
from satra.scenario.limits import MOST_SCENARIO_VALUES

_LAYOUT_SPACES = re.compile(r"(?m)^[ \xa0]+|(?<=[:,-])[ \xa0]+|(?<!\s)[ \xa0]+(?=[:#]|$)")


class _Spelled:
    """Such a number remembers how it was typed, so that as an id or a name 1.10 stays 1.10."""

    text: str

    def __repr__(self) -> str:
        return self.text


class _SpelledFloat(_Spelled, float):
    pass


class _SpelledInt(_Spelled, int):
    pass


class _Loader(yaml.SafeLoader):
    def construct_object(self, node: Any, deep: bool = False) -> Any:
        value = super().construct_object(node, deep)
        if type(value) in (int, float) and str(value) != node.value:
            value = _SpelledInt(value) if isinstance(value, int) else _SpelledFloat(value)
            value.text = node.value
        return value

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        """Keys are names, and as numbers 1.1 and 1.10 would be the same one."""
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if key.tag.endswith((":int", ":float", ":timestamp")):
                key.tag = self.DEFAULT_SCALAR_TAG
        return super().construct_mapping(node, deep)

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        """YAML 1.1 reads 010 as 8, 1:30 as 90 and NO as false. As text, they become what their key needs."""
        tag = super().resolve(kind, value, implicit)
        number = tag.endswith((":int", ":float")) and re.match(r"[+-]?0[0-9_]+$|.*:", value)
        word = tag.endswith(":bool") and value.lower() not in ("true", "false")
        return self.DEFAULT_SCALAR_TAG if number or word else tag


def _unfolded_size(node: yaml.Node, sizes: dict[yaml.Node, int]) -> int:
    """Count a node's values once its aliases are written out. Each node is visited once."""
    if isinstance(node, yaml.ScalarNode):
        return 1 + len(node.value) // 100
    if node not in sizes:
        sizes[node] = MOST_SCENARIO_VALUES  # what it counts for if it holds itself
        inner = node.value
        if isinstance(node, yaml.MappingNode):
            _refuse_repeated_keys(node)
            inner = [part for pair in node.value for part in pair]
        sizes[node] = min(1 + sum(_unfolded_size(part, sizes) for part in inner), MOST_SCENARIO_VALUES + 1)
    return sizes[node]


def _refuse_repeated_keys(node: yaml.MappingNode) -> None:
    """YAML would let the later of two equal keys win in silence."""
    seen = set()
    for key, _ in node.value:
        if isinstance(key, yaml.ScalarNode):
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            seen.add(key.value)


def parse_yaml(text: str, source: str) -> Any:
    try:
        loader = _Loader(_LAYOUT_SPACES.sub(lambda spaces: " " * len(spaces[0]), text))
        node = loader.get_single_node()
        if node and _unfolded_size(node, {}) > MOST_SCENARIO_VALUES:
            raise ValueError(f"it unfolds to more than {MOST_SCENARIO_VALUES:,} values, which is the limit")
        return node and loader.construct_document(node)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = "a tab; indent with spaces" if "'\\t'" in str(error.problem) else error.problem
        raise InputError(f"{source}{line}: not valid YAML: {problem}") from None
    except RecursionError:
        raise InputError(f"{source}: not valid YAML: it is nested too deeply") from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError) as error:  # the last two come of a wrong !!tag
        raise InputError(f"{source}: not valid YAML: {error}") from None


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Turn `KEY=VALUE` texts into a mapping. Values are YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as payload.power_w=1200")
        overrides[key.strip()] = parse_yaml(value, f"--set {key}")
    return overrides


def override(content: dict[str, Any], dotted: str, value: Any) -> None:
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
