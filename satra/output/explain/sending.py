"""What one terminal or beam sends, what limits it, and the budget of its return link. All is plain JSON."""

import json
from typing import Any

import numpy as np

from satra.arrays import Floats, Ints
from satra.evaluation.evaluate import Evaluation
from satra.evaluation.returning import return_reasons
from satra.evaluation.service import ROUNDING
from satra.geometry.sky import satellites_km
from satra.model.beams import centres_km
from satra.model.instance import RETURN, Instance, Senders
from satra.model.plan import Bands, Bursts, Plan
from satra.output.explain.link_lines import Interferers, band_lines, link_lines, sightlines_of, worse_fade
from satra.output.obligations import missed_spells
from satra.output.wording import greatest_first, step_time
from satra.physics.budget import in_db, link_budget
from satra.physics.noise import transmittance
from satra.physics.radio import carrier_ghz
from satra.rules.sending import ReturnSide, Uplinks, on_carriers_a_mbaud, return_side, spread_a_mbaud, uplinks_at
from satra.runs.stored import StoredRun
from satra.runs.tables import REASONS
from satra.scenario.settings import ReturnLink

_LEAST_W = 1e-12


def _interferers(side: ReturnSide, uplinks: Uplinks, bursts: Bursts, terminal: int) -> tuple[Interferers, Floats]:
    """The other beams whose terminals reach this one's band, and what those add to each Mbaud that it sends."""
    on_air = uplinks.coupling.on_air
    paths = uplinks.coupling.paths
    listeners = uplinks.listeners
    own = int(np.argmax(listeners.terminal == terminal))
    band = listeners.carrier[own]
    mbaud, power_w = (column[listeners.terminal, on_air.step] for column in (bursts.mbaud, bursts.power_w))
    spread, on_carrier = np.zeros((2, len(on_air.beam)))
    for source in np.unique(np.searchsorted(paths.source_start, np.flatnonzero(paths.source == band), "right") - 1):
        its_w = power_w * (listeners.carrier == source)
        spread[source] = spread_a_mbaud(uplinks, its_w)[band]
        on_carrier[source] = on_carriers_a_mbaud(side, uplinks, mbaud, its_w)[own]
    arriving = max(spread, on_carrier, key=np.sum)
    other = np.flatnonzero(arriving)
    end_slot = on_air.first_slot + on_air.slots
    shared = np.minimum(end_slot[other], end_slot[band]) - np.maximum(on_air.first_slot[other], on_air.first_slot[band])
    centre_km = centres_km(side.beams, on_air.step)[on_air.beam]
    distance_km = np.linalg.norm(centre_km[other] - centre_km[band], axis=1)
    return Interferers(on_air.beam[other], on_air.satellite[other], shared, distance_km), arriving[other].astype(float)


def _uplink(
    instance: Instance, plan: Plan, link: ReturnLink, bands: Bands, bursts: Bursts, terminal: int, step: int
) -> dict[str, Any] | None:
    """At the worse end of the step. A silent terminal is taken to put all its watts into the slowest symbol rate."""
    side = return_side(instance, plan)
    beam = int(plan.placement.beam[terminal])
    satellite = int(side.schedule.satellite[beam, step])
    if satellite < 0:
        return None
    radio = side.system.radio
    modem = instance.links[RETURN].modem
    uplinks = uplinks_at(side, bands, step)
    interferers, arriving = _interferers(side, uplinks, bursts, terminal)
    waveform = int(bursts.waveform[terminal, step])
    mbaud = float(bursts.mbaud[terminal, step]) if waveform >= 0 else link.least_mbaud
    power_w = max(
        float(bursts.power_w[terminal, step] if waveform >= 0 else side.senders.transmit_w[terminal]), _LEAST_W
    )
    ghz = carrier_ghz(radio, int(bands.first_slot[beam, step]), int(bands.slots[beam, step]))
    ends_km = [satellites_km(instance.sky, edge)[satellite] for edge in (step, step + 1)]
    fade = worse_fade(instance.sky, side.beams, side.climate, beam, satellite, step, ghz)
    links = []
    for member in np.flatnonzero(side.beams.member_terminal == terminal).tolist():
        _, sightlines = sightlines_of(radio, side.beams, beam, member, step, ends_km)
        for edge, sightline in enumerate(sightlines, step):
            wanted = power_w / mbaud * sightline.terminal_gain * sightline.pointing / sightline.range_km**2
            share = arriving / (wanted * transmittance(fade.total_db))
            own = interferers.satellite == satellite
            budget = link_budget(
                direction=RETURN,
                power_w=power_w,
                bandwidth_mhz=mbaud * (1 + link.roll_off),
                frequency_ghz=link.spectrum.middle_ghz,
                range_km=sightline.range_km,
                terminal_gain_dbi=in_db(sightline.terminal_gain),
                g_over_t_db_k=link.g_over_t_db_k,
                pointing_loss_db=-in_db(sightline.pointing),
                losses_db=link.losses_db,
                fade=fade,
                adjacent_beam_db=-in_db(share[own].sum()),
                adjacent_satellite_db=-in_db(share[~own].sum()),
                other_c_over_i_db=link.c_over_i_db,
                roll_off=link.roll_off,
                margin_db=link.margin_db,
                modem=modem,
                modcod=str(modem.name[waveform]) if waveform >= 0 else None,
            )
            where = {"id": plan.member_ids[member], "time": step_time(plan.axes, edge), "dark": waveform < 0}
            links.append((budget.esn0_db, where | link_lines(plan, link, sightline, budget, interferers, share)))
    return min(links, key=lambda one: one[0])[1]


