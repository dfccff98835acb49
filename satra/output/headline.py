"""The few lines that end a plan."""

from pathlib import Path
from typing import Any

from satra.evaluation.causes.names import POWER_LIMITS, what_binds_mbps
from satra.output.wording import spell_rate


def _with_reasons(counts: dict[str, int]) -> str:
    reasons = ", ".join(f"{count:,} for {reason.replace('_', ' ')}" for reason, count in counts.items())
    return f"{sum(counts.values()):,} ({reasons})" if counts else "none"


def _spell_causes(unmet_mbps: dict[str, float]) -> str:
    return ", ".join(f"{spell_rate(mbps)} {cause.replace('_', ' ')}" for cause, mbps in unmet_mbps.items())


def binding_text(figures: dict[str, Any]) -> str:
    ranked = what_binds_mbps(figures["unmet_mbps_by_cause"])
    total_mbps = sum(ranked.values())
    shares = {name: mbps / total_mbps for name, mbps in ranked.items() if mbps > 0}
    if not shares:
        return "nothing: all demand is served"
    parts = [f"{name} {share:.0%}" if share >= 0.01 else f"{name} under 1%" for name, share in shares.items()]
    return f"{', '.join(parts)} of the {spell_rate(total_mbps)} unmet"


def more_text(figures: dict[str, Any]) -> str:
    """What a tenth more of each resource would add. A link may lack too many watts for that to help it."""
    more = figures["more_would_buy_mbps"]
    power = f"power would add about {spell_rate(more['power'])}"
    others = f"spectrum {spell_rate(more['spectrum'])}"
    if not more["power"] and "power" in figures["unmet_mbps_by_cause"]:
        power = "power is too little for the links that lack it"
        others = f"spectrum would add about {spell_rate(more['spectrum'])}"
    if "feeder" in more:  # a run has it only with feeder links
        return f"{power}, {others}, and feeder capacity {spell_rate(more['feeder'])}"
    return f"{power}, and {others}"


def _shortfall(figures: dict[str, Any]) -> dict[str, str]:
    if not figures["unmet_mbps_by_cause"]:
        return {}
    bound = figures["upper_bound_percent"]
    placed = figures.get("placement_bound_percent", bound)
    by_limit = figures["unmet_power_mbps_by_limit"]
    limits = [f"{spell_rate(mbps)} at {POWER_LIMITS[limit].name}" for limit, mbps in by_limit.items()]
    regions = [f"{spell_rate(one['unmet_mbps'])} at {one['region']}" for one in figures["unmet_by_region"][:3]]
    return {
        "Bound": f"no plan can serve over {bound:.2f}%, {max(bound - figures['served_percent'], 0):.2f} points more",
        **({"These beams": f"can serve at most {placed:.2f}% under payload.max_beams"} if placed < bound else {}),
        "What binds": binding_text(figures),
        "Short of": _spell_causes(figures["unmet_mbps_by_cause"]),
        **({"Power limit": ", ".join(limits)} if limits else {}),
        "Short most": ", ".join(regions),
        "10% more": more_text(figures),
    }


def _return_link(figures: dict[str, Any]) -> dict[str, str]:
    if "return_served_percent" not in figures:
        return {}
    lines = {"Return": f"{figures['return_served_percent']:.2f}% of {figures['return_demand_mbps'] / 1e3:,.2f} Gbps"}
    if unmet := figures["return_unmet_mbps_by_cause"]:
        lines["Return"] += f"; short of {_spell_causes(unmet)}"
        lines["Return bound"] = f"no plan can serve over {figures['return_upper_bound_percent']:.2f}%"
    if weak := figures["weak_terminals"]:
        lines["Too weak"] = f"{weak:,} terminals at times cannot send; weak_terminals.parquet says what each needs"
    if missed := figures.get("return_commitments_missed_terminals"):
        lines["Return owed"] = f"return_commitments.parquet lists {missed:,} terminals"
    return lines


def _obligations(figures: dict[str, Any]) -> dict[str, str]:
    lines = {}
    if "commitments_met_percent" in figures:
        lines["Commitments"] = f"{figures['commitments_met_percent']:g}% of terminal-steps met"
        if missed := figures["commitments_missed_terminals"]:
            customers = list(figures.get("commitments_missed_by_customer", {}).items())[:5]
            whose = ", ".join(f"{count:,} of {name or 'no customer'}" for name, count in customers)
            lines["Commitments"] += f"; commitments.parquet lists {missed:,} terminals" + (whose and f" ({whose})")
    if "promises" in figures:
        listed = "; commitments.parquet lists them" if figures["promises_at_risk"] else ""
        lines["Promises"] = f"{figures['promises_at_risk']:,} of {figures['promises']:,} are at risk in rain{listed}"
    if "gateway_beams" in figures:
        carried = f"{figures['gateway_served_percent']:g}% of the traffic"
        lines["Gateways"] = f"{figures['gateway_beams']:,} beams carry {carried}"
    if "moving_terminals" in figures:
        served = f"{figures['moving_terminals']:,} get {figures['moving_served_percent']:.2f}% of their demand"
        lines["Movers"] = f"{served}; {figures['moving_beams']:,} beams follow them"
    if "feeder_links" in figures:
        links = f"{figures['feeder_links']:g} on average, {figures['feeder_links_full_percent']:g}% of them full"
        lines["Feeder links"] = f"{links}, with {figures['feeder_handovers_per_link_hour']:g} handovers a link-hour"
    if unlimited := figures.get("no_pfd_limit_ghz"):
        bands = ", ".join(f"{low:g} to {high:g}" for low, high in unlimited)
        lines["Flux density"] = f"the preset has no limit, and none is set, from {bands} GHz"
    return lines


def summary_lines(folder: Path, manifest: dict[str, Any]) -> dict[str, str]:
    """The lines that sum up a run, by their labels."""
    figures = manifest.get("summary", {})
    if manifest["complete"]:
        faults = ", ".join(f"{rule} ({times:,})" for rule, times in figures["faults"].items())
        lines = {
            "Served": f"{figures['served_percent']:.2f}% of {figures['demand_mbps'] / 1e3:,.2f} Gbps; "
            f"the fifth percentile gets {figures['fifth_percentile_served_percent']:.0f}% of its demand",
            **_shortfall(figures),
            **_return_link(figures),
            "On air": f"{figures['terminals_on_air_percent']:.2f}% of the time ({figures['terminals']:,} terminals)",
            "Always dark": _with_reasons(figures["dark_terminals"]),
            "Dark at times": _with_reasons(figures["sometimes_dark_terminals"]),
            "Beams": f"{figures['beams']:,}, with {figures['handovers_per_beam_hour']:g} handovers a beam-hour",
            "Power": f"{figures['mean_power_w']:,.0f} W on average, all satellites together",
            **_obligations(figures),
            "Check": f"FAILED: {faults}. `satra check` names them" if faults else "passed",
        }
    elif not figures:
        lines = {"Stopped": "it is under way, or was cut short; plan to the same --out to go on"}
    else:
        lines = {
            "Beams": f"{figures['beams']:,}, for {figures['terminals']:,} terminals",
            "Stopped": f"after {manifest['stages'][-1]['stage']}; plan to the same --out without --until to go on",
        }
    return lines | {"Run": str(folder)}
