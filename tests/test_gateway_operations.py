"""Studies and admissions of plans with feeder links."""

import json

import pandas as pd
import pytest
import yaml
from support import EXAMPLES, assert_no_harm, terminals
from typer.testing import CliRunner

import satra
from satra.cli.main import app
from satra.model.search import inline_map
from satra.operations.admit import admit
from satra.operations.candidates import read_candidates


@pytest.fixture
def scenario(tmp_path):
    """Two satellites, with 90 and 30 Mbps below them. Only the first sees a gateway, whose link carries 60."""
    keys = yaml.safe_load((EXAMPLES / "gateways.yaml").read_text(encoding="utf-8"))
    satellites = [{"name": "west", "longitude_deg": 0}, {"name": "east", "longitude_deg": 170}]
    keys |= {"users": "users.csv", "gateways": "sites.csv", "horizon": "10min", "effort": 0.1}
    keys["constellation"] = {"min_elevation_deg": 10, "geostationary": satellites}
    keys["feeder"]["link_gbps"] = 0.06
    terminals((1, 1), (20, 20), (-20, -20), (0, 170), demand_mbps=30).to_csv(tmp_path / "users.csv", index=False)
    (tmp_path / "sites.csv").write_text("id,lat,lon\nhome,5,10\nidle,85,90\n")
    (tmp_path / "scenario.yaml").write_text(yaml.safe_dump(keys))
    return tmp_path / "scenario.yaml"


def study(scenario, *flags):
    line = ["study", scenario, "--out", scenario.parent / "study", "--workers", 1, "--no-track", "--json", *flags]
    done = CliRunner().invoke(app, list(map(str, line)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return pd.DataFrame(json.loads(done.stdout)["summary"]), done.stderr


def test_candidates_are_screened_by_the_bound_and_the_best_are_planned(scenario):
    path = scenario.parent / "candidates.csv"
    path.write_text("id,lat,lon,antennas\npole,-85,0,\nhome,5,-10,\nshut,5,160,0\nfar,5,165,\n")
    ranking, notes = study(scenario, "--add-gateway", path, "--best", 2)
    assert "starts with 'new-'" in notes
    assert set(ranking.gateway[:2]) == {"new-home", "new-far"}
    assert ranking.bound_gain_points.tolist() == pytest.approx([25, 25, 0, 0], abs=0.01)
    assert ranking.gain_points[:2].tolist() == pytest.approx([25, 25], abs=0.1)
    assert ranking.run[2:].isna().all()


def test_of_two_sites_that_let_everything_land_the_one_with_more_to_spare_comes_first(scenario):
    path = scenario.parent / "candidates.csv"
    path.write_text("id,lat,lon,antennas\nnarrow,5,-10,1\nwide,5,-20,2\n")
    west = [{"name": "a", "longitude_deg": 0}, {"name": "b", "longitude_deg": 5}]
    keys = {"constellation.geostationary": west, "feeder.gateway_antennas": 1, "feeder.link_gbps": 0.05}
    ranking = read_candidates(path, scenario, keys).screened(inline_map)
    assert ranking.gateway.tolist() == ["wide", "narrow"]
    assert ranking.bound_gain_points.nunique() == 1


def test_candidates_need_a_feeder(scenario):
    line = ["study", str(EXAMPLES / "small.yaml"), "--add-gateway", str(scenario.parent / "sites.csv")]
    assert "has no key feeder" in str(CliRunner().invoke(app, line).exception)


def test_each_outage_ranks_gateways_among_the_satellites(scenario):
    ranking, _ = study(scenario, "--each-outage")
    lost_points = dict(zip(ranking.satellite.fillna(ranking.gateway), ranking.lost_points, strict=True))
    assert lost_points == pytest.approx({"west": 50, "home": 50, "east": 0, "idle": 0}, abs=0.01)


@pytest.mark.parametrize(("link_gbps", "fits"), [(0.06, False), (0.11, True)])
def test_a_site_is_admitted_only_into_room_on_a_link(scenario, link_gbps, fits):
    before = satra.plan(scenario, out=scenario.parent / "before", overrides={"feeder.link_gbps": link_gbps})
    sites = terminals((-20, 20), (20, -20), (20, 170), demand_mbps=15)
    sites = sites.assign(id=["free", "bound", "unfed"], gateways=["", "idle", ""])
    answers, after = admit(before.path, sites, 0.0, scenario.parent / "after", inline_map)
    assert after.summary["valid"], after.summary["faults"]
    assert_no_harm(before, after, answers, 0.0)
    assert answers.admitted.tolist() == [fits, False, False]
    assert set(answers.reason[~answers.admitted]) == {"gateway"}