def _step(evaluation: Evaluation, senders: Senders, bursts: Bursts, own: Ints, step: int) -> dict[str, Any]:
    """The band, and the bursts and link of the terminal that lacks most, as far as there are any."""
    instance = evaluation.instance
    plan = evaluation.plan
    bands = plan.return_bands
    link = instance.scenario.return_link
    beam = int(plan.placement.beam[own[0]])
    if (
        link is None
        or bands is None
        or beam < 0
        or plan.schedule.satellite[beam, step] < 0
        or not bands.slots[beam, step]
    ):
        return {}
    radio = instance.links[RETURN].radio
    band = band_lines(instance.links[RETURN], bands, beam, step) | {
        "mbaud": float(bands.slots[beam, step] * radio.slot_mbaud),
        "used_mbaud": float(bursts.mbaud[plan.placement.beam == beam, step].sum(dtype=float)),
    }
    demand_mbps = senders.terminals.demand_at_mbps(step)[own]
    if not demand_mbps.any():
        return {"band": band}
    served = np.divide(
        evaluation.return_mbps(step)[own], demand_mbps, out=np.full(len(own), 2.0), where=demand_mbps > 0
    )
    terminal = int(own[np.argmin(served)])
    waveform = int(bursts.waveform[terminal, step])
    sends = {
        "id": instance.terminal_table.id.iloc[terminal],
        "waveform": int(instance.links[RETURN].modem.name[waveform]) if waveform >= 0 else None,
        "mbaud": float(bursts.mbaud[terminal, step]),
        "power_w": float(bursts.power_w[terminal, step]),
        "transmit_w": float(senders.transmit_w[terminal]),
        "rate_mbps": float(evaluation.rates.sent_mbps(step)[terminal]),
    }
    return {"band": band, "sends": sends, "link": _uplink(instance, plan, link, bands, bursts, terminal, step)}


def return_shares(evaluation: Evaluation, own: Ints) -> Floats:
    """By step: the share of these terminals' return demand that goes unserved."""
    short = np.zeros(evaluation.plan.axes.steps)
    if senders := evaluation.instance.senders:
        for step in range(len(short)):
            demand_mbps = senders.terminals.demand_at_mbps(step)[own].sum()
            short[step] = 1 - evaluation.return_mbps(step)[own].sum() / demand_mbps if demand_mbps else 0.0
    return short * (short > ROUNDING)


def explain_return(
    run: StoredRun, evaluation: Evaluation, own: Ints, step: int, of_one_beam: bool = True
) -> dict[str, Any]:
    """The part `return` of an explanation of these terminals; nothing without a return link."""
    instance = evaluation.instance
    senders = instance.senders
    bursts = evaluation.plan.bursts
    if senders is None or bursts is None or not len(own):
        return {}
    steps = evaluation.plan.axes.steps
    demand_mbps, served_mbps = np.zeros((2, steps))
    unmet_mbps = np.zeros((steps, len(REASONS)))
    for at, reason in enumerate(return_reasons(evaluation, senders, bursts)):
        asked_mbps = senders.terminals.demand_at_mbps(at)[own]
        sent_mbps = evaluation.return_mbps(at)[own]
        demand_mbps[at] = asked_mbps.sum()
        served_mbps[at] = sent_mbps.sum()
        unmet_mbps[at] = np.bincount(reason[own], asked_mbps - sent_mbps, len(REASONS))

    def service(during: slice) -> dict[str, Any]:
        return {
            "demand_mbps": float(demand_mbps[during].mean()),
            "served_mbps": float(served_mbps[during].mean()),
            "unmet_mbps_by_cause": greatest_first(dict(zip(REASONS, unmet_mbps[during].mean(axis=0), strict=True))),
        }

    ids = list(instance.terminal_table.id.iloc[own])
    weak = run.table("weak_terminals")
    is_committed = senders.terminals.committed_mbps[own].any()
    return {
        "return": service(slice(None))
        | {
            "weak_terminals": json.loads(weak[weak.id.isin(ids)].to_json(orient="records")),
            "commitments_missed": missed_spells(run, ids, "return_commitments") if is_committed else None,
            "step": service(slice(step, step + 1))
            | (_step(evaluation, senders, bursts, own, step) if of_one_beam else {}),
        }
    }
