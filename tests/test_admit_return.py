"""Admitting sites in both directions, where each terminal has its own rate."""

import json

import pandas as pd
import pytest
from support import assert_no_harm, command_here, needs_shared, referee, terminals
from two_way import FLIGHT, FOUR, feeder, geo_plan

import satra

ELSEWHERE = (0, 0)
BESIDE_THE_FIRST = (20.1, -20.1)
FEW_SLOTS = {"return_link.spectrum.slots": 4}
SHARED_SLOTS = {"return_link.spectrum.slots": 1, "return_link.spectrum.reuses": 5}


def sites(*places, demand_mbps=40.0, return_mbps=20.0, **columns):
    table = terminals(*places, demand_mbps=demand_mbps)
    return table.assign(id=[f"new{at}" for at in range(len(places))], return_mbps=return_mbps, **columns)


@pytest.fixture(scope="module")
def roomy(tmp_path_factory):
    return geo_plan(tmp_path_factory.mktemp("roomy") / "run", {"return_link.spectrum.reuses": 5})


def admitted(before, folder, new, loss_percent=5, **arguments):
    answer = satra.admit(before, new, max_loss_percent=loss_percent, out=folder / "after", workers=1, **arguments)
    assert answer.run.summary["valid"], answer.run.summary["faults"]
    assert_no_harm(before, answer.run, answer.sites, loss_percent / 100)
    return answer


def bands(run, name, beams):
    table = run.table(name)
    return table[table.beam.isin(beams)][["beam", "polarization", "first_slot", "slots"]].reset_index(drop=True)


def test_a_site_that_finds_room_both_ways_moves_no_band(roomy, tmp_path):
    answer = admitted(roomy, tmp_path, sites(ELSEWHERE, dish_m=0.6), loss_percent=0)
    (row,) = answer.sites.itertuples()
    assert (row.admitted, row.promised_mbps, row.return_promised_mbps) == (True, 40, 20)
    assert 0 < row.return_peak_power_w <= 10
    for name in ("frequency", "return_frequency"):
        pd.testing.assert_frame_equal(bands(answer.run, name, roomy.beams.beam), bands(roomy, name, roomy.beams.beam))


def test_a_site_that_sends_nothing_leaves_the_return_link_alone(roomy, tmp_path):
    answer = admitted(roomy, tmp_path, sites(ELSEWHERE, return_mbps=0.0), loss_percent=0)
    assert answer.sites.admitted.all()
    pd.testing.assert_frame_equal(answer.run.table("return_service"), roomy.table("return_service"))


def test_return_bands_make_room_while_the_forward_ones_stay(tmp_path):
    before = geo_plan(tmp_path / "before", users=FOUR.assign(return_mbps=[120, 20, 20, 20]))
    assert before.table("return_frequency").groupby("beam").slots.max().sum() == 8
    answer = admitted(before, tmp_path, sites(ELSEWHERE))
    assert answer.sites.admitted.all()
    beams = before.beams.beam
    pd.testing.assert_frame_equal(bands(answer.run, "frequency", beams), bands(before, "frequency", beams))


@pytest.mark.parametrize(
    ("reason", "keys", "users", "site", "remedy"),
    [
        ("spectrum", FEW_SLOTS, FOUR, sites(ELSEWHERE), {"return_link.spectrum.slots": 5}),
        ("power", {}, FOUR[:1], sites(ELSEWHERE, dish_m=0.1), {"return_link.terminal_power_w": 200}),
        (
            "gateway",
            feeder(0.09) | {"return_link.spectrum.reuses": 5},
            FOUR.assign(demand_mbps=1),
            sites(ELSEWHERE, demand_mbps=1),
            feeder(0.101),
        ),
        (
            "interference",
            SHARED_SLOTS | {"return_link.spectrum.separation_deg": 0.3},
            terminals((0, 2), demand_mbps=1).assign(return_mbps=30, transmit_w=0.2),
            sites(ELSEWHERE, demand_mbps=1, return_mbps=10),
            {"spectrum.polarizations": 2, "return_link.spectrum.polarizations": 2},
        ),
    ],
)
def test_the_return_reason_is_what_would_turn_a_no_into_a_yes(tmp_path, reason, keys, users, site, remedy):
    (row,) = admitted(geo_plan(tmp_path / "now", keys, users), tmp_path / "no", site, 0).sites.itertuples()
    assert (row.admitted, row.reason, row.return_reason) == (False, reason, reason)
    assert pd.isna(row.forward_reason)
    assert row.promised_mbps == row.asked_mbps
    assert row.return_promised_mbps < row.return_asked_mbps
    if reason == "gateway":
        assert row.return_promised_mbps == pytest.approx(90 - 4 * 20, abs=0.01)
    remedied = geo_plan(tmp_path / "remedied", keys | remedy, users)
    assert admitted(remedied, tmp_path / "yes", site, 0).sites.admitted.all()


