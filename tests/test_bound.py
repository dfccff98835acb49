"""The upper bound against a linear program, against every plan of tiny cases, and against the planner."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.special import jv
from support import QUICK, SMALL, quick_plan, terminals

from satra.bound import beam_limit
from satra.bound.prices import LevelCosts, Relaxation, ceiling_mbps
from satra.bound.served import upper_bound_percent
from satra.geometry.earth import ground_km
from satra.model.instance import climate_at
from satra.physics.atmosphere import fade_db
from satra.physics.modcods import standard_modcods
from satra.pipeline.request import load_instance
from satra.runs.stored import StoredRun

SLOTS = 4
TINY = {
    "horizon": "5min",
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "west", "longitude_deg": -10}, {"name": "east", "longitude_deg": 45}],
    "payload.half_cone_deg": 0.3,
    "payload.gain_dbi": 49,
    "spectrum.slots": SLOTS,
    "spectrum.reuses": 2,
    "spectrum.polarizations": 1,
    "spectrum.separation_deg": 1.5,
}


def inputs(folder, users, overrides):
    """A run's folder with nothing planned."""
    users.to_csv(folder / "sites.csv", index=False)
    return load_instance(SMALL, overrides=QUICK | {"users": str(folder / "sites.csv")} | overrides)


@pytest.mark.parametrize("seed", range(6))
def test_prices_come_close_to_the_linear_program_from_above(seed):
    chance = np.random.default_rng(seed)
    clusters = 40
    costs = LevelCosts(np.array([1, 0.5, 0.25]), np.array([1, 1.5, 3.75]))
    cluster, satellite = np.nonzero(chance.random((clusters, 3)) < 0.6)
    draws_on = np.c_[satellite, 3 + satellite, np.where((cluster < 10) & (satellite == 0), 6, 7)]
    budget = np.r_[chance.uniform(10, 80, 3), chance.uniform(10, 40, 3), 4.0, np.inf]
    demand = chance.uniform(1, 10, clusters)
    noise = chance.lognormal(0, 0.7, len(cluster))
    rows = np.zeros((8 + clusters, len(cluster), 3))
    for link, (watts, slots, local) in enumerate(draws_on):
        rows[watts, link] = noise[link] * costs.noises
        rows[[slots, local], link] = costs.slots
        rows[8 + cluster[link], link] = 1
    limits = np.r_[np.minimum(budget, 1e9), demand]
    best = -linprog(-np.ones(3 * len(cluster)), rows.reshape(len(rows), -1), limits).fun
    relaxation = Relaxation(demand, np.searchsorted(cluster, np.arange(clusters + 1)), noise, draws_on, budget)
    assert best < 0.95 * demand.sum()
    assert best - 1e-6 <= ceiling_mbps(relaxation, costs, 400) <= 1.02 * best
    assert best - 1e-6 <= ceiling_mbps(relaxation, costs, 2)


def angle_deg(eye, a, b):
    return math.degrees(math.acos(min((a - eye) @ (b - eye) / np.linalg.norm(a - eye) / np.linalg.norm(b - eye), 1)))


def in_turns_mbps(demand_mbps, closing_efficiency, mbaud):
    """The most that a carrier serves when each terminal has its own MODCOD: the fastest go first."""
    total_mbps = 0.0
    for efficiency, wanted_mbps in sorted(zip(closing_efficiency.max(axis=1), demand_mbps, strict=True), reverse=True):
        if efficiency:
            mbps = min(wanted_mbps, mbaud * efficiency)
            mbaud -= mbps / efficiency
            total_mbps += mbps
    return total_mbps


