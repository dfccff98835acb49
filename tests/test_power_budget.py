"""The public link budget, and the back-off table."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHARED, needs_shared

import satra
from satra.physics.modcods import standard_modcods, usable_modcods

LINK = {
    "power_w": 10.0,
    "bandwidth_mhz": 100.0,
    "frequency_ghz": 20.0,
    "range_km": 36_000.0,
    "gain_dbi": 52.0,
    "terminal_gain_dbi": 41.5,
    "noise_temperature_k": 200.0,
}


def budget(**changes):
    return satra.link_budget(**LINK | changes)


def test_a_budget_worked_on_paper():
    lines = budget(off_axis_deg=0.2, half_cone_deg=0.2, fade=(1, 1, 2, 4), cross_polar_db=20, roll_off=0.25)
    assert lines.eirp_dbw == pytest.approx(62)
    assert lines.pointing_loss_db == pytest.approx(3.01, abs=0.01)
    assert lines.path_loss_db == pytest.approx(92.45 + 20 * math.log10(36_000 * 20), abs=0.01)
    assert lines.attenuation_db == pytest.approx(6)
    assert lines.noise_temperature_k == pytest.approx(405.9, abs=0.1)
    assert lines.c_over_n_db == pytest.approx(8.38, abs=0.02)
    assert lines.esn0_db == pytest.approx(8.09, abs=0.02)
    assert (lines.modcod, lines.rate_mbps) == ("16APSK 3/5-L", pytest.approx(80 * 2.370043))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0.01, 300), st.floats(1, 10), st.floats(0, 20), st.floats(0, 1), st.booleans())
def test_more_power_or_less_fade_never_lowers_the_rate(power_w, factor, rain_db, share, backoff):
    def rate_mbps(watts, fade_db):
        return budget(power_w=watts, fade=(0, 0, fade_db, 0), output_backoff=backoff, cross_polar_db=25).rate_mbps

    assert rate_mbps(power_w * factor, rain_db) >= rate_mbps(power_w, rain_db) <= rate_mbps(power_w, rain_db * share)


@pytest.mark.parametrize("backoff", [False, True])
def test_each_level_of_the_ladder_closes_at_its_cost_and_not_below(backoff):
    modcods = usable_modcods(0.5, 0.002, backoff)
    noise_interference_w = 10 / 10 ** (budget().c_over_n_db / 10)
    link = {"margin_db": 0.5, "other_c_over_i_db": [-10 * math.log10(0.002)], "output_backoff": backoff}
    for cost, efficiency in zip(modcods.cost, modcods.efficiency, strict=True):
        assert budget(power_w=cost * noise_interference_w, **link).spectral_efficiency == efficiency
        assert budget(power_w=cost * noise_interference_w * 0.998, **link).spectral_efficiency < efficiency


@pytest.mark.parametrize("site", [(90, 0), (-90, 0), (-29.5, -70.75), (0, 0)])
def test_no_line_is_nan_in_hard_places(site):
    lines = budget(site=site, elevation_deg=90, availability_percent=99.9)
    assert not lines.lines().drop("modcod").isna().any()
    assert lines.gas_db > 0


def test_a_link_that_closes_nothing_says_how_far_it_is():
    lines = budget(power_w=0.001)
    assert (lines.modcod, lines.rate_mbps, lines.required_esn0_db) == (None, 0, -2.35)
    assert lines.margin_db < 0


@pytest.mark.parametrize(
    (
        "power_w",
        "terminal_gain_dbi",
        "frequency_ghz",
        "bandwidth_mhz",
        "g_over_t_db_k",
        "losses_db",
        "path_db",
        "cnr_db",
    ),
    [(2, 43.2, 30, 400, 13.0, 0.8, 182.6, 18.4), (0.2, 0, 2, 0.36, 1.1, 5.3, 159.1, 2.8)],
    ids=["SC6", "SC9"],
)
def test_two_uplinks_of_3gpp_tr_38_821_are_reproduced(
    power_w, terminal_gain_dbi, frequency_ghz, bandwidth_mhz, g_over_t_db_k, losses_db, path_db, cnr_db
):
    """Table 6.1.3.3-1, second-hand: a satellite 600 km up, seen at 30°."""
    lines = satra.link_budget(
        direction="return",
        power_w=power_w,
        terminal_gain_dbi=terminal_gain_dbi,
        frequency_ghz=frequency_ghz,
        bandwidth_mhz=bandwidth_mhz,
        g_over_t_db_k=g_over_t_db_k,
        losses_db=losses_db,
        range_km=1075,
    )
    assert (lines.path_loss_db, lines.c_over_n_db) == pytest.approx((path_db, cnr_db), abs=0.1)


def test_a_return_budget_worked_on_paper():
    """49 dBW - 213.12 - 5 + 15 dB/K + 228.60 - 60 dBHz is 14.48 dB, and with a C/I of 20 dB, 13.41."""
    link = {"direction": "return", "power_w": 10, "terminal_gain_dbi": 39, "frequency_ghz": 30, "range_km": 36_000}
    link |= {"bandwidth_mhz": 1.2, "roll_off": 0.2, "fade": (0, 0, 5, 0), "cross_polar_db": 20, "margin_db": 2.5}
    by_g_over_t = satra.link_budget(**link, g_over_t_db_k=15)
    by_parts = satra.link_budget(**link, gain_dbi=45, noise_temperature_k=1000)
    for lines in (by_g_over_t, by_parts):
        assert (lines.eirp_dbw, lines.g_over_t_db_k) == pytest.approx((49, 15))
        assert (lines.c_over_n_db, lines.esn0_db) == pytest.approx((14.48, 13.41), abs=0.01)
        assert (lines.modcod, lines.rate_mbps) == ("21", pytest.approx(2.6617))
    assert (by_g_over_t.carrier_dbw, by_parts.carrier_dbw) == (None, pytest.approx(-124.12, abs=0.01))


def test_a_budget_takes_a_modems_own_table():
    modem = pd.DataFrame({"name": ["slow", "fast"], "spectral_efficiency": [1, 9], "esn0_db": [0, 50]}, index=[7, 3])
    assert (budget(modem=modem).modcod, budget(modem=modem).rate_mbps) == ("slow", 100)


@pytest.mark.parametrize(
    "bad",
    [
        {"power_w": -1},
        {"range_km": math.nan},
        {"modcod": "9PSK"},
        {"off_axis_deg": 1},
        {"availability_percent": 99},
        {"g_over_t_db_k": 10},
        {"gain_dbi": None},
        {"direction": "up"},
        {"modem": pd.DataFrame({"name": ["a"]})},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(satra.InputError, match=next(iter(bad))):
        budget(**bad)


@needs_shared
def test_back_off_is_the_papers_percentile_of_drawn_symbols():
    rings = pd.read_csv(SHARED / "data/reference/apsk_rings.csv").set_index("name")
    for name, ratio_db in standard_modcods().set_index("name").peak_to_average_db.items():
        if "APSK" not in name:
            assert ratio_db == 0
            continue
        points = np.repeat(np.array(rings.radius_ratios[name].split(), float), np.int_(rings.ring_points[name].split()))
        power = np.random.default_rng(0).choice(points, 100_000) ** 2
        assert ratio_db == pytest.approx(10 * np.log10(np.percentile(power, 99.9) / power.mean()), abs=0.05)


@needs_shared
def test_the_downlinks_of_3gpp_tr_38_821_are_reproduced():
    for case in pd.read_csv(SHARED / "data/reference/tr38821_downlink.csv").itertuples():
        rise_km = 6371 * math.sin(math.radians(case.elevation_deg))
        lines = satra.link_budget(
            power_w=case.bandwidth_mhz,
            gain_dbi=case.eirp_density_dbw_mhz,
            bandwidth_mhz=case.bandwidth_mhz,
            frequency_ghz=case.frequency_ghz,
            range_km=math.sqrt(rise_km**2 + case.altitude_km * (case.altitude_km + 2 * 6371)) - rise_km,
            terminal_gain_dbi=case.g_over_t_db_k + 20,
            noise_temperature_k=100,
            losses_db=case.atmospheric_loss_db_derived + case.shadow_margin_db + case.scintillation_loss_db,
        )
        assert lines.c_over_n_db == pytest.approx(case.cnr_db, abs=0.2), case.case
