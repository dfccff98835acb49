"""What the sites ask and the present terminals are owed, and how a plan measures up to both."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats
from satra.evaluation.evaluate import Evaluation, evaluate
from satra.evaluation.service import ROUNDING
from satra.fading.expected import Expected, expected_service
from satra.model.instance import FORWARD, Instance
from satra.model.plan import Plan
from satra.model.search import ParallelMap, inline_map
from satra.operations.admit.asks import Asks
from satra.operations.admit.availability import at_risk, weakened
from satra.rules.permits import servable_steps
from satra.rules.promises import is_promised


class Outcome(NamedTuple):
    evaluation: Evaluation
    met: Bools  # by direction and site
    promised_mbps: Floats  # by direction and site
    harmed: Bools  # by direction and beam
    rained_out: Bools  # by direction and site: it gets its rate, but not for as much of the time as it asks

    @property
    def plan(self) -> Plan:
        return self.evaluation.plan

    @property
    def admitted(self) -> Bools:
        """By site."""
        return np.asarray(self.met.all(axis=0))

    @property
    def met_without_harm(self) -> Bools:
        """By direction and site, whatever becomes of the other direction."""
        return np.asarray(self.met & ~self.harmed.any(axis=1, keepdims=True))

    @property
    def merit(self) -> tuple[int, float, int]:
        """The last part keeps a site on the air whose promise fails, so that its availability can be stated."""
        return int(self.admitted.sum()), float(self.promised_mbps.sum()), int(self.rained_out.sum())


@dataclass(frozen=True, eq=False)
class Terms:
    instance: Instance  # its terminals are the present ones and then the sites
    before: Evaluation
    most_loss: float  # as a share of a present terminal's mean service
    next_beam: int  # a site's own beam has this number plus the site's place in the file
    parallel_map: ParallelMap = inline_map
    in_full: Outcome | None = None  # what the sites can have while every commitment is taken up in full

    @property
    def present(self) -> int:
        return len(self.before.plan.placement.beam)

    @cached_property
    def asks(self) -> list[Asks]:
        """By direction: forward, and then return if there is a return link."""
        return [Asks(direction, self.instance, self.present) for direction in self.instance.links]

    @cached_property
    def asking(self) -> Bools:
        """By site and step: in either direction."""
        return np.asarray(np.any([asks.due_mbps > 0 for asks in self.asks], axis=0))

    @cached_property
    def concerned(self) -> Bools:
        """By direction and site. Every site is given a carrier, but only one that asks to send a return band."""
        return np.stack([asks.due_mbps.any(axis=1) | (asks.direction == FORWARD) for asks in self.asks])

    @cached_property
    def servable(self) -> Bools:
        """By site and step."""
        terminals = self.instance.terminals
        sites = slice(self.present, None)
        tracks = terminals.tracks.of(sites)
        return tracks.active_by_step() & servable_steps(
            self.instance.system(), terminals.site_km[sites], terminals.gateways[sites], tracks
        )

    @cached_property
    def in_sight(self) -> Bools:
        """By site: whether some satellite may serve it whenever it asks."""
        return np.asarray((self.servable | ~self.asking).all(axis=1) & self.servable.any(axis=1))

    @cached_property
    def out_of_reach(self) -> Bools:
        """By direction and site: no plan could admit it."""
        links = self.instance.links
        fits = self.in_sight & np.stack([one.band_suffices(links[one.direction].radio.slots) for one in self.asks])
        return np.asarray(~(fits & self.in_full.met) if self.in_full else ~fits)

    @property
    def hopeless(self) -> Bools:
        """By site: in some direction."""
        return np.asarray(self.out_of_reach.any(axis=0))

    def beams_of(self, plan: Plan, sites: Bools) -> Bools:
        """By beam: whether it holds one of these sites."""
        return np.isin(np.arange(len(plan.placement.number)), plan.placement.beam[self.present :][sites])

    def own_beams(self, plan: Plan, sites: Bools) -> Bools:
        """By beam: whether it was made for one of these sites."""
        return np.isin(plan.placement.number, self.next_beam + np.flatnonzero(sites))

    @cached_property
    def _expected_before(self) -> dict[str, Expected]:
        """By direction, where some present terminal has a promise."""
        instance = self.before.instance
        return {
            direction: expected_service(instance, self.before.plan, self.parallel_map, direction)
            for direction in instance.links
            if is_promised(instance, direction).any()
        }

    def _in_weather(self, plan: Plan, direction: str) -> tuple[Floats, Bools]:
        """By site, what it can be promised if its own promise is at risk; and the present promises that suffer."""
        rain_mbps = np.full(len(self.asking), np.inf)
        hurt = np.zeros(self.present, bool)
        if is_promised(self.instance, direction).any():
            expected = expected_service(self.instance, plan, self.parallel_map, direction)
            # A promise that is at risk though its rate holds in rain is lost to its gateway's fade, at any rate.
            committed_mbps = self.instance.terminals_in(direction).committed_mbps
            rate_mbps = expected.promisable_mbps * (expected.promisable_mbps < committed_mbps * (1 - ROUNDING))
            rain_mbps = np.where(at_risk(self.instance, expected, direction), rate_mbps, np.inf)[self.present :]
            if before := self._expected_before.get(direction):
                hurt = weakened(self.before.instance, before, expected, direction)
        return rain_mbps, hurt

    def judged(self, plan: Plan) -> Outcome:
        evaluation = evaluate(self.instance, plan)
        present_beam, site_beam = np.split(plan.placement.beam, [self.present])
        met, rained_out = np.zeros((2, *self.concerned.shape), bool)
        promised_mbps = np.zeros(met.shape)
        harmed = np.zeros((len(met), len(plan.placement.number)), bool)
        for at, asks in enumerate(self.asks):
            served_mbps = asks.site_mbps(evaluation)
            short = asks.falls_short(served_mbps)
            rain_mbps, hurt_in_rain = self._in_weather(plan, asks.direction)
            is_served = (site_beam >= 0) & ~short.any(axis=1)
            rained_out[at] = is_served & np.isfinite(rain_mbps)
            met[at] = is_served & ~rained_out[at]
            least_mbps = (site_beam >= 0) * np.where(short, served_mbps, asks.asked_mbps[:, None]).min(axis=1)
            promised_mbps[at] = np.minimum(least_mbps, rain_mbps)
            hurt = asks.hurt(self.before, evaluation, self.most_loss) | hurt_in_rain
            harmed[at] = np.isin(np.arange(harmed.shape[1]), present_beam[hurt])
        if self.in_full:
            met &= self.in_full.met
            promised_mbps = np.minimum(promised_mbps, self.in_full.promised_mbps)
        return Outcome(evaluation, met, promised_mbps, harmed, rained_out)