def carriers(instance, members, lat_deg, lon_deg, satellite):
    """Every (first slot, slots, watts, Mbps served) of a beam, by a link budget of the test's own."""
    scenario = instance.scenario
    eye = instance.sky.knots_km[0, satellite]
    centre = ground_km(lat_deg, lon_deg)
    spectrum = scenario.spectrum
    link = scenario.link
    payload = scenario.payload
    sites = instance.terminals.site_km[members]
    off_deg = np.array([angle_deg(eye, centre, site) for site in sites])
    if off_deg.max() > payload.half_cone_deg:
        return []
    u = 2.07123 * np.sin(np.radians(np.maximum(off_deg, 1e-4))) / math.sin(math.radians(payload.half_cone_deg))
    path = (299.792458e-6 / spectrum.middle_ghz / (4 * math.pi * np.linalg.norm(sites - eye, axis=1))) ** 2
    gain = (jv(1, u) / (2 * u) + 36 * jv(3, u) / u**3) ** 2 * path
    gain *= 10 ** ((payload.gain_dbi - link.losses_db) / 10) * instance.terminals.gain[members]
    modem = standard_modcods() if link.modcods == "dvb-s2x" else pd.read_csv(link.modcods)
    efficiency = modem.spectral_efficiency.to_numpy()
    demand_mbps = instance.terminals.demand.rate_mbps[members]
    lat = math.radians(lat_deg)
    lon = math.radians(lon_deg)
    up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
    sine = up @ (eye - centre) / np.linalg.norm(eye - centre)
    climate = climate_at(scenario, np.r_[lat_deg], np.r_[lon_deg])
    needed = 10 ** ((modem.esn0_db.to_numpy() + link.margin_db) / 10)
    room = 1 / needed - sum(10 ** (-term / 10) for term in link.c_over_i_db)
    found = []
    for first, end in itertools.combinations(range(SLOTS + 1), 2):
        ghz = spectrum.start_ghz + (first + end) * spectrum.slot_mhz / 2e3
        mbaud = (end - first) * spectrum.slot_mhz / (1 + link.roll_off)
        passed = 10 ** (-fade_db(climate, 0, ghz, sine) / 10)
        watts = 1.380649e-17 * (link.noise_temperature_k + 275 * (1 - passed)) * mbaud / np.outer(gain * passed, room)
        watts[:, room <= 0] = np.inf
        if link.acm:
            mbps = np.array([in_turns_mbps(demand_mbps, (watts <= one) * efficiency, mbaud) for one in watts.flat])
            watts = watts.ravel()
        else:
            mbps = np.minimum(efficiency * mbaud, demand_mbps.sum())
            watts = watts.max(axis=0)
        closes = watts <= payload.beam_power_w
        found.append((first, end, centre, watts[closes], mbps[closes]))
    return found


def best_on_satellite(instance, groups, satellite):
    """The most that one satellite serves with a beam on each group: every centre, band and MODCOD."""
    eye = instance.sky.knots_km[0, satellite]
    spectrum = instance.scenario.spectrum
    choices = []
    best = 0.0
    for group in groups:
        places = instance.terminal_table[["lat", "lon"]].to_numpy()[group]
        centres = {*map(tuple, places), tuple(places.mean(0))}
        choices.append([carrier for centre in centres for carrier in carriers(instance, group, *centre, satellite)])
    for beams in itertools.product(*choices):
        clash = any(
            a[0] < b[1] and b[0] < a[1] and angle_deg(eye, a[2], b[2]) < spectrum.separation_deg
            for a, b in itertools.combinations(beams, 2)
        )
        if not clash and all(
            sum(beam[0] <= slot < beam[1] for beam in beams) <= spectrum.reuses for slot in range(SLOTS)
        ):
            watts = np.zeros(1)
            mbps = np.zeros(1)
            for beam in beams:
                watts = np.add.outer(watts, beam[3]).ravel()
                mbps = np.add.outer(mbps, beam[4]).ravel()
                fits = watts <= instance.scenario.payload.power_w
                watts = watts[fits]
                mbps = mbps[fits]
            best = max(best, mbps.max(initial=0))
    return best


def best_of_all_plans_percent(instance):
    """Each of three terminals is dark or in one of a satellite's beams. Beams are spared interference."""
    best = 0.0
    known = {}
    for beam_of in itertools.product(range(-1, 6), repeat=3):
        total = 0.0
        for satellite in (0, 1):
            groups = [[at for at in range(3) if beam_of[at] == 3 * satellite + beam] for beam in range(3)]
            groups = sorted(filter(None, groups))[: instance.scenario.payload.max_beams]
            if (key := f"{satellite} {groups}") not in known:
                known[key] = best_on_satellite(instance, groups, satellite)
            total += known[key]
        best = max(best, total)
    return 100 * best / instance.terminals.demand.rate_mbps.sum()


