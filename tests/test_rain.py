"""The rain model against ITU-R P.618, the ITU's site-diversity rows, and its own stated correlations."""

import itertools
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import SHARED, needs_shared

from satra.fading.fades import fade_law, fades_db, fades_exceeded_db, skies_at
from satra.fading.field import Rain, build_field, correlate, correlation
from satra.geometry.earth import ground_km
from satra.physics.atmosphere import fade_parts_db
from satra.physics.climate import build_climate
from satra.physics.maps import rain_chance

CLIMATES = {
    "London": (51.5, -0.14),
    "Rome": (41.9, 12.49),
    "Miami": (25.78, -80.22),
    "Singapore": (1.35, 103.8),
    "Delhi": (28.7, 77.3),
    "Oslo": (59.9, 10.7),
}
LAT, LON = np.array(list(CLIMATES.values())).T


def law_at(lat, lon, ghz, elevation_deg):
    skies = skies_at(rain_chance(lat, lon), partial(build_climate, lat, lon, (ghz, ghz + 0.001), dish_m=1.2))
    sine = np.sin(np.radians(elevation_deg)) * np.ones(len(lat))
    return fade_law(skies, np.arange(len(lat)), np.full(len(lat), float(ghz)), sine)


def drawn(lat, lon, draws, step_s=300):
    return map(
        Rain(np.random.default_rng(1), draws, step_s).next_values, itertools.repeat(build_field(ground_km(lat, lon)))
    )


def test_the_chance_of_rain_on_a_path_is_iturs():
    with warnings.catch_warnings(), np.errstate():
        warnings.simplefilter("ignore")
        from itur.models import itu618

        law = law_at(LAT, LON, 20, 40)
        for at, (lat, lon) in enumerate(CLIMATES.values()):
            percent = itu618.rain_attenuation_probability(lat, lon, 40).value
            assert 100 * law.rain_chance[at] == pytest.approx(percent, rel=0.02)


@pytest.mark.parametrize("percent", [1, 0.1])
def test_drawn_fades_follow_p618_in_several_climates(percent):
    rain_db, whole_db = fades_db(law_at(LAT, LON, 20, 40), next(drawn(LAT, LON, 400_000)))
    climate = build_climate(LAT, LON, (20, 20.001), 100 - percent, 1.2)
    gas, cloud, rain, scintillation = np.array(
        [fade_parts_db(climate, at, 20.0, np.sin(np.radians(40))) for at in range(len(LAT))]
    ).T
    for drawn_db, stated_db in ((rain_db, rain), (whole_db, gas + np.hypot(rain + cloud, scintillation))):
        exceeded = (drawn_db > stated_db[:, None]).sum(axis=1)
        assert exceeded == pytest.approx(4000 * percent, abs=4 * np.sqrt(4000 * percent))


@pytest.mark.parametrize("percent", [5.5, 8, 12, 20, 50])
def test_a_plan_for_typical_weather_states_no_less_rain_than_the_distribution(percent):
    lat, lon = np.random.default_rng(0).uniform([-60, -180], [70, 180], (300, 2)).T.copy()
    climate = build_climate(lat, lon, (20, 20.001), 100 - percent, 1.2)
    for elevation_deg in (10, 60):
        planned_db = [fade_parts_db(climate, at, 20.0, np.sin(np.radians(elevation_deg)))[2] for at in range(len(lat))]
        rain_db, _ = fades_exceeded_db(law_at(lat, lon, 20, elevation_deg), np.array([percent]))
        assert (rain_db[:, 0] <= np.add(planned_db, 1e-3)).all()


def test_the_field_has_its_correlation_without_a_dense_matrix():
    random = np.random.default_rng(2)
    towns = random.uniform(0, 30, (12, 2))
    lat, lon = (
        towns[random.integers(12, size=600)] + random.normal(0, 0.5, (600, 2)) * (random.random((600, 1)) < 0.9)
    ).T
    field = build_field(sites_km := ground_km(lat, lon))
    factor = np.eye(len(field.own), dtype=np.float32)
    correlate(field, factor)
    factor = factor[field.place].sum(axis=0)
    found = factor @ factor.T
    assert np.abs(np.diag(found) - 1).max() < 0.02
    assert np.abs(found - correlation(np.linalg.norm(sites_km[:, None] - sites_km, axis=-1))).max() < 0.06


def test_the_field_forgets_as_its_two_filters_do():
    """The integral of the impulse response times itself, shifted."""
    seconds = np.arange(0, 3e5, 10.0)
    response = sum(
        weight * np.sqrt(2 * rate) * np.exp(-rate * seconds)
        for weight, rate in ((0.3746, 9.0186e-4), (0.7738, 5.099e-5))
    )
    values = np.array([step[0] for step in itertools.islice(drawn(LAT[:1], LON[:1], 100_000, 600), 19)])
    assert values.var(axis=1) == pytest.approx(1, abs=0.02)
    for lag in (1, 6, 18):
        expected = response[60 * lag :] @ response[: -60 * lag] / (response @ response)
        assert np.mean(values[0] * values[lag]) == pytest.approx(expected, abs=0.015)


@needs_shared
def test_joint_outage_is_near_the_itus_site_diversity_rows():
    rows = pd.read_csv(SHARED / "data/reference/p618_14_site_diversity.csv").query("f_ghz == 29")
    for _, pair in rows.groupby("d_km"):
        lat, lon, elevation_deg = (pair[[f"{name}1", f"{name}2"]].to_numpy()[0] for name in ("lat", "lon", "el"))
        rain_db, _ = fades_db(law_at(lat, lon, 29, elevation_deg), next(drawn(lat, lon, 500_000)))
        found = [100 * np.mean((rain_db[0] > row.a1_db) & (rain_db[1] > row.a2_db)) for row in pair.itertuples()]
        assert np.abs(np.log2(found / pair.joint_percent)).max() < 1
