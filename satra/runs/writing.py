"""How every command writes: under a lock, each file whole or not at all, and never over a file that is not satra's.

The locks, drafts and records that serve this have names that begin with `.satra`. No other hidden file is touched.
"""

import errno
import hashlib
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import locket

from satra.errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_ACCESS = (errno.EACCES, errno.EPERM, errno.EROFS)
_BAD_PATH = (errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENOENT, errno.ENAMETOOLONG, errno.ELOOP)
LOCK = ".satra.lock"  # held for a whole plan, study or night


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a full disk, or a folder that cannot be written, into a message."""
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM + _NO_ACCESS + _BAD_PATH:
            raise
        cure = "Make room, and give the same --out to go on" if error.errno in _NO_ROOM else "Name another folder"
        raise InputError(f"{error.filename or folder}: cannot write: {os.strerror(error.errno)}. {cure}") from None


def _acquire(path: Path, held: ExitStack) -> bool:
    """A lock on a file that its last holder has just removed would keep no one out, so that one does not count."""
    with suppress(locket.LockError), path.open("ab") as opened:
        held.enter_context(locket.lock_file(str(path), timeout=0))
        return path.exists() and os.path.samestat(os.fstat(opened.fileno()), path.stat())
    return False


@contextmanager
def claimed(folder: Path, require_usable: Callable[[], object] = lambda: None, lock: str = LOCK) -> Iterator[None]:
    """The folder exists meanwhile, and no other holder of this lock can enter it.

    `require_usable` raises if what the folder holds is not the caller's. The system frees a lock when its process ends.
    The lock's file stays only if the work was cut short.
    """
    with writing_to(folder), ExitStack() as held:
        require_usable()  # before the lock too, so that a refused folder is left as it was
        folder.mkdir(parents=True, exist_ok=True)
        path = folder.resolve() / lock
        if not _acquire(path, held):
            raise InputError(f"{folder}: another satra is writing there. Wait for it, or change --out")
        has_ended = False
        try:
            require_usable()
            yield
            has_ended = True
        except InputError:
            has_ended = True
            raise
        finally:
            with suppress(OSError):  # Windows removes no file that is open
                if has_ended:
                    path.unlink()


def require_empty(folder: Path, wanted: str = "a new or empty folder") -> None:
    """Hidden files do not count, since satra leaves them alone."""
    if folder.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(f"{folder}: the folder holds other files. Give --out {wanted}")


def draft_of(path: Path) -> Path:
    return path.with_name(f".satra-{path.name}.part")


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_atomically(path: Path, write: Callable[[Path], object]) -> None:
    """A draft that a crash leaves behind goes when its file is next written."""
    draft = draft_of(path)
    try:
        write(draft)
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    write_atomically(path, lambda draft: draft.write_bytes(content))


def _record_line(path: Path) -> str:
    """A link or a folder has no line in a record, so it is never taken for a file of satra's."""
    if path.is_symlink() or not path.is_file():
        return ""
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {path.name}"


@contextmanager
def replacing(folder: Path, kind: str, is_all_ours: bool = False) -> Iterator[Path]:
    """The files written into the yielded folder take the place of the last set of this kind, once all are whole.

    `folder` may hold the user's files too, so a record there has the digest of each that is satra's. If any other has
    one of the new names, nothing is written. `is_all_ours` is for a folder of satra's own that has no record yet.
    """
    record = folder / f".satra-{kind}.sha256"
    drafts = draft_of(folder / kind)
    with claimed(folder, lock=f".satra-{kind}.lock"):
        remove(drafts)
        drafts.mkdir()
        try:
            yield drafts
            new = {path.name: _record_line(path) for path in sorted(drafts.iterdir())}
            recorded = record.read_text(encoding="utf-8", errors="replace").splitlines() if record.exists() else []
            known = {*recorded, *new.values()} - {""}
            names = {*new, *(line.partition("  ")[2] for line in recorded)}
            there = {path.name: _record_line(path) for path in sorted(folder.iterdir()) if path.name in names}
            ours = {name: line for name, line in there.items() if line in known or (is_all_ours and not recorded)}
            if others := [name for name in there if name in new and name not in ours]:
                raise InputError(
                    f"{folder / others[0]}: the file is yours, or has been changed since satra wrote it, so it is "
                    "never overwritten. Move it, or give --out another folder"
                )
            write_bytes(record, "\n".join([*ours.values(), *new.values(), ""]).encode())  # either may stay in a crash
            for name in ours.keys() - new.keys():
                (folder / name).unlink()
            for name in new:
                (drafts / name).replace(folder / name)
            write_bytes(record, "\n".join([*new.values(), ""]).encode())
        finally:
            remove(drafts)