@pytest.mark.parametrize("availability", [None, 99.5])
@pytest.mark.parametrize(("spread_deg", "power_w"), [(0.2, 0.3), (0.2, 50), (1.0, 2), (12, 0.5), (12, 50)])
def test_no_plan_of_a_tiny_case_beats_the_bound(tmp_path, spread_deg, power_w, availability):
    chance = np.random.default_rng([int(10 * spread_deg), int(10 * power_w)])
    users = terminals(
        *(chance.uniform(-spread_deg, spread_deg, (3, 2)) + np.array([30, 15])), demand_mbps=[250, 300, 400]
    )
    powers = {"payload.power_w": power_w, "payload.beam_power_w": power_w, "link.availability_percent": availability}
    instance = inputs(tmp_path, users, TINY | powers)
    best = best_of_all_plans_percent(instance)
    bound = upper_bound_percent(instance)
    assert 0 < best <= bound + 1e-9
    assert bound <= 1.5 * best


@pytest.mark.parametrize("spread_deg", [0.3, 1.5, 2.5, 3.5, 12])
def test_no_grouping_beats_the_bound_under_a_beam_limit(tmp_path, spread_deg):
    places = [(30, 15), (30 + spread_deg, 15), (30, 15 + 1.2 * spread_deg)]
    limits = {"payload.power_w": 500, "payload.beam_power_w": 500, "payload.max_beams": 1}
    instance = inputs(tmp_path, terminals(*places, demand_mbps=[20, 30, 40]), TINY | limits)
    best = best_of_all_plans_percent(instance)
    bound = upper_bound_percent(instance)
    assert best <= bound + 1e-6
    if spread_deg == 12:  # no two can share a beam
        assert bound == pytest.approx(best) == pytest.approx(100 * 70 / 90)


@pytest.mark.parametrize("seed", range(4))
def test_flows_find_the_best_use_of_the_beams_and_fewer_flows_only_raise_it(tmp_path, monkeypatch, seed):
    chance = np.random.default_rng(seed)
    system = inputs(tmp_path, terminals((30, 15)), TINY | {"payload.max_beams": 4}).system()
    cluster, satellite = np.nonzero(chance.random((60, 6)) < np.linspace(0.03, 0.4, 6))
    beam_mbps = chance.choice(chance.uniform(5, 50, 12), 60)
    demand_mbps = beam_mbps * chance.uniform(0.2, 1, 60)
    rows = np.r_[np.arange(60)[:, None] == cluster, (np.arange(6)[:, None] == satellite) / beam_mbps[cluster]]
    best = -linprog(-np.ones(len(cluster)), rows, np.r_[demand_mbps, [4] * 6]).fun
    given = system, beam_limit.Sight(np.searchsorted(cluster, np.arange(61)), satellite), demand_mbps, beam_mbps
    assert beam_limit.limited_mbps(*given) == pytest.approx(best, rel=1e-5)
    for flows in (1, 3):
        monkeypatch.setattr(beam_limit, "_MOST_FLOWS", flows)
        assert best - 1e-6 <= beam_limit.limited_mbps(*given) < demand_mbps[np.unique(cluster)].sum()


# Out of order, with a row that another beats, one under the hull, one that never closes, and one above the standard's.
OWN_MODCODS = """name,spectral_efficiency,esn0_db
fast,6.5,18
slow,0.8,-1
beaten,0.7,3
hollow,1.2,7
middle,3.0,9
never,9.0,40
"""


