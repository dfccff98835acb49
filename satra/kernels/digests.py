"""A module's digest covers all that its kernels are compiled from.

numba notices a change in a kernel's own file, but not in the kernels, constants and named tuples that the file
imports. The digest is taken from the module's names once its imports have run, so it does not matter how they are
written, nor which package they come from.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import numpy as np

COMPILED = "_satra_compiled"  # the attribute that marks a kernel or an inner function
_CONSTANTS = (bool, int, float, complex, str, bytes, type(None), np.generic)
_DIGESTS: dict[str, str] = {}


def _parts(value: object, owner: ModuleType, source: str) -> Iterator[str]:
    """The parts are what compiled code could take from one of a module's values."""
    if isinstance(value, _CONSTANTS):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        for item in value:
            yield from _parts(item, owner, source)
    elif isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] in ("satra", owner.__name__.partition(".")[0]):
            yield module_digest(value.__name__)
            for name, member in sorted(vars(value).items()):
                if f".{name}" in source and _is_submodule(member, value):
                    yield from _parts(member, owner, source)
    elif inspect.getattr_static(value, COMPILED, False) or (isinstance(value, type) and issubclass(value, tuple)):
        yield module_digest(value.__module__)


def _is_submodule(value: object, package: ModuleType) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith(f"{package.__name__}.")


def module_digest(name: str) -> str:
    """The module's name counts too, because the cache pickles named tuples by their path."""
    if name not in _DIGESTS:
        _DIGESTS[name] = name  # for a module that is met again on the way
        module = sys.modules[name]
        path = Path(getattr(module, "__file__", None) or "")
        source = path.read_text(encoding="utf-8") if path.suffix == ".py" else ""
        parts = [name, source]
        for key, value in list(vars(module).items()):
            # A package gains its submodules as others import them, so they would make the digest vary.
            if not key.startswith("__") and not _is_submodule(value, module):
                parts += _parts(value, module, source)
        _DIGESTS[name] = hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]
    return _DIGESTS[name]
