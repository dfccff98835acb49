"""Small files that were once refused or misread, through the command line."""

import io
import sys

import pandas as pd
import pytest
from support import ROOT
from typer.testing import CliRunner

import satra
from satra.cli.main import app, main
from satra.cli.screen import print_csv, text_only
from satra.operations.study import parse_sweeps
from satra.runs.inputs import gather_inputs
from satra.scenario.loading import load_scenario, scenario_text
from satra.scenario.yaml_text import parse_overrides

CASES = ROOT / "tests" / "cases"
WEST = [["alder", 41.26, -96.505, 20], ["birch", 35.75, -110.125, 20]]
BRAZIL = [["alder", -15.75, -47.875, 20], ["birch", -12.5, -45.25, 20]]
NUMBERED = [["1", 41.26, -96.505, 20], ["2", 35.75, -110.125, 20], ["3", 47.5, -120.25, 20]]


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def users(name, *flags):
    done = run("users", CASES / name, *flags)
    return pd.read_csv(io.StringIO(done.stdout), dtype={"id": str}), done.stderr


@pytest.mark.parametrize(
    ("name", "flags", "rows", "note"),
    [
        *((f"unsigned-west/{name}.csv", [], WEST, "degrees west") for name in ("spanish", "title", "two-row-header")),
        ("headerless-lat-first/sites.csv", ["--demand-mbps", 20], NUMBERED, "no header"),
        (
            "headerless-lat-first/sites.csv",
            ["--demand-mbps", 20, "--set", "columns={lat: 1, lon: 2}"],
            NUMBERED,
            "no ids",
        ),
        ("geographic-crs/sirgas.geojson", [], BRAZIL, "SIRGAS"),
        ("geographic-crs/gda94.geojson", [], [["alder", -23.5, 133.75, 20], ["birch", -31.25, 116.5, 20]], "GDA94"),
        *((f"projected-crs/{name}.geojson", [], BRAZIL, "converted") for name in ("mercator", "utm")),
        *((f"gis-formats/sites.{ending}", [], BRAZIL, "") for ending in ("zip", "gpkg", "csv.gz")),
        ("footnote-row/sites.xlsx", [], BRAZIL, "row 5: left out as a footnote"),
        ("traditional-chinese/sites.csv", [], [["甲站", 24.5, 121.25, 20], ["乙站", 23.125, 120.5, 20]], "as lon"),
    ],
)
def test_users_prints_the_right_sites(name, flags, rows, note):
    table, notes = users(name, *flags)
    assert table.to_numpy().tolist() == [pytest.approx(row, abs=1e-6) for row in rows]
    assert note in notes


@pytest.mark.parametrize(
    ("name", "role", "value"),
    [("gain", "gain_dbi", 37.2), ("cir-fwd", "committed_mbps", 10), ("forward-cir", "committed_mbps", 10)],
)
def test_users_shows_all_that_it_understood_when_asked(name, role, value):
    assert list(users(f"ignored-columns/{name}.csv")[0]) == ["id", "lat", "lon", "demand_mbps"]
    assert users(f"ignored-columns/{name}.csv", "--all")[0][role].tolist() == [value]


def test_a_small_antenna_takes_more_power(tmp_path):
    planned = satra.plan(
        CASES / "ignored-columns/scenario.yaml", out=tmp_path, overrides={"link.availability_percent": None}
    )
    assert planned.table("power").power_w.tolist() == pytest.approx([0.182], abs=0.001)


def test_a_gateway_with_a_row_for_each_antenna_is_one():
    inputs, instance = gather_inputs(load_scenario(CASES / "repeated-site-id/scenario.yaml"))
    assert instance.gateways[["id", "lat", "lon"]].to_numpy().tolist() == [
        ["alder", 46.25, 7.5],
        ["birch", 52.75, 13.125],
    ]
    assert any("one site: alder" in note for note in inputs.notes)


