"""Dishes of several sizes: placement, a MODCOD for each terminal, and a modem's limits."""

import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import EXAMPLES, needs_shared, quick_plan, referee, terminals

import satra
from satra.physics.modcods import standard_modcods, with_pilots
from satra.runs import service
from satra.runs.stored import StoredRun

GEO = {
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "geo", "longitude_deg": 10}],
    "horizon": "10min",
    "payload.gain_dbi": 40,
    "payload.power_w": 100,
    "payload.beam_power_w": 40,
    "link.c_over_i_db": [],
}
ONE_BEAM = {"placement.method": "fewest", "link.acm": True}
PAIR = terminals((46, 7), (46.1, 7.1), demand_mbps=[5, 1000]).assign(gain_dbi=[37.2, 51.7])


@pytest.mark.parametrize("acm", [False, True])
def test_a_small_dish_does_not_hold_back_a_large_one(tmp_path, acm):
    run = quick_plan(tmp_path / "run", GEO | {"link.acm": acm}, users=PAIR)
    assert run.summary["valid"]
    assert run.summary["served_percent"] == pytest.approx(100)
    assert run.summary["mean_power_w"] < 10
    assert acm or run.summary["beams"] == 2


def test_each_terminal_takes_the_fastest_modcod_of_its_own_budget(tmp_path):
    users = terminals((0, 10), (0, 10), (0, 10), demand_mbps=2000).assign(gain_dbi=[40, 45, 50])
    run = quick_plan(tmp_path / "run", GEO | ONE_BEAM, users=users)
    carrier = run.power.iloc[0]
    rows = run.table("service").query("time == @carrier.time").set_index("id").loc[users.id]
    budgets = [
        satra.link_budget(
            power_w=carrier.power_w,
            bandwidth_mhz=12.5 * carrier.slots,
            frequency_ghz=17.95,
            range_km=35786,
            gain_dbi=40,
            terminal_gain_dbi=gain_dbi,
            noise_temperature_k=200,
            losses_db=1,
            roll_off=0.1,
            margin_db=0.5,
        )
        for gain_dbi in users.gain_dbi
    ]
    assert list(rows.modcod) == [budget.modcod for budget in budgets]
    assert rows.modcod.is_unique
    assert carrier.modcod == rows.modcod.iloc[0]
    assert rows.share.sum() == pytest.approx(1)
    assert list(rows.rate_mbps) == pytest.approx(list(rows.share * [budget.rate_mbps for budget in budgets]))
    assert carrier.rate_mbps == pytest.approx(rows.rate_mbps.sum())


def test_commitments_come_first_and_then_priorities(tmp_path):
    users = terminals(*[(0, 10)] * 3, demand_mbps=2000).assign(
        gain_dbi=[40, 45, 50], committed_mbps=[100, 0, 0], priority=[1, 1, 3]
    )
    served = quick_plan(tmp_path / "run", GEO | ONE_BEAM, users=users).users.served_mbps
    assert served[0] == pytest.approx(100 + served[1] * 1900 / 2000)
    assert served[2] == pytest.approx(3 * served[1])


def test_a_dish_that_cannot_close_is_dark_and_the_others_are_served(tmp_path):
    users = terminals((0, 10), (0, 10), demand_mbps=[1, 500]).assign(gain_dbi=[3, 50])
    run = quick_plan(tmp_path / "run", GEO | ONE_BEAM, users=users)
    assert run.summary["valid"]
    assert list(run.users.outage_s) == [600, 0]
    assert list(run.users.served_mbps) == pytest.approx([0, 500])
    assert run.users.reason[0] == "power"


def test_the_service_tables_are_written_in_row_groups_and_read_back_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "ROWS_A_PART", 2)
    run = quick_plan(tmp_path / "run", GEO | ONE_BEAM, users=PAIR)
    assert pq.ParquetFile(run.path / "service.parquet").num_row_groups == 2
    stored = StoredRun(run.path)
    again = pd.concat(service.service_rows(stored.instance, stored.plan, "forward"))
    assert list(again.rate_mbps) == list(run.table("service").rate_mbps)


@pytest.mark.parametrize(("modcods", "fastest"), [("dvb-s2", "32APSK 9/10"), (["QPSK 1/2", "8PSK 2/3"], "8PSK 2/3")])
def test_only_the_modems_modcods_are_used(tmp_path, modcods, fastest):
    users = terminals((0, 10), demand_mbps=9000).assign(gain_dbi=60)
    assert set(quick_plan(tmp_path / "run", GEO | {"link.modcods": modcods}, users=users).power.modcod) == {fastest}


