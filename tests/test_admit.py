"""Admitting sites: each way to find room, and the reason for each kind of no."""

import pandas as pd
import pytest
from support import assert_no_harm, quick_plan, terminals

from satra.model.search import inline_map
from satra.operations.admit import admit

GEO = {
    "horizon": "10min",
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "g", "longitude_deg": 0}],
    "payload.half_cone_deg": 0.3,
    "payload.gain_dbi": 50,
    "payload.power_w": 1000,
    "payload.beam_power_w": 100,
    "spectrum.slots": 12,
    "spectrum.polarizations": 1,
    "spectrum.reuses": 1,
}
FOUR = [(20, -20), (20, 20), (-20, -20), (-20, 20)]
BESIDE_THE_FIRST = (20.1, -20.1)
ELSEWHERE = (0, 0)


def sites(*places, demand_mbps=40.0, **columns):
    return terminals(*places, demand_mbps=demand_mbps).assign(id=[f"new{at}" for at in range(len(places))], **columns)


def admitted(folder, keys, new, demand_mbps=40.0, most_loss=0.05):
    """The answers, and the runs before and after."""
    before = quick_plan(folder / "before", GEO | keys, users=terminals(*FOUR, demand_mbps=demand_mbps))
    answers, after = admit(before.path, new, most_loss, folder / "after", inline_map)
    assert after.summary["valid"], after.summary["faults"]
    assert_no_harm(before, after, answers, most_loss)
    return answers, before, after


@pytest.mark.parametrize("retune", ["never", "at_handover", "each_step"])
def test_wide_bands_at_slow_modcods_make_room_at_no_loss(tmp_path, retune):
    new = sites(ELSEWHERE, (0, 30), (0, -30), demand_mbps=90.0)
    answers, before, _ = admitted(tmp_path, {"spectrum.retune": retune}, new, most_loss=0)
    assert before.frequency.groupby("beam").slots.max().sum() > 12 - 6  # the sites need two slots each
    assert answers.admitted.all()


def test_a_site_that_finds_a_free_band_moves_no_other(tmp_path):
    answers, before, after = admitted(tmp_path, {"spectrum.reuses": 5, "spectrum.separation_deg": 1}, sites(ELSEWHERE))
    assert answers.admitted.all()
    columns = ["beam", "polarization", "first_slot", "slots"]
    kept = after.frequency[after.frequency.beam.isin(before.frequency.beam)]
    pd.testing.assert_frame_equal(
        kept[columns].drop_duplicates(ignore_index=True), before.frequency[columns].drop_duplicates(ignore_index=True)
    )


@pytest.mark.parametrize("keys", [{"payload.max_beams": 4}, {"spectrum.slots": 4}])
@pytest.mark.parametrize("committed_mbps", [0.0, 5.0])
def test_a_site_joins_a_beam_where_it_can_have_none_of_its_own(tmp_path, keys, committed_mbps):
    new = sites(BESIDE_THE_FIRST, demand_mbps=10.0, committed_mbps=committed_mbps)
    answers, _, after = admitted(tmp_path, keys, new, demand_mbps=20.0)
    assert answers.admitted.all()
    assert answers.shares_beam.all()
    assert after.users.beam.iloc[-1] == after.users.beam.iloc[0]


def test_sites_in_one_town_share_the_one_beam_that_is_left(tmp_path):
    new = sites(ELSEWHERE, (0.1, 0), (0, 0.1), demand_mbps=10.0)
    answers, _, after = admitted(tmp_path, {"payload.max_beams": 5}, new)
    assert answers.admitted.all()
    assert after.users.beam[4:].nunique() == 1


@pytest.mark.parametrize(("most_loss", "fits"), [(0.0, False), (0.05, False), (0.5, True)])
def test_present_bands_are_narrowed_only_within_the_loss_allowed(tmp_path, most_loss, fits):
    answers, _, _ = admitted(tmp_path, {}, sites(ELSEWHERE), demand_mbps=155.0, most_loss=most_loss)
    assert answers.admitted.tolist() == [fits]


FLUX = {"regulation.pfd": [{"band_ghz": [17, 21], "low_dbw_m2": -138, "high_dbw_m2": -138}]}
ROOMY = {"spectrum.reuses": 5, "spectrum.separation_deg": 1}


@pytest.mark.parametrize(
    ("reason", "keys", "demand_mbps", "site", "remedy"),
    [
        ("coverage", {}, 40, sites((0, 100)), {"constellation.geostationary.0.longitude_deg": 40}),
        ("beam_limit", {"payload.max_beams": 4}, 40, sites(ELSEWHERE), {"payload.max_beams": 5}),
        ("spectrum", {"spectrum.slots": 4}, 40, sites(ELSEWHERE), {"spectrum.slots": 5}),
        ("power", ROOMY | {"payload.power_w": 0.5}, 400, sites(ELSEWHERE, demand_mbps=300.0), {"payload.power_w": 500}),
        # Every slot is in use, but only because watts are few.
        ("power", {"payload.power_w": 0.1}, 50, sites(ELSEWHERE), {"payload.power_w": 50}),
        (
            "power",
            ROOMY | {"payload.beam_power_w": 0.1},
            5,
            sites(ELSEWHERE, demand_mbps=300.0),
            {"payload.beam_power_w": 50},
        ),
        ("regulation", ROOMY | FLUX, 5, sites(ELSEWHERE, demand_mbps=400.0), {"regulation.pfd": []}),
    ],
)
def test_the_reason_for_a_no_is_what_would_turn_it_into_a_yes(tmp_path, reason, keys, demand_mbps, site, remedy):
    answers, _, after = admitted(tmp_path / "now", keys, site, demand_mbps)
    assert answers[["admitted", "reason"]].to_numpy().tolist() == [[False, reason]]
    assert after.table("admission").reason.tolist() == [reason]
    assert admitted(tmp_path / "remedied", keys | remedy, site, demand_mbps)[0].admitted.all()


def test_a_site_whose_fixed_band_is_taken_gets_a_no(tmp_path):
    keys = {"spectrum.restrictions": [{"fixed": {"first_slot": 0, "slots": 2}}], "spectrum.separation_deg": 1}
    answers, _, _ = admitted(tmp_path / "taken", keys | {"spectrum.reuses": 4}, sites(ELSEWHERE))
    assert answers.reason.tolist() == ["spectrum"]
    assert admitted(tmp_path / "free", keys | {"spectrum.reuses": 5}, sites(ELSEWHERE))[0].admitted.all()
