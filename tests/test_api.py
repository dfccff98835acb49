"""The public functions, as a program or a notebook calls them."""

import base64
import copy
import html
import inspect
import json
import pickle
import pkgutil
import re
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
import typer.main
import yaml
from drawings import dots, saved_figures
from support import QUICK, ROOT, SMALL, assert_has_its_report, assert_same_tables, satra_says, terminals

import satra
from satra.cli.main import app
from satra.evaluation.causes.names import CAUSES, RESOURCES, what_binds_mbps
from satra.output.run import summary_text
from satra.runs.tables import REASONS
from satra.tasks.names import run_name

ODD = "<b>Ships & $co$"
START = pd.Timestamp("2027-01-01T00:00Z")
SHORT = QUICK | {"horizon": "15min"}
USERS = terminals((5, 10), (8, 20), (80, 0), (-5, 15)).assign(customer=[ODD, "other", ODD, ODD])
GATEWAYS = pd.DataFrame({"id": ["hub"], "lat": [2.0], "lon": [12.0]})
TRACKS = pd.DataFrame({"id": "t3", "time": START + pd.to_timedelta([0, 10], "min"), "lat": [-5, -5.5], "lon": 15.0})
FEEDER = {"min_elevation_deg": 10, "link_gbps": 2, "gateway_antennas": np.int64(3), "satellite_antennas": 2}


def scenario(**keys):
    return yaml.safe_load(SMALL.read_text()) | {"name": ODD, "users": USERS} | keys


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("api") / "run"
    return satra.plan(scenario(feeder=FEEDER), tracks=TRACKS, gateways=GATEWAYS, overrides=SHORT, out=out)


def test_a_dict_and_dataframes_give_the_plan_of_the_same_files(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"users": USERS, "tracks": TRACKS, "gateways": GATEWAYS}
    for key, table in files.items():
        table.to_csv(f"my-{key}.csv", index=False)
    given = scenario(feeder=FEEDER, **{key: f"my-{key}.csv" for key in files})
    untouched = copy.deepcopy(given)
    again = satra.plan(given, overrides=SHORT, out="again")
    assert given == untouched
    assert again.manifest["inputs"] == run.manifest["inputs"]
    assert_same_tables(again, run)
    assert run.summary["moving_terminals"] == 1


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda run: satra.plan(scenario(paylod={})), "the scenario: paylod: unknown key; did you mean payload"),
        (lambda run: satra.plan(USERS), "or a dict of its keys, not a DataFrame"),
        (lambda run: satra.plan(scenario(), tracks=TRACKS.assign(lat=95)), "the DataFrame of tracks, row 0: lat"),
        (lambda run: satra.plan(scenario(), gateways=GATEWAYS[["id"]]), "the DataFrame of gateways"),
        (lambda run: satra.check(run.users), "give a run"),
        (lambda run: satra.explain(run), "give either"),
        (lambda run: satra.explain(run, customer="othre"), "did you mean other"),
        (lambda run: satra.admit(run, USERS, max_loss_percent=-1), "from 0 to 100"),
        (lambda run: satra.study(scenario(), vary={"payload.power_w": 5}), "give a list"),
        (lambda run: satra.study(scenario(), repeat=0), "1 or more"),
        (lambda run: satra.study(scenario(), repeat=10**12), "--repeat: .* at most 10,000"),
        (lambda run: satra.study(scenario(), seed=10**30), "seed: .* at most"),
        (lambda run: satra.study(scenario(), repeat=2.5), "--repeat: give a whole number"),
        (lambda run: satra.study(scenario(), vary={"demand_scale": range(1, 10**12)}), "more than 10,000 values"),
        (lambda run: satra.study(scenario(), vary=dict.fromkeys("abcd", range(99))), "96,059,601 runs; the limit"),
        (
            lambda run: satra.size(scenario(), vary={"effort": (1, 2)}, target={"beams": ">=7"}, points=999),
            "--points",
        ),
        (lambda run: satra.plan(scenario(), workers=10**6), "--workers: .* at most"),
        (lambda run: satra.plan(scenario(placement={"method": "genetic", "generations": 10**12})), "generations"),
        (lambda run: satra.plan(scenario(), effort=0), "effort"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(run, tmp_path, monkeypatch, call, said):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(satra.InputError, match=said):
        call(run)
    assert list(tmp_path.iterdir()) == []


def test_every_option_of_a_command_is_an_argument_of_its_function():
    renamed = {"set": "overrides"}
    for name, command in typer.main.get_command(app).commands.items():
        if name in satra.__all__:
            options = {one.opts[0][2:].replace("-", "_") for one in command.params if one.param_type_name == "option"}
            wanted = {renamed.get(option, option) for option in options - {"json", "no_track"}}
            assert wanted <= set(inspect.signature(getattr(satra, name)).parameters), name


def test_seed_and_effort_win_over_the_overrides(tmp_path):
    run = satra.plan(scenario(), overrides=SHORT | {"seed": 1}, seed=7, effort=0.02, until="placement", out=tmp_path)
    stored = yaml.safe_load((run.path / "scenario.yaml").read_text())
    assert (stored["seed"], stored["effort"]) == (7, 0.02)


def test_no_result_shows_an_escape_code(run, tmp_path):
    code = "\x1b[2J"
    out = tmp_path / code
    results = satra.study(scenario(), vary={"name": [code], "fairness": [0, code]}, overrides=SHORT, out=out / "study")
    admission = satra.admit(run, terminals((6, 11)).assign(id=f"new{code}"), out=out / "run")
    planned = satra.open_run(results.path / results.runs.run[0])
    shown = [*map(repr, (results, admission, planned, satra.diff(admission.run, run), satra.check(planned)))]
    shown += [results._repr_html_(), planned._repr_html_(), run_name(code, out, START)]
    assert [text for text in shown if "\x1b" in text] == []
    assert all(r"\x1b[2J" in text for text in (*shown[:3], *shown[-3:]))


def test_the_manual_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("".join(re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text())), {})
    assert re.search(r"dakar +True +50", capsys.readouterr().out)


