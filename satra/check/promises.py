"""Rules on commitments that are promised through worse weather than the plan is made for."""

import numpy as np
import pandas as pd

from satra.check.faults import Finding, found_in
from satra.check.structure import Tables
from satra.fading.expected import expected_service
from satra.model.promises import is_at_risk, is_promised
from satra.model.search import ParallelMap
from satra.runs.stored import StoredRun

_COLUMN = "expected_committed_percent"


def risks_are_listed(run: StoredRun, tables: Tables, parallel_map: ParallelMap) -> list[Finding]:
    instance = run.instance
    promised = is_promised(instance)
    if not promised.any():
        return []
    ids = instance.terminal_table.id
    users = tables["users"].set_index("id").select_dtypes("number").reindex(index=ids, columns=[_COLUMN])
    stated_percent = due_percent = users[_COLUMN].to_numpy(float)
    if run.manifest["complete"]:  # a run that is being finished has only just worked the figure out
        due_percent = expected_service(instance, run.plan, parallel_map).committed_percent
    promised_percent = instance.terminals.availability_percent
    rows = pd.DataFrame({"id": ids, "stated": stated_percent, "due": due_percent, "promised": promised_percent})
    listed = ids.isin(tables["commitments"].id).to_numpy() if "commitments" in tables else np.zeros(len(ids), bool)
    return [
        *found_in(
            "availability overstated",
            rows,
            promised & ~(stated_percent <= due_percent + 1e-6),
            f"its {_COLUMN} is {{stated:.6g}}, and it can expect {{due:.6g}}",
        ),
        *found_in(
            "promise at risk unlisted",
            rows,
            promised & is_at_risk(promised_percent, due_percent) & ~listed,
            "it is promised {promised:g}% and can expect {due:.6g}, and the commitments table does not say so",
        ),
    ]
