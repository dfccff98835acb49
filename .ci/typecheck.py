"""Runs mypy on the source. It cannot follow the package mapping of pyproject.toml, so it gets a merged copy."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
with tempfile.TemporaryDirectory() as merged:
    for package, folder in folders.items():
        shutil.copytree(ROOT / folder, Path(merged, *package.split(".")))
    settings = ["--config-file", str(ROOT / "pyproject.toml"), "--cache-dir", str(ROOT / ".mypy_cache")]
    sys.exit(subprocess.run([sys.executable, "-m", "mypy", *settings, "satra"], cwd=merged, check=False).returncode)
