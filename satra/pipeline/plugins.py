"""Methods from other packages: the entry points `satra.placement`, `satra.scheduling` and so on.

A plug-in is imported only when a plan names it, so a broken one stops no other plan.
"""

import json
import re
from collections.abc import Iterator
from importlib.metadata import EntryPoint, entry_points
from typing import NamedTuple

import pandas as pd

from satra.errors import InputError
from satra.model.search import Method, MethodOptions, Result


class Plugin(NamedTuple):
    method: Method
    package: str  # its name and version


def plugin_names(stage: str) -> list[str]:
    return sorted(entry_points(group=f"satra.{stage}").names)


def _package(entry: EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module


def load_plugin(stage: str, name: str, source: str) -> Plugin | None:
    """The plug-in, or None if no installed package offers the name."""
    entries = list(entry_points(group=f"satra.{stage}", name=name))
    if not entries:
        return None
    lead = f"{source}: {stage}.method: {name}"
    package = " and ".join(map(_package, entries))
    if len(entries) > 1:
        raise InputError(f"{lead} is offered by {package}. Uninstall all but one")
    try:
        method = entries[0].load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{lead}, from {package}, cannot be loaded: {type(error).__name__}: {error}. "
            "Repair that package, or name another method"
        ) from None
    options = getattr(method, "Options", None)
    if not (isinstance(options, type) and issubclass(options, MethodOptions)):
        raise InputError(f"{lead}, from {package}, needs a class Options that derives from MethodOptions")
    if not callable(getattr(method, "solve", None)):
        raise InputError(f"{lead}, from {package}, needs a function solve(problem, options, search)")
    return Plugin(method, package)


def result_flaws(result: object) -> Iterator[str]:
    """The flaws of a result, apart from those of its solution. The first flaw spares the later tests."""
    if not isinstance(result, Result):
        yield f"it is a {type(result).__name__}, and not a Result"
        return
    try:
        json.dumps({**result.figures}, allow_nan=False)
    except (TypeError, ValueError) as error:
        yield f"its figures are not plain JSON: {error}"
    for name, table in result.tables.items():
        if not (re.fullmatch(r"\w+", str(name)) and isinstance(table, pd.DataFrame)):
            yield f"its table {name!r} must be a DataFrame, with a name of letters, digits and underscores"
