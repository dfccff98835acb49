"""satra plans the beams, satellites, frequencies and power of a multibeam constellation.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from satra.errors import InputError

if TYPE_CHECKING:
    from satra.api.admission import admit
    from satra.api.plans import plan
    from satra.api.reading import check, diff, explain, export, report
    from satra.api.studies import size, study
    from satra.api.weather import weather
    from satra.output.run import Run, open_run
    from satra.physics.budget import LinkBudget, link_budget

__version__ = "0.3.0"
__all__ = [
    "InputError",
    "LinkBudget",
    "Run",
    "admit",
    "check",
    "diff",
    "explain",
    "export",
    "link_budget",
    "open_run",
    "plan",
    "report",
    "size",
    "study",
    "weather",
]
# Each name is imported on first use, so that `import satra` and the command line start at once.
_HOMES = {
    "LinkBudget": "satra.physics.budget",
    "Run": "satra.output.run",
    "admit": "satra.api.admission",
    "check": "satra.api.reading",
    "diff": "satra.api.reading",
    "explain": "satra.api.reading",
    "export": "satra.api.reading",
    "link_budget": "satra.physics.budget",
    "open_run": "satra.output.run",
    "plan": "satra.api.plans",
    "report": "satra.api.reading",
    "size": "satra.api.studies",
    "study": "satra.api.studies",
    "weather": "satra.api.weather",
}

# In a checkout, satra.cli, satra.flows and their like are folders beside this one.
_CHECKOUT = Path(__file__).parent.parent
if (_CHECKOUT / "pyproject.toml").exists() and (_CHECKOUT / "flows").is_dir():
    __path__.append(str(_CHECKOUT))


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'satra' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
