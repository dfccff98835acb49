"""Tiny scenarios with a return link and a MODCOD for each terminal."""

import pandas as pd
from support import quick_plan, terminals

RETURN_LINK = {
    "spectrum": {
        "start_ghz": 27.5,
        "slot_mhz": 12.5,
        "slots": 8,
        "reuses": 1,
        "polarizations": 1,
        "separation_deg": 1.0,
        "retune": "never",
    },
    "g_over_t_db_k": 20,
    "terminal_power_w": 10,
    "losses_db": 1.0,
    "margin_db": 0.5,
    "roll_off": 0.2,
    "c_over_i_db": [25],
}
TWO_WAY = {
    "horizon": "10min",
    "constellation.shells": [],
    "constellation.geostationary": [{"name": "g", "longitude_deg": 0}],
    "payload.half_cone_deg": 0.3,
    "payload.gain_dbi": 50,
    "payload.power_w": 1000,
    "payload.beam_power_w": 100,
    "spectrum.slots": 12,
    "spectrum.polarizations": 1,
    "spectrum.reuses": 5,
    "spectrum.separation_deg": 1,
    "link.acm": True,
    "return_link": RETURN_LINK,
}
FOUR = terminals((20, -20), (20, 20), (-20, -20), (-20, 20), demand_mbps=40.0).assign(return_mbps=20.0)
FLIGHT = pd.DataFrame(
    {"id": "flight", "time": ["2027-01-01T00:00Z", "2027-01-01T00:10Z"], "lat": 5.0, "lon": [-5.0, -4.0]}
)


def geo_plan(out, keys=None, users=FOUR, **arguments):
    run = quick_plan(out, TWO_WAY | (keys or {}), users=users, **arguments)
    assert run.summary["valid"], run.summary["faults"]
    return run


def feeder(link_gbps):
    """The keys of one gateway, with one link."""
    return {
        "gateways": pd.DataFrame({"id": ["hub"], "lat": [40.0], "lon": [0.0]}),
        "feeder": {"min_elevation_deg": 10, "link_gbps": link_gbps, "gateway_antennas": 1, "satellite_antennas": 1},
    }
