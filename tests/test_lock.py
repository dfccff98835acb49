"""The lock file meets pyproject.toml. docs/contributing.md says how to renew it."""

import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT


def locked():
    """A line that names an index or a path is no requirement, and raises."""
    lines = [line.strip() for line in (ROOT / "requirements-lock.txt").read_text().splitlines()]
    return [Requirement(line) for line in lines if line and not line.startswith("#")]


def test_each_locked_package_is_one_version_from_any_index():
    assert [pin for pin in locked() if pin.url or [clause.operator for clause in pin.specifier] != ["=="]] == []


def test_each_dependency_is_locked_within_its_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = project["dependencies"], *project["optional-dependencies"].values()
    versions = {}
    for pin in locked():
        versions.setdefault(canonicalize_name(pin.name), []).extend(clause.version for clause in pin.specifier)
    unmet = []
    for needed in (Requirement(line) for group in groups for line in group):
        found = versions.get(canonicalize_name(needed.name), [])
        if needed.name != project["name"] and not (found and all(version in needed.specifier for version in found)):
            unmet.append(f"{needed}: locked at {found}")
    assert unmet == []