def test_importing_satra_loads_no_library():
    probe = "import sys, satra; print('study' in dir(satra), 'numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", probe], cwd=ROOT, text=True).split() == ["True", "False"]


def test_the_public_names_stay_functions_whatever_was_imported(run, tmp_path):
    """Importing a module `satra.check` would put it in the function's place."""
    assert {module.name for module in pkgutil.iter_modules(satra.__path__)}.isdisjoint(satra.__all__)
    assert all(inspect.isfunction(one) or inspect.isclass(one) for one in map(partial(getattr, satra), satra.__all__))
    assert list(inspect.signature(satra.check).parameters) == ["run", "workers"]
    assert pickle.loads(pickle.dumps(satra.check))(run).valid
    assert_has_its_report(run.path, satra.report(str(run.path), out=tmp_path / "page.html"))


def test_a_customer_is_the_sum_of_its_terminals(run):
    facts = satra.explain(run, customer=ODD, at=pd.Timedelta("10min"))
    own = run.users[run.users.customer == ODD]
    assert facts["customer"]["served_mbps"] == pytest.approx(own.served_mbps.sum())
    assert facts["customer"]["demand_mbps"] == pytest.approx(50 + 50 + 50 * 2 / 3)
    assert facts["unmet_mbps_by_cause"] == {"coverage": 50}
    assert [row["id"] for row in facts["terminals"]] == ["t2", "t0", "t3"]
    dark, served = facts["step"]["terminals"]  # the mover has arrived by then
    alone = satra.explain(run, user="t0", at=START + pd.Timedelta("10min"))["step"]
    assert (dark["id"], dark["satellite"], dark["gateway"]) == ("t2", None, None)
    assert (served["satellite"], served["gateway"]) == (alone["satellite"]["name"], "hub")
    assert facts["step"]["served_mbps"] == pytest.approx(alone["served_mbps"])
    line = "explain", run.path, "--customer", ODD, "--at", "10min"
    assert json.loads(satra_says(*line, "--json")) == facts
    assert satra_says(*line) == f"{facts}\n"
    assert "t2: 0.0 Mbps of 50.0 Mbps (0.0%), for coverage" in str(facts)


def test_admit_takes_dataframes_and_diff_shows_the_newcomers(run, tmp_path):
    sites = terminals((6, 11), (85, 0)).assign(id=["near", "polar"])
    admission = satra.admit(run, sites, tracks=TRACKS.assign(id="ship", demand_mbps=5), out=tmp_path / "run")
    assert admission.sites.set_index("id").admitted.to_dict() == {"near": True, "polar": False, "ship": True}
    changes = satra.diff(run, admission.run)
    assert list(changes.terminals.index[changes.terminals.added]) == ["near", "polar", "ship"]
    assert "2 of 3 fit" in repr(admission)


def test_a_study_takes_a_dict_and_numpy_values(run, tmp_path):
    given = scenario(feeder=FEEDER, tracks=TRACKS, gateways=GATEWAYS)
    vary = {"feeder.gateway_antennas": np.array([0, 3])}
    results = satra.study(given, vary=vary, overrides=SHORT, out=tmp_path / "study", workers=2)
    assert list(results.summary.served_percent_mean) == [0, run.summary["served_percent"]]
    starved, same = (satra.open_run(results.path / name) for name in results.runs.run)
    assert_same_tables(same, run)
    assert list(starved.summary["what_binds_mbps"])[:2] == ["gateways", "coverage"]
    assert "What binds    gateways 73%, coverage 27% of the 183.3 Mbps unmet" in summary_text(starved)


def test_every_cause_is_ranked_once():
    assert {cause for causes in RESOURCES.values() for cause in causes} <= {*CAUSES, *REASONS}
    ranked = what_binds_mbps(dict.fromkeys(CAUSES, 1.0) | {"beam_limit": 9.0})
    assert (next(iter(ranked)), sum(ranked.values())) == ("beams", len(CAUSES) + 8)
    assert ranked["spectrum"] == ranked["gateways"] == 3
    assert what_binds_mbps({"gateway": 1.0, "spectrum": 2.0, "interference": 3.0}) == dict.fromkeys(RESOURCES, 0) | {
        "spectrum": 5,
        "gateways": 1,
    }


def test_a_run_shows_its_summary_and_map_in_a_notebook(run, tmp_path):
    with saved_figures() as figures:
        page = run._repr_html_()
    assert f"{run.summary['served_percent']:.2f}% of" in page
    assert html.escape(ODD) in page and ODD not in page
    shown = dots(figures[base64.b64decode(re.search('base64,(.*?)"', page)[1])].axes[0])
    assert np.round(shown["99% or more (3)"]).tolist() == [[10, 5], [20, 8], [15, -5]]
    assert np.round(shown["nothing (1)"]).tolist() == [[0, 80]]
    begun = satra.plan(scenario(), overrides=SHORT, until="placement", out=tmp_path / "run")._repr_html_()
    assert "after placement" in begun and "<img" not in begun
