"""Runs every rule over a stored run, or over a plan in memory."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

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
    statements,
    structure,
    uplinks,
)
from satra.checker.faults import Finding, Verdict, in_direction
from satra.checker.retunes import Retunes, retunes_in
from satra.checker.scene import Scene, build_scene
from satra.checker.service import Parts
from satra.checker.statements import Listed, Shares
from satra.checker.structure import SERVICE_TABLES, Tables
from satra.fading.expected import ExpectedSums, expected_sums
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap, index_chunks, inline_map
from satra.model.sums import Sums, total
from satra.runs.convert import feeder_tables, frequency_table, power_table
from satra.runs.service import service_rows
from satra.runs.slices import Slice
from satra.runs.stored import StoredRun
from satra.runs.tables import TABLES, TIMED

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


@dataclass(frozen=True, eq=False)
class DirectionAudit(Sums):
    """What the rules that span the horizon need of one direction."""

    retunes: Retunes | None  # once it has bands
    listed: Listed | None  # if its radio adapts
    shares: Shares | None = None  # of a stored run
    expected: ExpectedSums | None = None  # if its promises are judged anew


def _if_both(earlier: dict[str, DirectionAudit], later: dict[str, DirectionAudit]) -> dict[str, DirectionAudit]:
    return {name: own + later[name] for name, own in earlier.items() if name in later}


@dataclass(frozen=True, eq=False)
class Audit(Sums):
    """What the checker finds in some slices. It has no directions if their rows cannot be read as a plan."""

    findings: list[Finding]
    directions: dict[str, DirectionAudit] = field(metadata={"merge": _if_both})

    def plan_findings(self) -> list[Finding]:
        retunes = {name: own.retunes.findings for name, own in self.directions.items() if own.retunes}
        return [finding for name, own in retunes.items() for finding in in_direction(name, own)] + self.findings


def _plan_audit(
    instance: Instance, plan: Plan, tables: Tables, parts: Mapping[str, Parts], parallel_map: ParallelMap
) -> Audit:
    """`parts` has the service table of each direction that has one. Until bands are chosen, none can be restricted."""
    findings = []
    directions = {}
    for name, own in plan.directions.items():
        retunes = listed = None
        if own.has_bands:
            retunes = retunes_in(plan, own.bands, instance.directions[name].retune)
            findings += in_direction(name, restrictions.restrictions_hold(instance, plan, tables, name))
        if name in parts:
            faults, listed = _SERVICE_RULES[name](instance, plan, parts[name])
            findings += in_direction(name, faults)
        directions[name] = DirectionAudit(retunes, listed)
    for rule in (*resources.RULES, obligations.satellites_work, feeder.feeder_holds):
        findings += rule(instance, plan, tables)
    feeder_links = None
    if instance.gateways is not None and "feeder_links" in tables:
        sites = instance.gateways[["id", "lat", "lon"]].rename(columns={"id": "gateway"})
        feeder_links = feeder.links_in(plan, tables).merge(sites)
    scenes = [build_scene(instance, plan, name, feeder_links) for name in plan.directions]
    busy = np.flatnonzero((plan.schedule.satellite >= 0).any(axis=0))  # a step's rules are all about served beams
    for chunk in parallel_map(_check_steps, scenes, [busy[at] for at in index_chunks(len(busy))]):
        findings += chunk
    return Audit(Verdict.of(findings).findings, directions)


def _whole_tables(run: StoredRun) -> Tables:
    """The tables that are not read by slices."""
    needed = ("users", "beams", *("beam_tracks",) * bool(run.scenario.tracks))
    needed += ("weak_terminals",) if run.scenario.return_link else ()
    return {name: run.table(name) for name in TABLES if name not in TIMED and (name in needed or run.has(name))}


def _slice_tables(part: Slice) -> Tables:
    return {name: part.table(name) for name in TIMED if part.has(name) and name not in SERVICE_TABLES.values()}


def _service_parts(part: Slice) -> dict[str, Parts]:
    """The service table of each direction whose radio adapts. Each can be read once."""
    return {
        name: part.parts(SERVICE_TABLES[name]) for name, one in part.instance.directions.items() if one.radio.adapts
    }


def _whole_form(instance: Instance, tables: Tables) -> list[Finding]:
    return [finding for rule in structure.TABLE_RULES for finding in rule(instance, tables)]


def _slice_form(part: Slice, tables: Tables | None = None) -> list[Finding]:
    placement = part.outline.placement
    assert placement is not None
    tables = _slice_tables(part) if tables is None else tables
    findings = [finding for rule in structure.SLICE_RULES for finding in rule(part.instance, tables)]
    if findings := findings + list(structure.beams_known(placement.number, tables)):
        return findings
    for direction, parts in _service_parts(part).items():
        findings += service.rows_well_formed(part.instance, placement.beam >= 0, SERVICE_TABLES[direction], parts)
    return Verdict.of(findings).findings


def form_findings(run: StoredRun, parallel_map: ParallelMap = inline_map) -> list[Finding]:
    """The quick part of the check."""
    findings = _whole_form(run.instance, _whole_tables(run)) or total(run.each(_slice_form, parallel_map, TIMED))
    return Verdict.of(findings).findings


def audit(part: Slice, estimated: Collection[str] = ()) -> Audit:
    """Apply every rule that one slice decides. The promises of the `estimated` directions are judged anew."""
    tables = _slice_tables(part)
    if findings := _slice_form(part, tables):
        return Audit(findings, {})
    instance = part.instance
    found = _plan_audit(instance, part.plan, tables, _service_parts(part), part.map)
    directions = {
        name: replace(
            own,
            shares=sharing.shares_due(instance, part.plan, instance.directions[name]),
            expected=expected_sums(instance, part.plan, part.map, name) if name in estimated else None,
        )
        for name, own in found.directions.items()
    }
    return Audit(found.findings, directions)


def verdict_of(run: StoredRun, found: Audit) -> Verdict:
    """The verdict on a run, from the audits of all its slices together."""
    instance = run.instance
    tables = _whole_tables(run)
    if findings := _whole_form(instance, tables):
        return Verdict.of(findings)
    findings = found.plan_findings()
    for name, own in found.directions.items():
        direction = instance.directions[name]
        assert own.shares is not None
        faults = statements.rows_give_what_is_stated(instance, tables, direction, own.listed) if own.listed else []
        faults += promises.risks_are_listed(run, tables, name, own.expected)
        findings += in_direction(name, faults + statements.shares_are_stated(instance, tables, direction, own.shares))
    return Verdict.of(findings + obligations.gateways_are_in_place(instance, tables))


def check_run(run: StoredRun, parallel_map: ParallelMap = inline_map) -> Verdict:
    # The regions are found from the whole schedule, before any slice is judged.
    form = form_findings(run, parallel_map) if run.has_regions else _whole_form(run.instance, _whole_tables(run))
    if form:
        return Verdict.of(form)
    estimated = [name for name in run.instance.directions if run.can_repeat_estimates and run.promised(name).any()]
    audits = run.with_regions_found().each(partial(audit, estimated=estimated), parallel_map, TIMED)
    return verdict_of(run, total(audits))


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
        return Verdict.of(findings or _plan_audit(instance, plan, tables, parts, inline_map).plan_findings())
