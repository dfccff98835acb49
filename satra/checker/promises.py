"""Rules on promises: a run states what each can expect of the weather, and lists those at risk."""

import numpy as np
import pandas as pd

from satra.checker.faults import Finding, found_in
from satra.checker.structure import Tables
from satra.fading.expected import ExpectedSums
from satra.model.directions import PREFIXES
from satra.rules.promises import is_at_risk
from satra.runs.stored import StoredRun
from satra.runs.tables import EXPECTED_COLUMN


def risks_are_listed(run: StoredRun, tables: Tables, direction: str, sums: ExpectedSums | None) -> list[Finding]:
    """`sums` are there if what the promises can expect has been worked out again."""
    instance = run.instance
    promised = run.promised(direction)
    if not promised.any():
        return []
    ids = instance.terminal_table.id
    column = PREFIXES[direction] + EXPECTED_COLUMN
    table = f"{PREFIXES[direction]}commitments"
    users = tables["users"].set_index("id").select_dtypes("number").reindex(index=ids, columns=[column])
    stated_percent = due_percent = users[column].to_numpy(float)
    if sums:
        due_percent = sums.of(instance.directions[direction].terminals).committed_percent
    promised_percent = instance.terminals.availability_percent
    rows = pd.DataFrame({"id": ids, "stated": stated_percent, "due": due_percent, "promised": promised_percent})
    listed = ids.isin(tables[table].id).to_numpy() if table in tables else np.zeros(len(ids), bool)
    return [
        *found_in(
            "availability overstated",
            rows,
            promised & ~(stated_percent <= due_percent + 1e-6),
            f"its {column} is {{stated:.6g}}, and it can expect {{due:.6g}}",
        ),
        *found_in(
            "promise at risk unlisted",
            rows,
            promised & is_at_risk(promised_percent, due_percent) & ~listed,
            f"it is promised {{promised:g}}% and can expect {{due:.6g}}, and the {table} table does not say so",
        ),
    ]
