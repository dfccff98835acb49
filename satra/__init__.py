"""satra plans the beams, satellites, frequencies and power of a multibeam constellation.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satra.errors import InputError

if TYPE_CHECKING:
    from satra.physics.budget import LinkBudget, link_budget
    from satra.pipeline.planning import plan
    from satra.runs.run import Run, open_run

__version__ = "0.1.0"
__all__ = ["InputError", "LinkBudget", "Run", "link_budget", "open_run", "plan"]

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "link_budget": "satra.physics.budget",
    "LinkBudget": "satra.physics.budget",
    "plan": "satra.pipeline.planning",
    "Run": "satra.runs.run",
    "open_run": "satra.runs.run",
}

# In a checkout, satra.cli, satra.flows and their like are folders beside this one.
_CHECKOUT = Path(__file__).parent.parent
if (_CHECKOUT / "pyproject.toml").exists() and (_CHECKOUT / "flows").is_dir():
    __path__.append(str(_CHECKOUT))


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'satra' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)
