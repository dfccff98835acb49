"""Sizing: its search against a scan of every value, and whole sizings whose answer is known."""

import json

import pandas as pd
import pytest
from distributed import LocalCluster
from drawings import curves, saved_figures
from hypothesis import given, settings
from hypothesis import strategies as st
from operating import posted
from support import QUICK, SMALL, sets, terminals
from typer.testing import CliRunner

import satra
from satra.cli.main import app
from satra.operations.size.question import Span, parse_span, parse_target
from satra.operations.size.search import Narrowing, boundary

# Each terminal needs a beam of its own, so each beam of the one satellite serves a third of the demand.
USERS = terminals((0, -30), (0, 1), (0, 30), demand_mbps=5.0)
GEO = {"constellation.shells": [], "constellation.geostationary": [{"name": "one", "longitude_deg": 0}]}
KEYS = QUICK | GEO | {"horizon": "5min"}
BEAMS = {"payload.max_beams": (1, 3)}


def searched(narrowing, meets):
    met = {}
    values = narrowing.first_values()
    while values:
        assert not set(values) & set(met)
        met |= {value: meets(value) for value in values}
        values = narrowing.next_values(met)
    return boundary(met), met


@settings(max_examples=12)
@given(st.integers(0, 60), st.integers(1, 12), st.integers(-1, 61), st.integers(1, 5), st.booleans())
def test_the_search_finds_what_a_scan_of_whole_numbers_does(low, planes, needed, points, harmful):
    def meets(value):
        return value <= (low + needed) * planes if harmful else value >= (low + needed) * planes

    span = Span("key", low * planes, (low + 60) * planes)
    found, met = searched(Narrowing(span, points, 1, lambda value: value % planes == 0), meets)
    every = range(span.low, span.high + 1, planes)
    meeting = list(filter(meets, every))
    pick = max if harmful and len(meeting) < len(every) else min
    assert found.meets == pick(meeting, default=None)
    assert all(type(value) is int and value in every for value in met)
    assert len(met) < len(every) / 2


@pytest.mark.parametrize(
    ("low", "high", "needed", "within"),
    [
        (200, 2000, 731.3, 7.3),
        (1e-3, 1e6, 0.0123, 1.2e-4),
        (-5, 5, 0, 0.1),
        (0, 1, 1e-9, 0.01),
        (1e20, 1e22, 3e21, 3e19),
        (17.7, 18, 17.81, 3e-3),
    ],
)
def test_the_search_ends_within_a_percent(low, high, needed, within):
    found, met = searched(Narrowing(Span("key", low, high), 2, None, lambda _: True), lambda value: value >= needed)
    assert found.misses < needed <= found.meets <= found.misses + within
    assert len(met) <= 20
    assert pd.Series(list(met)).dtype != object


@pytest.fixture(scope="module")
def figures():
    with saved_figures() as saved:
        yield saved


@pytest.fixture(scope="module")
def sized(tmp_path_factory, figures):
    out = tmp_path_factory.mktemp("size") / "beams"
    keys = KEYS | {"users": USERS}
    return satra.size(SMALL, vary=BEAMS, target={"served_percent": 60}, overrides=keys, out=out, workers=2)


def test_the_least_beams_and_what_binds(sized, figures):
    assert (sized.value, sized.monotonic, sized.run.summary["valid"]) == (2, True, True)
    assert sized.runs.served_percent.tolist() == pytest.approx([100 / 3, 200 / 3, 100], abs=1e-3)
    assert sized.runs.unmet_beams_mbps.tolist() == [10, 5, 0]
    assert "payload.max_beams=2 is the least that meets served_percent >= 60; 1 misses it." in repr(sized)
    assert "What binds    beams 100% of the 5.0 Mbps unmet" in repr(sized)
    assert pd.read_parquet(sized.path / "size.parquet").meets.tolist() == [False, True, True]
    served, binding = figures[(sized.path / "size.png").read_bytes()].axes
    points = sized.runs[["payload.max_beams", "served_percent"]].to_numpy().tolist()
    limits = {"served_percent >= 60": [[0, 60], [1, 60]], "payload.max_beams=2": [[2, 0], [2, 1]]}
    assert curves(served) == {"misses": points, "meets": points[1:]} | limits
    (unmet,) = binding.collections
    assert unmet.get_label() == "beams"
    assert {(1, 10), (2, 5), (3, 0)} <= set(map(tuple, unmet.get_paths()[0].vertices))