@pytest.mark.parametrize(
    ("name", "served"),
    [("region-over-180", {"inside": 67.06, "outside": 300}), ("yaml-id", {"1.10": 67.06, "1.1": 300, "007": 300})],
)
def test_a_restriction_holds_for_the_terminals_that_were_meant(tmp_path, name, served):
    planned = satra.plan(CASES / name / "scenario.yaml", out=tmp_path)
    assert planned.table("users").set_index("id").served_mbps.to_dict() == pytest.approx(served, abs=0.01)


@pytest.mark.parametrize("text", ["1.10", "1.0", "1_000", "0x1F", "+5", "1.5e+3", "007", "12:30", ".5", ".inf", "no"])
def test_a_name_stays_as_it_was_typed(tmp_path, text):
    hourly = [1] * 24
    typed = [f"name={text}", f"spectrum.restrictions.0.terminals=[{text}]", "payload.power_w=1_00.50"]
    typed += [
        f"demand_profile.by_class={{{text}: {hourly}, 1.1: {hourly}}}",
        f"constellation.geostationary.0.name={text}",
    ]
    typed_scenario = load_scenario(CASES / "yaml-id/scenario.yaml", parse_overrides(typed))
    (tmp_path / "again.yaml").write_text(scenario_text(typed_scenario))
    for scenario in (typed_scenario, load_scenario(tmp_path / "again.yaml")):
        assert [scenario.name, scenario.constellation.geostationary[0].name] == [text, text]
        assert scenario.spectrum.restrictions[0].terminals == [text]
        assert list(scenario.demand_profile.by_class) == [text, "1.1"]
        assert repr(scenario.payload.power_w) == "100.5"


def test_a_note_names_a_scenarios_encoding(tmp_path):
    text = (CASES / "yaml-id/scenario.yaml").read_text().replace("name: yaml-id", "name: Zürich")
    (tmp_path / "s.yaml").write_text(text, encoding="cp1252")
    keys = {"users": str(CASES / "yaml-id/sites.csv")}
    planned = satra.plan(tmp_path / "s.yaml", out=tmp_path / "run", overrides=keys, until="placement")
    assert load_scenario(planned.path / "scenario.yaml").name == "Zürich"
    assert any("read as cp1252" in note for note in planned.manifest["notes"])


def test_a_study_tells_names_apart_and_a_method_gets_numbers():
    assert list(map(str, parse_sweeps(["name=1.1,1.10"])["name"])) == ["1.1", "1.10"]
    scenario = load_scenario(CASES / "yaml-id/scenario.yaml", parse_overrides(["frequency.time_limit_s=1.50"]))
    assert "time_limit_s: 1.5\n" in scenario_text(scenario)


def test_no_escape_sequence_reaches_the_screen(tmp_path):
    planned = run("plan", CASES / "ansi/scenario.yaml", "--no-track", "--workers", 1, "--out", tmp_path / "run")
    admitted = run("admit", tmp_path / "run", CASES / "ansi/new.csv", "--out", tmp_path / "more")
    listed = run("users", CASES / "ansi/sites.csv")
    for text, word in ((planned.output, "[32mnorth"), (admitted.output, "[32mcedar"), (listed.stderr, "[31mnote")):
        assert "\x1b" not in text
        assert f"\\x1b{word}" in text
    assert b"\x1b[31malder" in listed.stdout_bytes
    assert "\x1b[31malder" in set(satra.open_run(tmp_path / "run").table("users").id)


def test_nor_from_an_error_or_a_table_at_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["satra", "users", "\x1b[2J\x9b.csv"])
    monkeypatch.setattr("satra.cli.main.gc.freeze", lambda: None)
    monkeypatch.setattr("satra.cli.main.gc.set_threshold", lambda _: None)
    with pytest.raises(SystemExit):
        main()
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    with text_only():
        print_csv(b"id\n\x1b[2Ja\r\n")
    shown = capsys.readouterr()
    assert shown.err.startswith("satra: \\x1b[2J\\x9b.csv: cannot read")
    assert shown.out == "id\n\\x1b[2Ja\\r\n"
