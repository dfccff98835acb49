"""Methods that come through entry points, for every stage: good ones, broken ones and wrong ones."""

import shutil
import sys

import pytest
from support import QUICK, ROOT, SMALL, command, quick_plan, sets, terminals

from satra import InputError
from satra.output.run import open_run

USERS = terminals((0, 0), (0.1, 0.1), (10, 10), (-20, 120))
HEAD = "import numpy as np\nfrom satra.methods import *\nclass Options(MethodOptions): pass\n"
SOLVE = "def solve(problem, options, search):\n    {}\n"
ZEROS = "np.zeros(problem.beams.wants.demand_mbps.shape, int)"
GOOD = {
    "placement": "return Result(placement_from(problem, problem.terminals.site_km[problem.placeable], np.arange(4)))",
    "frequency": f"z = {ZEROS}; return Result(Bands(z, z, z + np.arange(len(z))[:, None], z + 1), {{'mine': 1}})",
    "power": "return allocation_from(problem, np.full(problem.bands.slots.shape, 0.5), search)",
}


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a package of one method where Python finds it, as pip would."""
    site = tmp_path / "site"
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    modules = []

    def install(stage, name, source, package=None):
        module = package or f"plugin_{stage}_{name}"
        about = site / f"{module}-2.5.dist-info"
        about.mkdir()
        (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 2.5\n")
        (about / "entry_points.txt").write_text(f"[satra.{stage}]\n{name} = {module}\n")
        (site / f"{module}.py").write_text(source)
        modules.append(module)
        return site

    yield install
    for module in modules:
        sys.modules.pop(module, None)


def test_the_example_plans_from_the_command_line_and_its_option_counts(install, tmp_path):
    site = install("scheduling", "highest", (ROOT / "examples/plugin/satra_highest.py").read_text())
    line = sets(QUICK | {"scheduling.method": "highest"})
    done = command("plan", SMALL, "--no-track", "--out", tmp_path / "two", *line, env={"PYTHONPATH": f"{ROOT}:{site}"})
    assert done.returncode == 0, done.stderr
    one = quick_plan(tmp_path / "one", {"scheduling.method": "highest", "scheduling.stay_within": 1})
    assert one.summary["valid"]
    assert one.manifest["stages"][1]["package"] == "plugin_scheduling_highest 2.5"
    assert one.schedule.equals(quick_plan(tmp_path / "nearest", {"scheduling.method": "nearest"}).schedule)
    assert len(open_run(tmp_path / "two").schedule) < len(one.schedule)
    shutil.rmtree(site)
    assert command("check", tmp_path / "two").returncode == 0  # the run outlives the package


def test_every_other_stage_takes_one(install, tmp_path):
    for stage, body in GOOD.items():
        install(stage, "mine", HEAD + SOLVE.format(body))
    run = quick_plan(tmp_path / "run", {f"{stage}.method": "mine" for stage in GOOD}, users=USERS)
    assert (run.summary["valid"], len(run.beams), set(run.frequency.slots)) == (True, 4, {1})
    assert set(run.power.power_w) == {0.5}
    assert run.manifest["stages"][2]["figures"] == {"mine": 1}


def test_routing_takes_one(install, tmp_path):
    first_sightline = """links = no_links(problem.feeder)
    for step in range(len(links.gateway)):
        set_links(links, step, *(end[:1] for end in sightlines(problem.feeder, step)))
    gateway = problem.offered and links.gateway[np.arange(len(links.gateway)), problem.offered.serving, 0]
    return routing_from(problem, links, gateway)"""
    install("routing", "mine", HEAD + SOLVE.format(first_sightline))
    run = quick_plan(tmp_path / "run", {"routing.method": "mine"}, SMALL.with_name("gateways.yaml"))
    assert (run.summary["valid"], run.summary["feeder_links"]) == (True, 1)


def test_the_program_in_the_manual_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec((ROOT / "docs/methods.md").read_text(encoding="utf-8").split("```python")[1].split("```")[0], {})
    served_percent = dict(line.split() for line in capsys.readouterr().out.splitlines())
    assert float(served_percent["priced"]) > float(served_percent["nearest"]) > 50


def test_an_obligation_needs_a_method_that_declares_it(install, tmp_path):
    install("power", "silent", HEAD + SOLVE.format(GOOD["power"]))
    install("power", "fair", HEAD + "HONOURS = {'fairness'}\n" + SOLVE.format(GOOD["power"]))
    with pytest.raises(InputError, match="silent cannot honour fairness"):
        quick_plan(tmp_path / "no", {"power.method": "silent", "fairness": 0.5}, users=USERS)
    assert quick_plan(tmp_path / "yes", {"power.method": "fair", "fairness": 0.5}, users=USERS).summary["valid"]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import nowhere", "cannot be loaded: ModuleNotFoundError: No module named 'nowhere'"),
        ("def (", "cannot be loaded: SyntaxError"),
        ("raise SystemExit(0)", "cannot be loaded: SystemExit"),
        ("def solve(): pass", "needs a class Options"),
        (HEAD, "needs a function solve"),
    ],
)
def test_a_broken_one_stops_only_the_plans_that_name_it(install, tmp_path, source, words):
    install("scheduling", "broken", source)
    install("scheduling", "priced", source)  # nor can it replace one of satra's
    with pytest.raises(InputError, match=f"scheduling.method: broken, from plugin_scheduling_broken 2.5, {words}"):
        quick_plan(tmp_path / "no", {"scheduling.method": "broken"}, users=USERS)
    assert not (tmp_path / "no").exists()
    with pytest.raises(InputError, match="did you mean broken"):
        quick_plan(tmp_path / "no", {"scheduling.method": "brokn"}, users=USERS)
    assert quick_plan(tmp_path / "yes", users=USERS).summary["valid"]


def test_two_packages_may_not_offer_one_name(install, tmp_path):
    for package in ("first", "second"):
        install("power", "mine", HEAD, package)
    with pytest.raises(InputError, match=r"is offered by \w+ 2.5 and \w+ 2.5"):
        quick_plan(tmp_path / "run", {"power.method": "mine"}, users=USERS)


@pytest.mark.parametrize(
    ("stage", "body", "words"),
    [
        ("placement", "return None", "it is a NoneType, and not a Result"),
        ("placement", GOOD["placement"].replace("np.arange(4)", "np.zeros(4, int)"), "index 1 holds no terminal"),
        ("placement", GOOD["placement"].replace("np.arange(4)", "np.arange(1, 5)"), r"beam\[3\] is 4, outside -1 to 3"),
        ("scheduling", f"return Result({ZEROS})", "it is a ndarray, and not a Schedule"),
        ("scheduling", f"return Result(Schedule({ZEROS}[1:]))", "must be an array of shape"),
        ("scheduling", f"return Result(Schedule({ZEROS} + 0.5))", "must hold whole numbers"),
        ("scheduling", f"return Result(Schedule({ZEROS} + 10))", "is 10, outside -1 to 9"),
        ("scheduling", f"return Result(Schedule({ZEROS}))", "terminal below the mask .* beam .*, satellite meo-0-0"),
        ("scheduling", f"return Result(Schedule({ZEROS} - 1), {{'a': np.nan}})", "figures are not plain JSON"),
        ("scheduling", f"return Result(Schedule({ZEROS} - 1), {{}}, {{'../a': 1}})", "must be a DataFrame"),
        ("frequency", f"z = {ZEROS}; return Result(Bands(z, z, z, z + 1))", "slot used twice in one reuse"),
        ("frequency", f"z = {ZEROS}; return Result(Bands(z, z, z + 39, z + 2))", "outside the spectrum"),
        ("power", GOOD["power"].replace("0.5", "6.0"), "beam power"),
        ("power", "return Result(Allocation(None))", "it is a NoneType, and not a Carriers"),
    ],
)
def test_an_invalid_solution_is_named_and_not_stored(install, tmp_path, stage, body, words):
    install(stage, "wrong", HEAD + SOLVE.format(body))
    with pytest.raises(InputError, match=f"{stage}.method: wrong, from .* returned an invalid solution: .*{words}"):
        quick_plan(tmp_path / "run", {f"{stage}.method": "wrong"}, users=USERS)
    assert stage not in [entry["stage"] for entry in open_run(tmp_path / "run").manifest["stages"]]