@pytest.mark.parametrize(
    ("target", "value", "said"),
    [
        ({"served_mbps": 16}, None, "No value of payload.max_beams that was tried from 1 to 3 meets"),
        ({"served_mbps": 9, "mean_power_w": None}, 2, "not monotonic: the target is missed again at 3"),
    ],
)
def test_a_target_without_a_plain_answer_is_said_so(sized, target, value, said):
    target = {figure: wanted or sized.run.summary[figure] for figure, wanted in target.items()}
    made = {path: path.stat().st_mtime_ns for path in sized.path.glob("runs/*/manifest.json")}
    again = satra.size(SMALL, vary=BEAMS, target=target, overrides=KEYS | {"users": USERS}, out=sized.path)
    assert (again.value, again.monotonic) == (value, value is None)
    assert said in again.verdict
    assert {path: path.stat().st_mtime_ns for path in sized.path.glob("runs/*/manifest.json")} == made


def test_the_command_is_a_flow_with_the_same_plans_on_one_worker(sized, tmp_path, prefect_api):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    USERS.to_csv(tmp_path / "users.csv", index=False)
    line = ["size", SMALL, *sets(KEYS | {"users": str(tmp_path / "users.csv")}), "--out", tmp_path / "size", "--json"]
    line += ["--vary", "payload.max_beams=1..2", "--target", "served_percent=99"]
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **loopback) as cluster,
        temporary_settings({PREFECT_API_URL: prefect_api}),
    ):
        done = CliRunner().invoke(app, [*map(str, line), "--dask", cluster.scheduler_address], catch_exceptions=False)
    answer = json.loads(done.stdout)
    assert (done.exit_code, answer["value"], next(iter(answer["what_binds_mbps"]))) == (1, None, "beams")
    pd.testing.assert_frame_equal(satra.open_run(answer["run"]).power, sized.run.power, check_exact=True)
    tasks = posted(f"{prefect_api}/task_runs/filter", {"flows": {"name": {"any_": ["satra-size"]}}})
    assert {task["name"]: task["state_type"] for task in tasks} == {"round-1": "COMPLETED", "results": "COMPLETED"}


@pytest.mark.parametrize(
    ("vary", "target", "said"),
    [
        ("payload.power_w=9,10", "served_percent=9", "range of two numbers"),
        ("payload.power_w=1..inf", "served_percent=9", "range of two numbers"),
        ("payload.power_w=9..1", "served_percent=9", "lower end first"),
        ("payload.power_w=0..9", "served_percent=9", "greater than 0"),
        ("payload.power=1..9", "served_percent=9", "did you mean power_w"),
        ("spectrum.slots=1.5..9", "served_percent=9", "valid integer"),
        ("name=1..9", "served_percent=9", "not a number"),
        ("payload.power_w=1..9", "served=9", "did you mean served_"),
        ("payload.power_w=1..9", "served_percent=101", "up to 100"),
        ("payload.power_w=1..9", "served_percent", "FIGURE=VALUE"),
    ],
)
def test_a_bad_question_is_refused_before_anything_is_written(tmp_path, vary, target, said):
    line = ["size", str(SMALL), "--vary", vary, "--target", target, "--out", str(tmp_path / "size")]
    with pytest.raises(satra.InputError, match=said):
        CliRunner().invoke(app, line, catch_exceptions=False)
    assert not (tmp_path / "size").exists()


def test_a_sign_sets_the_direction_of_a_target():
    texts = ("served_percent=99%", "beams=7", "beams>=7")
    assert [str(parse_target(text)) for text in texts] == ["served_percent >= 99", "beams <= 7", "beams >= 7"]
    assert parse_span(["link.c_over_i_db.0=-2.5..1e1"]) == ("link.c_over_i_db.0", -2.5, 10)
