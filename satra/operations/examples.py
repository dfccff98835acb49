"""The example scenarios, as `satra init` writes them into the user's folder."""

import os
from pathlib import Path

from satra.errors import InputError
from satra.runs.inputs import SCENARIO
from satra.runs.writing import claimed, write_bytes
from satra.scenario.examples import example_files


def write_example(name: str, folder: Path) -> Path:
    files = example_files(name)

    def require_absent() -> None:
        if there := [folder / file for file in reversed(files) if os.path.lexists(folder / file)]:
            raise InputError(f"{there[0]}: the file exists, and is never overwritten. Give another folder")

    with claimed(folder, require_absent):
        for file, content in files.items():
            write_bytes(folder / file, content)
    return folder / SCENARIO
