"""The report of a run in slices, and of one with more steps than the page can show."""

import base64
import gzip
import json
import re
from itertools import pairwise

import numpy as np
import pytest
from browser import column, facts, find, numbers, open_page
from drawings import saved_figures
from support import two_way_plan

from satra.model.instance import Instance
from satra.model.sums import total
from satra.output.page.stays import stays_of
from satra.output.page.writing import report_html, write_report
from satra.output.pictures import map_png, spectrum_png
from satra.runs.stored import StoredRun
from satra.tasks.cluster import DaskMap
from satra.tasks.connection import open_client

STEPS = 12
LOST = [("00:05", "00:15"), ("00:25", "00:30"), ("00:35", "00:40")]  # steps 1 and 2, 5, and 7


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    outages = [{"gateway": "hub", "start": f"2027-01-01T{start}Z", "end": f"2027-01-01T{end}Z"} for start, end in LOST]
    rising = {"hourly": [0.2, 0.6, *[1.0] * 21, 0.1]}
    keys = {"horizon": "1h", "slice": "25min", "outages": outages, "demand_profile": rising}
    return two_way_plan(tmp_path_factory.mktemp("slices"), keys)


@pytest.fixture
def crowded(monkeypatch):
    """The page has room for one step in four, and for few spells."""
    monkeypatch.setattr("satra.output.page.frames._MOST_TIMES", 3)
    monkeypatch.setattr("satra.output.page.obligations._MOST_MISSES", 1)
    monkeypatch.setattr("satra.output.page.outages._MOST_HITS", 2)


def leaves(value, path=""):
    if isinstance(value, dict) and "packed" in value:
        content = gzip.decompress(base64.b64decode(value["bytes"]))
        return {path: json.loads(content) if value["packed"] == "json" else np.frombuffer(content, value["packed"])}
    if isinstance(value, dict | list):
        parts = value.items() if isinstance(value, dict) else enumerate(value)
        return {key: leaf for name, part in parts for key, leaf in leaves(part, f"{path}/{name}").items()}
    return {path: value}


def data_of(page):
    return leaves(json.loads(re.search(r'<script id="data" type="application/json">(.*?)</script>', page)[1]))


def cut_at(monkeypatch, *edges):
    slices = [range(*ends) for ends in pairwise([0, *edges, STEPS])]
    monkeypatch.setattr(Instance, "slices", property(lambda _: slices))


def forbid_the_whole_plan(monkeypatch):
    monkeypatch.setattr(StoredRun, "whole", property(lambda _: pytest.fail("the whole plan was read")))


@pytest.mark.parametrize("most_times", [STEPS, 3])
def test_the_page_is_the_same_however_the_run_is_cut(run, monkeypatch, most_times):
    monkeypatch.setattr("satra.output.page.frames._MOST_TIMES", most_times)
    cut_at(monkeypatch)
    whole = data_of(report_html(StoredRun(run.path)))
    cut_at(monkeypatch, 2, 3, 7)
    forbid_the_whole_plan(monkeypatch)
    stored = StoredRun(run.path)
    sliced = data_of(report_html(stored))
    assert not {"sky", "power_w", "feeder"} & set(vars(stored.instance.network))
    assert sliced.keys() == whole.keys()
    for path, value in whole.items():
        if isinstance(value, np.ndarray):
            np.testing.assert_allclose(sliced[path], value, rtol=1e-6, err_msg=path)
        else:
            assert sliced[path] == pytest.approx(value), path


def test_dask_makes_the_same_page(run):
    with open_client(2) as client:
        assert report_html(StoredRun(run.path), DaskMap(client)) == report_html(StoredRun(run.path))


def test_the_pictures_show_the_first_step_and_the_busiest_around_the_peak_of_demand(run, monkeypatch):
    forbid_the_whole_plan(monkeypatch)
    stored = StoredRun(run.path)
    with saved_figures() as figures:
        title = figures[spectrum_png(stored)].get_suptitle()
    carriers = run.power[run.power.time >= "2027-01-01T00:50Z"]  # of the last slice
    held = carriers[["time", "beam", "satellite"]].merge(run.frequency).query("start <= time < end")
    satellite, time = held.groupby(["satellite", "time"]).slots.sum().idxmax()
    assert title.startswith(f"Satellite {satellite} at {time:%Y-%m-%d %H:%M:%S} UTC")
    sliced = map_png(stored)
    assert not {"sky", "power_w", "feeder"} & set(vars(stored.instance.network))
    cut_at(monkeypatch)
    assert map_png(StoredRun(run.path)) == sliced


def test_stays_add_up_across_seams():
    serving = np.repeat(np.random.default_rng(0).integers(-1, 2, (50, 6)), [1, 4, 2, 1, 3, 1], axis=1)
    whole = stays_of(serving, STEPS)
    parts = [stays_of(part, STEPS) for part in np.split(serving, [1, 3, 4, 7, 10], axis=1)]
    for added in (total(parts), parts[0] + total(parts[1:])):
        for name, value in vars(whole).items():
            np.testing.assert_array_equal(getattr(added, name), value, err_msg=name)


def test_binned_totals_count_every_step(run, crowded):
    data = data_of(report_html(StoredRun(run.path)))
    bins = range(3)
    assert np.mean([data[f"/totals/power_w/{at}"] for at in bins]) == pytest.approx(
        run.power.power_w.sum() / STEPS, abs=1e-3
    )
    served_mbps = np.mean([data[f"/directions/0/totals/served_mbps/{at}"] for at in bins])
    assert served_mbps == pytest.approx(run.summary["served_mbps"], abs=0.01)
    handed = run.schedule.merge(run.schedule, left_on=["beam", "end"], right_on=["beam", "start"])
    assert sum(data[f"/totals/handovers/{at}"] for at in bins) == len(handed) > 0


@pytest.fixture
def page(run, crowded):
    yield from open_page(write_report(run.path))


def test_a_page_of_few_frames_keeps_exact_totals_and_says_what_it_leaves_out(run, page):
    stored = StoredRun(run.path)
    assert page.evaluate("() => plan.frames.map((_, frame) => frameTime(frame))") == [
        "00:00:00",
        "00:05:00",  # of the longest outage
        "00:20:00",
        "00:40:00",
    ]
    assert column(page, "#outage-spells", 3) == ["00:05:00", "00:25:00", "00:35:00"]
    hit, *unseen = column(page, "#outage-spells", 5)
    assert int(hit) > len(column(page, "#hit-spells")) == 2 and unseen == ["not known"] * 2
    assert f"leave out the {int(hit) - 2} shortest spells" in page.inner_text("#outages")

    find(page, "gateway hub")
    load_mbps = stored.table("feeder_links").groupby("time").load_mbps.sum()
    overall = facts(page, "plan")
    assert numbers(overall["Mean load"][0]) == pytest.approx([load_mbps.sum() / STEPS], abs=0.1)
    assert numbers(overall["Peak load"][0]) == pytest.approx([load_mbps.max()], abs=0.1)

    find(page, "terminal t1")
    assert facts(page)["Satellite"] in stored.instance.constellation.names  # with no guess at when it leaves
    missed = stored.table("return_commitments").query("id == 't1' and reason != 'weather'")
    minutes = (missed.end - missed.start).sum().total_seconds() / 60
    assert len(missed) > 1 and f"missed for {minutes:.0f} min" in page.inner_text("#panel-plan")
    assert "return_commitments.parquet" in page.inner_text("#obligations")
    find(page, "terminal ship")
    assert facts(page, "plan")["Under way"].startswith("10 min")
