"""The weather that a beam meets: the worst of its centre's and of each terminal's, at that terminal's own height.

A beam is one area of its plan's climate, or one at each edge of a step if it holds a mover. The centre and each
terminal are a site of that area. Where they are many, those that lie in one direction share a site.
"""

import numpy as np

from satra.arrays import Floats, Ints, grouped, offsets, unit_rows
from satra.geometry.earth import geodetic
from satra.geometry.tracks import active_edges
from satra.model.beams import Beams
from satra.model.directions import FORWARD
from satra.model.following import NO_FADE
from satra.model.instance import band_and_dish
from satra.physics.atmosphere import Climate
from satra.physics.climate import Areas, area_climate, no_atmosphere
from satra.scenario.settings import Scenario

_AIRBORNE_KM = 1.001  # a mover that is lower has the weather of the ground below it
_SAME_PLACE_KM = 1e-3
_SECTORS = 12  # each has an inner and an outer site
_INNER = 0.6  # of the distance to the farthest terminal


def area_centres_km(beams: Beams) -> Floats:
    """The centre of each area's beam."""
    return np.vstack([beams.centre_km, beams.centre_tracks.km[beams.climate_area != NO_FADE]])


def _terminals_of_areas(beams: Beams) -> tuple[Ints, Floats]:
    """Pairs of an area and the place of one of its beam's terminals."""
    owner = np.repeat(np.arange(len(beams.number)), np.diff(beams.member_start))
    with_mover = beams.centre_tracks.row[owner] >= 0
    tracks = beams.member_tracks.of(with_mover)
    areas = beams.climate_area[beams.centre_tracks.row[owner[with_mover]]]
    at, edge = np.nonzero(active_edges(tracks.active_by_step()) & (areas != NO_FADE))
    place_km = beams.member_km[with_mover][at]
    moves = tracks.row[at] >= 0
    place_km[moves] = tracks.km[tracks.row[at[moves]], edge[moves]]
    return np.r_[owner[~with_mover], areas[at, edge]], np.vstack([beams.member_km[~with_mover], place_km])


def _sites(area: Ints, centres_km: Floats, place_km: Floats) -> Ints:
    """A number for each place, under twice the sectors, that it shares with the places of its site."""
    start, order = grouped(area, len(centres_km))
    nth = np.empty(len(area), np.int64)
    nth[order] = np.arange(len(area)) - start[area[order]]
    offset_km = place_km - centres_km[area]
    east = np.cross([1e-9, 0, 1], centres_km)
    x, y = ((offset_km * unit_rows(axis)[area]).sum(axis=1) for axis in (east, np.cross(centres_km, east)))
    farthest_km = np.zeros(len(centres_km))
    np.maximum.at(farthest_km, area, np.hypot(x, y))
    sector = np.floor(np.arctan2(y, x) / (2 * np.pi) * _SECTORS) % _SECTORS
    by_direction = 2 * sector.astype(np.int64) + (np.hypot(x, y) > _INNER * farthest_km[area])
    return np.where(np.diff(start)[area] > 2 * _SECTORS, by_direction, nth)


def weather_areas(scenario: Scenario, beams: Beams) -> Areas:
    """A centre counts as a place on the ground, unless all its beam's terminals are in the air."""
    centres_km = area_centres_km(beams)
    area, place_km = _terminals_of_areas(beams)
    is_low = geodetic(place_km)[2] < 1e3 * _AIRBORNE_KM
    has_centre = np.bincount(area, is_low, len(centres_km)) > 0
    kept = ~is_low | (np.linalg.norm(place_km - centres_km[area], axis=1) > _SAME_PLACE_KM)
    kept &= scenario.link.weather_at == "terminals"
    is_low = np.r_[is_low[kept], has_centre[has_centre]]
    area = np.r_[area[kept], np.flatnonzero(has_centre)]
    place_km = np.vstack([place_km[kept], centres_km[has_centre]])
    sites, site = np.unique(area * 2 * _SECTORS + _sites(area, centres_km, place_km), return_inverse=True)
    place_start, order = grouped(site, len(sites))
    lat_deg, lon_deg, altitude_m = geodetic(place_km[order])
    site_start = offsets(np.bincount(sites // (2 * _SECTORS), minlength=len(centres_km)))
    altitude_km = np.where(is_low[order], np.nan, altitude_m / 1e3)
    return Areas(site_start, place_start, lat_deg, lon_deg, altitude_km, place_km[order])


def climate_of(scenario: Scenario, areas: Areas, direction: str = FORWARD, percent: float | None = None) -> Climate:
    """With the fades that are not exceeded for `percent` of the time, or else with the plan's."""
    band_ghz, dish_m = band_and_dish(scenario, direction)
    return area_climate(areas, band_ghz, percent or scenario.link.planned_percent, dish_m)


def beam_climate(scenario: Scenario, beams: Beams, direction: str = FORWARD) -> Climate:
    """The climate of these beams, with the plan's fades."""
    if scenario.link.planned_percent is None:
        return no_atmosphere()
    return climate_of(scenario, weather_areas(scenario, beams), direction)
