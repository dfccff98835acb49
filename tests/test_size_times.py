"""A sizing's answer holds at other times of the day, at which only the sky differs."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from support import QUICK, ROOT, SMALL, terminals

import satra
from satra.operations.size.times import keys_at, other_times
from satra.pipeline.request import load_instance, open_folder
from satra.runs.stored import StoredRun
from satra.scenario.loading import load_scenario

START = pd.Timestamp("2027-01-01T00:00Z")
RING = {"name": "ring", "satellites": 2, "planes": 1, "altitude_km": 8062, "inclination_deg": 0}
KEYS = QUICK | {
    "horizon": "5min",
    "start": START,
    "constellation.shells": [RING],
    "constellation.min_elevation_deg": 10,
}
PEAK = {"hourly": [1.0, *[0.1] * 23]}


def test_a_ring_needs_the_satellites_that_leave_no_gap(tmp_path):
    """One is overhead at the start. Each sees 54° either way along the equator, so three leave gaps and four none."""
    keys = KEYS | {"users": terminals((0, 1), demand_mbps=1.0)}
    question = {"vary": {"constellation.shells.0.satellites": (2, 4)}, "target": {"served_percent": 99}}
    snapshot = satra.size(SMALL, **question, overrides=keys, other_times=0, out=tmp_path)
    sized = satra.size(SMALL, **question, overrides=keys, other_times=1, out=tmp_path)
    assert (snapshot.value, sized.value, sized.monotonic) == (2, 4, True)
    assert sized.runs.served_percent.tolist() == [100, 100, 100]
    assert sized.runs.worst_served_percent.tolist() == [0, 0, 100]
    assert sized.times == [START, sized.trials.start.iloc[-1]]
    assert satra.open_run(tmp_path / sized.trials.run.iloc[-1]).power.time[0] == sized.times[1]
    assert all(f"{time:%Y-%m-%d %H:%M:%S}" in sized.verdict for time in sized.times)
    assert "3 meets the target at the scenario's own time, but not from" in sized.verdict


@pytest.mark.parametrize(
    ("scenario", "keys", "why"),
    [
        (
            SMALL,
            {"constellation.shells": [], "constellation.geostationary": [{"name": "a", "longitude_deg": 0}]},
            "change",
        ),
        (SMALL, {"horizon": "24h", "step": "1h"}, "whole day"),
        (ROOT / "tests/cases/oem/scenario.yaml", {"horizon": "10min", "step": "1min"}, "ephemeris covers no other"),
    ],
)
def test_some_skies_have_no_other_time(scenario, keys, why):
    instance = load_instance(scenario, overrides=keys | {"link.availability_percent": None})
    found = other_times(instance, instance.scenario.constellation, 6)
    assert (found.starts, why in found.why_none) == ([], True)


@pytest.mark.parametrize(
    ("case", "profile"), [(None, None), (None, PEAK), ("omm-kvn", None), ("omm-kvn", PEAK), ("oem", None)]
)
def test_only_the_sky_differs_at_another_time(tmp_path, case, profile):
    path = ROOT / f"tests/cases/{case}/scenario.yaml" if case else SMALL
    keys = {"horizon": "2min", "step": "30s", "link.availability_percent": None, "demand_profile": profile}
    settings = load_scenario(path, keys)
    start = settings.start
    times = [start, start + timedelta(seconds=90)]
    keys |= {
        "users": terminals((0, 1), (5, 5)),
        "tracks": pd.DataFrame({"id": "t1", "time": times, "lat": 5.0, "lon": [5.0, 5.1]}),
        "outages": [{"satellite": load_instance(path).constellation.names[0], "start": times[1]}],
    }
    folder = open_folder(path, tmp_path / "run", keys)
    own = StoredRun(folder).instance
    starts = other_times(own, settings.constellation, 2).starts
    assert len({start, *starts}) == 3
    for other in starts:
        moved = load_instance(folder / "scenario.yaml", overrides=keys_at(own, settings.constellation, other))
        sky = load_instance(path, overrides={"start": other, "horizon": "2min", "step": "30s"}).sky
        np.testing.assert_allclose(moved.sky.knots_km, sky.knots_km, atol=1e-3)
        np.testing.assert_allclose(moved.terminals.demand.profile, own.terminals.demand.profile, atol=1e-6)
        np.testing.assert_allclose(moved.terminals.tracks.km, own.terminals.tracks.km)
        assert moved.power_w[:, 0].astype(bool).tolist() == [True, True, True, False]


def test_the_other_times_need_no_whole_sky_and_do_not_depend_on_the_slices(tmp_path):
    (tmp_path / "gateways.csv").write_text("id,lat,lon\nnear,0,5\nfar,0,-40\n")
    late = START + timedelta(minutes=10)
    keys = KEYS | {
        "horizon": "15min",
        "users": terminals((0, 1)),
        "gateways": str(tmp_path / "gateways.csv"),
        "feeder": {"min_elevation_deg": 10, "link_gbps": 2, "gateway_antennas": 1, "satellite_antennas": 1},
    }
    found = []
    for more in ({}, {"outages": [{"gateway": "near", "start": late}]}):
        whole, sliced = (load_instance(SMALL, overrides=keys | more | {"slice": one}) for one in (None, "5min"))
        found.append(other_times(sliced, sliced.scenario.constellation, 6))
        assert found[-1] == other_times(whole, whole.scenario.constellation, 6)
        assert not {"sky", "power_w", "feeder"} & set(vars(sliced.network))
    assert found[0] != found[1]
