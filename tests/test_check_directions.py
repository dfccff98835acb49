"""The checker's rules on each terminal's MODCOD and on the return link, each with a plan that breaks it."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import first_row, needs_shared, referee, repeat_first, setting, two_way_plan, whole

import satra
from satra.checker.verdict import check_plan, check_run
from satra.model.directions import RETURN
from satra.runs import folder as run_folder
from satra.runs.folder import read_table
from satra.runs.stored import StoredRun

BACK = " (return link)"


@pytest.fixture
def copy(two_way_run, tmp_path):
    return shutil.copytree(two_way_run.path, tmp_path / "run")


def faults(folder):
    return check_run(StoredRun(folder)).counts


def scaled(table, **factors):
    return whole(table, lambda rows: rows.assign(**{name: rows[name] * factor for name, factor in factors.items()}))


def sharing_a_beam(table, column, value):
    """Set one cell of the terminal t1, which shares its beam with t0."""

    def change(rows):
        rows.loc[rows.index[rows.id == "t1"][0], column] = value
        return rows

    return whole(table, change)


def outside_its_track(table):
    def change(rows):
        return pd.concat([rows, rows[rows.id == "ship"].head(1).assign(time=rows.time.max())])

    return whole(table, change)


def retuned(bands):
    first = bands.loc[[(bands.end - bands.start).idxmax()]]
    middle = first.start + pd.Timedelta("5min")
    later = first.assign(start=middle, polarization=1 - first.polarization)
    return pd.concat([bands.drop(index=first.index), first.assign(end=middle), later])


def restricted(**keys):
    return setting("return_link.spectrum.restrictions", [keys])


BREAKS = [
    ("missing value", first_row("service", "share", np.nan)),
    ("missing value", first_row("return_service", "power_w", np.inf)),
    ("missing value", whole("users", lambda users: users.drop(columns="return_served_mbps"))),
    ("missing value", whole("users", lambda users: users.drop(columns="return_reason"))),
    ("terminal changed", first_row("users", "return_mbps", 0.123)),
    ("unknown reason", whole("users", lambda users: users.assign(return_reason="luck"))),
    ("unknown terminal", first_row("service", "id", "ghost")),
    ("unknown terminal", first_row("return_service", "id", None)),
    ("unknown MODCOD", first_row("service", "modcod", "QPSK 1/1")),
    ("unknown waveform", first_row("return_service", "waveform", 2)),
    ("unknown beam", first_row("return_frequency", "beam", 10**6)),
    ("service without a beam", first_row("return_service", "id", "polar")),
    ("time off the steps", first_row("service", "time", lambda time: time + pd.Timedelta("1s"))),
    ("rows overlap", whole("service", repeat_first)),
    ("rows overlap", whole("return_frequency", repeat_first)),
    ("negative value", first_row("return_service", "mbaud", -1.0)),
    ("outside the spectrum", first_row("return_frequency", "first_slot", 4)),
    ("service while not active", outside_its_track("service")),
    ("service without a carrier", whole("power", lambda power: power.iloc[1:])),
    ("carrier overfilled", sharing_a_beam("service", "share", 1.0)),
    ("rate above the MODCOD's", first_row("service", "share", lambda share: share * 0.9999)),
    ("rate above the route's", scaled("routes", rate_mbps=0.99)),
    ("carrier misstated", scaled("power", rate_mbps=0.99)),
    ("carrier misstated", whole("power", lambda power: power.assign(modcod="QPSK 1/4"))),
    ("service overstated", scaled("service", rate_mbps=0.99)),
    ("link does not close", sharing_a_beam("service", "modcod", "256APSK 3/4")),
    ("link does not close", setting("link.output_backoff", True)),
    ("rate above the MODCOD's", setting("link.pilots", True)),
    ("beam retunes" + BACK, whole("return_frequency", retuned)),
    ("slot used twice in one reuse" + BACK, whole("return_frequency", lambda bands: bands.assign(reuse=0))),
    ("co-channel beams too close" + BACK, setting("return_link.spectrum.separation_deg", 30)),
    ("restriction broken" + BACK, restricted(barred_ghz=[[27.5, 27.51]])),
    ("restriction broken" + BACK, restricted(terminals=["t0"], fixed={"first_slot": 1, "slots": 1, "reuse": 2})),
    (
        "too near the geostationary arc" + BACK,
        setting("regulation", {"geo_arc_deg": 20, "geo_arc_bands_ghz": [[27, 28]]}),
    ),
    ("service while not active" + BACK, outside_its_track("return_service")),
    ("service without a satellite or a band" + BACK, whole("return_frequency", lambda bands: bands.iloc[1:])),
    ("band overfilled" + BACK, setting("return_link.roll_off", 0.21)),
    ("terminal power" + BACK, first_row("return_service", "power_w", 10.001)),
    ("rate above the waveform's" + BACK, first_row("return_service", "rate_mbps", lambda rate: rate * 1.0001)),
    ("two fades in one beam" + BACK, sharing_a_beam("return_service", "attenuation_db", 0.0)),
    ("attenuation understated" + BACK, scaled("return_service", attenuation_db=0.99)),
    ("link does not close" + BACK, first_row("return_service", "power_w", lambda watts: watts * 0.9)),
    ("waveform out of reach" + BACK, setting("return_link.least_mbaud", 1000)),
    ("traffic without a route" + BACK, whole("routes", lambda routes: routes.iloc[1:])),
    ("feeder link overloaded" + BACK, setting("feeder.link_gbps", 0.01)),
    ("service overstated" + BACK, scaled("return_service", rate_mbps=0.99)),
    ("service overstated" + BACK, first_row("users", "return_min_served_mbps", 1e4)),
    ("commitment missed unlisted" + BACK, whole("return_commitments", lambda spells: spells.iloc[:0])),
]


def test_the_plan_passes(two_way_run):
    assert two_way_run.summary["faults"] == {}


@pytest.mark.parametrize(("rule", "edit"), BREAKS, ids=[rule for rule, _ in BREAKS])
def test_a_broken_rule_is_found(copy, rule, edit):
    edit(copy)
    assert rule in faults(copy)


def test_a_service_table_is_needed_and_is_judged_across_its_parts(copy, monkeypatch):
    monkeypatch.setattr(run_folder, "ROWS_A_PART", 11)
    assert faults(copy) == {}
    whole("return_service", repeat_first)(copy)
    assert faults(copy) == {"rows overlap": 1}
    (copy / "service.parquet").unlink()
    with pytest.raises(satra.InputError, match=r"service\.parquet: the run has no such table"):
        faults(copy)


def test_a_loud_terminal_breaks_the_links_of_other_beams_only(two_way_run):
    stored = StoredRun(two_way_run.path)
    plan = stored.plan
    assert check_plan(stored.instance, plan).valid
    loud = plan.placement.beam == plan.placement.beam[0]
    power_w = plan.directions[RETURN].bursts.power_w * np.where(loud, 1e4, 1)[:, None].astype(np.float32)
    verdict = check_plan(
        stored.instance, plan.changed(RETURN, bursts=plan.directions[RETURN].bursts._replace(power_w=power_w))
    )
    (finding,) = (one for one in verdict.findings if one.rule == "link does not close" + BACK)
    assert not any(example.startswith(("id t0,", "id t1,")) for example in finding.examples)


def test_a_plan_in_memory_is_held_to_each_terminals_modcod(two_way_run):
    stored = StoredRun(two_way_run.path)
    plan = stored.plan
    modcod = plan.forward.modcod.copy()
    modcod[1] = np.where(modcod[1] >= 0, plan.axes.modcods.index("256APSK 3/4"), -1)
    assert "link does not close" in check_plan(stored.instance, plan.changed("forward", modcod=modcod)).counts


def test_a_movers_links_must_close_for_its_strays(copy):
    setting("tracks_format.uncertainty_km", 100)(copy)
    closing = {one.rule: one.examples for one in check_run(StoredRun(copy)).findings if "not close" in one.rule}
    assert all(
        closing[rule][0].startswith("id ship,") for rule in ("link does not close", "link does not close" + BACK)
    )


def test_a_modems_own_thresholds_count(tmp_path):
    (modcods := tmp_path / "modcods.csv").write_text("name,spectral_efficiency,esn0_db\nslow,0.5,-2\nfast,2,7\n")
    (waveforms := tmp_path / "waveforms.csv").write_text("waveform,spectral_efficiency,esn0_db\n40,0.5,0\n41,2,9\n")
    overrides = {"link.modcods": str(modcods), "return_link.waveforms": str(waveforms), "link.output_backoff": True}
    run = two_way_plan(tmp_path, overrides | {"tracks_format.uncertainty_km": 10})
    assert run.summary["faults"] == {}
    assert set(read_table(run.path, "service").modcod) <= {"slow", "fast"}
    (run.path / "link-modcods.csv").write_text("name,spectral_efficiency,esn0_db\nslow,0.5,-1\nfast,2,8\n")
    (run.path / "return_link-waveforms.csv").write_text("waveform,spectral_efficiency,esn0_db\n40,0.5,1\n41,2,10\n")
    assert {"link does not close", "link does not close" + BACK} <= set(faults(run.path))


@needs_shared
def test_the_referee_draws_the_return_links_line_where_the_checker_does(copy):
    assert referee(satra.open_run(copy))["faults"] == {}
    setting("return_link.margin_db", 0.8)(copy)
    theirs = referee(satra.open_run(copy))["faults"]["return link does not close"]
    setting("return_link.margin_db", 0.75)(copy)  # it allows 0.05 dB
    ours = faults(copy)["link does not close" + BACK]
    assert ours <= theirs <= 2 * ours  # it counts each end of a step
