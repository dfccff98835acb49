"""Kernels compile as numba would, and their cache never runs stale or damaged code."""

import os
import subprocess
import sys

import pytest
from support import ROOT

from satra.kernels import inner, kernel

CALLEE = "from satra.kernels import inner\n\n@inner\ndef number():\n    return {}\n"
CONSTANT = "NUMBER = {}\n"
# The way that a kernel gets a number from another file, that file, and the kernel's expression.
IMPORTS = {
    "absolute": ("from mine.parts.other import number", CALLEE, "number()"),
    "relative": ("from .parts.other import number", CALLEE, "number()"),
    "indented": ("if True:\n    from mine.parts.other import number", CALLEE, "number()"),
    "package": ("from mine.parts import other", CALLEE, "other.number()"),
    "dotted": ("import mine.parts.other", CONSTANT, "mine.parts.other.NUMBER"),
    "constant": ("from mine.parts.other import NUMBER", CONSTANT, "NUMBER"),
}


def write_package(folder, number):
    (folder / "mine" / "parts").mkdir(parents=True, exist_ok=True)
    (folder / "mine" / "__init__.py").touch()
    (folder / "mine" / "parts" / "__init__.py").touch()
    for name, (line, other, value) in IMPORTS.items():
        caller = f"from satra.kernels import kernel\n{line}\n\n@kernel\ndef answer():\n    return {value}\n"
        (folder / "mine" / f"{name}.py").write_text(caller.replace("other", f"of_{name}"))
        (folder / "mine" / "parts" / f"of_{name}.py").write_text(other.format(number))


def printed(program, folder, **variables):
    env = os.environ | {"PYTHONPATH": str(ROOT), "SATRA_CACHE_DIR": str(folder / "cache")} | variables
    done = subprocess.run([sys.executable, "-Bc", program], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def answers(folder, **variables):
    """Each kernel's answer in a new process, and whether it came from the cache."""
    program = (
        "import importlib\n"
        f"for name in {list(IMPORTS)}:\n"
        "    answer = importlib.import_module('mine.' + name).answer\n"
        "    print(answer(), len(answer.stats.cache_hits))"
    )
    return set(printed(program, folder, **variables))


def test_a_change_in_anything_imported_compiles_again(tmp_path):
    write_package(tmp_path, 1)
    users_choice = {"NUMBA_CACHE_LOCATOR_CLASSES": "InTreeCacheLocator"}
    assert [answers(tmp_path, **users_choice), answers(tmp_path)] == [{"1 0"}, {"1 1"}]
    write_package(tmp_path, 2)
    assert answers(tmp_path, **users_choice) == {"2 0"}
    assert not list(tmp_path.glob("mine/**/__pycache__"))  # so the package may be read-only


def test_a_kernel_with_no_source_file_follows_its_callee(tmp_path):
    program = CALLEE + "from satra.kernels import kernel\nprint(kernel(lambda: number())())"
    assert [printed(program.format(number), tmp_path) for number in (1, 2)] == [["1"], ["2"]]


def test_other_packages_are_cached_as_numba_would(tmp_path):
    (tmp_path / "theirs.py").write_text("import numba\n\n@numba.njit(cache=True)\ndef one():\n    return 1\n")
    write_package(tmp_path, 1)
    program = "import mine.absolute, theirs\nprint(theirs.one.stats.cache_path)"
    assert printed(program, tmp_path, NUMBA_CACHE_DIR="") == [str(tmp_path / "__pycache__")]


def test_code_for_other_types_is_never_run(tmp_path):
    """Two processes that compile at once can give two signatures the same file."""
    (tmp_path / "mine.py").write_text("from satra.kernels import kernel\ndouble = kernel(lambda number: 2 * number)\n")
    program = "from mine import double\nprint(double(1), double(0.75))"
    printed(program, tmp_path)
    for_integers, for_floats = sorted(tmp_path.glob("cache/kernels/*/*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert printed(program, tmp_path) == ["2 1.5"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_heals(tmp_path, suffix):
    write_package(tmp_path, 1)
    answers(tmp_path)
    for at, path in enumerate(sorted(tmp_path.glob(f"cache/kernels/*/*.{suffix}"))):
        content = path.read_bytes()
        middle = len(content) // 2
        path.write_bytes([b"", content[:middle], content[:middle] + b"\xff" * 64 + content[middle + 64 :]][at % 3])
    assert [answers(tmp_path), answers(tmp_path)] == [{"1 0"}, {"1 1"}]


@inner
def factorial(number):
    if number < 0:
        raise ValueError("below zero")
    return 1 if number == 0 else number * factorial_below(number)


@inner
def factorial_below(number):
    product = 1
    for factor in range(1, number):
        product *= factor
    return product


@kernel
def arrangements(count, chosen):
    return factorial(count) // factorial(count - chosen)


def test_inner_functions_answer_and_raise_through_their_kernel():
    assert arrangements(5, 2) == 20
    with pytest.raises(ValueError, match="below zero"):
        arrangements(2, 5)
