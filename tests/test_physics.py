"""The link and the orbits against outside values."""

import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SHARED, SMALL, needs_shared

from satra.geometry.circles import enclosing_circle
from satra.geometry.earth import ground_km, lat_lon_deg
from satra.geometry.grid import build_grid, find_near
from satra.geometry.sky import at_fraction, build_sky
from satra.model.building import build_radio
from satra.model.worth import Want, best_level, level_worth_mbps
from satra.physics.antenna import beam_gain, beam_pattern_table, terminal_gain
from satra.physics.atmosphere import fade_db
from satra.physics.climate import build_climate
from satra.physics.co_channel import find_co_channel, index_carriers
from satra.physics.modcods import standard_modcods, usable_modcods
from satra.physics.radio import slot_noise_w_per_km2
from satra.scenario.constellation import build_constellation
from satra.scenario.loading import load_scenario
from satra.scenario.settings import ConstellationSettings


@needs_shared
def test_attenuation_matches_the_itu_validation_table():
    rows = pd.read_csv(SHARED / "data/reference/ITURP618-13_A_total.csv", encoding="latin-1", skiprows=[1])
    assert len(rows) == 64
    errors = []
    for row in rows.itertuples():
        climate = build_climate(np.array([row.lat]), np.array([row.lon]), (row.f, row.f + 0.1), 100 - row.p, row.D)
        # The table is for linear polarization, and satra for circular: only rain's two coefficients differ.
        from itur.models.itu838 import rain_specific_attenuation_coefficients

        k, alpha = np.ravel(rain_specific_attenuation_coefficients(row.f, row.el, row.tau))
        climate = climate._replace(rain_k=np.full(2, k), rain_alpha=np.full(2, alpha))
        errors.append(fade_db(climate, 0, row.f, math.sin(math.radians(row.el))) - row.A_total)
    assert np.abs(errors).max() < 0.05


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("band_ghz", "availability"), [((10.7, 11.2), 99.99), ((19.7, 20.2), 99), ((39, 39.5), 96)])
def test_attenuation_matches_itur(band_ghz, availability):
    rng = np.random.default_rng(1)
    lat = rng.uniform(-75, 75, 80)
    lon = rng.uniform(-180, 180, 80)
    elevation = rng.uniform(5, 89, 80)
    climate = build_climate(lat, lon, band_ghz, availability, 0.9)
    ghz = band_ghz[1] - 0.07
    import itur

    expected = itur.atmospheric_attenuation_slant_path(
        lat, lon, ghz, elevation, 100 - availability, 0.9, eta=0.65
    ).value
    ours = np.array([fade_db(climate, site, ghz, math.sin(math.radians(elevation[site]))) for site in range(80)])
    known = np.isfinite(expected)
    assert known.sum() > 70
    assert ours[known] == pytest.approx(expected[known], abs=0.02, rel=0.01)


def test_attenuation_is_finite_where_itur_has_none():
    climate = build_climate(np.array([-90, 90, 88.0, -29.5]), np.array([0, 0, 170, -70.75]), (19.7, 20.2), 99, 1.2)
    fades_db = [fade_db(climate, site, 20.1, sine) for site in range(4) for sine in (-0.1, 0.3, 1.0)]
    assert all(0 < one < 30 for one in fades_db)


@needs_shared
def test_carrier_to_noise_matches_3gpp():
    rows = pd.read_csv(SHARED / "data/reference/tr38821_downlink.csv")
    assert len(rows) == 30
    for row in rows.itertuples():
        losses_db = row.atmospheric_loss_db_derived + row.shadow_margin_db + row.scintillation_loss_db
        spectrum = {"start_ghz": row.frequency_ghz - row.bandwidth_mhz / 2e3, "slot_mhz": row.bandwidth_mhz, "slots": 1}
        link = {"losses_db": losses_db, "roll_off": 0, "noise_temperature_k": 1}
        overrides = {f"spectrum.{k}": v for k, v in spectrum.items()} | {f"link.{k}": v for k, v in link.items()}
        radio = build_radio(load_scenario(SMALL, overrides | {"payload.gain_dbi": 0}))
        up_km = 6371 * math.sin(math.radians(row.elevation_deg))
        range_km = math.sqrt(up_km**2 + row.altitude_km * (row.altitude_km + 2 * 6371)) - up_km
        eirp_w = 10 ** (row.eirp_density_dbw_mhz / 10) * row.bandwidth_mhz
        cnr_db = 10 * math.log10(eirp_w / range_km**2 / slot_noise_w_per_km2(radio, 0.0)) + row.g_over_t_db_k
        assert cnr_db == pytest.approx(row.cnr_db, abs=0.2)


