"""Admitting a site with a promise of availability, and beside the promises of others."""

import pytest
from support import assert_no_harm, terminals
from two_way import feeder, geo_plan

import satra

TYPICAL = {"return_link": None, "link.availability_percent": 99, "link.planning_percent": 80, "spectrum.slots": 3}
PRESENT = terminals((5, 5), demand_mbps=40.0).assign(committed_mbps=20.0, availability_percent=99.7)
SITE = terminals((5, 25), demand_mbps=30.0).assign(id="new")


def admitted(before, folder, site, **arguments):
    answer = satra.admit(before, site, out=folder, workers=1, **arguments)
    assert answer.run.summary["valid"], answer.run.summary["faults"]
    assert_no_harm(before, answer.run, answer.sites, 0.05)
    assert answer.run.users.expected_committed_percent[0] >= 99.85
    return answer, next(answer.sites.itertuples())


@pytest.mark.parametrize("keys", [{"link.acm": True}, {"link.acm": False} | feeder(1)])
def test_a_promise_gets_the_watts_that_its_rain_takes(tmp_path, keys):
    before = geo_plan(tmp_path / "before", TYPICAL | keys, PRESENT)
    assert before.summary["promises_at_risk"] == 0
    _, plain = admitted(before, tmp_path / "plain", SITE.assign(availability_percent=80))
    answer, promised = admitted(before, tmp_path / "promised", SITE, availability_percent=99.5)
    assert plain.admitted
    assert promised.admitted
    assert plain.expected_availability_percent < 99.5 < 99.75 <= promised.expected_availability_percent
    assert promised.peak_power_w > 2 * plain.peak_power_w
    assert "all the demand_mbps is committed for 'new'" in answer.notes[-1]
    assert (answer.run.summary["promises"], answer.run.summary["promises_at_risk"]) == (2, 0)


def test_a_promise_that_no_beam_could_keep_gets_a_no(tmp_path):
    before = geo_plan(tmp_path / "before", TYPICAL, PRESENT)
    _, row = admitted(before, tmp_path / "after", SITE.assign(committed_mbps=30, availability_percent=99.999))
    assert (row.admitted, row.reason) == (False, "weather")
    assert row.promised_mbps < 30
    assert 80 <= row.expected_availability_percent < 99.999


def test_a_site_does_not_get_the_watts_held_back_for_a_present_promise(tmp_path):
    held_w = geo_plan(tmp_path / "free", TYPICAL, PRESENT).summary["mean_power_w"]
    keys = TYPICAL | {"payload.power_w": 1.1 * held_w}
    site = SITE.assign(demand_mbps=150, availability_percent=80)
    _, row = admitted(geo_plan(tmp_path / "promised", keys, PRESENT), tmp_path / "no", site)
    assert (row.admitted, row.reason) == (False, "power")
    unpromised = geo_plan(tmp_path / "unpromised", keys, PRESENT.assign(availability_percent=80))
    assert satra.admit(unpromised, site, out=tmp_path / "yes", workers=1).sites.admitted.all()
