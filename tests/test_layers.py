"""Imports run one way."""

import ast
import tomllib

from support import ROOT

# A part may import those on the lines below its own.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"deployments", "api"},
    {"flows"},
    {"tasks"},
    {"reproduce", "methods"},
    {"operations"},
    {"pipeline"},
    {"output"},
    {"checker"},
    {"evaluation"},
    {"bound", "fading"},
    {"stages"},
    {"runs"},
    {"rules"},
    {"model"},
    {"scenario"},
    {"physics"},
    {"geometry"},
    {"kernels"},
    {"arrays", "errors", "source"},
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}


def imports():
    """Each source file's part of satra, and a module that it imports."""
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    for package, folder in folders.items():
        for path in (ROOT / folder).rglob("*.py"):
            part = [*package.split("."), *path.relative_to(ROOT / folder).with_suffix("").parts][1]
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom) and part != "__init__":
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    yield from ((path, part, f"{prefix}{alias.name}".split(".")) for alias in node.names)


def test_no_part_imports_one_above_or_beside_it():
    wrong = [
        (path, ".".join(name))
        for path, part, name in imports()
        if name[0] == "satra" and name[1:2] != [part] and DEPTH.get([*name, ""][1], len(LAYERS)) <= DEPTH[part]
    ]
    assert wrong == []


def test_the_library_needs_neither_prefect_nor_dask():
    outer = ("prefect", "dask", "distributed")
    assert [path for path, part, name in imports() if name[0] in outer and DEPTH[part] > DEPTH["tasks"]] == []


def test_the_stages_and_the_report_lean_on_neither_a_folder_nor_the_checker():
    stages = ("stages", "bound")
    assert [path for path, part, name in imports() if part in stages and name[:2] == ["satra", "runs"]] == []
    assert [path for path, part, name in imports() if part == "output" and name[:2] == ["satra", "checker"]] == []
