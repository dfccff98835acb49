"""The ring's problem and its methods, against plain recomputation, the real geometry and brute force."""

import itertools

import numpy as np
import pytest
from drawings import curves, curves_by_method
from support import QUICK, SMALL, assert_declared, needs_shared, quick_plan, referee, terminals
from test_scheduling import elevations_deg, problem_of

import satra
from satra.arrays import offsets
from satra.errors import InputError
from satra.kernels.randomness import new_stream
from satra.model.search import Search, inline_map
from satra.pipeline.planning import ThreadMap
from satra.reproduce import scheduling_pso
from satra.reproduce.lab import Lab
from satra.reproduce.scheduling_pso import find_starts
from satra.stages.scheduling.ring import descent, exact
from satra.stages.scheduling.ring.problem import Ring, centred, cost, random_starts
from satra.stages.scheduling.ring.windows import build_ring, ring_orbit, snap

BRIEF = {
    "descent": {},
    "swarm": {"iterations": 10},
    "genetic": {"generations": 10},
    "cross_entropy": {"iterations": 10},
    "exact": {"time_limit_s": 1},
}
MEO = {"name": "meo", "satellites": 10, "planes": 1, "altitude_km": 8062, "inclination_deg": 0}


def random_ring(seed, beams, spread=12):
    """Whole seconds, a stay of 4 and a period of 32; the windows lie on both sides of the period's end."""
    rng = np.random.default_rng(seed)
    earliest = rng.integers(-spread // 2, spread // 2, beams) + 32 * rng.integers(0, 2, beams)
    close = np.triu(rng.random((beams, beams)) < 0.4, 1)
    close |= close.T
    lists = offsets(close.sum(axis=1)), np.nonzero(close)[1].astype(np.int32)
    latest = earliest + rng.integers(0, 10, beams)
    return Ring(32.0, 4.0, earliest.astype(float), latest.astype(float), rng.integers(1, 7, beams), 10, *lists)


def plain_costs(ring, starts):
    """Equations 1 and 4 to 6, for rows of starts."""
    weight = np.minimum.outer(ring.channels, ring.channels) * (1 - np.eye(len(ring.channels), dtype=int))
    weight[np.repeat(np.arange(len(weight)), np.diff(ring.close_start)), ring.close] *= ring.reuses
    apart = (starts[..., :, None] - starts[..., None, :]) % ring.period_s
    return ((np.minimum(apart, ring.period_s - apart) < ring.stay_s - 1e-7) * weight).sum(axis=(-1, -2))


def ring_of(places, shell=MEO, **overrides):
    problem, _, constellation = problem_of(places, {"constellation.shells": [shell], **overrides})
    orbit = ring_orbit(problem.constellation, "descent")
    return problem, constellation, orbit, *build_ring(problem, orbit, 2.0, inline_map)


@pytest.mark.parametrize("seed", range(5))
def test_the_cost_is_the_sum_over_all_pairs(seed):
    ring = random_ring(seed, 40, spread=30)
    starts = random_starts(ring, np.random.default_rng(seed), 4)
    for one in (*starts, *starts.round()):
        assert cost(ring, one) == plain_costs(ring, one)


@pytest.mark.parametrize("seed", range(10))
def test_exact_equals_brute_force_and_descent_is_close(seed):
    ring = random_ring(seed, 5, spread=4)
    # With whole bounds and a whole stay, some optimum has whole starts.
    every = np.array(list(itertools.product(*map(np.arange, ring.earliest_s, ring.latest_s + 1))))
    least = plain_costs(ring, every).min()
    found = find_starts("exact", ring, Search(seed, effort=1e-6))  # so that its first guess is poor
    assert plain_costs(ring, found.starts_s) == least == found.figures["lower_bound"]
    assert found.figures["optimal"]
    assert find_starts("descent", ring, Search(seed, effort=0.1)).curve[-1] <= 1.02 * least


def test_exact_cut_short_says_so_and_gives_a_true_gap():
    ring = random_ring(0, 40, spread=2)
    found = find_starts("exact", ring, Search(), time_limit_s=0.05)
    assert found.figures["cut_short_by_time_limit"]
    assert not found.figures["optimal"]
    assert found.figures["gap"] == pytest.approx(1 - found.figures["lower_bound"] / cost(ring, found.starts_s))
    assert found.figures["lower_bound"] <= find_starts("descent", ring, Search(1)).curve[-1]


def test_exact_refuses_what_it_could_not_state():
    with pytest.raises(InputError, match="Use descent"):
        exact.find_starts(random_ring(0, 900, spread=2), exact.Options(), Search())


@pytest.mark.parametrize("seed", range(3))
def test_one_move_of_descent_finds_a_beam_s_best_start(seed):
    ring = random_ring(seed, 25, spread=30)
    starts = np.round(random_starts(ring, np.random.default_rng(seed), 1)[0] * 4) / 4
    for beam in range(25):
        free = np.arange(25) == beam
        moved = starts.copy()
        bounds = {name: np.where(free, getattr(ring, name), starts) for name in ("earliest_s", "latest_s")}
        descent._descend(ring._replace(**bounds), moved, 1, new_stream(beam))
        tried = np.arange(ring.earliest_s[beam], ring.latest_s[beam] + 0.1, 0.25)
        assert plain_costs(ring, moved) == plain_costs(ring, np.where(free, tried[:, None], starts)).min()


@pytest.mark.parametrize("method", ["descent", "swarm", "genetic", "cross_entropy"])
def test_searches_improve_within_the_windows_on_any_number_of_workers(method):
    ring = random_ring(3, 30, spread=2)
    one, other = (find_starts(method, ring, Search(7, 0.15, map=each)) for each in (inline_map, ThreadMap(3)))
    assert np.array_equal(one.starts_s, other.starts_s)
    assert np.all((ring.earliest_s <= one.starts_s) & (one.starts_s <= ring.latest_s))
    assert plain_costs(ring, one.starts_s) == one.curve[-1] == min(one.curve) < 0.9 * one.curve[0]


def test_the_period_is_the_ground_s_and_time_wraps_at_180_degrees():
    *_, ring, _ = ring_of([(0, 179.5), (0, -179.5), (0, 0)])
    assert ring.period_s / 60 == pytest.approx(360, abs=0.5)
    assert ring.channels.tolist() == [np.ceil(50 / 2 / 1e3 / ring_of([(0, 0)])[0].system.spectrum.slot_ghz)] * 3
    assert ring.close.tolist() == [1, 0]
    assert cost(ring, centred(ring)) == 2 * ring.reuses * ring.channels[0]
    assert find_starts("descent", ring, Search()).curve[-1] == 0


@pytest.mark.parametrize("changes", [{}, {"inclination_deg": 180}, {"altitude_km": 60_000, "longitude_deg": 77}])
def test_windows_end_at_the_mask_and_snapping_keeps_the_starts(changes):
    places = [(0, 179.9), (35, -179), (-44, 20), (10, -60)]
    problem, constellation, orbit, ring, short = ring_of(places, MEO | changes, horizon="6h")
    assert not short.any()
    start_s = problem_of(places)[1].start.timestamp()
    x, y, _ = constellation.positions_km(np.array([start_s]))[0, 0]
    zero_s = start_s - np.arctan2(y, x) / orbit.rate_rad_s
    for beam, place in enumerate(places):
        ends_s = zero_s + np.array([ring.earliest_s[beam], ring.latest_s[beam] + ring.stay_s])
        assert elevations_deg(constellation, [place], ends_s)[:, 0, 0] == pytest.approx(10, abs=0.02)
    step_s = problem.system.step_s
    middles_s = start_s - zero_s + (np.arange(problem.system.sky.steps) + 0.5) * step_s
    for starts_s in (ring.earliest_s, ring.latest_s, centred(ring)):
        serving = snap(problem, orbit, starts_s)
        assert (serving >= 0).all()
        since_s = (middles_s - starts_s[:, None]) % ring.period_s
        assert (serving[(since_s > step_s) & (since_s < ring.stay_s - step_s)] == 0).all()
        assert (serving[(since_s > ring.stay_s + step_s) & (since_s < ring.period_s - step_s)] != 0).all()


def test_close_beams_are_those_ever_within_four_half_cones():
    rng = np.random.default_rng(0)
    places = np.c_[rng.uniform(-40, 40, 60), (rng.uniform(150, 210, 60) + 180) % 360 - 180]
    problem, constellation, _, ring, _ = ring_of(places)
    times_s = np.linspace(0, ring.period_s, 1500)
    seen = elevations_deg(constellation, places, times_s)[:, :, 0] >= 10
    rays = problem.beams.centre_km - constellation.positions_km(times_s)[:, :1]
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    cosine = np.where(seen[:, :, None] & seen[:, None], rays @ rays.transpose(0, 2, 1), -1).max(axis=0)
    share = np.arccos(cosine.clip(-1, 1)) / (4 * problem.system.payloads.strictest.half_cone_rad) + 9 * np.eye(60)
    close = np.zeros((60, 60), bool)
    close[np.repeat(np.arange(60), np.diff(ring.close_start)), ring.close] = True
    assert (share < 0.97).sum() > 50
    assert close[share < 0.97].all()
    assert not close[share > 1.03].any()


@pytest.mark.parametrize("method", BRIEF)
def test_every_method_gives_a_plan_that_passes_the_check(method, tmp_path):
    places = [(lat, lon) for lat in (-20, 0, 20, 51, 60) for lon in (172, 180, -173)]
    settings = {"scheduling": {"method": method, **BRIEF[method]}, "horizon": "1h", "effort": 0.05}
    run = quick_plan(tmp_path / "run", settings, users=terminals(*places))
    assert run.summary["valid"]
    assert_declared(run)
    users = run.table("users")
    assert (users.outage_s[users.lat.abs() <= 20] == 0).all()


@needs_shared
def test_the_referee_accepts_a_ring_schedule(tmp_path):
    assert referee(quick_plan(tmp_path / "run", {"scheduling.method": "descent"}), "--instants", 4)["valid"]


@pytest.mark.parametrize(
    ("method", "constellation"),
    [
        ("swarm", {"shells": [MEO | {"inclination_deg": 45}]}),
        ("genetic", {"shells": [MEO | {"planes": 2}]}),
        ("exact", {"shells": [MEO, MEO | {"name": "other"}]}),
        ("descent", {"geostationary": [{"name": "g", "longitude_deg": 0}]}),
        ("cross_entropy", {"shells": [MEO | {"satellites": 1}]}),
    ],
)
def test_a_ring_method_refuses_other_constellations_before_planning(method, constellation, tmp_path):
    overrides = QUICK | {"scheduling.method": method} | {f"constellation.{key}": v for key, v in constellation.items()}
    with pytest.raises(InputError, match=f"{method} needs an even ring.*priced or nearest"):
        satra.plan(SMALL, out=tmp_path / "run", overrides=overrides)
    assert not list(tmp_path.rglob("*.parquet"))


def test_the_reproduction_compares_every_method(tmp_path):
    exhibits = {one.name: one for one in scheduling_pso.reproduce(Lab(quick=True))}
    table = exhibits["methods"].table.query("beams == 50").set_index("method")
    assert table.cost.exact <= table.cost.descent < table.cost.swarm < table.cost.nearest == 1
    assert exhibits["methods"].table.served_percent.nunique() > 3
    assert table.paper.swarm == 0.48
    costed = exhibits["methods"].table.dropna(subset="cost")
    assert curves(exhibits["methods"].figure.axes[0]) == curves_by_method(costed, "beams", "cost")
    assert table.served_percent.between(1, 100).all()
    scenarios = exhibits["scenarios"].table
    assert scenarios.query("scenario == 'B' and beams == 50").swarm.item() == table.cost.swarm
    beams = scenarios.groupby("scenario").beams.max()
    assert beams.A < beams.B < beams.C < beams.D == 1000
    assert (scenarios.descent < scenarios.swarm).all()
    assert exhibits["convergence_curve"].table.cost.is_monotonic_decreasing
    load = exhibits["balance_curve"].table
    assert load.swarm.mean() == pytest.approx(load.nearest.mean(), rel=0.02)  # the same demand, spread otherwise
    assert load.swarm.std() < load.nearest.std()
