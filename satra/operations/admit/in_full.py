"""The same admission with every commitment taken up in full.

A plan serves a commitment only up to the demand of its own hours, so it can look idle where all is sold. A customer may
call on its whole rate at any time. So the sites must also fit a plan in which each commitment asks for all of it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from satra.arrays import Floats
from satra.evaluation.evaluate import evaluate_directions
from satra.model.demand import Demand
from satra.model.instance import Instance
from satra.model.plan import climates_of, placed_plan
from satra.model.search import Search
from satra.model.terminals import Terminals
from satra.operations.admit.terms import Terms
from satra.pipeline.chain import solve_stages
from satra.pipeline.stages import SCHEDULING, stages_in_order


def _sold_mbps(terms: Terms) -> dict[str, Floats]:
    """The present commitments, and then what the sites ask, by direction."""
    return {
        asks.direction: np.append(asks.terminals.demand.committed_mbps[: terms.present], asks.asked_mbps)
        for asks in terms.asks
    }


def _is_ever_below(terminals: Terminals, sold_mbps: Floats) -> bool:
    steps = range(terminals.demand.profile.shape[1])
    return any((terminals.demand.at_mbps(step) < sold_mbps)[terminals.tracks.active_at(step)].any() for step in steps)


def _asking_for(instance: Instance, sold_mbps: dict[str, Floats]) -> Instance:
    """The instance with its terminals asking for just these rates, whenever they are active."""
    tracks = instance.terminals.tracks
    profile = np.vstack([np.ones(len(instance.steps)), tracks.activity])
    for name, direction in instance.directions.items():
        committed_mbps = direction.terminals.demand.committed_mbps
        demand = Demand(sold_mbps[name][: len(tracks.row)], committed_mbps, tracks.activity_row + 1, profile)
        instance = instance.changed(name, terminals=direction.terminals._replace(demand=demand))
    return instance


def terms_in_full(terms: Terms, search: Search[Any]) -> Terms | None:
    """None if the plan's own demand already takes up every commitment. The beams and their satellites stay."""
    sold_mbps = _sold_mbps(terms)
    if not any(_is_ever_below(asks.terminals, sold_mbps[asks.direction]) for asks in terms.asks):
        return None
    present = _asking_for(terms.before[0].instance, sold_mbps)
    plan = terms.before[0].plan
    plan = replace(placed_plan(present, plan.placement, plan.feeder_links, climates_of(plan)), schedule=plan.schedule)
    stages = stages_in_order(present.scenario)
    plan = solve_stages(present, plan, [stage.choose() for stage in stages[stages.index(SCHEDULING) + 1 :]], search)
    return replace(
        terms, instance=_asking_for(terms.instance, sold_mbps), before=evaluate_directions(present, plan), layout=None
    )
