"""Any git revision's source, unpacked beside the checkout so that both can be run with the same packages."""

import io
import subprocess
import tarfile
from pathlib import Path

from measure import ROOT

RELEASE_1 = "876b1e1"
RELEASE_2 = "cfbe74a"


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, check=True).stdout


def source_of(revision: str) -> Path:
    """A folder to pass as `source` to `measure.timed` or `measure.plan`. It is kept under runs/revisions."""
    try:
        commit = _git("rev-parse", "--verify", "--short=10", f"{revision}^{{commit}}").decode().strip()
    except subprocess.CalledProcessError:
        raise SystemExit(f"{revision}: this clone has no such revision") from None
    folder = ROOT / "runs" / "revisions" / commit
    if not folder.exists():
        draft = folder.with_suffix(".part")
        with tarfile.open(fileobj=io.BytesIO(_git("archive", commit))) as archive:
            archive.extractall(draft, filter="data")
        draft.rename(folder)
    return folder
