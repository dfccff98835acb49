"""The power methods inside a plan."""

import itertools
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import yaml
from support import quick_plan, terminals

from satra.check.verdict import check_run
from satra.model.search import Search
from satra.power import genetic, priced, uniform
from satra.power.coupling import couple, hear, on_air, retuned
from satra.power.problem import PowerProblem
from satra.runs.stored import StoredPlan

SCARCE = {"payload.power_w": 15, "horizon": "10min"}
FEW = genetic.Options(population=40, generations=40)


def problem_of(run):
    plan = StoredPlan(run.path)
    return PowerProblem(plan.system, plan.beams, plan.climate, plan.schedule, plan.bands, plan.scenario.spectrum.retune)


def faults(folder):
    return check_run(folder).faults


@pytest.fixture(scope="module")
def scarce(tmp_path_factory):
    return quick_plan(tmp_path_factory.mktemp("power") / "scarce", SCARCE)
