"""satra plans the beams, satellites, frequencies and power of a multibeam constellation.

The names in `__all__` are the public interface. Everything else may change between releases.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from satra.errors import InputError
from satra.public import HOMES, public

if TYPE_CHECKING:
    from satra.api.admission import admit
    from satra.api.plans import plan
    from satra.api.reading import check, diff, explain, export, report
    from satra.api.studies import size, study
    from satra.api.weather import weather
    from satra.physics.budget import LinkBudget, link_budget
    from satra.runs.run import Run, open_run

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

# In a checkout, satra.cli, satra.flows and their like are folders beside this one.
_CHECKOUT = Path(__file__).parent.parent
if (_CHECKOUT / "pyproject.toml").exists() and (_CHECKOUT / "flows").is_dir():
    __path__.append(str(_CHECKOUT))


def __getattr__(name: str) -> Any:
    if name not in HOMES:
        raise AttributeError(f"module 'satra' has no attribute {name!r}")
    return public(name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
