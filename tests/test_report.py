"""The pictures, the explanations and the exports, on a run with awkward text."""

import csv
import html
import io
import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
from awkward import ODD_IDS, awkward_plan
from drawings import dots, saved_figures
from matplotlib.image import imread
from support import command_here, quick_plan, terminals

from satra import InputError
from satra.checker.links import lit_carriers, sinr_db
from satra.checker.scene import build_scene
from satra.output.explain.subject import explain_beam, explain_user
from satra.output.explain.text import explanation_text
from satra.output.export.writing import export_run
from satra.output.page.writing import write_report
from satra.output.pictures import map_png, spectrum_png
from satra.output.wording import step_at
from satra.runs.stored import StoredRun

KML = {"": "http://www.opengis.net/kml/2.2"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return awkward_plan(tmp_path_factory.mktemp("report") / "run")


@pytest.fixture(scope="module")
def stored(run):
    return StoredRun(run.path)


def test_pictures_are_not_blank(stored):
    for picture in (map_png(stored), spectrum_png(stored)):
        pixels = imread(io.BytesIO(picture))[..., :3]
        assert (np.ptp(pixels, axis=-1) > 0.4).sum() > 300


def test_a_beams_budget_adds_up_and_agrees_with_the_checker(stored):
    scene = build_scene(stored.instance, stored.plan)
    step = 3
    ends = [lit_carriers(scene, step, positions_km) for positions_km in scene.positions_km(step)[[0, -1]]]
    checked_db = np.minimum(*(sinr_db(scene, lit) for lit in ends))
    interfered = 0
    for beam, esn0_db in list(zip(ends[0].beam, checked_db, strict=True))[::3]:
        then = explain_beam(stored, int(stored.plan.beams.number[beam]), "15min")["step"]
        budget = then["link"]["budget"]
        interferers = then["link"]["interferers"]
        assert budget["esn0_db"] == pytest.approx(esn0_db, abs=0.002)
        assert budget["rate_mbps"] == pytest.approx(then["carrier"]["rate_mbps"], rel=1e-5)
        lost_db = sum(budget[name] for name in ("pointing_loss_db", "path_loss_db", "attenuation_db", "losses_db"))
        assert budget["carrier_dbw"] == pytest.approx(budget["eirp_dbw"] + budget["terminal_gain_dbi"] - lost_db)
        ratios_db = [one["c_over_i_db"] for one in interferers]
        assert ratios_db == sorted(ratios_db) and all(ratio_db >= budget["c_over_i_db"] for ratio_db in ratios_db)
        interfered += bool(interferers)
    assert interfered


def test_the_budget_has_the_plans_fade(small_run):
    carrier = small_run.power.loc[small_run.power.attenuation_db.idxmax()]
    budget = explain_beam(StoredRun(small_run.path), int(carrier.beam), carrier.time.isoformat())["step"]["link"][
        "budget"
    ]
    assert budget["attenuation_db"] == pytest.approx(carrier.attenuation_db, abs=0.01)
    assert budget["rain_db"] > 0 and budget["margin_db"] >= 0.5


def test_a_terminal_is_explained_with_its_terms_and_what_it_lacks(stored, run):
    for user in run.users.iloc[:12].itertuples():
        explanation = json.loads(json.dumps(explain_user(stored, user.id), allow_nan=False))
        unmet_mbps = sum(explanation["unmet_mbps_by_cause"].values())
        assert unmet_mbps == pytest.approx(user.mean_demand_mbps - user.served_mbps, abs=1e-4)
        assert explanation_text(explanation).startswith(f"Terminal     {user.id} at")
    text = explanation_text(explain_user(stored, "<b>x"))
    for words in ("Limited by   coverage", "<b>x misses 20.0 Mbps", "customer <u>acme", "outages"):
        assert words in text


def test_a_plan_with_no_beams_has_a_report_an_explanation_and_exports(tmp_path):
    stored = StoredRun(quick_plan(tmp_path / "run", {"horizon": "5min"}, users=terminals((85, 0))).path)
    assert "Unmet demand: 50.0 Mbps" in write_report(stored.folder).read_text(encoding="utf-8")
    assert explain_user(stored, "t0")["step"]["unmet_mbps_by_cause"] == {"coverage": 50}
    assert json.loads(export_run(stored, "geojson")[1].read_text())["features"] == []
    with saved_figures() as figures:
        assert np.round(dots(figures[map_png(stored)].axes[0])["nothing (1)"]).tolist() == [[0, 85]]
        assert [len(axes.patches) for axes in figures[spectrum_png(stored)].axes] == [0, 0]


def test_the_spectrums_picture_has_the_bands_of_the_busiest_satellite(small_run):
    stored = StoredRun(small_run.path)
    with saved_figures() as figures:
        figure = figures[spectrum_png(stored)]
    bands = small_run.schedule.merge(small_run.frequency, on="beam", suffixes=("", "_band"))
    held = pd.concat(
        bands.query("start <= @time < end and start_band <= @time < end_band").assign(time=time)
        for time in small_run.power.time.unique()
    )
    satellite, time = held.groupby(["satellite", "time"]).slots.sum().idxmax()
    assert figure.get_suptitle().startswith(f"Satellite {satellite} at {time:%Y-%m-%d %H:%M:%S} UTC")
    drawn = [
        (
            polarization,
            round(bar.get_center()[1]),
            round((bar.get_x() - 17.7) / 0.0125),
            round(bar.get_width() / 0.0125),
        )
        for polarization, axes in enumerate(figure.axes)
        for bar in axes.patches
    ]
    own = held.query("satellite == @satellite and time == @time")[["polarization", "reuse", "first_slot", "slots"]]
    assert sorted(drawn) == sorted(own.itertuples(index=False, name=None))


def test_a_gateways_beam_is_explained_and_reported(tmp_path):
    (gateways := tmp_path / "gateways.csv").write_text("id,lat,lon\nhub,5,20\n")
    overrides = {"horizon": "5min", "gateways": str(gateways)}
    run = quick_plan(tmp_path / "run", overrides, users=terminals((0, 0), (10, 10)))
    explanation = explain_beam(StoredRun(run.path), int(run.beams.beam[run.beams.kind == "gateway"].iloc[0]))
    assert explanation["step"]["link"]["id"] == "hub" and "gateway hub" in explanation_text(explanation)
    assert "<code>gateways</code>" in write_report(run.path).read_text(encoding="utf-8")


def test_a_dark_beam_shows_why_its_link_would_not_close(tmp_path):
    run = quick_plan(tmp_path / "run", {"horizon": "5min"}, users=terminals((0, 0), (10, 10)))
    dark = shutil.copytree(run.path, tmp_path / "dark")
    run.power.iloc[:0].to_parquet(dark / "power.parquet")
    scenario = (dark / "scenario.yaml").read_text()
    (dark / "scenario.yaml").write_text(scenario.replace("losses_db: 1.0", "losses_db: 60.0"))
    explanation = explain_user(StoredRun(dark), "t0")
    assert explanation["step"]["link"]["budget"]["margin_db"] < 0
    assert "no MODCOD closes" in explanation_text(explanation)


@pytest.mark.parametrize(
    "text", ["12min", "00:12", "0:10:00", "2027-01-01T00:14:59Z", "2027-01-01 02:10+02:00", "01:10+01:00"]
)
def test_a_time_may_be_given_in_several_ways(stored, text):
    assert step_at(stored.plan.axes, text) == 2


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda stored: explain_user(stored, "t100"), "no such terminal.*t10"),
        (lambda stored: explain_beam(stored, 10**30), "no such beam"),
        (lambda stored: step_at(stored.plan.axes, "30min"), "outside the plan"),
        (lambda stored: step_at(stored.plan.axes, "soon"), "not a time"),
        (lambda stored: step_at(stored.plan.axes, ""), "not a time"),
        (lambda stored: export_run(stored, "shp"), "csv, geojson, kml"),
        (lambda stored: export_run(stored, "csv", stored.folder), "users.csv: the file is yours"),
        (lambda stored: export_run(stored, "kml", stored.folder / "manifest.json"), "cannot write"),
        (lambda stored: write_report(stored.folder, stored.folder / "none" / "x.html"), "cannot be written"),
        (lambda stored: write_report(stored.folder, stored.folder / "manifest.json"), "ends in .html"),
        (lambda stored: write_report(stored.folder.parent), "not a run folder"),
    ],
)
def test_bad_requests_are_refused_by_name(stored, ask, words):
    with pytest.raises(InputError, match=words):
        ask(stored)


