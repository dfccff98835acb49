"""The climate maps against itur, and the cache that spares a run from importing it."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ROOT

from satra.physics import memo
from satra.physics.climate import _itur_models, _pressure_hpa
from satra.physics.maps import read_maps

ARRAYS = [np.arange(5000.0), np.ones((2, 3), np.float32)]
DIGEST = """
import hashlib, sys, numpy as np
from satra.physics.climate import build_climate
climate = build_climate(np.array([48.1, float(sys.argv[1])]), np.array([11.6, -60]), (19.7, 19.8), 99.5, 0.9)
print(hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in climate)).hexdigest(), "itur" in sys.modules)
"""


@pytest.mark.parametrize("percent", [1.0, 2.5])
def test_maps_read_as_itur_reads_them(percent):
    chance = np.random.default_rng(0)
    lat = np.r_[chance.uniform(-85, 85, 3000), 0.01, -16.8, -16.8, 51.51, 27.99]
    lon = np.r_[chance.uniform(-180, 180, 3000), 0, 180, -179.99, -0.01, 86.93]
    ours = read_maps(lat, lon, percent)
    with _itur_models() as models:
        height = models.itu1511.topographic_altitude(lat, lon)
        refractivity = models.itu453.map_wet_term_radio_refractivity(lat, lon, 50).value
        theirs = {
            "lowest_km": height.value,
            "highest_km": height.value,
            "temperature_k": models.itu1510.surface_mean_temperature(lat, lon).value,
            "vapour_kg_m2": models.itu836.total_water_vapour_content(lat, lon, percent, height).value,
            "rain_depth_km": models.itu839.rain_height(lat, lon).value - height.value,
            "rain_mm_h": models.itu837.rainfall_rate(lat, lon, 0.01).value,
            "cloud_kg_m2": models.itu840.columnar_content_reduced_liquid(lat, lon, percent).value,
        }
        pressure_hpa = models.itu835.standard_pressure(height).value
    for name, expected in theirs.items():
        np.testing.assert_allclose(getattr(ours, name), expected, rtol=1e-4, atol=1e-3, err_msg=name)
    np.testing.assert_allclose(ours.turbulence_db, 3.6e-3 + 1e-4 * refractivity, rtol=1e-4)
    np.testing.assert_allclose(_pressure_hpa(height.value), pressure_hpa, rtol=1e-9)


def test_a_warm_run_gives_the_same_bits_without_itur(tmp_path):
    def digest(lat_deg):
        env = os.environ | {"SATRA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
        return subprocess.check_output([sys.executable, "-c", DIGEST, str(lat_deg)], env=env, text=True).split()

    cold = digest(-3.1)
    warm = digest(-3.1)
    elsewhere = digest(-33.0)
    assert cold[0] == warm[0] != elsewhere[0]
    assert [cold[1], warm[1], elsewhere[1]] == ["True", "False", "False"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(memo, "cache_folder", lambda: tmp_path)
    return tmp_path / "atmosphere"


def assert_intact(arrays):
    for one, other in zip(arrays, ARRAYS, strict=True):
        np.testing.assert_array_equal(one, other, strict=True)


@pytest.mark.parametrize("damage", [lambda _: b"", lambda data: data[:-40], lambda data: data.replace(b"@", b"A")])
def test_a_damaged_entry_is_made_again(folder, damage):
    memo.remembered("key", lambda: ARRAYS)
    (entry,) = folder.rglob("output.pkl")
    entry.write_bytes(damage(entry.read_bytes()))
    assert_intact(memo.remembered("key", lambda: ARRAYS))
    assert_intact(memo.remembered("key", lambda: pytest.fail("it was not stored again")))


def test_a_cache_that_cannot_be_written_is_done_without(folder):
    folder.write_text("a file in the folder's place")
    assert_intact(memo.remembered("key", lambda: ARRAYS))


def test_writers_race_and_the_cache_stays_within_its_size(folder, monkeypatch):
    monkeypatch.setattr(memo, "_MOST_BYTES", 130_000)
    with ThreadPoolExecutor(4) as pool:
        for arrays in pool.map(lambda at: memo.remembered(str(at // 4), lambda: ARRAYS), range(60)):
            assert_intact(arrays)
    memo.remembered("last", lambda: ARRAYS)
    assert 0 < sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) <= 130_000
