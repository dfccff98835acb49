"""A point is in a footprint's polygon just when the satellite sees it inside the cone."""

import numpy as np
import pytest
import shapely

from satra.geometry.earth import ground_km
from satra.output.export.footprints import footprints
from satra.output.land import shores


def above(lat, lon, altitude_km):
    site_km = ground_km(lat, lon)
    return site_km * (1 + altitude_km / np.linalg.norm(site_km))


@pytest.mark.parametrize(
    ("satellite", "centre", "half_cone_deg", "parts"),
    [
        ((0, 10, 8062), (45, 20), 1, 1),
        ((0, -170, 8062), (-17, 179.8), 1, 2),
        ((0, 170, 8062), (30, -180), 3, 2),
        ((85, 40, 1200), (90, 0), 10, 1),
        ((-80, -100, 1200), (-89, 179), 10, 1),
        ((85, 180, 1200), (87.5, 180), 10, 2),  # it passes close by the pole
        ((0, 180, 35786), (70, 170), 2, 2),  # it spills past the horizon
        ((60, 0, 20000), (60, 0), 45, 1),  # it holds the whole disc, and a pole
    ],
)
def test_a_footprint_holds_just_the_places_inside_the_cone(satellite, centre, half_cone_deg, parts):
    eye_km = above(*satellite)
    centre_km = ground_km(*centre)
    (shape,) = footprints(eye_km[None], centre_km[None], np.radians(half_cone_deg))
    assert shape.is_valid and shapely.box(-180, -90, 180, 90).covers(shape)
    assert [part.exterior.is_ccw for part in shapely.get_parts(shape)] == [True] * parts

    random = np.random.default_rng(1)
    _, south, _, north = shape.bounds
    lat = random.uniform(max(south - 2, -90), min(north + 2, 90), 60_000)
    lon = random.uniform(-180, 180, 60_000)
    rays_km = ground_km(lat, lon) - eye_km
    axis_km = centre_km - eye_km
    rays = rays_km / np.linalg.norm(rays_km, axis=1, keepdims=True)
    off_deg = np.degrees(np.arccos(rays @ axis_km / np.linalg.norm(axis_km)))
    north_rad = np.radians(lat)
    east_rad = np.radians(lon)
    up = np.stack([np.cos(north_rad) * np.cos(east_rad), np.cos(north_rad) * np.sin(east_rad), np.sin(north_rad)], 1)
    elevation_deg = np.degrees(np.arcsin(-(rays * up).sum(axis=1)))
    inside = shapely.contains_xy(shape, lon, lat)
    surely_in = (off_deg < 0.99 * half_cone_deg) & (elevation_deg > 0.5)
    assert surely_in.sum() > 100 and inside[surely_in].all()
    assert not inside[(off_deg > 1.01 * half_cone_deg) | (elevation_deg < -0.5)].any()


def test_the_land_is_where_it_should_be():
    land, lakes = ([shapely.Polygon(ring) for ring in rings] for rings in shores())
    places = {
        "Paris": (2, 49),
        "Chukotka": (-177, 67),
        "Antarctica": (10, -85),
        "Atlantic": (-40, 30),
        "Caspian": (51, 42),
    }
    dry = {
        name
        for name, at in places.items()
        if shapely.contains_xy(land, *at).any() > shapely.contains_xy(lakes, *at).any()
    }
    assert dry == {"Paris", "Chukotka", "Antarctica"}
