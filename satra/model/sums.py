"""Figures that add up: those of two spans of time, the earlier first, give those of both."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import reduce
from typing import Any, Self, TypeVar

Part = TypeVar("Part")


def _added(earlier: Any, later: Any) -> Any:
    if isinstance(earlier, dict):
        return {key: _added(value, later[key]) for key, value in earlier.items()}
    return None if earlier is None else earlier + later


def same(earlier: Part, later: Part) -> Part:
    """The merge of a field that does not depend on the span."""
    return earlier


@dataclass(frozen=True, eq=False)
class Sums:
    """Two of these merge field by field: by addition, key by key in a dict, or as the field's `merge` says."""

    def __add__(self, later: Self) -> Self:
        merges = {one.name: one.metadata.get("merge", _added) for one in fields(self)}
        return replace(
            self, **{name: merge(getattr(self, name), getattr(later, name)) for name, merge in merges.items()}
        )


def total(parts: Iterable[Part]) -> Part:
    """The sum of some parts in time order. Only one is held at a time."""
    return reduce(operator.add, parts)
