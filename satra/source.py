"""A digest of the source tells one satra from another, since the code changes between version numbers."""

import hashlib
import importlib.util
from pathlib import Path

_BESIDE = ("cli", "deployments", "flows", "tasks")  # within the package in a wheel, and beside it in a checkout


def _source_files() -> dict[str, Path]:
    """The source is the code and the modems' tables, by their names within the installed package."""
    package = Path(__file__).parent
    files = {path.relative_to(package): path for path in (*package.rglob("*.py"), *package.glob("physics/*.csv"))}
    for name in _BESIDE:
        spec = importlib.util.find_spec(f"satra.{name}")
        for folder in (spec and spec.submodule_search_locations) or ():
            files |= {name / path.relative_to(folder): path for path in Path(folder).rglob("*.py")}
    return {name.as_posix(): path for name, path in files.items() if not any(part[0] == "." for part in name.parts)}


def _digest() -> str:
    """Files are read as text, so the line ends of a checkout on Windows make no difference."""
    texts = [f"{name}\0{path.read_text(encoding='utf-8')}" for name, path in sorted(_source_files().items())]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


SOURCE_DIGEST = _digest()  # taken at import, since the files may be replaced under a process that is running
