"""Imports run one way."""

import ast
import tomllib
from functools import cache
from importlib.util import resolve_name
from itertools import accumulate

import networkx as nx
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
    {"arrays", "errors", "lazy", "source"},
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}


@cache
def sources():
    """Each module's file, by the module's name."""
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
    return {
        ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]).removesuffix(".__init__"): path
        for package, folder in folders.items()
        for path in (ROOT / folder).rglob("*.py")
    }


@cache
def imported_by(module):
    """The full name of all that a module imports, also inside functions, by a literal name or for annotations."""
    path = sources()[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{origin}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            names += [name.value for name in node.args if isinstance(name, ast.Constant)]
    return names


def imports():
    """Each source file's part of satra, and a name that it imports."""
    for module, path in sources().items():
        if module != "satra":
            yield from ((path, module.split(".")[1], name.split(".")) for name in imported_by(module))


def modules_run_by(module):
    """The modules of satra that a module's imports run.

    Python runs a package before any module in it. That adds nothing where the package also holds the importer.
    """
    public = {f"satra.{name.rpartition('.')[2]}": name for name in imported_by("satra")}
    for name in (public.get(name, name) for name in imported_by(module)):
        *packages, home = [one for one in accumulate(name.split("."), "{}.{}".format) if one in sources()] or [None]
        yield from (package for package in packages if not f"{module}.".startswith(f"{package}."))
        if home and home != module:
            yield home


def test_no_modules_import_each_other_in_a_cycle():
    """`satra` itself loads a public name only when it is asked for, so that counts as an import of the name's home."""
    graph = nx.DiGraph((module, other) for module in sources() if module != "satra" for other in modules_run_by(module))
    assert graph.has_edge("satra.__main__", "satra.cli.main")
    tangles = [graph.subgraph(modules) for modules in nx.strongly_connected_components(graph) if len(modules) > 1]
    assert [nx.find_cycle(tangle) for tangle in tangles] == []


def test_no_stage_imports_another():
    """The files directly in `stages/` are for all stages, and import none of them."""
    stage_of = {module: module.split(".")[2] for module in sources() if module.startswith("satra.stages.")}
    shared = {module for module in stage_of if sources()[module].parent.name == "stages"}
    pairs = {
        (module, other) for module in stage_of for other in modules_run_by(module) if other in stage_of.keys() - shared
    }
    assert pairs
    assert {(module, other) for module, other in pairs if stage_of[module] != stage_of[other]} == set()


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
