"""The example scenarios. An example is a YAML file here, with the files that it names."""

import re
import shutil
from pathlib import Path

from satra.errors import InputError
from satra.scenario.messages import suggestion

FOLDER = Path(__file__).parent


def write_example(name: str, folder: Path) -> Path:
    names = sorted(path.stem for path in FOLDER.glob("*.yaml"))
    if name not in names:
        raise InputError(f"--example: no example {name!r}; {suggestion(name, names)}")
    source = FOLDER / f"{name}.yaml"
    named = re.findall(r":\s+([\w-]+\.csv)\b", source.read_text(encoding="utf-8"))
    copies = {folder / "scenario.yaml": source} | {folder / file: FOLDER / file for file in named}
    if there := [path for path in copies if path.exists()]:
        raise InputError(f"{there[0]}: the file exists, and is never overwritten. Give another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for copy, original in copies.items():
            shutil.copyfile(original, copy)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
    return folder / "scenario.yaml"