def test_a_users_own_table_sets_the_rate_and_stays_with_the_run(tmp_path):
    (table := tmp_path / "modem.csv").write_text("name,spectral_efficiency,esn0_db\nslow,1,2\nfast,3.5,12\n")
    users = terminals((0, 10), demand_mbps=9000).assign(gain_dbi=60)
    run = quick_plan(tmp_path / "run", GEO | {"link.modcods": str(table)}, users=users)
    table.unlink()
    assert run.summary["served_mbps"] == pytest.approx(40 * 12.5 / 1.1 * 3.5, abs=1e-3)
    assert satra.check(run).valid


def test_an_unknown_modcod_is_named(tmp_path):
    with pytest.raises(satra.InputError, match=r"link\.modcods: there is no 'QPSK 1/9'"):
        quick_plan(tmp_path / "run", {"link.modcods": ["QPSK 1/9"]})


@pytest.mark.parametrize(
    ("name", "plain", "piloted"),
    [
        ("QPSK 1/2", 32490, 33282),
        ("8PSK 2/3", 21690, 22194),
        ("16APSK 3/4", 16290, 16686),
        ("32APSK 3/4", 13050, 13338),
    ],
)
def test_pilots_lengthen_a_frame_to_the_symbols_of_the_standard(name, plain, piloted):
    kept = with_pilots(standard_modcods()).spectral_efficiency / standard_modcods().spectral_efficiency
    assert kept[standard_modcods().name == name].item() == pytest.approx(plain / piloted)


def test_a_dish_stands_for_its_gain(tmp_path):
    users = terminals((0, 10), (5, 10), (10, 10)).assign(dish_m=[1.2, 1.2, np.nan], gain_dbi=[np.nan, 40, np.nan])
    run = quick_plan(tmp_path / "run", GEO, users=users, until="placement")
    by_hand_dbi = 10 * np.log10(0.65 * (np.pi * 1.2 * 17.95e9 / 299_792_458) ** 2)
    assert list(10 * np.log10(StoredRun(run.path).instance.terminals.gain)) == pytest.approx([by_hand_dbi, 40, 45.7])


def test_contention_divides_what_is_sold_but_not_what_is_committed(tmp_path):
    users = terminals(*[(at, 10) for at in range(4)], demand_mbps=100)
    users = users.assign(
        **{"class": ["home", "home", "home", "office"]},
        contention=[np.nan, 4, np.nan, np.nan],
        committed_mbps=[0, 0, 30, 0],
    )
    run = quick_plan(tmp_path / "run", GEO | {"contention": {"home": 20}}, users=users)
    assert list(run.users.demand_mbps) == [5, 25, 30, 100]
    assert list(run.users.sold_mbps) == [100] * 4
    again = satra.plan(run.path / "scenario.yaml", out=tmp_path / "again")
    assert list(again.users.demand_mbps) == [5, 25, 30, 100]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return quick_plan(
        tmp_path_factory.mktemp("mixed") / "run", {"link.availability_percent": 99}, EXAMPLES / "mixed.yaml"
    )


@needs_shared
def test_the_referee_agrees_in_both_directions(mixed, tmp_path):
    copy = satra.open_run(shutil.copytree(mixed.path, tmp_path / "run"))
    gain_dbi = 10 * np.log10(StoredRun(mixed.path).instance.terminals.gain)  # the referee knows no dish_m
    pd.read_csv(mixed.path / "users.csv").assign(gain_dbi=gain_dbi).to_csv(copy.path / "users.csv", index=False)
    verdict = referee(copy)
    assert verdict["valid"], verdict
    for name in ("served_percent", "return_served_percent", "terminals_on_air_percent"):
        assert verdict[name] == pytest.approx(mixed.summary[name], abs=0.01)


def test_a_plan_resumed_after_power_and_on_other_workers_has_the_same_tables(mixed, tmp_path):
    satra.plan(mixed.path / "scenario.yaml", out=tmp_path / "run", until="power", workers=1)
    again = satra.plan(mixed.path / "scenario.yaml", out=tmp_path / "run", workers=3)
    for name in ("users", "service", "return_frequency", "return_service"):
        pd.testing.assert_frame_equal(again.table(name), mixed.table(name), check_exact=True)
