"""What goes to the Prefect UI. `test_operations_prefect.py` looks at it there."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import terminals

from satra.output.pictures import close_ups
from satra.tasks import artifacts
from satra.tasks.names import name_template, run_name


@pytest.fixture
def published(monkeypatch):
    tables = []
    monkeypatch.setattr(
        artifacts, "create_table_artifact", lambda rows, key, description: tables.append((rows, description))
    )
    return tables


def test_figures_with_parts_become_rows_and_no_cell_is_json(published):
    figures = {
        "valid": np.True_,
        "terminals": 20000,
        "mbps": {"power": 1000.0, "rain": {"east": 0.00004}},
        "binds": [{"name": "power", "points": 1.25}],
        "slots": [3, 5],
        "faults": {},
        "bound": float("nan"),
        "name": "007\x1b",
    }
    artifacts.publish_figures("summary", figures, "")
    assert {row["figure"]: row["value"] for row in published[0][0]} == {
        "valid": "yes",
        "terminals": "20,000",
        "mbps.power": "1,000",
        "mbps.rain.east": "4e-05",
        "binds.1.name": "power",
        "binds.1.points": "1.25",
        "slots": "3, 5",
        "bound": "",
        "name": r"007\x1b",
    }


def test_a_long_table_says_that_it_is_cut(published):
    artifacts.publish_table("long", pd.DataFrame({"beam": range(1001)}), "Beams")
    ((rows, description),) = published
    assert (len(rows), description) == (1000, "Beams. The first 1,000 of 1,001 rows")


def test_a_name_says_what_where_and_when_and_keeps_its_braces():
    time = datetime(2027, 1, 5, 2, 0, 7, tzinfo=UTC)
    assert run_name("meo", Path("runs/tuesday"), time) == "meo → tuesday, 2027-01-05 02:00:07"
    assert name_template("{a}", Path("{b}")).format().startswith("{a} → {b}, ")


def test_close_ups_go_first_to_what_lacks_most_and_a_narrow_map_has_none():
    users = terminals((0, -100), (90, 180), (-40, 20), (-41, 21)).assign(served_mbps=[50, 20, 30, 30])
    assert [box.holds(users).tolist() for box in close_ups(users)] == [[0, 0, 1, 1], [0, 1, 0, 0]]
    assert close_ups(users.assign(served_mbps=50))[0].holds(users).tolist() == [0, 0, 1, 1]
    assert close_ups(users[2:]) == []
