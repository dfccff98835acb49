"""What some terminals send, and what limits them, as plain JSON."""

from typing import Any

import numpy as np

from satra.arrays import Ints
from satra.evaluation.evaluate import Evaluation
from satra.model.directions import RETURN
from satra.output.explain.link_lines import band_lines, worst_uplink
from satra.output.explain.series import Detail, Series
from satra.output.obligations import missed_spells, of_ids
from satra.output.wording import json_rows
from satra.runs.stored import StoredRun


def _on_the_air(evaluation: Evaluation, terminals: Ints, step: int) -> dict[str, Any]:
    """The beam's band, and the bursts and link of the terminal that lacks most, as far as there are any."""
    plan = evaluation.plan
    own = evaluation.own
    direction = evaluation.direction
    beam = int(plan.placement.beam[terminals[0]])
    if beam < 0 or plan.schedule.satellite[beam, step] < 0 or not own.bands.slots[beam, step]:
        return {}
    band = band_lines(evaluation, beam, step) | {
        "mbaud": float(own.bands.slots[beam, step] * direction.spectrum.slot_mbaud),
        "used_mbaud": float(own.bursts.mbaud[plan.placement.beam == beam, step].sum(dtype=float)),
    }
    demand_mbps = direction.terminals.demand.at_mbps(step)
    if not len(asking := terminals[demand_mbps[terminals] > 0]):
        return {"band": band}
    terminal = int(asking[np.argmin(evaluation.terminal_mbps(step)[asking] / demand_mbps[asking])])
    waveform = int(own.modcod[terminal, step])
    sends = {
        "id": evaluation.instance.terminal_table.id.iloc[terminal],
        "waveform": int(direction.modem.name[waveform]) if waveform >= 0 else None,
        "mbaud": float(own.bursts.mbaud[terminal, step]),
        "power_w": float(own.bursts.power_w[terminal, step]),
        "transmit_w": float(direction.terminals.transmit_w[terminal]),
        "rate_mbps": float(evaluation.rates.carried_mbps(step)[terminal]),
    }
    return {"band": band, "sends": sends, "link": worst_uplink(evaluation, terminal, step)}


def explain_sending(
    run: StoredRun, series: Series, terminals: Ints, detail: Detail, of_one_beam: bool = True
) -> dict[str, Any]:
    """The part `return` of an explanation of these terminals."""
    evaluation = detail.shortfalls[RETURN].evaluation
    ids = list(run.instance.terminal_table.id.iloc[terminals])
    is_committed = evaluation.direction.terminals.demand.committed_mbps[terminals].any()
    on_the_air = _on_the_air(evaluation, terminals, detail.step_in_slice) if of_one_beam else {}
    return series.facts() | {
        "weak_terminals": json_rows(run.table("weak_terminals", of_ids(ids))),
        "commitments_missed": missed_spells(run, ids, "return_commitments") if is_committed else None,
        "step": series.facts(detail.step) | on_the_air,
    }
