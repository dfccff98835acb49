"""`latest`, by which other programs find the plan in service: a link, or a copy where links are refused."""

import os
import shutil
from pathlib import Path

from satra.errors import InputError
from satra.runs.writing import draft_of, remove, write_bytes

LATEST = "latest"
_ORIGIN = "night.txt"  # in a copy: the name of the folder that it was made from
_OUTGOING = f".satra-{LATEST}.old"


def last_good(out: Path) -> Path | None:
    """The folder of the run in service."""
    pointer = out / LATEST
    if not os.path.lexists(pointer):
        pointer = out / _OUTGOING  # it stands if a crash came between the two renames
    if not os.path.lexists(pointer):
        return None
    if pointer.is_symlink() and pointer.exists():
        return pointer.resolve()
    if (pointer / _ORIGIN).is_file():
        origin = out / (pointer / _ORIGIN).read_text(encoding="utf-8", errors="replace").strip()
        return (origin if origin.is_dir() and origin != out else pointer).resolve()
    raise InputError(f"{pointer}: not a link to a run. Point it at the plan in service, or delete it to plan anew")


def point_at(folder: Path) -> None:
    """Move `latest` to this folder. A reader finds the old run or the new, and never a part of one."""
    pointer = folder.with_name(LATEST)
    draft = draft_of(pointer)
    outgoing = folder.with_name(_OUTGOING)
    remove(draft)
    try:
        draft.symlink_to(folder.name, target_is_directory=True)
    except (OSError, NotImplementedError):
        shutil.copytree(folder, draft)
        write_bytes(draft / _ORIGIN, f"{folder.name}\n".encode())
    try:
        draft.replace(pointer)
    except OSError:  # one rename cannot replace a folder
        remove(outgoing)
        pointer.rename(outgoing)
        draft.rename(pointer)
    remove(outgoing)
