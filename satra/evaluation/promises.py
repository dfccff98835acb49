"""What a plan's promises can expect of the weather, and those that it cannot keep."""

from typing import Any, NamedTuple

import numpy as np

from satra.arrays import Bools
from satra.evaluation.evaluate import Evaluation
from satra.fading.expected import Expected, ExpectedSums, expected_sums
from satra.model.directions import RETURN
from satra.model.instance import Instance
from satra.model.search import ParallelMap, inline_map
from satra.rules.promises import is_at_risk, is_promised


class Promises(NamedTuple):
    """The promises of one direction, by terminal."""

    promised: Bools
    at_risk: Bools
    expected: Expected


def judged_promises(instance: Instance, direction: str, sums: ExpectedSums) -> Promises:
    """The instance has just the steps that were summed."""
    promised = is_promised(instance, direction)
    expected = sums.of(instance.directions[direction].terminals)
    at_risk = promised & is_at_risk(instance.terminals.availability_percent, expected.committed_percent)
    return Promises(promised, at_risk, expected)


def expected_of(evaluation: Evaluation, parallel_map: ParallelMap = inline_map) -> Promises:
    instance = evaluation.instance
    name = evaluation.direction.name
    return judged_promises(instance, name, expected_sums(instance, evaluation.plan, parallel_map, name))


def promises_of(evaluations: list[Evaluation], parallel_map: ParallelMap = inline_map) -> dict[str, Promises]:
    """The promises of each direction that has some."""
    promising = (one for one in evaluations if is_promised(one.instance, one.direction.name).any())
    return {one.direction.name: expected_of(one, parallel_map) for one in promising}


def promise_figures(promises: dict[str, Promises]) -> dict[str, Any]:
    """A terminal's promise is of all its commitments, so either direction can put it at risk."""
    if not promises:
        return {}
    promised, at_risk = (np.any([one[part] for one in promises.values()], axis=0) for part in range(2))
    figures = {"promises": int(promised.sum()), "promises_at_risk": int(at_risk.sum())}
    if back := promises.get(RETURN):
        figures |= {"return_promises": int(back.promised.sum()), "return_promises_at_risk": int(back.at_risk.sum())}
    return figures
