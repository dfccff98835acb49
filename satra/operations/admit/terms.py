"""What the sites ask and the present terminals are owed, and how a plan measures up to both."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.evaluate import Evaluation, evaluate_directions
from satra.evaluation.promises import Promises, expected_of, promises_of
from satra.evaluation.service import is_missed
from satra.lazy import cached_property
from satra.model.beams import Placement
from satra.model.directions import FORWARD
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan
from satra.model.search import ParallelMap, inline_map
from satra.operations.admit.asks import Asks
from satra.operations.admit.availability import weakened
from satra.rules.permits import servable_steps
from satra.rules.promises import is_promised


class Outcome(NamedTuple):
    evaluations: list[Evaluation]  # by direction
    met: Bools  # by direction and site
    promised_mbps: Floats  # by direction and site
    harmed: Bools  # by direction and beam
    rained_out: Bools  # by direction and site: it gets its rate, but not for as much of the time as it asks

    @property
    def plan(self) -> Plan:
        return self.evaluations[0].plan

    @property
    def admitted(self) -> Bools:
        """Whether each site gets what it asks in every direction."""
        return np.asarray(self.met.all(axis=0))

    @property
    def met_without_harm(self) -> Bools:
        """Whether each site fits in each direction, whatever becomes of the other."""
        return np.asarray(self.met & ~self.harmed.any(axis=1, keepdims=True))

    @property
    def merit(self) -> tuple[int, float, int]:
        """The last part keeps a site on the air whose promise fails, so that its availability can be stated."""
        return int(self.admitted.sum()), float(self.promised_mbps.sum()), int(self.rained_out.sum())


class Layout(NamedTuple):
    """What is settled beforehand in one slice of a long run, since it must agree with the other slices."""

    placement: Placement
    avoids_arc: Bools
    serving: Ints  # by beam and step; only the sites' beams count
    is_scheduled: bool  # else `serving` has only some satellites to stay on
    bands: Mapping[str, Bands] = {}  # by direction, once they are chosen


@dataclass(frozen=True, eq=False)
class Terms:
    instance: Instance  # its terminals are the present ones and then the sites
    before: list[Evaluation]  # of the present plan, by direction
    most_loss: float  # as a share of a present terminal's mean service
    next_beam: int  # a site's own beam has this number plus the site's place in the file
    parallel_map: ParallelMap = inline_map
    in_full: Outcome | None = None  # what the sites can have while every commitment is taken up in full
    layout: Layout | None = None

    @property
    def present(self) -> int:
        return len(self.before[0].plan.placement.beam)

    @cached_property
    def asks(self) -> list[Asks]:
        return [Asks(self.instance, before) for before in self.before]

    @cached_property
    def asking(self) -> Bools:
        """Whether each site asks for anything at each step, in either direction."""
        return np.asarray(np.any([asks.due_mbps > 0 for asks in self.asks], axis=0))

    @cached_property
    def concerned(self) -> Bools:
        """The sites that each direction must serve: all get a carrier, but only those that send a return band."""
        return np.stack([asks.due_mbps.any(axis=1) | (asks.direction == FORWARD) for asks in self.asks])

    @cached_property
    def servable(self) -> Bools:
        """Whether some satellite may serve each site at each step."""
        terminals = self.instance.terminals
        sites = slice(self.present, None)
        tracks = terminals.tracks.of(sites)
        return tracks.active_by_step() & servable_steps(
            self.instance.system(), terminals.site_km[sites], terminals.gateways[sites], tracks
        )

    @cached_property
    def in_sight(self) -> Bools:
        """Whether some satellite may serve each site whenever it asks."""
        return np.asarray((self.servable | ~self.asking).all(axis=1) & self.servable.any(axis=1))

    @cached_property
    def out_of_reach(self) -> Bools:
        """The sites that no plan could admit, by direction."""
        links = self.instance.directions
        fits = self.in_sight & np.stack([one.band_suffices(links[one.direction].spectrum.slots) for one in self.asks])
        return np.asarray(~(fits & self.in_full.met) if self.in_full else ~fits)

    @property
    def hopeless(self) -> Bools:
        """The sites that are out of reach in some direction."""
        return np.asarray(self.out_of_reach.any(axis=0))

    def beams_of(self, plan: Plan, sites: Bools) -> Bools:
        """Whether each beam holds one of these sites."""
        return np.isin(np.arange(len(plan.placement.number)), plan.placement.beam[self.present :][sites])

    def own_beams(self, plan: Plan, sites: Bools) -> Bools:
        """Whether each beam was made for one of these sites."""
        return np.isin(plan.placement.number, self.next_beam + np.flatnonzero(sites))

    @cached_property
    def _promises_before(self) -> dict[str, Promises]:
        return promises_of(self.before, self.parallel_map)

    def _in_weather(self, evaluation: Evaluation) -> tuple[Floats, Bools]:
        """What each site can be promised if its own promise is at risk, and the present promises that suffer."""
        direction = evaluation.direction
        rain_mbps = np.full(len(self.asking), np.inf)
        hurt = np.zeros(self.present, bool)
        if is_promised(self.instance, direction.name).any():
            after = expected_of(evaluation, self.parallel_map)
            # A promise that is at risk though its rate holds in rain is lost to its gateway's fade, at any rate.
            most_mbps = after.expected.promisable_mbps
            rate_mbps = most_mbps * is_missed(most_mbps, direction.terminals.demand.committed_mbps)
            rain_mbps = np.where(after.at_risk, rate_mbps, np.inf)[self.present :]
            if before := self._promises_before.get(direction.name):
                hurt = weakened(direction.terminals.availability_percent[: self.present], before, after)
        return rain_mbps, hurt

    def judged(self, plan: Plan) -> Outcome:
        evaluations = evaluate_directions(self.instance, plan)
        present_beam, site_beam = np.split(plan.placement.beam, [self.present])
        met, rained_out = np.zeros((2, *self.concerned.shape), bool)
        promised_mbps = np.zeros(met.shape)
        harmed = np.zeros((len(met), len(plan.placement.number)), bool)
        for at, (asks, evaluation) in enumerate(zip(self.asks, evaluations, strict=True)):
            served_mbps = asks.site_mbps(evaluation)
            short = is_missed(served_mbps, asks.due_mbps)
            rain_mbps, hurt_in_rain = self._in_weather(evaluation)
            is_served = (site_beam >= 0) & ~short.any(axis=1)
            rained_out[at] = is_served & np.isfinite(rain_mbps)
            met[at] = is_served & ~rained_out[at]
            least_mbps = (site_beam >= 0) * np.where(short, served_mbps, asks.asked_mbps[:, None]).min(axis=1)
            promised_mbps[at] = np.minimum(least_mbps, rain_mbps)
            hurt = asks.hurt(evaluation, self.most_loss) | hurt_in_rain
            harmed[at] = np.isin(np.arange(harmed.shape[1]), present_beam[hurt])
        if self.in_full:
            met &= self.in_full.met
            promised_mbps = np.minimum(promised_mbps, self.in_full.promised_mbps)
        return Outcome(evaluations, met, promised_mbps, harmed, rained_out)
