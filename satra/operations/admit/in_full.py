"""The same admission with every commitment taken up in full.

A plan serves a commitment only up to the demand of its own hours, so it can look idle where all is sold. A customer may
call on its whole rate at any time. So the sites must also fit a plan in which each commitment asks for all of it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from satra.arrays import Floats
from satra.evaluation.evaluate import evaluate
from satra.model.instance import FORWARD, RETURN, Instance
from satra.model.plan import placed_plan
from satra.model.search import Search
from satra.model.system import Terminals
from satra.operations.admit.terms import Terms
from satra.pipeline.chain import solve_stages
from satra.pipeline.stages import SCHEDULING, stages_in_order


def _sold_mbps(terms: Terms) -> dict[str, Floats]:
    """By direction and terminal: the present commitments, and what the sites ask."""
    return {
        asks.direction: np.append(asks.terminals.committed_mbps[: terms.present], asks.asked_mbps)
        for asks in terms.asks
    }


def _is_ever_below(terminals: Terminals, sold_mbps: Floats) -> bool:
    steps = range(terminals.profile.shape[1])
    return any((terminals.demand_at_mbps(step) < sold_mbps)[terminals.tracks.active_at(step)].any() for step in steps)


def _asking_for(instance: Instance, sold_mbps: dict[str, Floats]) -> Instance:
    """Its terminals ask for just these rates, whenever they are active."""
    tracks = instance.terminals.tracks
    profile = np.vstack([np.ones(instance.scenario.steps), tracks.active])

    def flattened(direction: str) -> Terminals:
        demand_mbps = sold_mbps[direction][: len(tracks.row)]
        return instance.terminals_in(direction)._replace(
            demand_mbps=demand_mbps, profile_row=tracks.row + 1, profile=profile
        )

    senders = instance.senders and instance.senders._replace(terminals=flattened(RETURN))
    return replace(instance, terminals=flattened(FORWARD), senders=senders)


def terms_in_full(terms: Terms, search: Search[Any]) -> Terms | None:
    """None if the plan's own demand already takes up every commitment. The beams and their satellites stay."""
    sold_mbps = _sold_mbps(terms)
    if not any(_is_ever_below(asks.terminals, sold_mbps[asks.direction]) for asks in terms.asks):
        return None
    present = _asking_for(terms.before.instance, sold_mbps)
    plan = terms.before.plan
    plan = replace(placed_plan(present, plan.placement, plan.feeder_links, plan.climate), schedule=plan.schedule)
    stages = stages_in_order(present.scenario)
    plan = solve_stages(present, plan, [stage.choose() for stage in stages[stages.index(SCHEDULING) + 1 :]], search)
    return replace(terms, instance=_asking_for(terms.instance, sold_mbps), before=evaluate(present, plan))
