"""This measures what each departure from plain numba gains. A sentence beside each in the source quotes its figure.

A part takes one thing out of a copy of the source, and plans from an empty cache with and without it. Each
takes minutes, `references` about ten, and `rehearsal` needs two idle cores. `damage` counts faults in place of seconds.
"""

import importlib
import multiprocessing
import os
import random
import shutil
import sys
import tempfile
from collections import Counter
from functools import cache, partial
from pathlib import Path

from measure import ROOT, Figures, chosen_parts, plan

_FOLDERS = ("satra", "cli", "deployments", "flows", "tasks")
_PLAIN_COUNT = """
@inner
def count_at_least(table, rows, first, end, least, counts):
    for column in range(first, end):
        counts[as_offset(column)] = 0
    for row in rows:
        for column in range(first, end):
            counts[as_offset(column)] += table[as_offset(row), as_offset(column)] >= least

def unused("""
# Each departure is taken out by one replacement in one file.
EDITS = {
    "inlined": ("kernels/compiler.py", "= _Inlined if", "= JITCodeLibrary if"),
    "callable": ("kernels/compiler.py", "else _Callable", "else JITCodeLibrary"),
    "references": ("kernels/__init__.py", "_nrt=False, ", ""),
    "lanes": ("kernels/lanes.py", "\n@inner\ndef count_at_least(", _PLAIN_COUNT),
    "rehearsal": ("pipeline/rehearsal.py", "if workers < 2 or", "if True or"),
}
_SQUARES = """
import numba
from satra.kernels import kernel

@{}
def squares(count):
    total = 0.0
    for number in range(count):
        total += (number + 0.5) ** 2
    return total
"""
_TRIALS = 300
_PATIENCE_S = 20


@cache
def _costs(without: str | None, workers: int) -> Figures:
    """A first plan of `small` fills the cache. With one worker, a plan of `meo` then times the compiled code."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch)
        for folder in _FOLDERS:
            shutil.copytree(ROOT / folder, source / folder)
        shutil.copy(ROOT / "pyproject.toml", source)
        if without:
            name, old, new = EDITS[without]
            path = source / "satra" / name
            text = path.read_text(encoding="utf-8")
            assert text.count(old) == 1, f"{name} no longer has {old!r}"
            path.write_text(text.replace(old, new), encoding="utf-8")
        planned = partial(plan, cache=source / "cache", source=source)
        first = planned("small", "--workers", workers)
        if workers > 1:
            return {"first plan, wall s": first["wall_s"]}
        return {"first plan, CPU s": first["cpu_s"], "meo, CPU s": planned("meo", "--workers", 1)["cpu_s"]}


def _compare(departure: str) -> None:
    workers = 2 if departure == "rehearsal" else 1
    for figure, plain in _costs(departure, workers).items():
        ours = _costs(None, workers)[figure]
        print(f"{departure}: {figure}: {ours:.1f} with, {plain:.1f} without; saves {1 - ours / plain:.0%}", flush=True)


def _call_squares(module: str) -> None:
    os.close(sys.stderr.fileno())  # a crash has much to say
    sys.exit(0 if importlib.import_module(module).squares(100) == 333325.0 else 3)


def _outcome(module: str) -> str:
    process = multiprocessing.get_context("fork").Process(target=_call_squares, args=(module,))
    process.start()
    process.join(_PATIENCE_S)
    process.kill()
    process.join()
    return {0: "right", 3: "wrong"}.get(process.exitcode, "crashed or raised")


def damage() -> None:
    """One bit of a small kernel's cached code is flipped, and a new process calls the kernel."""
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["SATRA_CACHE_DIR"] = os.environ["NUMBA_CACHE_DIR"] = scratch
        sys.path[:0] = [scratch, str(ROOT)]
        importlib.import_module("satra.kernels").kernel(lambda: 0)()  # so that each process finds numba loaded
        for module, decorator in {"unchecked": "numba.njit(cache=True)", "checked": "kernel"}.items():
            Path(scratch, f"{module}.py").write_text(_SQUARES.format(decorator))
            importlib.invalidate_caches()
            assert _outcome(module) == "right"
            (path,) = Path(scratch).rglob(f"{module}.*.nbc")
            whole = path.read_bytes()
            chance = random.Random(0)
            outcomes = Counter[str]()
            for _ in range(_TRIALS):
                damaged = bytearray(whole)
                damaged[chance.randrange(len(whole))] ^= 1 << chance.randrange(8)
                path.write_bytes(damaged)
                outcomes[_outcome(module)] += 1
            print(f"damage: {module}: {dict(outcomes)}", flush=True)


if __name__ == "__main__":
    for part in chosen_parts(__doc__, {name: partial(_compare, name) for name in EDITS} | {"damage": damage}):
        part()
