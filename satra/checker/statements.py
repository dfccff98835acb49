"""Rules on what a run states of each terminal over the whole horizon, against sums over its slices."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from satra.arrays import Floats, Ints
from satra.checker.faults import Finding, found_in
from satra.checker.structure import Tables
from satra.model.instance import Direction, Instance
from satra.model.sums import Sums
from satra.runs.intervals import joined

_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Listed(Sums):
    """What the rows of a service table give each terminal."""

    served_mbps_steps: Floats
    steps: Ints
    least_mbps: Floats = field(metadata={"merge": np.minimum})


@dataclass(frozen=True, eq=False)
class Shares(Sums):
    """What the sharing rule gives each terminal."""

    served_mbps_steps: Floats
    least_mbps: Floats = field(metadata={"merge": np.minimum})
    missed: pd.DataFrame = field(metadata={"merge": partial(joined, key="id")})  # the spells of a missed commitment


def _stated_mbps(instance: Instance, tables: Tables, direction: Direction) -> dict[str, Floats]:
    """The columns of each terminal's mean and least rate."""
    users = tables["users"].set_index("id").loc[instance.terminal_table.id]
    names = (direction.prefix + name for name in ("served_mbps", "min_served_mbps"))
    return {name: users[name].to_numpy(float) for name in names}


def rows_give_what_is_stated(instance: Instance, tables: Tables, direction: Direction, listed: Listed) -> list[Finding]:
    is_always_listed = (listed.steps > 0) & (listed.steps == direction.terminals.tracks.active_steps())
    due_mbps = listed.served_mbps_steps / len(instance.steps), np.where(is_always_listed, listed.least_mbps, 0.0)
    findings = []
    for (column, claimed), due in zip(_stated_mbps(instance, tables, direction).items(), due_mbps, strict=True):
        rows = pd.DataFrame({"id": instance.terminal_table.id, "claimed": claimed, "due": due})
        what = f"its {column} is {{claimed:.6g}}, and its rows give {{due:.6g}}"
        findings += found_in("service overstated", rows, claimed > due * _ROUNDING + 1e-6, what)
    return findings


def shares_are_stated(instance: Instance, tables: Tables, direction: Direction, shares: Shares) -> list[Finding]:
    """No terminal is said to get more than the sharing rule gives it, and every missed commitment is listed."""
    claimed_mbps, claimed_least_mbps = _stated_mbps(instance, tables, direction).values()
    due_mbps = shares.served_mbps_steps / len(instance.steps)
    claims = pd.DataFrame({"id": instance.terminal_table.id, "claimed": claimed_mbps, "due": due_mbps})
    over = (claimed_mbps > due_mbps + 1e-6) | (claimed_least_mbps > np.nan_to_num(shares.least_mbps, posinf=0) + 1e-6)
    spells = shares.missed
    name = f"{direction.prefix}commitments"
    listed = set(tables[name][spells.columns].itertuples(index=False)) if name in tables else set()
    hidden = [spell not in listed for spell in spells.itertuples(index=False)]
    return [
        *found_in("service overstated", claims, over, "it claims {claimed:.6g} Mbps, and its share is {due:.6g}"),
        *found_in("commitment missed unlisted", spells, hidden, f"the {name} table does not say so"),
    ]
