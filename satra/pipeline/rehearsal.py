"""On the first run, a second process compiles the kernels of the last steps while the plan compiles the first.

numba compiles on one core, and only what is called. So the rehearsal plans a toy scenario, hurrying through the
early stages by their simplest methods, and the plan finds those kernels in the cache when it gets there.
So a first plan of `small` does 59 CPU seconds of work in 32 s.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from satra.kernels.cache import cache_folder, kernel_folder
from satra.pipeline.job import Job, try_report
from satra.pipeline.request import open_folder
from satra.scenario.examples import FOLDER as EXAMPLES
from satra.stages.power.priced import method as priced

_TOY = {"horizon": "10min", "placement.method": "single", "scheduling.method": "nearest", "effort": 0.01}
_TOY |= {"frequency.method": "first_fit"}


def rehearse(folder: Path) -> None:
    job = Job(open_folder(EXAMPLES / "small.yaml", folder, _TOY))
    job.run_all()
    try_report(job.folder)


def _claim_first_use() -> bool:
    """The claim succeeds in one process only, and only if no kernel of the default power method is cached."""
    try:
        kernel_folder(priced.__name__).mkdir(parents=True)
    except OSError:
        return False
    return True


def _start(scratch: str) -> subprocess.Popen[bytes] | None:
    line = [sys.executable, "-m", __name__, "run"]
    quiet = subprocess.DEVNULL
    imports = os.pathsep.join(str(Path(folder).resolve()) for folder in sys.path)
    env = os.environ | {"PYTHONPATH": imports, "SATRA_CACHE_DIR": str(cache_folder().resolve())}
    try:
        return subprocess.Popen(line, cwd=scratch, env=env, stdin=quiet, stdout=quiet, stderr=quiet)
    except OSError:  # the plan then compiles everything itself
        return None


@contextmanager
def rehearsing(workers: int, until: str | None) -> Iterator[None]:
    """Rehearse meanwhile, if this is the first whole plan with this cache and it may use a second core."""
    if workers < 2 or until or not _claim_first_use():
        yield
        return
    with tempfile.TemporaryDirectory(prefix="satra-") as scratch:
        process = _start(scratch)
        try:
            yield
        finally:
            if process:
                process.kill()
                process.wait()


if __name__ == "__main__":
    rehearse(Path(sys.argv[1]))