@pytest.mark.parametrize(("spread_deg", "power_w"), [(0.2, 0.3), (0.2, 50), (12, 2)])
def test_no_plan_beats_the_bound_with_a_modcod_for_each_dish_from_the_users_table(tmp_path, spread_deg, power_w):
    (tmp_path / "modcods.csv").write_text(OWN_MODCODS)
    places = np.random.default_rng(1).uniform(-spread_deg, spread_deg, (3, 2)) + np.array([30, 15])
    users = terminals(*places, demand_mbps=[250, 100, 400]).assign(gain_dbi=[37, 52, 46])
    keys = {"payload.power_w": power_w, "payload.beam_power_w": power_w, "link.availability_percent": 99}
    instance = inputs(tmp_path, users, TINY | keys | {"link.acm": True, "link.modcods": str(tmp_path / "modcods.csv")})
    best = best_of_all_plans_percent(instance)
    # Neighbours count with the best dish among them, which leaves more slack than with one size of dish.
    assert 0 < best <= upper_bound_percent(instance) + 1e-9 <= 2 * best


def test_close_beams_share_one_band_however_many_reuses_there_are(tmp_path):
    rich = TINY | {"payload.power_w": 1e4, "payload.beam_power_w": 1e3, "spectrum.reuses": 20}
    instance = inputs(tmp_path, terminals(*[(30 + at / 20, 15) for at in range(20)], demand_mbps=100), rich)
    band_mbps = SLOTS * instance.system().spectrum.slot_mbaud * instance.system().modcods.efficiency[-1]
    assert upper_bound_percent(instance) == pytest.approx(100 * 2 * band_mbps / 2000, rel=0.01)


def test_a_plan_that_serves_all_that_is_covered_needs_no_search(tmp_path):
    instance = inputs(tmp_path, terminals((30, 15), (89, 0), demand_mbps=[30, 10]), TINY)
    assert (
        upper_bound_percent(instance, lambda *_: pytest.fail("it searched"), 75) == upper_bound_percent(instance) == 75
    )


@pytest.mark.parametrize(("sites", "percent"), [(terminals((89, 0)), 0), (terminals((30, 15), demand_mbps=0), 100)])
def test_nothing_to_serve(tmp_path, sites, percent):
    assert upper_bound_percent(inputs(tmp_path, sites, TINY)) == percent


def test_a_plan_that_beats_the_weather_at_its_terminals_gets_the_clear_sky_bound(tmp_path):
    (tmp_path / "clear").mkdir()
    sites = terminals((5, 15), demand_mbps=200)
    weak = TINY | {"payload.power_w": 0.5}
    wet = inputs(tmp_path, sites, weak | {"link.availability_percent": 99.5})
    bound = upper_bound_percent(wet)
    clear = upper_bound_percent(inputs(tmp_path / "clear", sites, weak))
    assert bound + 1 < upper_bound_percent(wet, served_percent=bound + 1) == clear


@pytest.mark.parametrize(
    "overrides",
    [
        {"demand_scale": 5, "link.availability_percent": 99},
        {"demand_scale": 5, "payload.scan_exponent": 1.5, "link.terminal_scan_exponent": 1.2},
        {"demand_scale": 5, "link.output_backoff": True},
    ],
)
def test_the_planner_stays_under_a_bound_that_says_something(tmp_path, overrides):
    run = quick_plan(tmp_path / "run", overrides)
    served = run.summary["served_percent"]
    assert served <= upper_bound_percent(StoredRun(run.path).instance) < min(served + 20, 90)


@pytest.mark.parametrize(("satellites", "lit"), [(1, 4 + 3), (2, 8 + 3)])
def test_a_clique_of_given_beams_has_only_as_many_lit_as_there_are_slots(tmp_path, satellites, lit):
    town = [(10 + at / 20, 15) for at in range(9)]
    users = terminals(*town, (-10, 0), (-10, 30), (30, 30), demand_mbps=1.0)
    keys = TINY | {"payload.max_beams": 10, "spectrum.reuses": 10, "placement.method": "single"}
    keys["constellation.geostationary"] = TINY["constellation.geostationary"][:satellites]
    summary = quick_plan(tmp_path / "run", keys, users=users).summary
    assert summary["upper_bound_percent"] == summary["served_percent"] == pytest.approx(100 * lit / 12, abs=1e-3)
