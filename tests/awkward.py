"""A plan that is short in several ways, and whose names are markup and formulas."""

from support import quick_plan, terminals

ODD_IDS = ["=1+1", "<b>x", "</script><img src=x onerror=alert(1)>", "007", "@a;=b", "Tromsø & co", "{{ 7 * 7 }}"]
PLACES = [(-17, 179.9), (80, 10), *((lat, lon) for lat in range(0, 25, 4) for lon in range(0, 25, 4))]
TIGHT = {
    "name": "<i>odd",
    "payload.power_w": 2,
    "spectrum.slots": 10,
    "spectrum.reuses": 3,
    "spectrum.separation_deg": 2.5,
    "constellation.shells": [
        {"name": "<b>m", "satellites": 10, "planes": 1, "altitude_km": 8062, "inclination_deg": 0}
    ],
    "demand_profile": {"hourly": [0.5] + [1] * 23},
    "outages": [{"satellite": "<b>m-0-3"}],
}


def awkward_plan(out, overrides=None):
    users = terminals(*PLACES, demand_mbps=80.0).assign(customer="<u>acme", committed_mbps=0.0, priority=1)
    users.loc[: len(ODD_IDS) - 1, ["id", "committed_mbps", "priority"]] = [[name, 20.0, 2] for name in ODD_IDS]
    users["=note"] = "+1+1"
    return quick_plan(out, TIGHT | (overrides or {}), users=users)
