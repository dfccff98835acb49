"""The example scenarios. An example is a YAML file here, with the files that it names."""

import re
from pathlib import Path

from satra.errors import InputError
from satra.scenario.messages import suggestion

FOLDER = Path(__file__).parent


def example_files(name: str) -> dict[str, bytes]:
    """Return an example's files by the names that they take in the user's folder."""
    names = sorted(path.stem for path in FOLDER.glob("*.yaml"))
    if name not in names:
        raise InputError(f"--example: no example {name!r}; {suggestion(name, names)}")
    source = FOLDER / f"{name}.yaml"
    named = re.findall(r":\s+([\w-]+\.csv)\b", source.read_text(encoding="utf-8"))
    return {file: (FOLDER / file).read_bytes() for file in named} | {"scenario.yaml": source.read_bytes()}