@needs_shared
@pytest.mark.parametrize("name", ["ses.tle", "o3b.csv", "iridium.json"])
def test_element_sets_match_skyfield(name):
    import csv
    import json

    from skyfield.api import EarthSatellite, load
    from skyfield.framelib import itrs

    path = SHARED / "data/orbits" / name
    scale = load.timescale()
    when = datetime(2026, 4, 28, 3, tzinfo=UTC)
    if path.suffix == ".tle":
        theirs = load.tle_file(str(path))
    else:
        rows = json.loads(path.read_text()) if path.suffix == ".json" else csv.DictReader(path.read_text().splitlines())
        theirs = [EarthSatellite.from_omm(scale, row) for row in rows]
    ours = build_constellation(ConstellationSettings(min_elevation_deg=10, elements=path))
    positions_km = dict(zip(ours.names, ours.positions_km(np.array([when.timestamp()]))[0], strict=True))
    assert len(positions_km) == len(theirs) > 9
    for satellite in theirs:
        expected_km = satellite.at(scale.from_datetime(when)).frame_xyz(itrs).km
        assert np.linalg.norm(positions_km[str(satellite.model.satnum)] - expected_km) < 2e-5 * np.linalg.norm(
            expected_km
        )


def test_ground_matches_skyfield_and_comes_back():
    from skyfield.api import wgs84

    lat = np.array([0, 48.2, -89.9, 33.0])
    lon = np.array([180, 16.4, -45, -118.0])
    assert ground_km(lat, lon) == pytest.approx(wgs84.latlon(lat, lon).itrs_xyz.km.T, abs=1e-6)
    assert np.array(lat_lon_deg(ground_km(lat, lon))) == pytest.approx(np.array([lat, lon]))


def test_the_ring_at_8062_km_passes_over_every_six_hours():
    scenario = load_scenario(SMALL)
    times_s = np.array([(scenario.start + timedelta(hours=hours)).timestamp() for hours in (0, 1.5, 6)])
    _, lon_deg = lat_lon_deg(build_constellation(scenario.constellation).positions_km(times_s)[:, 0])
    assert lon_deg == pytest.approx([0, 90, 0], abs=0.3)


def test_the_sky_follows_a_low_orbit_between_its_knots():
    shell = {"name": "a", "satellites": 4, "planes": 2, "altitude_km": 500, "inclination_deg": 53}
    constellation = build_constellation(ConstellationSettings(min_elevation_deg=10, shells=[shell]))
    sky = build_sky(constellation, 1.8e9, 120.0, np.arange(3))
    for fraction in (0, 0.13, 0.5, 0.91, 1):
        expected_km = constellation.positions_km(np.array([1.8e9 + 120 * (2 + fraction)]))[0, 3]
        assert at_fraction(sky, 3, 2, float(fraction)) == pytest.approx(expected_km, abs=0.02)


def test_patterns_have_their_defining_values():
    pattern = beam_pattern_table(1.5)
    assert [beam_gain(*pattern, math.cos(math.radians(deg))) for deg in (0, 1.5)] == pytest.approx([1, 0.5], abs=1e-4)
    gains_dbi = [40 + 10 * math.log10(terminal_gain(1e4, math.cos(math.radians(deg)))) for deg in (0, 10, 90)]
    assert gains_dbi == pytest.approx([40, 7, -10])


@needs_shared
def test_modcods_are_the_standards():
    columns = ["name", "spectral_efficiency", "esn0_db"]
    pd.testing.assert_frame_equal(standard_modcods()[columns], pd.read_csv(SHARED / "data/modcods.csv")[columns])


