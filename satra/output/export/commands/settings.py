"""What every satellite and terminal is set to during one step: for each kind of command, a row for each subject."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satra.arrays import Bools, Floats, Ints
from satra.geometry.earth import geodetic
from satra.geometry.sky import satellites_km
from satra.geometry.tracks import Tracks
from satra.lazy import cached_property
from satra.model.beams import by_terminal
from satra.model.directions import FORWARD, RETURN
from satra.model.instance import Instance
from satra.model.plan import Bands, Plan
from satra.output.wording import POLARIZATIONS
from satra.physics.modcods import backoff_db
from satra.physics.spectrum import carrier_ghz
from satra.rules.rates import CarrierRates, rates_of
from satra.rules.return_carriers import carriers_by_beam, time_share

Columns = dict[str, Any]
_EDGES = {"": 0, "end_": 1}  # by the prefix of a field: how far through the step it holds
_POLARIZATIONS = pd.Index(POLARIZATIONS)


class _Sites(NamedTuple):
    km: Floats
    geodetic: Floats  # latitude, longitude and altitude_m, each by site


class _Places:
    """Places of which some may move. The coordinates of the others are found only once."""

    def __init__(self, still_km: Floats, tracks: Tracks) -> None:
        self._still = _Sites(still_km, np.array(geodetic(still_km)))
        self._tracks = tracks

    def at(self, chosen: Ints, step: int, edge: int) -> _Sites:
        km = self._tracks.places_km(self._still.km, step, edge)[chosen]
        coordinates = self._still.geodetic[:, chosen]
        if (moves := self._tracks.row[chosen] >= 0).any():
            coordinates[:, moves] = geodetic(km[moves])
        return _Sites(km, coordinates)


def _look_angles_deg(sites: _Sites, satellite_km: Floats) -> tuple[Floats, Floats]:
    """The azimuth and elevation of each site's satellite."""
    site_rad = np.radians(sites.geodetic[:2])
    sin_lat, sin_lon = np.sin(site_rad)
    cos_lat, cos_lon = np.cos(site_rad)
    x, y, z = (satellite_km - sites.km).T
    east = cos_lon * y - sin_lon * x
    outward = cos_lon * x + sin_lon * y
    north = cos_lat * z - sin_lat * outward
    up = sin_lat * z + cos_lat * outward
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(up, np.hypot(east, north)))


