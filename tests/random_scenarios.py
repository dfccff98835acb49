"""Small random scenarios. To cover a new key or column, add a line to `KEYS` or `COLUMNS`."""

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

START = pd.Timestamp("2027-01-01T00:00Z")
CHANCE = 0.25  # of each optional key and column
OBLIGATIONS = {"fairness", "committed_mbps", "committed_return_mbps", "priority"}


@dataclass
class Draw:
    """One scenario as far as it is drawn."""

    rng: np.random.Generator
    folder: Path
    keys: dict = field(default_factory=dict)  # by dotted name
    users: pd.DataFrame = None

    def real(self, low, high):
        return round(float(self.rng.uniform(low, high)), 3)

    def whole(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def one_of(self, *values):
        return values[self.rng.integers(len(values))]

    def has(self, *names):
        return any(name in self.keys or name in self.users for name in names)

    def file(self, name, text):
        (self.folder / name).write_text(text, encoding="utf-8")
        return name

    def places(self, count, prefix):
        """Round the scenario's centre, and some of them close together."""
        offset_deg = self.rng.uniform(-12, 12, (count, 2))
        offset_deg[count // 2 :] = offset_deg[0] + self.rng.normal(0, 0.7, (count - count // 2, 2))
        lon = (self.lon_deg + offset_deg[:, 1] + 180) % 360 - 180
        ids = [f"{prefix}{at}" for at in range(count)]
        return pd.DataFrame({"id": ids, "lat": (self.lat_deg + offset_deg[:, 0]).round(4), "lon": lon.round(4)})

    def terminals(self, count, prefix):
        return self.places(count, prefix).assign(demand_mbps=self.rng.lognormal(3, 1, count).round(2))

    def some(self, values):
        """A column in which half of the cells are empty."""
        return pd.Series(values).where(self.rng.random(len(self.users)) < 0.5)

    def time(self, steps):
        return (START + steps * pd.Timedelta(self.keys["step"])).isoformat()

    def ghz(self, low_share, high_share):
        """A part of the spectrum."""
        width_ghz = self.keys["spectrum.slots"] * self.keys["spectrum.slot_mhz"] / 1e3
        return [round(self.keys["spectrum.start_ghz"] + share * width_ghz, 4) for share in (low_share, high_share)]


def _shell(draw):
    low = draw.orbit == "low"
    size = (240, 12, draw.real(1100, 1400), 55) if low else (draw.whole(8, 12), 1, 8062, draw.one_of(0, 10))
    shell = {"name": "s", **dict(zip(("satellites", "planes", "altitude_km", "inclination_deg"), size, strict=True))}
    optional = {
        "phasing": 1,
        "longitude_deg": draw.real(-180, 180),
        "node_spread_deg": 180,
        "epoch": "2026-12-25T06:00Z",
        "min_elevation_deg": draw.real(5, 20),
    }
    return shell | {key: value for key, value in optional.items() if draw.rng.random() < CHANCE}


def _geostationary(draw):
    return [{"name": "g", "longitude_deg": round((draw.lon_deg + draw.real(-30, 30) + 180) % 360 - 180, 2)}]


def _elements(draw):
    common = {"EPOCH": "2026-12-31T12:00:00", "MEAN_MOTION": 5.0, "ECCENTRICITY": 0.001, "INCLINATION": 2.0}
    zeros = ("RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "BSTAR", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT")
    counts = {"EPHEMERIS_TYPE": 0, "CLASSIFICATION_TYPE": "U", "ELEMENT_SET_NO": 1, "REV_AT_EPOCH": 1}
    sets = [
        {"OBJECT_NAME": f"RING {at}", "OBJECT_ID": "2026-001A", "NORAD_CAT_ID": 70001 + at, "MEAN_ANOMALY": 60.0 * at}
        for at in range(6)
    ]
    table = pd.DataFrame(sets).assign(**common, **dict.fromkeys(zeros, 0.0), **counts)
    return draw.file("elements.csv", table.to_csv(index=False))


def _restriction(draw):
    """One at a time, since two may contradict each other."""
    slots = draw.keys["spectrum.slots"]
    ring = [
        [draw.lon_deg + east, draw.lat_deg + north] for east, north in ((-4, -4), (4, -4), (4, 4), (-4, 4), (-4, -4))
    ]
    region = draw.file(
        "region.geojson", json.dumps({"type": "Polygon", "coordinates": [np.clip(ring, -180, 180).tolist()]})
    )
    rule = draw.one_of(
        {"least_slots": 2, "most_slots": 3},
        {"allowed_ghz": [draw.ghz(0, 0.8)], "barred_ghz": [draw.ghz(0.3, 0.4)]},
        {"allowed_slots": [[1, slots - 1]], "barred_slots": [[2, 3]]},
        {"allowed_reuses": [0, 1], "barred_reuses": [1]},
        {"allowed_polarizations": [0], "barred_polarizations": [1] * (draw.keys["spectrum.polarizations"] - 1)},
        {"terminals": ["t0"], "fixed": {"first_slot": 1, "slots": 2, "polarization": 0, "reuse": draw.one_of(None, 1)}},
    )
    return [rule if "fixed" in rule else rule | draw.one_of({}, {"terminals": ["t0", "t1"]}, {"region": region})]


def _outages(draw):
    names = ["g"] if draw.orbit == "geostationary" else [f"s-0-{at}" for at in range(0, 8, 2)]
    during = {"start": draw.time(1), "end": draw.time(2.5)}
    lost = [{"satellite": name, **draw.one_of(during, {"power_w": 0.5}, during | {"power_w": 0.1})} for name in names]
    return lost + [{"gateway": "gw0", **during}] * draw.has("feeder")


def _feeder(draw):
    """With gateways of its own. Some terminals are bound to one."""
    sites = draw.places(draw.whole(2, 4), "gw")
    sites["antennas"] = [draw.one_of("", "", "0", "1", "5") for _ in sites.id]
    draw.keys["gateways"] = draw.file("gateways.csv", sites.to_csv(index=False))
    if draw.rng.random() < 0.5:
        draw.users["gateways"] = draw.some(draw.rng.choice(["gw0", "gw1", "gw0; gw1"], len(draw.users)))
    antennas = {"gateway_antennas": draw.whole(1, 4), "satellite_antennas": draw.whole(1, 3)}
    return {"min_elevation_deg": draw.real(5, 15), "link_gbps": draw.one_of(0.05, 0.3, 10), **antennas}


def _tracks(draw):
    """Ships, aircraft and a pair that fly together. Some start late, or end before the plan begins."""
    steps = pd.Timedelta(draw.keys["horizon"]) / pd.Timedelta(draw.keys["step"])
    hours = pd.Timedelta(draw.keys["horizon"]) / pd.Timedelta("1h") / steps
    rows = []
    for user in draw.users.iloc[::2].itertuples():
        if user.Index % 6 != 4:
            kmh, altitude_m = draw.one_of((0, 0), (30, 0), (850, 11000), (850, 900))
            heading = draw.real(0, 6.28)
            times = np.sort([draw.real(-2, 2), draw.real(-1, steps), draw.one_of(steps, steps + 1, steps - 1.5)])
            start = user
        for at in times:
            travel_deg = kmh * hours * at / 111
            lon = (start.lon + travel_deg * np.sin(heading) + 0.001 * user.Index + 180) % 360 - 180
            rows.append((user.id, draw.time(at), start.lat + travel_deg * np.cos(heading), lon, altitude_m))
    return draw.file(
        "tracks.csv", pd.DataFrame(rows, columns=["id", "time", "lat", "lon", "altitude_m"]).to_csv(index=False)
    )


def _hourly(draw):
    return [draw.one_of(0, 0.3, 1, 1.5) for _ in range(24)]


def _flux_limit(draw):
    low_dbw_m2 = draw.real(-140, -115)
    return [
        {"band_ghz": draw.ghz(0.2, 2), "reference_mhz": 1, "low_dbw_m2": low_dbw_m2, "high_dbw_m2": low_dbw_m2 + 10}
    ]


def _return_link(draw):
    if "return_mbps" not in draw.users:
        draw.users["return_mbps"] = COLUMNS["return_mbps"](draw)
    spectrum = {key: draw.keys[f"spectrum.{key}"] for key in ("slot_mhz", "reuses", "separation_deg")}
    return {
        "spectrum": spectrum
        | {
            "start_ghz": draw.one_of(14, 28),
            "slots": draw.whole(3, 12),
            "polarizations": draw.one_of(1, 2, 2),
            "retune": draw.one_of("never", "at_handover", "each_step"),
        },
        "g_over_t_db_k": draw.real(0, 18),
        "terminal_power_w": draw.one_of(1, 10),
        "losses_db": draw.real(0, 2),
        "margin_db": draw.real(0, 2),
        "roll_off": 0.2,
        "c_over_i_db": [draw.real(12, 30)],
        "waveforms": draw.one_of("dvb-rcs2", [3, 8, 12]),
        "least_mbaud": draw.one_of(0.128, 2),
        "carriers": draw.one_of("fixed", "fixed", "hopping"),
        "polarization": draw.one_of("opposite", "opposite", "any"),
    }


def _method(draw, *methods):
    """Only the default methods honour obligations."""
    return None if draw.has(*OBLIGATIONS) else {"method": draw.one_of(*methods)}


COLUMNS = {
    "customer": lambda draw: draw.some(draw.rng.choice(["acme", "Ünal & Co"], len(draw.users))),
    "class": lambda draw: draw.some(draw.rng.choice(["office", "home"], len(draw.users))),
    "priority": lambda draw: draw.some(draw.rng.integers(1, 6, len(draw.users))),
    "committed_mbps": lambda draw: draw.some((draw.users.demand_mbps * draw.real(0.1, 1)).round(2)),
    "gain_dbi": lambda draw: draw.some(draw.rng.uniform(36, 52, len(draw.users)).round(1)),
    "return_mbps": lambda draw: draw.some((draw.users.demand_mbps * draw.real(0.1, 2)).round(2)),
    "committed_return_mbps": lambda draw: draw.users.return_mbps / 2 if draw.has("return_mbps") else None,
    "transmit_w": lambda draw: draw.some(draw.rng.choice([0, 0.01, 4, 40], len(draw.users))),
    "dish_m": lambda draw: draw.some(draw.rng.uniform(0.4, 3, len(draw.users)).round(2)),
    "contention": lambda draw: draw.some(draw.rng.integers(1, 10, len(draw.users))),
    "availability_percent": lambda draw: draw.some(draw.rng.choice([90, 99.5, 99.95], len(draw.users))),
}
# They are drawn in this order, and None leaves a key out.
KEYS = {
    "seed": lambda draw: draw.whole(1, 10**6),
    "demand_scale": lambda draw: draw.one_of(0.1, 2.5, 20),
    "demand_profile.hourly": _hourly,
    "demand_profile.by_class": lambda draw: (
        {"office": _hourly(draw)} if "office" in set(draw.users.get("class", ())) else None
    ),
    "fairness": lambda draw: draw.real(0.1, 1),
    "change_cost": lambda draw: draw.one_of(0, 1),
    "users_format": lambda draw: {"demand_unit": "Mbps", "columns": {"lat": 2, "lon": "lon"}},
    "gateways": lambda draw: draw.file("gateways.csv", draw.places(2, "gw").to_csv(index=False)),
    "gateways_format": lambda draw: {"separator": ","} if draw.has("gateways") else None,
    "feeder": _feeder,
    "tracks": _tracks,
    "tracks_format": lambda draw: (
        {"uncertainty_km": draw.real(0, 20), "time_zone": "Asia/Tokyo"} if draw.has("tracks") else None
    ),
    "constellation.geostationary": _geostationary,
    "constellation.elements": _elements,
    "constellation.match": lambda draw: "ring [0-4]" if draw.has("constellation.elements") else None,
    "payload.scan_exponent": lambda draw: draw.real(0.5, 2),
    "payload.max_beams": lambda draw: draw.whole(2, 12),
    "spectrum.restrictions": _restriction,
    "link.terminal_scan_exponent": lambda draw: draw.real(0.5, 2),
    "link.gateway_gain_dbi": lambda draw: draw.real(50, 60),
    "link.c_over_i_db": lambda draw: [draw.real(12, 30), 28],
    "link.output_backoff": lambda draw: True,
    "link.availability_percent": lambda draw: draw.one_of(97, 99.5),
    "link.planning_percent": lambda draw: draw.one_of(50, 85),
    "link.weather_at": lambda draw: "centre",
    "link.acm": lambda draw: True,
    "link.modcods": lambda draw: draw.one_of("dvb-s2", "dvb-s2x-vl-snr", ["QPSK 1/4", "8PSK 2/3", "16APSK 3/4"]),
    "link.pilots": lambda draw: True,
    "contention": lambda draw: draw.real(1, 5),
    "return_link": _return_link,
    "outages": _outages,
    "regulation.geo_arc_deg": lambda draw: draw.real(2, 12),
    "regulation.geo_arc_bands_ghz": lambda draw: [draw.ghz(0, 0.5)] if draw.has("regulation.geo_arc_deg") else None,
    "regulation.pfd": _flux_limit,
    "regulation.pfd_preset": lambda draw: "article21",
    "placement": lambda draw: {"method": draw.one_of("fewest", "clique", "grid", "single")},
    "scheduling": lambda draw: draw.one_of({"method": "nearest"}, {"min_stay": "10min", "handover_cost": 0.2}),
    "frequency": lambda draw: _method(draw, "first_fit", "recolor", "random"),
    "power": lambda draw: _method(draw, "uniform"),
    "routing": lambda draw: (
        (_method(draw, "nearest", "exact") or {"handover_cost": 0.5}) if draw.has("feeder") else None
    ),
    "return_frequency": lambda draw: _method(draw, "first_fit", "random") if draw.has("return_link") else None,
    "return_power": lambda draw: {"method": "controlled"} if draw.has("return_link") else None,
    "beams": lambda draw: (
        "users.csv" if draw.orbit == "geostationary" and not draw.has("gateways", "placement", "tracks") else None
    ),
    "slice": lambda draw: f"{int(draw.keys['step'][:-1]) * draw.whole(1, 2)}s",
}


def _required_keys(draw, steps):
    low = draw.orbit == "low"
    step_s = 60 if low else draw.one_of(120, 300)
    half_cone_deg = draw.real(2, 4) if low else draw.real(0.4, 1.5)
    fixed = draw.orbit == "geostationary"
    satellites = (
        {"constellation.geostationary": _geostationary(draw)} if fixed else {"constellation.shells": [_shell(draw)]}
    )
    return satellites | {
        "name": "random",
        "start": START.isoformat(),
        "step": f"{step_s}s",
        "horizon": f"{step_s * draw.whole(*steps)}s",
        "effort": 0.05,
        "constellation.min_elevation_deg": draw.real(5, 20),
        "payload.half_cone_deg": half_cone_deg,
        "payload.gain_dbi": round(39 - 20 * float(np.log10(half_cone_deg)), 1),
        "payload.power_w": draw.one_of(2, 30, 300) * (10 if fixed else 1),
        "payload.beam_power_w": draw.one_of(1, 5, 50),
        "spectrum.start_ghz": draw.one_of(10.7, 17.7, 19.6),
        "spectrum.slot_mhz": draw.one_of(5, 12.5, 36),
        "spectrum.slots": draw.whole(8, 24),
        "spectrum.reuses": draw.whole(2, 4),
        "spectrum.polarizations": draw.whole(1, 2),
        "spectrum.separation_deg": round(half_cone_deg * draw.real(1, 4), 2),
        "spectrum.retune": draw.one_of("never", "at_handover", "each_step"),
        "link.terminal_gain_dbi": draw.real(40, 48),
        "link.noise_temperature_k": draw.real(150, 300),
        "link.losses_db": draw.real(0, 2),
        "link.margin_db": draw.real(0, 2),
        "link.roll_off": draw.one_of(0, 0.1, 0.25),
    }


def _nested(keys):
    scenario = {}
    for dotted, value in keys.items():
        *sections, key = dotted.split(".")
        node = scenario
        for section in sections:
            node = node.setdefault(section, {})
        node[key] = value
    return scenario


def draw_scenario(seed, folder, avoided=(), needed=None, steps=(3, 6)):
    """Writes `scenario.yaml` and its files. It has the `needed` keys, and others by chance if they are not avoided.

    Without that list, the seeds try each key in turn.
    """
    draw = Draw(np.random.default_rng(seed), folder)
    draw.orbit = draw.one_of("low", "medium", "geostationary")
    turn = seed % len(KEYS) if needed is None else None
    tried = "" if turn is None else list(KEYS)[turn]
    if tried == "beams":  # chance seldom meets all that this key needs
        draw.orbit = "geostationary"
        avoided = (*avoided, "gateways", "feeder", "placement", "tracks")
    needed = ["return_link"] if tried.startswith("return_") else needed or [tried.replace("bands_ghz", "deg")]
    draw.lat_deg = draw.real(-30, 30)
    draw.lon_deg = draw.one_of(178, draw.real(-170, 170), draw.real(-170, 170))
    draw.keys = _required_keys(draw, steps)
    draw.users = draw.terminals(draw.whole(4, 40), "t")
    for choices, drawn in ((COLUMNS, draw.users), (KEYS, draw.keys)):
        for at, (name, value_of) in enumerate(choices.items()):
            wanted = at == turn or (draw.rng.random() < CHANCE and name not in avoided)
            if (wanted or name in needed) and (value := value_of(draw)) is not None:
                drawn[name] = value
    draw.file("users.csv", draw.users.to_csv(index=False))
    if not draw.has("beams"):
        draw.keys["users"] = "users.csv"
    draw.file("scenario.yaml", yaml.safe_dump(_nested(draw.keys)))
    return draw