def test_a_site_that_cannot_send_leaves_the_last_forward_slot_to_one_that_can(tmp_path):
    before = geo_plan(tmp_path / "before", {"spectrum.slots": 1, "return_link.spectrum.reuses": 5})
    answer = admitted(before, tmp_path, sites(ELSEWHERE, (0, 30), transmit_w=[0, 10]))
    assert answer.sites.admitted.tolist() == [False, True]
    assert answer.sites.return_reason[0] == "power"


@pytest.mark.parametrize(("committed_return_mbps", "fits"), [(0, True), (28, False)])
def test_a_site_in_a_shared_beam_takes_from_no_return_commitment(tmp_path, committed_return_mbps, fits):
    users = FOUR[:1].assign(return_mbps=30, committed_return_mbps=committed_return_mbps)
    before = geo_plan(tmp_path / "before", {"payload.max_beams": 1, "return_link.spectrum.slots": 1}, users)
    answer = admitted(before, tmp_path, sites(BESIDE_THE_FIRST, demand_mbps=5, return_mbps=8), loss_percent=50)
    assert answer.sites.admitted.tolist() == answer.sites.shares_beam.tolist() == [fits]


@pytest.mark.parametrize(("gain_dbi", "fits"), [(52, True), (18, False)])
def test_a_small_dish_takes_more_of_a_shared_carrier_than_a_large_one(tmp_path, gain_dbi, fits):
    keys = {"payload.max_beams": 1, "spectrum.slots": 1, "payload.beam_power_w": 5}
    before = geo_plan(tmp_path / "before", keys, FOUR[:1].assign(demand_mbps=30, gain_dbi=52))
    site = sites(BESIDE_THE_FIRST, demand_mbps=10, return_mbps=0, committed_mbps=10, gain_dbi=gain_dbi)
    assert admitted(before, tmp_path, site).sites.admitted.tolist() == [fits]


def test_a_site_whose_fixed_return_band_is_taken_gets_a_no(tmp_path):
    keys = {"return_link.spectrum.restrictions": [{"fixed": {"first_slot": 0, "slots": 2}}]}
    before = geo_plan(tmp_path / "before", keys | {"return_link.spectrum.reuses": 4})
    answers = admitted(before, tmp_path, sites(ELSEWHERE, (0, 30), return_mbps=[20, 0])).sites
    assert answers.admitted.tolist() == [False, True]
    assert answers.return_reason[0] == "spectrum"


def test_the_command_asks_a_sold_return_rate_for_a_site_that_states_none(roomy, tmp_path):
    (tmp_path / "sites.csv").write_text("id,lat,lon,demand_mbps,return_mbps,contention\na,1,1,40,,4\nb,1,30,40,900,\n")
    line = "admit", roomy.path, tmp_path / "sites.csv", "--return-mbps", 60, "--workers", 1
    rows = json.loads(command_here(*line, "--out", tmp_path / "json", "--json").stdout)["sites"]
    assert [(row["admitted"], row["asked_mbps"], row["return_asked_mbps"]) for row in rows] == [
        (True, 10, 15),
        (False, 40, 900),
    ]
    lines = command_here(*line, "--out", tmp_path / "text").stdout.splitlines()
    assert lines[3].split()[:5] == ["b", "no", "forward", "40.0", "40.000"]
    assert lines[4].split()[:4] == ["b", "no", "return", "900.0"]
    assert lines[4].endswith("spectrum")


def test_a_run_without_a_return_link_promises_no_return_rate(tmp_path):
    before = geo_plan(tmp_path / "before", {"return_link": None}, FOUR[:1])
    with pytest.raises(satra.InputError, match="--return-mbps: the run has no return_link"):
        satra.admit(before, sites(ELSEWHERE), return_mbps=5, out=tmp_path / "refused")
    answer = admitted(before, tmp_path, sites(ELSEWHERE))
    assert "return_mbps is neither judged nor promised" in answer.notes[-1]
    assert "return_promised_mbps" not in answer.sites


@needs_shared
def test_the_referee_passes_a_flight_admitted_both_ways_over_a_feeder_link(tmp_path):
    before = geo_plan(tmp_path / "before", feeder(0.3))
    answer = admitted(before, tmp_path, None, tracks=FLIGHT, demand_mbps=30, return_mbps=10)
    assert answer.sites[["admitted", "return_promised_mbps"]].to_numpy().tolist() == [[True, 10]]
    verdict = referee(answer.run)
    assert verdict["valid"], verdict
    assert verdict["return_served_percent"] == pytest.approx(100)
