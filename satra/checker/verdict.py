"""Runs every rule over a stored run, or over a plan in memory."""

from collections.abc import Mapping

import numpy as np

from satra.arrays import Ints
from satra.checker import (
    feeder,
    geometry,
    links,
    obligations,
    promises,
    resources,
    restrictions,
    service,
    sharing,
    structure,
    uplinks,
)
from satra.checker.faults import Finding, Verdict, in_direction
from satra.checker.scene import Scene, build_scene
from satra.checker.service import Parts
from satra.checker.structure import SERVICE_TABLES, Tables
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap, index_chunks, inline_map
from satra.runs.convert import feeder_tables, frequency_table, power_table
from satra.runs.service import service_rows
from satra.runs.stored import StoredRun
from satra.runs.tables import TABLES

_STEP_RULES = {
    FORWARD: (*geometry.RULES, links.links_close, *obligations.STEP_RULES, feeder.gateways_see_their_satellites),
    RETURN: (geometry.slots_are_shared_safely, uplinks.uplinks_close, obligations.arc_is_avoided),
}
_SERVICE_RULES = {FORWARD: service.shares_are_carried, RETURN: service.bursts_are_carried}


def _check_steps(scenes: list[Scene], steps: Ints) -> list[Finding]:
    findings = []
    for step in steps.tolist():
        positions_km = scenes[0].positions_km(step)
        for scene in scenes:
            for rule in _STEP_RULES[scene.direction.name]:
                findings += in_direction(scene.direction.name, rule(scene, step, positions_km))
    return findings


def _plan_findings(
    instance: Instance, plan: Plan, tables: Tables, parts: Mapping[str, Parts], parallel_map: ParallelMap
) -> list[Finding]:
    """`parts` has the service table of each direction that has one. Until bands are chosen, none can be restricted."""
    findings = []
    for name, own in plan.directions.items():
        if own.has_bands:
            findings += in_direction(name, resources.band_is_kept(plan, own.bands, instance.directions[name].retune))
            findings += in_direction(name, restrictions.restrictions_hold(instance, plan, tables, name))
    for rule in (*resources.RULES, obligations.satellites_work, feeder.feeder_holds):
        findings += rule(instance, plan, tables)
    for name, rows in parts.items():
        findings += in_direction(name, _SERVICE_RULES[name](instance, plan, tables, rows))
    feeder_links = None
    if instance.gateways is not None and "feeder_links" in tables:
        sites = instance.gateways[["id", "lat", "lon"]].rename(columns={"id": "gateway"})
        feeder_links = feeder.links_in(plan, tables).merge(sites)
    scenes = [build_scene(instance, plan, name, feeder_links) for name in plan.directions]
    busy = np.flatnonzero((plan.schedule.satellite >= 0).any(axis=0))  # a step's rules are all about served beams
    for chunk in parallel_map(_check_steps, scenes, [busy[at] for at in index_chunks(len(busy))]):
        findings += chunk
    return findings


def _declared_tables(run: StoredRun) -> Tables:
    needed = (*structure.PLAN_TABLES, *(structure.FEEDER_TABLES if run.scenario.feeder else ()))
    needed += ("beam_tracks",) if run.scenario.tracks else ()
    needed += ("return_frequency", "weak_terminals") if run.scenario.return_link else ()
    whole = (name for name in TABLES if name not in SERVICE_TABLES.values())
    return {name: run.table(name) for name in whole if name in needed or run.has(name)}


def _service_parts(run: StoredRun) -> dict[str, Parts]:
    """The service table of each direction whose radio adapts. Each can be read once."""
    return {name: run.parts(SERVICE_TABLES[name]) for name, one in run.instance.directions.items() if one.radio.adapts}


def _form_findings(run: StoredRun, tables: Tables) -> list[Finding]:
    if findings := [finding for rule in structure.RULES for finding in rule(run.instance, tables)]:
        return findings
    for direction, parts in _service_parts(run).items():
        findings += service.rows_well_formed(run.instance, tables["users"], SERVICE_TABLES[direction], parts)
    return Verdict.of(findings).findings


def form_findings(run: StoredRun) -> list[Finding]:
    """The quick part of the check."""
    return _form_findings(run, _declared_tables(run))


def check_run(run: StoredRun, parallel_map: ParallelMap = inline_map) -> Verdict:
    tables = _declared_tables(run)
    if findings := _form_findings(run, tables):
        return Verdict.of(findings)
    findings = _plan_findings(run.instance, run.plan, tables, _service_parts(run), parallel_map)
    for name, direction in run.instance.directions.items():
        findings += in_direction(name, promises.risks_are_listed(run, tables, parallel_map, name))
        findings += in_direction(name, sharing.shares_are_stated(run.instance, run.plan, tables, direction))
    return Verdict.of(findings + obligations.gateways_are_in_place(run, tables))


def check_plan(instance: Instance, plan: Plan) -> Verdict:
    """Apply all the rules but those on what only a run stores. Later stages need not have decided yet."""
    power = power_table(plan.axes, plan.schedule, plan.forward.carriers)
    tables = {"power": power.astype({"satellite": str, "modcod": str}), **feeder_tables(instance, plan)}
    parts: dict[str, Parts] = {}
    for name, own in plan.directions.items():
        tables[structure.BAND_TABLES[name]] = frequency_table(plan.axes, own.bands)
        if own.is_powered and instance.directions[name].radio.adapts:
            parts[name] = service_rows(instance, plan, name)
    findings = list(structure.within_the_spectrum(instance, tables))
    with np.errstate(divide="ignore", invalid="ignore"):  # a share of a dark carrier is a fault, and is named
        return Verdict.of(findings or _plan_findings(instance, plan, tables, parts, inline_map))
