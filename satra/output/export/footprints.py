"""Where a beam's half-power cone meets the ellipsoid, as a shape in longitude and latitude."""

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry.polygon import orient

from satra.arrays import Floats, Ints, unit_rows
from satra.geometry.earth import EQUATOR_KM, POLE_KM, lat_lon_deg
from satra.geometry.sky import satellites_km
from satra.model.beams import centres_km
from satra.model.instance import Instance
from satra.model.plan import Plan

_RADII_KM = np.array([EQUATOR_KM, EQUATOR_KM, POLE_KM])
_POINTS = 48
_FINE_POINTS = 1440
_LONGEST_SIDE_DEG = 1.0  # a longer side, drawn straight on a map, would leave the true edge
_HALVINGS = 30
_WORLD = shapely.box(-180, -90, 180, 90)


def _range_km(eye_km: Floats, ray: Floats) -> Floats:
    """The distance along each ray to the ellipsoid, or NaN where it misses."""
    eye = eye_km / _RADII_KM
    ray = ray / _RADII_KM
    a = (ray * ray).sum(-1)
    b = (eye * ray).sum(-1)
    c = (eye * eye).sum(-1) - 1
    with np.errstate(invalid="ignore"):
        return np.where(b < 0, (-b - np.sqrt(b * b - a * c)) / a, np.nan)


def _rays(axis: Floats, sideways: Floats, angle_rad: Floats) -> Floats:
    return np.asarray(np.cos(angle_rad)[..., None] * axis + np.sin(angle_rad)[..., None] * sideways)


def _limb_rad(eye_km: Floats, axis: Floats, sideways: Floats, misses_rad: Floats) -> Floats:
    """The widest angle from the axis at which a ray still meets the Earth."""
    hits_rad = np.zeros_like(misses_rad)
    for _ in range(_HALVINGS):
        middle_rad = (hits_rad + misses_rad) / 2
        missed = np.isnan(_range_km(eye_km, _rays(axis, sideways, middle_rad)))
        hits_rad = np.where(missed, hits_rad, middle_rad)
        misses_rad = np.where(missed, middle_rad, misses_rad)
    return hits_rad


def edges_km(satellite_km: Floats, centre_km: Floats, half_cone_rad: float, points: int = _POINTS) -> Floats:
    """The cones' edges, by beam, point and axis. Where a cone spills past the Earth, its edge follows the horizon."""
    axis = unit_rows(centre_km - satellite_km)
    across = unit_rows(np.cross(axis, np.eye(3)[np.abs(axis).argmin(axis=1)]))
    turn_rad = np.linspace(0, 2 * np.pi, points, endpoint=False)
    sideways = _rays(across[:, None], np.cross(axis, across)[:, None], turn_rad)
    eye_km, axis = (np.broadcast_to(vector[:, None], sideways.shape) for vector in (satellite_km, axis))
    angle_rad = np.full(sideways.shape[:2], half_cone_rad)
    missed = np.isnan(_range_km(eye_km, _rays(axis, sideways, angle_rad)))
    angle_rad[missed] = _limb_rad(eye_km[missed], axis[missed], sideways[missed], angle_rad[missed])
    rays = _rays(axis, sideways, angle_rad)
    return np.asarray(eye_km + _range_km(eye_km, rays)[..., None] * rays)


def _rings_deg(edge_km: Floats) -> Floats:
    """Closed rings whose longitude never jumps. One that goes round a pole ends 360° from where it began."""
    lat_deg, lon_deg = lat_lon_deg(np.concatenate([edge_km, edge_km[:, :1]], axis=1))
    return np.stack([np.unwrap(lon_deg, period=360), lat_deg], axis=-1)


def _within_the_map(ring: Floats) -> shapely.Geometry:
    """A ring's shape, cut at 180° as RFC 7946 asks, and closed along the map's edge if it holds a pole."""
    winding_deg = 360 * round((ring[-1, 0] - ring[0, 0]) / 360)
    if winding_deg:
        ring = np.concatenate([ring[:-1] + np.array([turn * winding_deg, 0]) for turn in (-2, -1, 0, 1)])
        pole_deg = np.copysign(90, ring[:, 1].mean())
        ring = np.concatenate([ring, [[ring[-1, 0], pole_deg], [ring[0, 0], pole_deg]]])
    elif np.abs(ring[:, 0]).max() <= 180:
        return orient(shapely.Polygon(ring[:-1]))
    whole = shapely.make_valid(shapely.Polygon(ring if winding_deg else ring[:-1]))
    pieces = [translate(whole, shift_deg) & _WORLD for shift_deg in ((0,) if winding_deg else (-360, 0, 360))]
    parts = [orient(part) for part in shapely.get_parts(pieces) if part.area > 0]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def footprints(satellite_km: Floats, centre_km: Floats, half_cone_rad: float) -> list[shapely.Geometry]:
    """A polygon for each beam, or two where it crosses 180°."""
    rings = list(_rings_deg(edges_km(satellite_km, centre_km, half_cone_rad)))
    for at, ring in enumerate(rings):
        longest_deg = np.abs(np.diff(ring, axis=0)).max()
        if longest_deg > _LONGEST_SIDE_DEG:
            points = min(int(_POINTS * (2 * longest_deg / _LONGEST_SIDE_DEG)), _FINE_POINTS)
            rings[at] = _rings_deg(edges_km(satellite_km[[at]], centre_km[[at]], half_cone_rad, points))[0]
    return [_within_the_map(ring) for ring in rings]


def footprints_at(instance: Instance, plan: Plan, step: int) -> tuple[Ints, list[shapely.Geometry]]:
    """The beams that have a satellite at this step, and their footprints as it begins."""
    serving = plan.schedule.satellite[:, step]
    beams = np.flatnonzero(serving >= 0)
    positions_km = satellites_km(instance.sky, step)[serving[beams]]
    half_cone_rad = instance.forward.payloads.loosest.half_cone_rad
    return beams, footprints(positions_km, centres_km(plan.beams, step)[beams], half_cone_rad)
