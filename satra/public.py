"""Finds each public name on first use, so that `import satra` and the command line start at once."""

import importlib
import inspect
import sys
from types import ModuleType
from typing import Any

HOMES = {
    "LinkBudget": "satra.physics.budget",
    "Run": "satra.runs.run",
    "admit": "satra.api.admission",
    "check": "satra.api.reading",
    "diff": "satra.api.reading",
    "explain": "satra.api.reading",
    "export": "satra.api.reading",
    "link_budget": "satra.physics.budget",
    "open_run": "satra.runs.run",
    "plan": "satra.api.plans",
    "report": "satra.api.reading",
    "size": "satra.api.studies",
    "study": "satra.api.studies",
    "weather": "satra.api.weather",
}


def public(name: str) -> Any:
    return getattr(importlib.import_module(HOMES[name]), name)


class _CallablePackage(ModuleType):
    def _function(self) -> Any:
        return public(self.__name__.rpartition(".")[2])

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._function()(*arguments, **keywords)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self._function())

    def __reduce__(self) -> tuple[Any, ...]:
        return public, (self.__name__.rpartition(".")[2],)


def make_callable(package: str) -> None:
    """For a package with a public function's name. Python binds it over the function once it is imported."""
    sys.modules[package].__class__ = _CallablePackage
