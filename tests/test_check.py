"""Each rule of the checker, with a plan that breaks it."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import command_here, first_row, quick_plan, repeat_first, setting, terminals, whole

from satra.checker.verdict import check_run
from satra.runs.folder import read_table
from satra.runs.stored import StoredRun


def retuned(bands):
    row = bands.index[bands.beam.duplicated()][0]
    bands.loc[row, "polarization"] = 1 - bands.polarization[row]
    return bands


BREAKS = [
    ("missing value", first_row("power", "power_w", np.nan)),
    ("terminal changed", first_row("users", "lat", lambda lat: lat + 0.001)),
    ("terminal changed", whole("users", lambda users: users.iloc[1:])),
    ("beam repeated", whole("beams", repeat_first)),
    ("unknown beam", first_row("schedule", "beam", 10**6)),
    ("unknown satellite", first_row("schedule", "satellite", "ghost")),
    ("unknown MODCOD", first_row("power", "modcod", "QPSK 1/1")),
    ("time off the steps", first_row("schedule", "end", lambda end: end - pd.Timedelta("1s"))),
    ("time off the steps", first_row("power", "time", lambda time: time - pd.Timedelta("5min"))),
    ("rows overlap", whole("schedule", repeat_first)),
    ("rows overlap", whole("frequency", repeat_first)),
    ("rows overlap", whole("power", repeat_first)),
    ("outside the spectrum", first_row("frequency", "first_slot", 40)),
    ("outside the spectrum", first_row("frequency", "reuse", 3)),
    ("negative value", first_row("power", "attenuation_db", -1.0)),
    ("beam retunes", whole("frequency", retuned)),
    (
        "carrier without its satellite",
        first_row("power", "satellite", lambda name: f"meo-0-{(int(name[-1]) + 5) % 10}"),
    ),
    ("carrier outside its band", whole("frequency", lambda bands: bands.iloc[1:])),
    ("beam power", first_row("power", "power_w", 5.001)),
    ("satellite power", setting("payload.power_w", 25)),
    ("beams on a satellite", setting("payload.max_beams", 20)),
    ("rate above the MODCOD's", first_row("power", "rate_mbps", lambda rate: rate * 1.0001)),
    ("service overstated", first_row("users", "served_mbps", 1e4)),
    ("terminal below the mask", setting("constellation.min_elevation_deg", 15)),
    ("terminal outside its beam", first_row("beams", "lat", lambda lat: lat + 4)),
    ("slot used twice in one reuse", whole("frequency", lambda bands: bands.assign(reuse=0))),
    ("co-channel beams too close", setting("spectrum.separation_deg", 4.1)),
    ("attenuation understated", first_row("power", "attenuation_db", lambda db: db - 0.01)),
    ("link does not close", first_row("power", "power_w", lambda watts: watts * 0.98)),
    ("link does not close", setting("link.margin_db", 0.51)),
]


@pytest.fixture
def copy(small_run, tmp_path):
    return shutil.copytree(small_run.path, tmp_path / "run")


@pytest.mark.parametrize(("rule", "edit"), BREAKS, ids=[rule for rule, _ in BREAKS])
def test_a_broken_rule_is_found(copy, rule, edit):
    edit(copy)
    assert rule in check_run(StoredRun(copy)).counts


def test_the_command_passes_a_good_run_and_names_a_fault(copy):
    assert command_here("check", copy).returncode == 0
    row = read_table(copy, "power").iloc[0]
    first_row("power", "power_w", row.power_w / 2)(copy)
    done = command_here("check", copy)
    assert done.returncode == 1
    assert f"link does not close: 1\n  beam {row.beam}, satellite {row.satellite}, 2027-01-01T00:00:00Z" in done.stdout


def test_a_fault_between_the_ends_of_a_step_is_found(tmp_path):
    """The satellite is overhead in mid-step, where two terminals look farthest apart."""
    shell = {"name": "low", "satellites": 1, "planes": 1, "altitude_km": 600, "inclination_deg": 0, "longitude_deg": -5}
    low = {"constellation.shells": [shell], "step": "170s", "horizon": "170s", "payload.half_cone_deg": 3}
    run = quick_plan(tmp_path / "run", low, users=terminals((0.1, 0), (-0.1, 0), demand_mbps=1))
    assert (run.summary["valid"], run.summary["beams"], len(run.power)) == (True, 1, 1)
    setting("payload.half_cone_deg", 0.9)(run.path)  # they are 0.75° off axis at the ends, and 1.06° between
    assert "terminal outside its beam" in check_run(StoredRun(run.path)).counts


def test_a_band_may_change_at_a_handover_only(tmp_path):
    run = quick_plan(tmp_path / "run", {"spectrum.retune": "at_handover", "horizon": "1h"})
    assert run.summary["valid"]
    setting("spectrum.retune", "never")(run.path)
    assert list(check_run(StoredRun(run.path)).counts) == ["beam retunes"]
    setting("spectrum.retune", "at_handover")(run.path)
    whole("frequency", lambda bands: bands.assign(polarization=np.arange(len(bands)) % 2))(run.path)
    assert "beam retunes" in check_run(StoredRun(run.path)).counts
