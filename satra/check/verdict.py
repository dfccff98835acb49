"""Runs every rule over a stored plan."""

from satra.arrays import Ints
from satra.check import geometry, links, obligations, resources, restrictions, structure
from satra.check.faults import Finding, Verdict
from satra.check.scene import Scene
from satra.model.search import ParallelMap, index_chunks, inline_map
from satra.runs.stored import StoredPlan


def _check_steps(scene: Scene, steps: Ints) -> list[Finding]:
    findings = []
    for step in steps.tolist():
        positions_km = scene.positions_km(step)
        for rule in (*geometry.RULES, *links.RULES, *obligations.STEP_RULES):
            findings += rule(scene, step, positions_km)
    return findings


def build_scene(plan: StoredPlan) -> Scene:
    return Scene(
        plan.scenario,
        plan.axes,
        plan.constellation,
        plan.system.radio,
        plan.system.regulation,
        plan.beams,
        plan.climate,
        plan.schedule.satellite,
        plan.bands,
        plan.carriers,
    )


def check_plan(plan: StoredPlan, parallel_map: ParallelMap = inline_map) -> Verdict:
    tables = {name: plan.table(name) for name in structure.PLAN_TABLES}
    if findings := [finding for rule in structure.RULES for finding in rule(plan, tables)]:
        return Verdict.of(findings)
    findings = [
        finding
        for rule in (*resources.RULES, *restrictions.RULES, *obligations.TABLE_RULES)
        for finding in rule(plan, tables)
    ]
    for chunk in parallel_map(_check_steps, build_scene(plan), index_chunks(plan.axes.steps)):
        findings += chunk
    return Verdict.of(findings)
