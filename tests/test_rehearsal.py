"""The second process that compiles during a first run."""

import psutil
import pytest

from satra import open_run
from satra.kernels import cache
from satra.pipeline import rehearsal


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    for module in (cache, rehearsal):
        monkeypatch.setattr(module, "cache_folder", lambda: tmp_path)


def started_by(workers, until):
    before = set(psutil.Process().children())
    with rehearsal.rehearsing(workers, until):
        started = set(psutil.Process().children()) - before
    assert not any(process.is_running() for process in started)
    return len(started)


def test_only_the_first_whole_plan_with_a_second_core_rehearses_and_leaves_no_process(empty_cache):
    assert [started_by(1, None), started_by(2, "placement"), started_by(2, None), started_by(2, None)] == [0, 0, 1, 0]


def test_the_rehearsal_reaches_the_last_step(tmp_path):
    rehearsal.rehearse(tmp_path)
    assert open_run(tmp_path).summary["valid"]
    assert (tmp_path / "report.html").exists()
