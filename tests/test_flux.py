"""Article 21's limits, and that the planner's cap holds at every instant of a step."""

import math

import numpy as np
import pytest
from support import QUICK, SMALL, terminals

from satra.geometry.earth import ground_km
from satra.model.beams import Placement
from satra.model.building import build_instance
from satra.model.plan import placed_plan
from satra.physics.article21 import crowding_db, most_in_view
from satra.physics.flux import FROM_GHZ, LOW_DBW_M2, flux_limited_power_w
from satra.rules.permits import most_power_w
from satra.scenario.loading import load_scenario


def instance_of(satellites, planes, altitude_km, overrides, places=((0, 0),), inclination_deg=53):
    shell = {"name": "s", "satellites": satellites, "planes": planes, "altitude_km": altitude_km, "phasing": 1}
    keys = {"constellation.shells": [shell | {"inclination_deg": inclination_deg}], "step": "1min", "horizon": "4min"}
    return build_instance(load_scenario(SMALL, QUICK | keys | overrides), terminals(*places))


def bunched_km(count, together):
    """So many satellites at one point, and the rest where no place sees them."""
    positions_km = np.zeros((1, count, 3))
    positions_km[0, :together] = 7000, 0, 0
    return positions_km


@pytest.mark.parametrize(
    ("count", "together", "expected_db"),
    [
        (0, 0, 0),
        (50, 50, 0),
        (169, 169, 5),
        (288, 288, 10),
        (999, 999, 20.304),
        (1000, 100, 20.3),
        (1000, 1000, 30),
        (6000, 200, 23.010),
        (6001, 200, 24.010),
        (6001, 10, 11),
    ],
)
def test_x_follows_the_table(count, together, expected_db):
    assert crowding_db(bunched_km(count, together)) == pytest.approx(expected_db, abs=1e-3)


@pytest.mark.parametrize("inclination_deg", [53, 88])
def test_a_large_shell_counts_the_satellites_in_view(inclination_deg):
    instance = instance_of(1600, 40, 1200, {"regulation.pfd": "article21"}, inclination_deg=inclination_deg)
    lat, lon = np.meshgrid(np.arange(-90, 91, 2), np.arange(0, 360, 3))
    sites_km = ground_km(lat.ravel(), lon.ravel())
    up = sites_km / [1, 1, (6356.752 / 6378.137) ** 2]
    in_view = (up @ instance.sky.knots_km[0].T > (up * sites_km).sum(axis=1)[:, None]).sum(axis=1).max()
    assert most_in_view(instance.sky.knots_km) == pytest.approx(in_view, rel=0.04)
    limits = instance.system().regulation.flux_limits
    assert limits[limits[:, FROM_GHZ] == 17.7, LOW_DBW_M2] == pytest.approx([-115 - 10 * math.log10(in_view)], abs=0.2)


@pytest.mark.parametrize("altitude_km", [350, 1200])
@pytest.mark.parametrize("half_cone_deg", [0.1, 0.7, 2.3, 10])
@pytest.mark.parametrize(("low", "high"), [(-145, -105), (-185, -105), (-105, -145)])
def test_the_cap_holds_between_the_instants_that_it_tests(altitude_km, half_cone_deg, low, high):
    """A steep limit makes a side lobe bind, and lobes cross the limit's corner in seconds."""
    places = np.random.default_rng(1).uniform([-8, -8], [16, 22], (25, 2))
    keys = {
        "payload": {"half_cone_deg": half_cone_deg, "gain_dbi": 35, "power_w": 1e9, "beam_power_w": 1e9},
        "payload.scan_exponent": 1.5 * (altitude_km < 500),
        "regulation.pfd": [{"band_ghz": [17, 19], "low_dbw_m2": low, "high_dbw_m2": high}],
    }
    instance = instance_of(1, 1, altitude_km, keys, places)
    system = instance.system()
    numbers = np.arange(len(places))
    beams = placed_plan(instance, Placement(*places.T, numbers, numbers)).beams
    ratios = []
    for step in range(4):
        track_km = instance.constellation.positions_km(
            instance.scenario.start.timestamp() + 60 * np.linspace(step, step + 1, 41)
        )[:, 0]
        for beam, centre_km in enumerate(beams.centre_km):
            if ((track_km - centre_km) @ centre_km > 0).all():
                limits = system.regulation.flux_limits
                true_w = min(
                    flux_limited_power_w(
                        system.spectrum, system.payloads, limits, (0, 0, 4), tuple(at), tuple(centre_km)
                    )
                    for at in track_km
                )
                ratios.append(most_power_w(system, beams, beam, 0, step, 0, 4) / true_w)
    assert len(ratios) > 30
    assert max(ratios) <= 1
    assert np.median(ratios) > 0.8
