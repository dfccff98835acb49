"""Writes the stored measurements into README.md and docs/. It measures nothing.

A page names a function of a module in this folder, which takes no argument and returns Markdown:

    <!-- measured: power.unmet_table -->
    <!-- end -->
"""

import importlib
import re
from pathlib import Path

from measure import ROOT

_BLOCK = re.compile(r"^(<!-- measured: (\w+)\.(\w+) -->)\n.*?^<!-- end -->$", re.DOTALL | re.MULTILINE)


def page_paths() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def _filled_block(block: re.Match[str]) -> str:
    opening, module, function = block.groups()
    markdown = getattr(importlib.import_module(module), function)()
    return f"{opening}\n\n{markdown}\n\n<!-- end -->"


def filled(page: Path) -> str:
    """The page's text, with each block as the stored measurements give it."""
    text = page.read_text(encoding="utf-8")
    new_text, blocks = _BLOCK.subn(_filled_block, text)
    if blocks != len(re.findall(r"^<!-- measured", text, re.MULTILINE)):
        raise ValueError(f"{page}: each `<!-- measured: module.function -->` needs an `<!-- end -->` of its own")
    return new_text


def write_pages() -> None:
    for page in page_paths():
        page.write_text(filled(page), encoding="utf-8")


if __name__ == "__main__":
    write_pages()
