"""The docs' measured figures are those that the benchmarks stored."""

import importlib

import pytest
from support import ROOT


@pytest.fixture
def pages(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("pages")


def test_the_pages_show_the_stored_measurements(pages):
    stale = [page.name for page in pages.page_paths() if pages.filled(page) != page.read_text(encoding="utf-8")]
    assert stale == [], "run `python benchmarks/pages.py`"


def test_a_figure_changed_by_hand_is_put_back(pages, tmp_path):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    edited = readme.replace("% |", "1% |")
    (tmp_path / "page.md").write_text(edited, encoding="utf-8")
    assert edited != readme
    assert pages.filled(tmp_path / "page.md") == readme


def test_a_block_with_no_end_does_not_swallow_the_text_after_it(pages, tmp_path):
    opening = "<!-- measured: day.headline -->\n"
    (tmp_path / "page.md").write_text(f"{opening}Prose\n{opening}<!-- end -->\n")
    with pytest.raises(ValueError, match="of its own"):
        pages.filled(tmp_path / "page.md")
