"""The baseline of the LEO paper: a fixed grid of beams of the smallest footprint, keeping those with a terminal.

Tiles lie in rows of latitude, and each is a square that its beam's circle just holds.
"""

import math

import numpy as np

from satra.geometry.earth import ground_km, lat_lon_deg
from satra.model.beams import Placement
from satra.model.search import Result, Search
from satra.stages.placement.common.footprint import build_placeable
from satra.stages.placement.common.groups import Cover, Placeable, split_to_fit
from satra.stages.placement.common.options import BeamOptions
from satra.stages.placement.problem import PlacementProblem, nadir_radius_km, no_beams, placement_from

Options = BeamOptions

_KM_A_DEGREE = 111.7  # the most, anywhere on the ellipsoid


def grid_cover(placeable: Placeable) -> Cover:
    lat_deg, lon_deg = lat_lon_deg(placeable.site_km)
    side_deg = math.sqrt(2) * float(placeable.reach_km.min()) / _KM_A_DEGREE
    rows = math.ceil(180 / side_deg)
    row_deg = -90 + (np.minimum((lat_deg + 90) * rows // 180, rows - 1) + 0.5) * 180 / rows
    columns = np.ceil(360 * np.cos(np.radians(np.maximum(np.abs(row_deg) - 90 / rows, 0))) / side_deg)
    column_deg = -180 + ((lon_deg + 180) * columns // 360 % columns + 0.5) * 360 / columns
    tiles_deg, beam = np.unique(np.stack([row_deg, column_deg], axis=1), axis=0, return_inverse=True)
    return split_to_fit(placeable, Cover(ground_km(*tiles_deg.T), beam.ravel()))


def solve(problem: PlacementProblem, options: Options, search: Search[Placement]) -> Result[Placement]:
    if not len(problem.placeable):
        return Result(no_beams(problem))
    radius_km = options.radius_km or nadir_radius_km(problem.system)
    placeable = build_placeable(problem, options.model_copy(update={"radius_km": radius_km}))
    return Result(placement_from(problem, *grid_cover(placeable)), {"radius_km": round(radius_km, 2)})
