import gc
import os

import pytest
from hypothesis import settings
from operating import ui_server
from support import SMALL, two_way_plan

import satra
import satra.tasks  # turns Prefect's telemetry off

gc.set_threshold(50_000)  # as the command does
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# `pytest -m quick`. They touch every stage, start no server or browser, and must stay under a minute together.
QUICK_FILES = (
    "test_frequency_moves.py",
    "test_in_memory.py",
    "test_input_elements.py",
    "test_input_tables.py",
    "test_interface.py",
    "test_layers.py",
    "test_lock.py",
    "test_measured_pages.py",
    "test_physics.py",
    "test_placement_merge.py",
    "test_power.py",
    "test_power_budget.py",
    "test_reference.py",
    "test_report_footprints.py",
    "test_scenario.py",
    "test_scheduling.py",
)

SHARED_SERVER = "server_home"
# The longest groups start first, so that the workers end together. The server's group compiles the kernels of gateways,
# movers and the return link. The next five need none of those, so that no two workers compile the same at once.
LONGEST = (
    SHARED_SERVER,
    "test_report_page",
    "test_operations_resume",
    "test_power_paper",
    "test_placement_methods",
    "test_report_shortfall",
    "test_random_scenarios",
    "test_operations_cluster",
    "test_plan",
    "test_promises",
    "test_stored_run",
    "test_weather",
)


def group_of(item):
    """A group stays on one worker, so that its plans are made, and its servers started, once."""
    return SHARED_SERVER if SHARED_SERVER in item.fixturenames else item.path.stem


def pytest_itemcollected(item):
    if item.path.name in QUICK_FILES:
        item.add_marker(pytest.mark.quick)
    item.add_marker(pytest.mark.xdist_group(group_of(item)))


def pytest_collection_modifyitems(items):
    rank = {group: at for at, group in enumerate(LONGEST)}
    items.sort(key=lambda item: rank.get(group_of(item), len(rank)))


@pytest.fixture(scope="session", autouse=True)
def own_prefect_home(tmp_path_factory):
    """No test touches the user's Prefect server or database."""
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect-home"))
    os.environ.pop("PREFECT_API_URL", None)


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """The small example, planned as it ships. Copy it before changing it."""
    return satra.plan(SMALL, out=tmp_path_factory.mktemp("small") / "run")


@pytest.fixture(scope="session")
def two_way_run(tmp_path_factory):
    """Copy it before changing it."""
    return two_way_plan(tmp_path_factory.mktemp("two-way"))


@pytest.fixture(scope="session")
def server_home(tmp_path_factory):
    """The variable that gives a command the shared server's database."""
    return {"PREFECT_HOME": str(tmp_path_factory.mktemp("server"))}


@pytest.fixture(scope="session")
def prefect_api(server_home):
    """The address of the Prefect server that `satra ui` starts, shared by the tests."""
    with ui_server(server_home) as address:
        yield f"{address}/api"
