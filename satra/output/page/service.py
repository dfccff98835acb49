"""What one direction gives each terminal, beam, satellite and gateway, packed for the page.

A frame is a step that the slider shows. Arrays by frame lie terminal after terminal, or beam after beam, since that
compresses best.
"""

from typing import Any

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.causes.names import CauseColumns
from satra.evaluation.causes.shortfall import Shortfall
from satra.evaluation.evaluate import Evaluation
from satra.model.beams import GATEWAY
from satra.model.directions import RETURN
from satra.model.plan import Carriers, aboard
from satra.output.page.feeder import feeder_loads
from satra.output.page.obligations import missed_data
from satra.output.page.packing import packed
from satra.output.wording import POLARIZATIONS
from satra.runs.stored import StoredRun

SHORT_MBPS = 0.05  # any less is written as 0.0
WHOLE_SHARE = 50_000  # a terminal's share of its demand is stored in these parts


def is_short(shortfall: Shortfall) -> Bools:
    """Whether each terminal lacks enough to show. One that asks for very little is short if it lacks half of that."""
    lacks_mbps = shortfall.totals.unmet.sum(axis=1).to_numpy()
    least_mbps = np.minimum(SHORT_MBPS, shortfall.direction.terminals.demand.mean_mbps / 2)
    return np.asarray((lacks_mbps > 0) & (lacks_mbps >= least_mbps))


def _greatest(columns: CauseColumns, values: Floats) -> Ints:
    """Each row's greatest cause, or -1."""
    return np.where(values.any(axis=1), columns.by_cause(values).argmax(axis=1), -1)


def _main_columns(shortfall: Shortfall) -> Ints:
    """Each terminal's greatest cause or, if that is `power`, its greatest limit."""
    columns = shortfall.columns
    unmet_mbps = shortfall.totals.unmet_mbps
    cause = _greatest(columns, unmet_mbps)
    if not columns.limits:
        return cause
    limit = len(columns.causes) + columns.by_limit(unmet_mbps).argmax(axis=1)
    return np.where(cause == columns.keys.index("power"), limit, cause)


def _frame_causes(shortfall: Shortfall, frames: Ints, share: Ints) -> Ints:
    cause = np.full(share.shape, -1, np.int8)
    for frame, step in enumerate(frames.tolist()):
        short = np.flatnonzero(share[:, frame] < WHOLE_SHARE)
        cause[short, frame] = _greatest(shortfall.columns, shortfall.causes.weights(step, short))
    return cause


def frame_shares(shortfall: Shortfall, frames: Ints) -> Ints:
    """The share of its demand that each terminal gets at each frame. It is 0 only for one that asks and gets none."""
    shares = []
    for step in frames.tolist():
        demand_mbps = shortfall.direction.terminals.demand.at_mbps(step)
        served_mbps = shortfall.evaluation.terminal_mbps(step)
        share = np.divide(served_mbps, demand_mbps, out=np.ones(len(demand_mbps)), where=demand_mbps > 0)
        shares.append(np.where(share > 0, np.clip(np.round(WHOLE_SHARE * share), 1, WHOLE_SHARE), 0).astype(np.uint16))
    return np.stack(shares, axis=1)


def _terminals(shortfall: Shortfall, frames: Ints) -> dict[str, Any]:
    evaluation = shortfall.evaluation
    terminals = evaluation.direction.terminals
    service = evaluation.service
    share = frame_shares(shortfall, frames)
    return {
        "demand_mbps": packed(terminals.demand.rate_mbps, "float32"),
        "committed_mbps": packed(terminals.demand.committed_mbps, "float32"),
        "mean_demand_mbps": packed(terminals.demand.mean_mbps, "float32"),
        "mean_served_mbps": packed(service.mean_mbps, "float32"),
        "least_mbps": packed(service.least_mbps, "float32"),
        "dark_steps": packed(service.dark_steps, "int32"),
        "main_cause": packed(_main_columns(shortfall), "int8"),
        "short": packed(is_short(shortfall), "uint8"),
        "share": packed(share, "uint16"),
        "cause": packed(_frame_causes(shortfall, frames, share), "int8"),
        "modcod": packed(evaluation.own.modcod[:, frames], "int8") if evaluation.direction.radio.adapts else None,
    }


