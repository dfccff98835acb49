"""Runs every rule over a stored run, or over a plan in memory."""

import numpy as np

from satra.arrays import Ints
from satra.check import feeder, geometry, links, obligations, resources, restrictions, structure
from satra.check.faults import Finding, Verdict
from satra.check.scene import Scene
from satra.check.structure import Tables
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap, index_chunks, inline_map
from satra.runs.convert import feeder_tables, frequency_table, power_table
from satra.runs.stored import StoredRun
from satra.runs.tables import TABLES


def _check_steps(scene: Scene, steps: Ints) -> list[Finding]:
    findings = []
    for step in steps.tolist():
        positions_km = scene.positions_km(step)
        for rule in (*geometry.RULES, *links.RULES, *obligations.STEP_RULES, feeder.gateways_see_their_satellites):
            findings += rule(scene, step, positions_km)
    return findings


def build_scene(instance: Instance, plan: Plan, tables: Tables) -> Scene:
    feeder_links = None
    if instance.feeder and instance.gateways is not None and "feeder_links" in tables:
        sites = instance.gateways[["id", "lat", "lon"]].rename(columns={"id": "gateway"})
        feeder_links = feeder.links_in(plan, tables).merge(sites)
    return Scene(
        instance.scenario,
        plan.axes,
        instance.constellation,
        instance.system().radio,
        instance.system().regulation,
        plan.beams,
        plan.climate,
        plan.schedule.satellite,
        plan.bands,
        plan.carriers,
        feeder_links,
    )


def _plan_findings(instance: Instance, plan: Plan, tables: Tables, parallel_map: ParallelMap) -> list[Finding]:
    rules = (*resources.RULES, *restrictions.RULES, *obligations.PLAN_RULES, feeder.feeder_holds)
    findings = [finding for rule in rules for finding in rule(instance, plan, tables)]
    busy = np.flatnonzero((plan.schedule.satellite >= 0).any(axis=0))  # a step's rules are all about served beams
    chunks = [busy[at] for at in index_chunks(len(busy))]
    for chunk in parallel_map(_check_steps, build_scene(instance, plan, tables), chunks):
        findings += chunk
    return findings


def _declared_tables(run: StoredRun) -> Tables:
    needed = (*structure.PLAN_TABLES, *(structure.FEEDER_TABLES if run.scenario.feeder else ()))
    needed += ("beam_tracks",) if run.scenario.tracks else ()
    return {name: run.table(name) for name in TABLES if name in needed or run.has(name)}


def _form_findings(instance: Instance, tables: Tables) -> list[Finding]:
    return [finding for rule in structure.RULES for finding in rule(instance, tables)]


def form_findings(run: StoredRun) -> list[Finding]:
    """The quick part of the check."""
    return _form_findings(run.instance, _declared_tables(run))


def check_run(run: StoredRun, parallel_map: ParallelMap = inline_map) -> Verdict:
    tables = _declared_tables(run)
    if findings := _form_findings(run.instance, tables):
        return Verdict.of(findings)
    findings = _plan_findings(run.instance, run.plan, tables, parallel_map)
    return Verdict.of(findings + [finding for rule in obligations.RUN_RULES for finding in rule(run, tables)])


def check_plan(instance: Instance, plan: Plan) -> Verdict:
    """All the rules but those on what only a run stores. Later stages need not have decided yet."""
    power = power_table(plan.axes, plan.schedule, plan.carriers)
    tables = {
        "frequency": frequency_table(plan.axes, plan.bands),
        "power": power.astype({"satellite": str, "modcod": str}),
        **feeder_tables(instance, plan),
    }
    findings = structure.within_the_spectrum(instance, tables)
    return Verdict.of(findings or _plan_findings(instance, plan, tables, inline_map))