def test_csv_has_every_table_and_no_formula(stored, run, tmp_path):
    paths = export_run(stored, "csv", tmp_path)
    assert {"users.csv", "power.csv", "commitments.csv"} <= {path.name for path in paths}
    rows = list(csv.DictReader((tmp_path / "users.csv").read_text("utf-8-sig").splitlines()))
    assert [row["id"] for row in rows[:5]] == ["'=1+1", "<b>x", ODD_IDS[2], "007", "'@a;=b"]
    assert (rows[0]["'=note"], rows[0]["lat"]) == ("'+1+1", "-17.0")
    power = pd.read_csv(tmp_path / "power.csv", parse_dates=["time"])
    assert list(power.time) == list(run.power.time) and list(power.power_w) == pytest.approx(list(run.power.power_w))


def test_geojson_footprints_hold_their_terminals_even_across_180(run, tmp_path):
    done = command_here("export", run.path, "--format", "geojson", "--out", tmp_path, "--at", "00:10")
    assert done.returncode == 0, done.stderr
    sites, beams, satellites = (
        json.loads((tmp_path / f"{name}.geojson").read_text())["features"]
        for name in ("terminals", "footprints", "satellites")
    )
    assert [site["properties"]["id"] for site in sites[: len(ODD_IDS)]] == ODD_IDS and len(satellites) == 10
    shapes = {beam["properties"]["beam"]: shapely.geometry.shape(beam["geometry"]) for beam in beams}
    assert shapes[sites[0]["properties"]["beam"]].geom_type == "MultiPolygon"
    for site in [sites[0], *sites[2:]]:
        assert shapes[site["properties"]["beam"]].buffer(0.01).covers(shapely.geometry.shape(site["geometry"]))
    power_w = run.power[run.power.time == "2027-01-01 00:10Z"].power_w.sum()
    assert sum(beam["properties"]["power_w"] for beam in beams) == pytest.approx(power_w)


def test_kml_keeps_ids_as_text_in_names_and_balloons(stored, tmp_path):
    (path,) = export_run(stored, "kml", tmp_path)
    sites, beams, _ = ElementTree.parse(path).findall("Document/Folder", KML)
    for name, placemark in zip(ODD_IDS, sites.findall("Placemark", KML)[: len(ODD_IDS)], strict=True):
        assert placemark.findtext("name", namespaces=KML) == name
        assert placemark.findtext("description", namespaces=KML).startswith(f"id: {html.escape(name)}<br>")
    assert sites.findtext("Placemark/Point/coordinates", namespaces=KML) == "179.900000,-17.000000"
    assert len(beams.findall("Placemark/MultiGeometry/Polygon", KML)) == 2


def test_explain_on_the_command_line(run):
    done = command_here("explain", run.path, "--user", "007", "--at", "00:05", "--json")
    assert json.loads(done.stdout)["step"]["start"] == "2027-01-01 00:05:00", done.stderr
    refused = command_here("explain", run.path)
    assert refused.returncode == 2 and "--user ID or --beam N" in refused.stderr
