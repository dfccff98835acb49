"""The terminals' traffic before there are beams: clusters of them, and what each satellite could do for each."""

from dataclasses import dataclass

import numpy as np

from satra.arrays import Floats, Ints
from satra.geometry.earth import MEAN_RADIUS_KM, lat_lon_deg
from satra.lazy import cached_property
from satra.model.aiming import on_air_worth_mbps
from satra.model.directions import FORWARD, RETURN
from satra.model.feeder import TOKEN_MBPS
from satra.model.instance import Instance, climate_at
from satra.model.terminals import Terminals
from satra.model.traffic import Origins, Traffic, clustered, traffic_apart, traffic_in_sight
from satra.model.worth import COMMITTED_WORTH
from satra.stages.routing.reach import Radios, Reach, fades_db, find_reach

_MOST_CLUSTERS = 3000
_LEAST_CLUSTER_KM = 10.0


def _within_a_link(terminals: Terminals, link_mbps: float) -> Terminals:
    """A terminal's traffic takes one route, however many links are in reach."""
    demand = terminals.demand
    rate_mbps = demand.rate_mbps / np.maximum(demand.peak_mbps / link_mbps, 1.0)
    return terminals._replace(demand=demand._replace(rate_mbps=rate_mbps))


@dataclass(frozen=True, eq=False)
class Clusters:
    instance: Instance

    @cached_property
    def _directions(self) -> dict[str, Terminals]:
        instance = self.instance
        return {name: _within_a_link(one.terminals, instance.link_mbps) for name, one in instance.directions.items()}

    @cached_property
    def _kinds(self) -> Ints:
        """Terminals of one kind allow the same gateways, and each mover is alone."""
        terminals = self.instance.terminals
        kind = np.unique(terminals.gateways, axis=0, return_inverse=True)[1].ravel()
        return np.where(terminals.tracks.row >= 0, kind.max() + 1 + terminals.tracks.row, kind)

    @cached_property
    def _clustered(self) -> tuple[Ints, Ints]:
        return clustered(self.instance.terminals.site_km, self._kinds, _LEAST_CLUSTER_KM, _MOST_CLUSTERS)

    @cached_property
    def _origins(self) -> Origins:
        terminals = self.instance.terminals
        example = self._clustered[1]
        return Origins(terminals.site_km[example], terminals.tracks.of(example), terminals.gateways[example])

    def _totals(self, by_terminal: Floats) -> Floats:
        return np.bincount(self._clustered[0], by_terminal).astype(float)

    @cached_property
    def _likely_beam(self) -> Ints:
        """Clusters in one cube, as wide as a beam of the lowest satellites, will tend to share a beam."""
        system = self.instance.system()
        height_km = np.linalg.norm(system.sky.knots_km[0], axis=-1) - MEAN_RADIUS_KM
        side_km = 2 * system.payloads.strictest.half_cone_rad * height_km[height_km > 0].min(initial=1e5)
        kind = self._kinds[self._clustered[1]]
        return clustered(self._origins.site_km, kind, max(side_km, _LEAST_CLUSTER_KM), len(kind))[0]

    @cached_property
    def _radios(self) -> dict[str, Radios]:
        instance = self.instance
        sites_km = self._origins.site_km
        radios = {}
        for direction, terminals in self._directions.items():
            system = instance.system(direction)
            climate = climate_at(instance.scenario, *lat_lon_deg(sites_km), direction)
            mbps = terminals.demand.rate_mbps + TOKEN_MBPS
            gain = np.exp(self._totals(mbps * np.log(terminals.gain)) / self._totals(mbps))
            most_w = np.full(len(mbps), system.payloads.strictest.beam_power_w)
            if direction == RETURN:
                most_w = terminals.transmit_w * (terminals.demand.rate_mbps > 0)
            radios[direction] = Radios(system, fades_db(system, climate, len(sites_km)), gain, self._totals(most_w))
        return radios

    def _asked(self, step: int) -> tuple[Floats, dict[str, Floats], Floats]:
        """Each cluster's Mbps in its busier direction, the worth of each direction, and that of being on the air."""
        priority = self.instance.terminals.priority
        demands = {name: one.demand for name, one in self._directions.items()}
        busier_mbps = np.max([self._totals(demand.at_mbps(step)) for demand in demands.values()], axis=0)
        worth_mbps = {
            name: self._totals(priority * (demand.at_mbps(step) + COMMITTED_WORTH * demand.committed_at_mbps(step)))
            for name, demand in demands.items()
        }
        on_air_mbps = self._totals(priority) * on_air_worth_mbps(self.instance.terminals)
        return np.maximum(busier_mbps, TOKEN_MBPS), worth_mbps, on_air_mbps

    def traffic(self, step: int, apart: bool = False) -> Traffic:
        """Unless they are kept `apart`, the clusters that have the same choice are one group."""
        assert self.instance.feeder is not None
        mbps, worth_mbps, on_air_mbps = self._asked(step)
        fed = self.instance.feeder.in_sight[step].any(axis=-1)
        gather = traffic_apart if apart else traffic_in_sight
        worth = (sum(worth_mbps.values()) + on_air_mbps) / mbps
        return gather(self.instance.sky, fed, self._origins, step, mbps, worth)

    def reach(self, traffic: Traffic, step: int) -> Reach:
        """The reach of traffic that is kept apart, in which each direction counts by its worth."""
        _, worth_mbps, on_air_mbps = self._asked(step)
        cluster = np.repeat(np.arange(len(traffic.mbps)), np.diff(traffic.start))
        reached_mbps, taken = np.zeros((2, len(cluster)))
        for direction, terminals in self._directions.items():
            mbps = np.maximum(self._totals(terminals.demand.at_mbps(step)), TOKEN_MBPS * (direction == FORWARD))
            beam_mbps = np.bincount(self._likely_beam, mbps).astype(float)[self._likely_beam]
            share, usage = find_reach(self._radios[direction], self._origins, traffic, mbps, beam_mbps, step)
            own_mbps = share * worth_mbps[direction][cluster]
            if direction == FORWARD:
                own_mbps += (share > 0) * on_air_mbps[cluster]
            reached_mbps += own_mbps
            taken += own_mbps * usage * share * mbps[cluster]
        carried_mbps = np.maximum(reached_mbps / traffic.worth[cluster], 1e-30)
        share = reached_mbps / (traffic.worth * traffic.mbps)[cluster]
        return Reach(share, taken / np.maximum(reached_mbps, 1e-30) / carried_mbps)
