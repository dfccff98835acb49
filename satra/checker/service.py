"""Rules on the rows of `service` and `return_service`, as they are stated. They come in parts, and are added up."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.checker import structure
from satra.checker.faults import Finding, found_in
from satra.checker.statements import Listed
from satra.checker.structure import found_in_file
from satra.model.axes import index_among
from satra.model.beams import USER
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.plan import Plan
from satra.model.terminals import Terminals

Parts = Iterable[pd.DataFrame]
_ROUNDING = 1 + 1e-9
_SINGLE_ROUNDING = 1 + 1e-6  # a plan keeps its bursts in single precision


def rows_well_formed(instance: Instance, has_beam: Bools, name: str, parts: Parts) -> list[Finding]:
    axes = instance.axes(np.zeros(0, int))
    ids = pd.Index(instance.terminal_table.id)
    seen = np.zeros(len(ids) * axes.steps, bool)
    findings = []
    for rows in parts:
        terminal = index_among(ids, rows.id)
        flaws = [finding for rule in structure.ROW_RULES for finding in rule(instance, {name: rows})]
        flaws += found_in_file("unknown terminal", name, rows, terminal < 0, "users.parquet has no such id")
        if not flaws:
            cell = terminal * axes.steps + axes.step_index(rows.time)
            flaws += found_in_file("rows overlap", name, rows, seen[cell] | pd.Index(cell).duplicated(), "it has two")
            flaws += found_in_file("service without a beam", name, rows, ~has_beam[terminal], "it is in none")
            seen[cell] = True
        findings += flaws
    return findings


@dataclass
class _Tally:
    """What one direction's rows add up to."""

    plan: Plan
    ids: pd.Index
    terminals: Terminals

    def __post_init__(self) -> None:
        self.active = self.terminals.tracks.active_by_step()
        self.rate_mbps, self.used = np.zeros((2, *self.plan.axes.shape))  # by beam and step
        self.served_mbps = np.zeros(len(self.ids))
        self.steps = np.zeros(len(self.ids), np.int64)
        self.least_mbps = np.full(len(self.ids), np.inf)
        self.findings: list[Finding] = []

    def add(self, rows: pd.DataFrame, used: pd.Series) -> tuple[Ints, tuple[Ints, Ints]]:
        """`used` is each row's part of what its beam has. Returns the rows' terminals, and their beams and steps."""
        terminals = self.terminals
        terminal = index_among(self.ids, rows.id)
        step = self.plan.axes.step_index(rows.time)
        at = self.plan.placement.beam[terminal], step
        rate_mbps = rows.rate_mbps.to_numpy(float)
        demand_mbps = (
            terminals.demand.rate_mbps[terminal]
            * terminals.demand.profile[terminals.demand.profile_row[terminal], step]
        )
        served_mbps = np.minimum(rate_mbps, demand_mbps)
        cell = np.ravel_multi_index(at, self.used.shape)
        np.add.at(self.rate_mbps.reshape(-1), cell, rate_mbps)
        np.add.at(self.used.reshape(-1), cell, used.to_numpy(float))
        np.add.at(self.served_mbps, terminal, served_mbps)
        np.add.at(self.steps, terminal, 1)
        np.minimum.at(self.least_mbps, terminal, served_mbps)
        self.flag("service while not active", rows, ~self.active[terminal, step], "its track does not cover the step")
        return terminal, at

    def flag(self, rule: str, rows: pd.DataFrame, broken: Bools | pd.Series, what: str) -> None:
        self.findings += found_in(rule, rows, broken, what)

    def flag_beams(self, rule: str, broken: Bools, what: str, **figures: Floats) -> None:
        """All is by beam and step."""
        axes = self.plan.axes
        beam, step = at = np.nonzero(broken)
        columns = {name: figure[at] for name, figure in figures.items()}
        rows = pd.DataFrame({"beam": axes.beams[beam], "time": axes.times(step), **columns})
        self.flag(rule, rows, np.ones(len(rows), bool), what)

    def outcome(self) -> tuple[list[Finding], Listed]:
        return self.findings, Listed(self.served_mbps, self.steps, self.least_mbps)


def _efficiency(instance: Instance, direction: str, names: pd.Series) -> Floats:
    modem = instance.directions[direction].modem
    return np.asarray(modem.spectral_efficiency.to_numpy()[index_among(modem.name, names)])


def _carriers_are_as_stated(instance: Instance, plan: Plan, tally: _Tally, slowest: Floats) -> None:
    """`slowest` is the least efficiency among each carrier's rows."""
    carriers = plan.forward.carriers
    route_mbps = plan.routes.rate_mbps if plan.routes else np.full(plan.axes.shape, 0.0 if instance.feeder else np.inf)
    figures = {"rates": tally.rate_mbps, "route": route_mbps, "stated": carriers.rate_mbps}
    over = tally.rate_mbps > route_mbps * _ROUNDING
    tally.flag_beams("rate above the route's", over, "its terminals get {rates:.6g} Mbps, over {route:.6g}", **figures)
    lit = (carriers.power_w > 0) & (plan.beams.kind == USER)[:, None]
    is_sum = np.isclose(tally.rate_mbps, np.minimum(carriers.rate_mbps, route_mbps), rtol=1e-9, atol=0)
    what = "its terminals get {rates:.6g} Mbps, and power says {stated:.6g}"
    tally.flag_beams("carrier misstated", lit & ~over & ~is_sum, what, **figures)
    efficiency = instance.forward.modem.spectral_efficiency.to_numpy()[carriers.modcod]
    is_other = np.isfinite(slowest) & (efficiency != slowest)
    tally.flag_beams("carrier misstated", lit & is_other, "its MODCOD is not that of its worst terminal")