@given(
    st.floats(1, 900),
    st.floats(1e-3, 3),
    st.floats(1e-3, 300),
    st.sampled_from([0.0, 0.4]),
    st.sampled_from([0.0, 0.3, 1.0]),
)
def test_best_level_is_within_a_hundredth_of_brute_force(demand_mbps, noise_interference_w, price, committed, fairness):
    modcods = usable_modcods(0.5, 0.004)
    want = Want(demand_mbps, 1.0, 20.0, 40.0, committed * demand_mbps, fairness)
    nets = [
        level_worth_mbps(modcods, want, 100.0, level) - price * noise_interference_w * cost
        for level, cost in enumerate(modcods.cost)
        if noise_interference_w * cost < 40
    ]
    assert best_level(modcods, want, 100.0, noise_interference_w, price)[1] == pytest.approx(
        max([0, *nets]), rel=0.01, abs=0.5
    )


@given(st.integers(0, 1000), st.sampled_from([(0, 180), (90, 0), (-40, 20)]))
def test_enclosing_circle_cannot_be_shrunk(seed, place):
    rng = np.random.default_rng(seed)
    points_km = ground_km(*lat_lon_deg(ground_km(*place) + rng.normal(0, 50, (12, 3))))
    centre_km, radius_km = enclosing_circle(points_km, np.arange(12), 12)
    assert np.linalg.norm(points_km - centre_km, axis=1).max() == pytest.approx(radius_km)
    others_km = ground_km(*lat_lon_deg(centre_km + rng.normal(0, 2, (200, 3))))
    assert np.linalg.norm(points_km - others_km[:, None], axis=2).max(axis=1).min() > radius_km - 0.02


@given(st.integers(0, 1000), st.floats(10, 15_000))
def test_grid_finds_what_a_full_scan_finds(seed, reach_km):
    rng = np.random.default_rng(seed)
    points_km = ground_km(rng.uniform(-90, 90, 500), rng.uniform(-180, 180, 500))
    found = np.empty(500, np.int64)
    count = find_near(build_grid(points_km, 800), tuple(points_km[0]), reach_km, found)
    assert sorted(found[:count]) == list(np.flatnonzero(np.linalg.norm(points_km - points_km[0], axis=1) <= reach_km))


@given(st.integers(0, 1000), st.floats(10, 15_000))
def test_co_channel_carriers_are_those_that_a_full_scan_finds(seed, reach_km):
    rng = np.random.default_rng(seed)
    centre_km = ground_km(rng.uniform(-90, 90, 200), rng.uniform(-180, 180, 200))
    satellite = np.sort(rng.integers(4, size=200))
    low = rng.integers(20, size=200)
    high = low + rng.integers(1, 6, size=200)
    index = index_carriers(satellite, np.searchsorted(satellite, np.arange(5)), low, high, centre_km, 800)
    own = int(rng.integers(200))
    found = np.empty(201, np.int64)
    count = find_co_channel(index, own, tuple(centre_km[own]), reach_km, found)
    heard = (satellite == satellite[own]) | (np.linalg.norm(centre_km - centre_km[own], axis=1) <= reach_km)
    heard &= (low < high[own]) & (low[own] < high) & (np.arange(200) != own)
    assert sorted(found[:count]) == list(np.flatnonzero(heard))


@pytest.mark.parametrize("gain_dbi", [10, 20, 21, 46])
@pytest.mark.parametrize("angle_deg", [47, 48.1, 60, 179])
def test_far_from_its_axis_a_dish_has_the_envelope_or_the_rest_of_its_main_lobe(gain_dbi, angle_deg):
    gain = 10 ** (gain_dbi / 10)
    expected_dbi = max(gain_dbi - 12 * angle_deg**2 * gain / 31000, 32 - 25 * math.log10(angle_deg), -10)
    assert 10 * math.log10(gain * terminal_gain(gain, math.cos(math.radians(angle_deg)))) == pytest.approx(expected_dbi)