def _beams(evaluation: Evaluation, frames: Ints) -> dict[str, Any]:
    """The page adds up a beam's rates from its terminals'. Only a gateway's beam, which has none, brings its own."""
    demand_mbps = evaluation.own.beams.wants.demand_mbps[:, frames]
    served_mbps = evaluation.served_mbps[:, frames]
    share = np.divide(served_mbps, demand_mbps, out=np.ones(demand_mbps.shape), where=demand_mbps > 0)
    is_gateway = (evaluation.plan.beams.kind == GATEWAY)[:, None]
    return {
        "percent": packed(np.clip(100 * share + 1e-6, 1, 100) * (evaluation.rate_mbps[:, frames] > 0), "uint8"),
        "gateway_demand_mbps": packed(demand_mbps * is_gateway, "float32"),
        "gateway_served_mbps": packed(served_mbps * is_gateway, "float32"),
        **{name: packed(column[:, frames], "uint16") for name, column in evaluation.own.bands._asdict().items()},
    }


def _carriers(carriers: Carriers, frames: Ints) -> dict[str, Any]:
    return {
        "first_slot": packed(carriers.first_slot[:, frames], "uint16"),
        "slots": packed(carriers.slots[:, frames], "uint16"),
        "modcod": packed(carriers.modcod[:, frames], "uint8"),
        "deci_dbw": packed(np.round(100 * np.log10(np.maximum(carriers.power_w[:, frames], 1e-30))), "int16"),
    }


def _satellites(evaluation: Evaluation, frames: Ints) -> dict[str, Any]:
    """The arrays are by frame and satellite, and the means by satellite."""
    demand_mbps = aboard(evaluation.plan, evaluation.own.beams.wants.demand_mbps)
    served_mbps = aboard(evaluation.plan, evaluation.served_mbps)
    return {
        "slots": packed(aboard(evaluation.plan, evaluation.own.bands.slots)[frames], "float32"),
        "demand_mbps": packed(demand_mbps[frames], "float32"),
        "served_mbps": packed(served_mbps[frames], "float32"),
        "mean_demand_mbps": packed(demand_mbps.mean(axis=0), "float32"),
        "mean_served_mbps": packed(served_mbps.mean(axis=0), "float32"),
    }


def _totals(evaluation: Evaluation) -> dict[str, Any]:
    plan = evaluation.plan
    demand_mbps = [evaluation.direction.terminals.demand.at_mbps(step).sum() for step in range(plan.axes.steps)]
    return {
        "demand_mbps": np.round(demand_mbps, 2).tolist(),
        "served_mbps": evaluation.served_mbps[plan.beams.kind != GATEWAY].sum(axis=0).round(2).tolist(),
    }


def direction_data(run: StoredRun, shortfall: Shortfall, frames: Ints) -> dict[str, Any]:
    evaluation = shortfall.evaluation
    direction = evaluation.direction
    causes, limits = shortfall.columns
    is_return = direction.name == RETURN
    return {
        "name": direction.name,
        "causes": [one.name for one in causes.values()] + [f"power, at {one.name}" for one in limits.values()],
        "modcods": [f"waveform {name}" if is_return else name for name in direction.modem.name],
        "efficiencies": direction.modem.spectral_efficiency.tolist(),
        "polarizations": POLARIZATIONS[direction.first_hand :][: direction.spectrum.polarizations],
        "radio": {name: getattr(direction.spectrum, name) for name in ("start_ghz", "slot_ghz", "slots")}
        | {"reuses": direction.payloads.loosest.reuses},
        "terminals": _terminals(shortfall, frames),
        "beams": _beams(evaluation, frames),
        "carriers": None if is_return else _carriers(evaluation.own.carriers, frames),
        "satellites": _satellites(evaluation, frames),
        "feeder": feeder_loads(evaluation, frames),
        "totals": _totals(evaluation),
        "missed": missed_data(run, direction),
    }
