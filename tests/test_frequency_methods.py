"""Every frequency method against brute force, the checker and the operator's restrictions."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, assert_declared, needs_shared, quick_plan, referee, terminals

import satra
from satra.checker.restrictions import restrictions_hold
from satra.checker.verdict import check_plan
from satra.geometry.earth import ground_km
from satra.model.directions import RETURN
from satra.model.search import Search, inline_map
from satra.pipeline.chain import solve_stages
from satra.pipeline.stages import FREQUENCY, RETURN_FREQUENCY, RETURN_POWER
from satra.runs.stored import StoredRun
from satra.scenario.regions import footprints_touching, read_region
from satra.scenario.restrictions import Restriction
from satra.stages import frequency
from satra.stages.frequency.common import channels
from satra.stages.frequency.common.objective import ObjectiveOptions, Valuation
from satra.stages.frequency.common.start import build_conflict_model

RING = EXAMPLES / "ring7.yaml"
TINY = {"spectrum.slots": 3, "spectrum.reuses": 2, "spectrum.slot_mhz": 25, "horizon": "10min"}
WEIGHTS = {"bandwidth": 1, "reuse": 0.3, "frequency": 0.2, "power": 2, "active": 4}
LIMITS = {"exact": {"time_limit_s": 0.5}, "iterative_ilp": {"beams_at_a_time": 5, "time_limit_s": 0.5}}
PROGRAMS = ("exact", "iterative_ilp")
SOLVERS = ("cp_sat", "highs")


def scattered(count, seed, span_deg):
    rng = np.random.default_rng(seed)
    return terminals(*rng.uniform(-span_deg, span_deg, (count, 2)), demand_mbps=rng.uniform(20, 150, count))


def staged(folder, users, overrides):
    run = StoredRun(quick_plan(folder, overrides, RING, users=users, until="scheduling").path)
    return replace(FREQUENCY.problem(run.instance, run.plan), retune="never", restrictions=())


def solved(problem, name, search=None, **options):
    method = FREQUENCY.choose(name).method
    return method.solve(problem, method.Options(**options), search or Search(seed=1))


def brute_force(problem, worth):
    """The best total of `worth(beam, polarization, reuse, first, slots)` over all plans; None bars a band."""
    spectrum = problem.system.spectrum
    payload = problem.system.payloads.strictest
    graph = build_conflict_model(problem, inline_map).graph
    serving = problem.schedule.satellite
    beams = len(problem.beams.number)
    grid = itertools.product(range(spectrum.polarizations), range(payload.reuses), range(spectrum.slots), range(1, 4))
    bands = np.array([(0, 0, 0, 0), *(band for band in grid if band[2] + band[3] <= spectrum.slots)])
    side, reuse, first, slots = bands.T
    overlap = (np.minimum.outer(first + slots, first + slots) > np.maximum.outer(first, first)) & (
        side[:, None] == side
    )
    total = np.zeros((len(bands),) * beams)

    def along(table, *axes):
        return table.reshape([len(bands) if axis in axes else 1 for axis in range(beams)])

    for beam in range(beams):
        total += along(np.array([0, *(worth(beam, *band) for band in bands[1:])], float), beam)
    for one, other in itertools.combinations(range(beams), 2):
        close = other in graph.neighbour[graph.neighbour_start[one] : graph.neighbour_start[one + 1]]
        sharing = (serving[one] == serving[other]).any()
        total += along(np.where(overlap & (close | sharing & (reuse[:, None] == reuse)), np.nan, 0), one, other)
    return np.nanmax(total)


@pytest.fixture(scope="module", params=[0, 1, 2])
def tiny(request, tmp_path_factory):
    overrides = TINY | {"spectrum.polarizations": 2 if request.param == 0 else 1}
    users = scattered(4 if request.param == 0 else 5, request.param, 2 + 2 * request.param)
    return staged(tmp_path_factory.mktemp("tiny") / "run", users, overrides)


def test_exact_equals_brute_force_and_anneal_matches_it(tiny):
    sides = tiny.system.spectrum.polarizations

    def worth(beam, side, reuse, first, slots):
        barred = (beam == 0 and (slots < 2 or reuse == 0)) or (beam == 1 and first <= 1 < first + slots)
        return (
            None
            if barred
            else (3 if beam == 2 else 1) * slots - 0.3 * (reuse * sides + side + 1) - 0.2 * (first + 1) + 2
        )

    ids = tiny.member_ids
    weights = {"bandwidth": 1, "reuse": 0.3, "frequency": 0.2, "active": 2}
    restrictions = [
        Restriction(terminals=[ids[0]], least_slots=2, barred_reuses=[0]),
        Restriction(terminals=[ids[1]], barred_slots=[[1, 1]]),
    ]
    problem = replace(tiny, restrictions=restrictions)
    objective = [weights, weights | {"bandwidth": 3, "terminals": [ids[2]]}]
    best = brute_force(tiny, worth)
    for solver in SOLVERS:
        exact = solved(problem, "exact", objective=objective, solver=solver)
        assert exact.figures["status"] == "optimal"
        assert exact.figures["objective"] == pytest.approx(best) == exact.figures["bound"]
        bands = np.array(exact.solution)[:, :, 0].T
        assert sum(worth(beam, *band) for beam, band in enumerate(bands) if band[3]) == pytest.approx(best)
        # With every node free and every option offered, one iteration is the full program.
        options = {"objective": objective, "options_a_width": 20, "solver": solver}
        iterated = solved(problem, "iterative_ilp", Search(1, effort=2e-4), **options)
        assert iterated.figures["objective"] == pytest.approx(best)
    assert solved(problem, "anneal", objective=objective).figures["objective"] >= 0.99 * best


@pytest.mark.parametrize("objective", ["bandwidth", "power", WEIGHTS], ids=["bandwidth", "power", "weights"])
def test_exact_and_anneal_on_tables_that_are_not_linear(tiny, objective):
    model = build_conflict_model(tiny, inline_map)
    values = Valuation(model, ObjectiveOptions(objective=objective), inline_map).values

    def worth(beam, side, reuse, first, slots):
        ends = values.net_mbps[values.start[beam] + slots] if slots < np.diff(values.start)[beam] else [np.nan] * 2
        row = reuse * model.graph.polarizations + side + 1
        return (np.interp(first + slots / 2, [0, 3], ends) - values.row_mbps[beam] * row) / tiny.system.sky.steps

    best = brute_force(tiny, worth)
    for solver in SOLVERS:
        assert solved(tiny, "exact", objective=objective, solver=solver).figures["objective"] == pytest.approx(best)
    assert solved(tiny, "anneal", objective=objective).figures["objective"] >= 0.99 * best


@pytest.mark.parametrize("change_cost_mbps", [0, 20, np.inf])
def test_the_solvers_agree_on_what_is_served_in_a_replan(tiny, change_cost_mbps):
    earlier = solved(tiny, "random").solution
    problem = replace(tiny, change_cost_mbps=np.full(len(tiny.beams.number), change_cost_mbps))
    ours, papers = (solved(problem, "exact", Search(1, earlier=earlier), solver=solver) for solver in SOLVERS)
    assert ours.figures["status"] == papers.figures["status"] == "optimal"
    assert ours.figures["bound"] == pytest.approx(papers.figures["bound"])  # which counts the bands kept
    if np.isinf(change_cost_mbps):
        assert np.array_equal(ours.solution.slots, earlier.slots)
        assert np.array_equal(ours.solution.first_slot, earlier.first_slot)


def test_weights_of_very_different_sizes_fit_the_solvers_integers(tiny):
    objective = {"bandwidth": 1e-3, "active": 1e15}
    figures = solved(tiny, "exact", objective=objective).figures
    assert figures["objective"] == pytest.approx(brute_force(tiny, lambda *band: 1e15))


def test_the_channel_estimate_is_equation_8(tiny):
    model = build_conflict_model(tiny, inline_map)
    demand_mbps = tiny.beams.wants.demand_mbps[:, 0]
    serving = tiny.schedule.satellite
    spectrum = tiny.system.spectrum
    payload = tiny.system.payloads.strictest
    sharing = (serving[:, None] == serving).any(axis=2) & ~np.eye(len(serving), dtype=bool)
    expected = (
        spectrum.slots
        * payload.reuses
        * spectrum.polarizations
        * demand_mbps
        / (demand_mbps + sharing @ demand_mbps / 2)
    )
    assert channels.estimate(model, channels.find_owners(model))[0] == pytest.approx(expected)


@pytest.fixture(scope="module")
def restricted(tmp_path_factory):
    region = tmp_path_factory.mktemp("region") / "east.geojson"
    region.write_text(
        json.dumps({"type": "Polygon", "coordinates": [[[8, -30], [30, -30], [30, 30], [8, 30], [8, -30]]]})
    )
    restrictions = [
        {"barred_ghz": [[17.76, 17.78]], "most_slots": 5},
        {"region": str(region), "allowed_ghz": [[17.7, 17.82], [17.82, 17.85]], "allowed_polarizations": [1]},
        {"terminals": ["t0"], "fixed": {"first_slot": 8, "slots": 3, "polarization": 1}},
        {"terminals": ["t1", "t2"], "least_slots": 4, "allowed_slots": [[0, 9], [10, 11]]},
    ]
    return {"spectrum.slots": 16, "spectrum.reuses": 3, "spectrum.restrictions": restrictions}


@pytest.mark.parametrize("reuses", [False, True], ids=["any reuse", "some reuses"])
@pytest.mark.parametrize(
    ("method", "solver"),
    [(name, {}) for name in frequency.METHODS if name != "given"] + [(name, {"solver": "highs"}) for name in PROGRAMS],
)
def test_each_method_keeps_the_restrictions(tmp_path, restricted, method, solver, reuses):
    restrictions = restricted["spectrum.restrictions"] + reuses * [{"terminals": ["t3", "t4"], "allowed_reuses": [2]}]
    options = {"method": method, **LIMITS.get(method, {}), **solver}
    overrides = {"spectrum.restrictions": restrictions, "frequency": options}
    run = quick_plan(tmp_path, restricted | overrides, RING, users=scattered(24, 3, 15))
    assert run.summary["valid"], run.summary["faults"]
    bands = run.table("frequency").merge(run.table("users"), on="beam")
    assert bands.beam.nunique() >= 20
    assert bands.slots.max() <= 5
    assert ((bands.first_slot > 6) | (bands.first_slot + bands.slots <= 4)).all()
    assert set(bands.polarization[bands.lon > 8]) == {1}
    assert bands[bands.id == "t0"][["first_slot", "slots"]].drop_duplicates().to_numpy().tolist() == [[8, 3]]


def test_the_checker_names_each_broken_key(tmp_path):
    run = StoredRun(quick_plan(tmp_path, TINY, RING, users=terminals((0, 0))).path)
    tables = {"frequency": run.table("frequency").assign(polarization=0, reuse=0, first_slot=0, slots=2)}
    planned = {name: int(column[0, 0]) for name, column in run.plan.forward.bands._asdict().items()}
    cases = {
        "least_slots": (2, 3), "most_slots": (2, 1),
        "allowed_ghz": ([[17.7, 17.75]], [[17.7, 17.749]]), "barred_ghz": ([[17.75, 18]], [[17.749, 18]]),
        "allowed_slots": ([[0, 0], [1, 1]], [[0, 0], [2, 2]]), "barred_slots": ([[2, 2]], [[1, 1]]),
        "allowed_reuses": ([0], [1]), "barred_reuses": ([1], [0]),
        "allowed_polarizations": ([0], [1]), "barred_polarizations": ([1], [0]),
        "fixed": (planned, {"first_slot": 1, "slots": 1}),
    }  # fmt: skip
    for key, (kept, broken) in cases.items():
        for value in (kept, broken):
            link = replace(run.instance.directions["forward"], restrictions=[Restriction(**{key: value})])
            findings = restrictions_hold(replace(run.instance, directions={"forward": link}), run.plan, tables)
            examples = [example for finding in findings for example in finding.examples]
            assert any(f"restrictions.0.{key}" in example for example in examples) == (value is broken), (key, value)


@pytest.mark.parametrize(
    ("restrictions", "message"),
    [
        (
            [{"least_slots": 9}, {"barred_reuses": [0]}, {"most_slots": 8}],
            r"ns\.0 and spectrum\.restrictions\.2: for all",
        ),
        ([{"barred_slots": [[5, 5]]}, {"terminals": ["t1"], "fixed": {"first_slot": 4, "slots": 3}}], "terminal 't1'"),
        ([{"allowed_ghz": [[10, 11]]}], "no slot is left"),
        ([{"barred_ghz": [[17800, 17900]]}], "not in GHz"),
        ([{"barred_reuses": [20]}], "reuses run from 0 to 19"),
        ([{"terminals": ["t0"]}], "restricts nothing"),
        ([{"region": "users-1k.csv", "most_slots": 1}], "not a GeoJSON"),
        ([{"terminals": ["t0", "t1"], "fixed": {"first_slot": 0, "slots": 2}}], "'t.'. clashes on one satellite"),
    ],
)
def test_contradictions_are_named(tmp_path, restrictions, message):
    with pytest.raises(satra.InputError, match=message):
        quick_plan(tmp_path, {"spectrum.restrictions": restrictions}, RING, users=terminals((0, 0), (0, 1)))


@pytest.mark.parametrize("method", [name for name in frequency.METHODS if name != "given"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"spectrum.restrictions": [{"barred_ghz": [[17800, 17900]]}]}, "not in GHz"),
        ({"frequency.objective": {"power": 1}}, "no band would be worth having"),
    ],
)
def test_each_method_refuses_bad_restrictions_and_weights(tmp_path, method, keys, message):
    with pytest.raises(satra.InputError, match=message):
        quick_plan(tmp_path, keys | {"frequency.method": method}, RING, users=terminals((0, 0)))


def test_a_footprint_touches_a_region_only_within_its_cone(tmp_path):
    """Straight below a geostationary satellite, a 1° cone reaches 35,786 km × tan 1° = 5.62° of the equator."""
    sky = {"constellation.shells": [], "constellation.geostationary": [{"name": "g", "longitude_deg": 0}]}
    problem = staged(tmp_path / "run", terminals((0, 0)), sky)
    for lon_deg, touches in ((5.5, True), (5.75, False)):
        line = {"type": "LineString", "coordinates": [[lon_deg, -20], [lon_deg, 20]]}
        (tmp_path / "line.json").write_text(json.dumps({"type": "Feature", "geometry": line}))
        found = footprints_touching(
            read_region(tmp_path / "line.json"), ground_km([0], [0]), problem.system.sky, np.radians(1),
            problem.schedule.satellite,
        )  # fmt: skip
        assert found.tolist() == [touches]


def test_iterations_too_large_for_the_solver_still_gain_and_stay_valid(tmp_path):
    method = {"method": "iterative_ilp", "objective": "bandwidth", "beams_at_a_time": 60, "solver": "highs"}
    run = quick_plan(tmp_path, {"frequency": method, "effort": 3e-4}, RING, users=scattered(60, 1, 12))
    assert run.summary["valid"], run.summary["faults"]
    assert_declared(run)
    assert run.manifest["stages"][2]["figures"]["one_by_one"] > 0
    objective = run.table("frequency_convergence").objective
    assert objective.is_monotonic_increasing
    assert objective.iloc[-1] > objective.iloc[0]


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    overrides = {"spectrum.slots": 40, "spectrum.reuses": 4}
    return staged(tmp_path_factory.mktemp("crowded") / "run", scattered(40, 1, 12), overrides)


@pytest.mark.parametrize(("method", "effort"), [("exact", 0.02), ("iterative_ilp", 1e-3)])
def test_cp_sat_gains_on_first_fit_and_stops_on_counted_work(crowded, method, effort):
    once, again = (solved(crowded, method, Search(1, effort), objective="bandwidth") for _ in range(2))
    assert (once.figures["status"], once.figures["cut_short_by_time_limit"]) == ("work limit reached", False)
    assert once.figures == again.figures
    assert np.array_equal(once.solution, again.solution)
    assert once.figures["allocated_share"] > solved(crowded, "first_fit").figures["allocated_share"]


def test_an_iteration_on_cp_sat_gains_more_than_its_beams_choosing_in_turn(crowded):
    options = {"objective": "bandwidth", "beams_at_a_time": 40}
    ours, in_turn = (solved(crowded, "iterative_ilp", Search(1, 1e-4), solver=one, **options) for one in SOLVERS)
    assert (ours.figures["one_by_one"], in_turn.figures["one_by_one"]) == (0, 1)
    assert ours.figures["objective"] > in_turn.figures["objective"]


@pytest.mark.parametrize(("solver", "limit_s"), [("cp_sat", 1e-6), ("highs", 0.3)])
def test_exact_says_when_it_was_cut_short_and_keeps_its_warm_start(crowded, solver, limit_s):
    figures = solved(crowded, "exact", objective="bandwidth", time_limit_s=limit_s, solver=solver).figures
    assert (figures["status"], figures["cut_short_by_time_limit"]) == ("time limit reached", True)
    assert figures["objective"] >= figures["warm_start_objective"] > 0


@pytest.fixture(scope="module")
def grouped_run(tmp_path_factory):
    shell = {"name": "m", "satellites": 24, "planes": 1, "altitude_km": 8062, "inclination_deg": 0}
    overrides = {"constellation.shells": [shell], "spectrum.slots": 4, "spectrum.reuses": 2}
    overrides["frequency"] = {"method": "first_fit", "groups": True}
    return quick_plan(tmp_path_factory.mktemp("groups") / "run", overrides, RING, users=scattered(30, 2, 3))


def test_a_beam_keeps_to_one_group_and_groups_multiply_the_channels(grouped_run):
    def table(name):
        return pd.read_parquet(grouped_run.path / f"frequency_{name}.parquet")

    assert grouped_run.summary["valid"], grouped_run.summary["faults"]
    passes = grouped_run.table("schedule").merge(table("satellites")).merge(table("groups"), on="beam")
    assert (passes.group_x == passes.group_y).all()
    assert passes.group_x.nunique() >= 4
    assert grouped_run.summary["terminals_on_air_percent"] > 90  # one satellite has 8 channels for 30 close beams


@needs_shared
def test_the_referee_accepts_a_plan_in_groups(grouped_run):
    assert referee(grouped_run, "--instants", 3)["valid"]


@pytest.mark.parametrize("method", PROGRAMS)
def test_the_programs_plan_the_return_link_too(two_way_run, method):
    stored = StoredRun(two_way_run.path)
    choice = RETURN_FREQUENCY.choose(method, objective="bandwidth")
    plan = solve_stages(stored.instance, stored.plan, [choice, RETURN_POWER.choose()], Search(1, effort=0.002))
    assert plan.directions[RETURN].bands.slots.any()
    assert check_plan(stored.instance, plan).counts == {}
