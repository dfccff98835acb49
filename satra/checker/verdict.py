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
    structure,
    uplinks,
)
from satra.checker.faults import Finding, Verdict, on_return
from satra.checker.scene import Scene, return_scene
from satra.checker.service import Parts
from satra.checker.structure import SERVICE_TABLES, Tables
from satra.model.instance import FORWARD, RETURN, Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap, index_chunks, inline_map
from satra.runs.convert import feeder_tables, frequency_table, power_table
from satra.runs.service import return_service_rows, service_rows
from satra.runs.stored import StoredRun
from satra.runs.tables import TABLES

_FORWARD_RULES = (*geometry.RULES, links.links_close, *obligations.STEP_RULES, feeder.gateways_see_their_satellites)
_RETURN_RULES = (geometry.slots_are_shared_safely, uplinks.uplinks_close, obligations.arc_is_avoided)


def _check_steps(scenes: tuple[Scene, Scene | None], steps: Ints) -> list[Finding]:
    forward, back = scenes
    findings = []
    for step in steps.tolist():
        positions_km = forward.positions_km(step)
        for rule in _FORWARD_RULES:
            findings += rule(forward, step, positions_km)
        if back:
            findings += on_return(finding for rule in _RETURN_RULES for finding in rule(back, step, positions_km))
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
        instance.links[FORWARD],
        plan.beams,
        plan.climate,
        plan.schedule.satellite,
        plan.bands,
        plan.carriers,
        feeder_links,
        instance.terminal_table.id,
        plan.placement.beam,
        plan.terminal_modcod,
    )


def _band_findings(instance: Instance, plan: Plan, tables: Tables) -> list[Finding]:
    findings = []
    for direction, bands in {FORWARD: plan.bands, RETURN: plan.return_bands}.items():
        if bands:
            own = resources.band_is_kept(plan, bands, instance.links[direction].retune)
            own += restrictions.restrictions_hold(instance, plan, tables, direction)
            findings += on_return(own) if direction == RETURN else own
    return findings


def _plan_findings(
    instance: Instance, plan: Plan, tables: Tables, parts: Mapping[str, Parts], parallel_map: ParallelMap
) -> list[Finding]:
    """`parts` has the service table of each direction that has one."""
    findings = _band_findings(instance, plan, tables)
    for rule in (*resources.RULES, *obligations.PLAN_RULES, feeder.feeder_holds):
        findings += rule(instance, plan, tables)
    if FORWARD in parts:
        findings += service.shares_are_carried(instance, plan, tables, parts[FORWARD])
    if RETURN in parts:
        findings += on_return(service.bursts_are_carried(instance, plan, tables, parts[RETURN]))
    forward = build_scene(instance, plan, tables)
    back = return_scene(instance, plan, forward, plan.return_bands) if plan.return_bands else None
    busy = np.flatnonzero((plan.schedule.satellite >= 0).any(axis=0))  # a step's rules are all about served beams
    for chunk in parallel_map(_check_steps, (forward, back), [busy[at] for at in index_chunks(len(busy))]):
        findings += chunk
    return findings


def _declared_tables(run: StoredRun) -> Tables:
    needed = (*structure.PLAN_TABLES, *(structure.FEEDER_TABLES if run.scenario.feeder else ()))
    needed += ("beam_tracks",) if run.scenario.tracks else ()
    needed += ("return_frequency", "weak_terminals") if run.scenario.return_link else ()
    whole = (name for name in TABLES if name not in SERVICE_TABLES.values())
    return {name: run.table(name) for name in whole if name in needed or run.has(name)}


def _service_parts(run: StoredRun) -> dict[str, Parts]:
    """By direction. Each can be read once."""
    is_due = {FORWARD: run.scenario.link.acm, RETURN: bool(run.scenario.return_link)}
    return {direction: run.parts(name) for direction, name in SERVICE_TABLES.items() if is_due[direction]}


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
    findings += promises.risks_are_listed(run, tables, parallel_map)
    return Verdict.of(findings + [finding for rule in obligations.RUN_RULES for finding in rule(run, tables)])


def check_plan(instance: Instance, plan: Plan) -> Verdict:
    """All the rules but those on what only a run stores. Later stages need not have decided yet."""
    power = power_table(plan.axes, plan.schedule, plan.carriers)
    tables = {
        "frequency": frequency_table(plan.axes, plan.bands),
        "power": power.astype({"satellite": str, "modcod": str}),
        **feeder_tables(instance, plan),
    }
    parts: dict[str, Parts] = {}
    if plan.terminal_modcod is not None:
        parts[FORWARD] = service_rows(instance, plan, plan.terminal_modcod)
    if plan.return_bands:
        tables["return_frequency"] = frequency_table(plan.axes, plan.return_bands)
    if plan.bursts:
        parts[RETURN] = return_service_rows(instance, plan, plan.bursts)
    findings = structure.within_the_spectrum(instance, tables)
    with np.errstate(divide="ignore", invalid="ignore"):  # a share of a dark carrier is a fault, and is named
        return Verdict.of(findings or _plan_findings(instance, plan, tables, parts, inline_map))