class Settings:
    """The settings have a method for each kind of command. With `satellite`, the beams and links are only its own."""

    def __init__(self, instance: Instance, plan: Plan, satellite: str | None = None) -> None:
        self.instance = instance
        self.plan = plan
        self._rates = CarrierRates(instance, plan, instance.forward)
        self._ids = pd.Index(instance.terminal_table.id)
        self._satellites = pd.Index(plan.axes.satellites)
        self._is_wanted = np.asarray(self._satellites == satellite) | (satellite is None)
        self._gateways = pd.Index(instance.feeder.ids if instance.feeder else (), dtype=str)
        self._modcods = pd.Index(plan.axes.modcods)

    @cached_property
    def _terminals(self) -> _Places:
        return _Places(self.instance.terminals.site_km, self.instance.terminals.tracks)

    @cached_property
    def _centres(self) -> _Places:
        return _Places(self.plan.beams.centre_km, self.plan.beams.centre_tracks)

    def _beams(self, step: int, chosen: Bools | bool = True) -> Ints:
        """Those of the chosen beams that are aboard a wanted satellite."""
        serving = self.plan.schedule.satellite[:, step]
        return np.flatnonzero(chosen & (serving >= 0) & self._is_wanted[serving])

    def _aboard(self, beams: Ints, step: int) -> Columns:
        satellite = self.plan.schedule.satellite[beams, step]
        return {"satellite": self._satellites[satellite], "beam": self.plan.axes.beams[beams]}

    def _looking(self, sites: list[_Sites], satellite: Ints, step: int) -> Columns:
        """The look angles from the sites as the step begins and as it ends."""
        columns: Columns = {}
        for prefix, edge in _EDGES.items():
            angles_deg = _look_angles_deg(sites[edge], satellites_km(self.instance.sky, step + edge)[satellite])
            columns |= dict(zip((f"{prefix}azimuth_deg", f"{prefix}elevation_deg"), angles_deg, strict=True))
        return columns

    def _spectrum(self, direction: str, first_slot: Ints | Floats, slots: Ints | Floats, polarization: Ints) -> Columns:
        link = self.instance.directions[direction]
        spectrum = link.spectrum
        return {
            "frequency_mhz": 1e3 * carrier_ghz(spectrum, first_slot, slots),
            "bandwidth_mhz": 1e3 * slots * spectrum.slot_ghz,
            "polarization": _POLARIZATIONS[link.first_hand + polarization],
        }

    def _signal(self, beams: Ints, step: int) -> Columns:
        at = beams, step
        carriers = self.plan.forward.carriers
        slots = carriers.slots[at]
        return self._spectrum(FORWARD, carriers.first_slot[at], slots, self.plan.forward.bands.polarization[at]) | {
            "symbol_rate_mbaud": self._rates.beam_mbaud(step)[beams],
            "modcod": self._modcods[carriers.modcod[at]],
        }

    def _active(self, chosen: Bools, step: int) -> Ints:
        return np.flatnonzero(chosen & self.instance.terminals.tracks.active_at(step))

    def is_idle(self, step: int) -> bool:
        """Whether no wanted satellite has a beam or a link, so that nothing is set."""
        links = self.plan.feeder_links
        return not (len(self._beams(step)) or (links and (links.gateway[step, self._is_wanted] >= 0).any()))

    def feeder_link(self, step: int) -> Columns:
        feeder = self.instance.feeder
        if not (feeder and self.plan.feeder_links):
            return {}
        by_antenna = self.plan.feeder_links.gateway[step]
        is_linked = (by_antenna >= 0) & self._is_wanted[:, None]
        satellite = np.nonzero(is_linked)[0]
        gateway = by_antenna[is_linked]
        sites = _Sites(feeder.site_km[gateway], np.array(geodetic(feeder.site_km[gateway])))
        ends = {"satellite": self._satellites[satellite], "gateway": self._gateways[gateway]}
        return ends | self._looking([sites, sites], satellite, step)

    def beam(self, step: int) -> Columns:
        beams = self._beams(step)
        columns = self._aboard(beams, step)
        for prefix, edge in _EDGES.items():
            place = self._centres.at(beams, step, edge).geodetic
            columns |= dict(zip((f"{prefix}lat", f"{prefix}lon", f"{prefix}altitude_m"), place, strict=True))
        return columns

    def _band_in(self, direction: str, bands: Bands, step: int) -> pd.DataFrame:
        beams = self._beams(step, bands.slots[:, step] > 0)
        polarization, reuse, first_slot, slots = (column[beams, step] for column in bands)
        spectrum = self._spectrum(direction, first_slot, slots, polarization)
        return pd.DataFrame(self._aboard(beams, step) | spectrum | {"direction": direction, "reuse": reuse})

    def band(self, step: int) -> Columns:
        return dict(pd.concat(self._band_in(name, own.bands, step) for name, own in self.plan.directions.items()))

    def carrier(self, step: int) -> Columns:
        carriers = self.plan.forward.carriers
        scenario = self.instance.scenario
        beams = self._beams(step, carriers.power_w[:, step] > 0)
        at = beams, step
        signal = self._signal(beams, step)
        backoffs_db = backoff_db(self.instance.forward.modem, scenario.link.output_backoff)
        gain_db = scenario.payload.gain_dbi - backoffs_db[carriers.modcod[at]]
        density_dbw_hz = gain_db + 10 * np.log10(carriers.power_w[at] / (1e6 * signal["symbol_rate_mbaud"]))
        power = {"power_w": carriers.power_w[at], "eirp_density_dbw_hz": density_dbw_hz}
        return self._aboard(beams, step) | signal | power | {"rate_mbps": carriers.rate_mbps[at]}

    def route(self, step: int) -> Columns:
        if not (routes := self.plan.routes):
            return {}
        beams = self._beams(step, routes.gateway[:, step] >= 0)
        landing = {"gateway": self._gateways[routes.gateway[beams, step]], "rate_mbps": routes.rate_mbps[beams, step]}
        return self._aboard(beams, step) | landing

    def point(self, step: int) -> Columns:
        serving = self.plan.schedule.satellite[:, step]
        own = self._active(by_terminal(self.plan.placement, serving, -1) >= 0, step)
        beams = self.plan.placement.beam[own]
        looking = self._looking([self._terminals.at(own, step, edge) for edge in (0, 1)], serving[beams], step)
        return {"terminal": self._ids[own]} | self._aboard(beams, step) | looking

    def receive(self, step: int) -> Columns:
        own = self._active(self._rates.is_on_air(step), step)
        columns = {"terminal": self._ids[own]} | self._signal(self.plan.placement.beam[own], step)
        columns["rate_mbps"] = self._rates.carried_mbps(step)[own]
        if self.instance.forward.radio.adapts:
            columns["modcod"] = self._modcods[self.plan.forward.modcod[own, step]]
            columns["share"] = self._rates.turns(step, own)[1]
        return columns

    def transmit(self, step: int) -> Columns:
        """A terminal that hops is given its beam's whole band. The watts and the symbol rate are those of a burst."""
        if not (sent := self.plan.directions.get(RETURN)):
            return {}
        link = self.instance.directions[RETURN]
        bursts = sent.bursts
        bands = sent.bands
        beam = self.plan.placement.beam
        own = np.flatnonzero(sent.modcod[:, step] >= 0)
        at = beam[own], step
        mbaud = bursts.mbaud[own, step].astype(float)
        share = time_share(mbaud, link.least_mbaud)
        first_slot, slots = bands.first_slot[at].astype(float), bands.slots[at].astype(float)
        if not link.hops:
            carriers = carriers_by_beam(beam, len(bands.slots), bursts.mbaud[:, step], link.least_mbaud)
            first_slot += carriers.low_mbaud[carriers.of_sender[own]] / link.spectrum.slot_mbaud
            slots = mbaud / share / link.spectrum.slot_mbaud
        return {
            "terminal": self._ids[own],
            **self._spectrum(RETURN, first_slot, slots, bands.polarization[at]),
            "symbol_rate_mbaud": mbaud / share,
            "waveform": link.modem.name.to_numpy()[sent.modcod[own, step]],
            "power_w": np.minimum(bursts.power_w[own, step] / share, link.terminals.transmit_w[own]),
            "share": share,
            "rate_mbps": rates_of(self.instance, self.plan, RETURN).carried_mbps(step)[own],
        }