def shares_are_carried(instance: Instance, plan: Plan, parts: Parts) -> tuple[list[Finding], Listed]:
    """The rules on the table `service`."""
    tally = _Tally(plan, pd.Index(instance.terminal_table.id), instance.terminals)
    slot_mbaud = instance.scenario.spectrum.slot_mhz / (1 + instance.scenario.link.roll_off)
    slowest = np.full(plan.axes.shape, np.inf)
    for rows in parts:
        _, at = tally.add(rows, rows.share)
        lit = plan.forward.carriers.power_w[at] > 0
        efficiency = _efficiency(instance, FORWARD, rows.modcod)
        np.minimum.at(slowest.reshape(-1), np.ravel_multi_index(at, slowest.shape), efficiency)
        rows = rows.assign(most=rows.share * efficiency * plan.forward.carriers.slots[at] * slot_mbaud)
        tally.flag("service without a carrier", rows, ~lit, "its beam is dark")
        what = "{rate_mbps:.6g} Mbps, but its share carries {most:.6g} in {modcod}"
        tally.flag("rate above the MODCOD's", rows, lit & (rows.rate_mbps > rows.most * _ROUNDING), what)
    tally.flag_beams("carrier overfilled", tally.used > _ROUNDING, "its shares sum to {shares:.6g}", shares=tally.used)
    _carriers_are_as_stated(instance, plan, tally, slowest)
    return tally.outcome()


def _return_traffic_lands(instance: Instance, plan: Plan, tally: _Tally) -> None:
    if instance.feeder is None:
        return
    gateway = plan.routes.gateway if plan.routes else np.full(plan.axes.shape, -1)
    sends = tally.rate_mbps > 0
    tally.flag_beams("traffic without a route", sends & (gateway < 0), "{rates:.6g} Mbps", rates=tally.rate_mbps)
    _, step = at = np.nonzero(sends & (gateway >= 0))
    routes = pd.DataFrame(
        {
            "time": plan.axes.times(step),
            "satellite": plan.axes.names(plan.schedule.satellite[at]),
            "gateway": np.array(instance.feeder.ids, object)[gateway[at]],
            "rate_mbps": tally.rate_mbps[at],
        }
    )
    links = routes.groupby(["time", "satellite", "gateway"], observed=True).rate_mbps.sum().reset_index()
    most_mbps = instance.feeder.link_mbps
    what = f"{{rate_mbps:.6g}} Mbps to {{gateway}}, over {most_mbps:g}"
    tally.flag("feeder link overloaded", links, links.rate_mbps > most_mbps * _SINGLE_ROUNDING, what)


def bursts_are_carried(instance: Instance, plan: Plan, parts: Parts) -> tuple[list[Finding], Listed]:
    """The rules on the table `return_service`."""
    terminals = instance.directions[RETURN].terminals
    own = plan.directions[RETURN]
    tally = _Tally(plan, pd.Index(instance.terminal_table.id), terminals)
    room_mbaud = own.bands.slots * (plan.schedule.satellite >= 0) * instance.directions[RETURN].spectrum.slot_mbaud
    for rows in parts:
        terminal, at = tally.add(rows, rows.mbaud)
        rows = rows.assign(
            most=rows.mbaud * _efficiency(instance, RETURN, rows.waveform),
            transmit_w=terminals.transmit_w[terminal],
            beam_db=own.carriers.attenuation_db[at],
        )
        tally.flag("service without a satellite or a band", rows, room_mbaud[at] == 0, "its beam lacks one")
        over = rows.power_w > rows.transmit_w * _SINGLE_ROUNDING
        tally.flag("terminal power", rows, over, "{power_w:.6g} W, over {transmit_w:g}")
        what = "{rate_mbps:.6g} Mbps, but its symbols carry {most:.6g} in waveform {waveform}"
        tally.flag("rate above the waveform's", rows, rows.rate_mbps > rows.most * _SINGLE_ROUNDING, what)
        what = "{attenuation_db:.6g} dB, and another of its terminals has {beam_db:.6g}"
        tally.flag("two fades in one beam", rows, rows.attenuation_db != rows.beam_db, what)
    over = (room_mbaud > 0) & (tally.used > room_mbaud * _SINGLE_ROUNDING)
    tally.flag_beams("band overfilled", over, "{used:.6g} Mbaud, over {room:.6g}", used=tally.used, room=room_mbaud)
    _return_traffic_lands(instance, plan, tally)
    return tally.outcome()
