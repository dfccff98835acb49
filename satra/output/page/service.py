"""What one direction gives each terminal, beam, satellite and gateway, packed for the page.

Arrays by frame lie terminal after terminal, or beam after beam, since that compresses best.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from satra.arrays import Bools, Floats, Ints
from satra.evaluation.causes.names import CauseColumns
from satra.evaluation.causes.shortfall import Shortfall, Totals
from satra.evaluation.evaluate import Evaluation
from satra.model.beams import GATEWAY
from satra.model.directions import RETURN
from satra.model.instance import Direction
from satra.model.plan import Carriers, aboard
from satra.model.sums import Sums
from satra.output.page.feeder import FeederLoads, feeder_loads, load_data
from satra.output.page.obligations import missed_data
from satra.output.page.packing import Pieces, packed, piece, with_pieces_packed
from satra.output.wording import POLARIZATIONS
from satra.runs.stored import StoredRun

SHORT_MBPS = 0.05  # any less is written as 0.0
WHOLE_SHARE = 50_000  # a terminal's share of its demand is stored in these parts


@dataclass(frozen=True, eq=False)
class ShownService(Sums):
    """What the page takes of one direction from some slices."""

    totals: Totals
    terminals: dict[str, Pieces]  # these four are at the frames
    beams: dict[str, Pieces]
    carriers: dict[str, Pieces] | None
    satellites: dict[str, Pieces]
    gateway_beam_sums: dict[str, Floats]  # over the steps, by the name of the mean
    satellite_sums: dict[str, Floats]
    network: dict[str, Pieces]  # by step
    feeder: FeederLoads | None


def is_short(totals: Totals) -> Bools:
    """Whether each terminal lacks enough to show. One that asks for very little is short if it lacks half of that."""
    lacks_mbps = totals.unmet.sum(axis=1).to_numpy()
    least_mbps = np.minimum(SHORT_MBPS, totals.service.demand_mbps_steps / totals.service.steps / 2)
    return np.asarray((lacks_mbps > 0) & (lacks_mbps >= least_mbps))


def _greatest(columns: CauseColumns, values: Floats) -> Ints:
    """Each row's greatest cause, or -1."""
    return np.where(values.any(axis=1), columns.by_cause(values).argmax(axis=1), -1)


def _main_columns(totals: Totals) -> Ints:
    """Each terminal's greatest cause or, if that is `power`, its greatest limit."""
    columns = totals.columns
    unmet_mbps = totals.unmet_mbps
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


def _frame_shares(evaluation: Evaluation, frames: Ints) -> Ints:
    """The share of its demand that each terminal gets at each frame. It is 0 only for one that asks and gets none."""
    demand = evaluation.direction.terminals.demand
    shares = np.empty((len(demand.rate_mbps), len(frames)), np.uint16)
    for frame, step in enumerate(frames.tolist()):
        demand_mbps = demand.at_mbps(step)
        served_mbps = evaluation.terminal_mbps(step)
        share = np.divide(served_mbps, demand_mbps, out=np.ones(len(demand_mbps)), where=demand_mbps > 0)
        shares[:, frame] = np.where(share > 0, np.clip(np.round(WHOLE_SHARE * share), 1, WHOLE_SHARE), 0)
    return shares


def _terminal_frames(shortfall: Shortfall, frames: Ints) -> dict[str, Pieces]:
    evaluation = shortfall.evaluation
    share = _frame_shares(evaluation, frames)
    pieces = {
        "share": piece(share, "uint16", axis=1),
        "cause": piece(_frame_causes(shortfall, frames, share), "int8", axis=1),
    }
    if evaluation.direction.radio.adapts:
        pieces["modcod"] = piece(evaluation.own.modcod[:, frames], "int8", axis=1)
    return pieces


def _beam_frames(evaluation: Evaluation, frames: Ints) -> dict[str, Pieces]:
    """The page adds up a beam's rates from its terminals'. Only a gateway's beam, which has none, brings its own."""
    demand_mbps = evaluation.own.beams.wants.demand_mbps[:, frames]
    served_mbps = evaluation.served_mbps[:, frames]
    share = np.divide(served_mbps, demand_mbps, out=np.ones(demand_mbps.shape), where=demand_mbps > 0)
    percent = np.clip(100 * share + 1e-6, 1, 100) * (evaluation.rate_mbps[:, frames] > 0)
    is_gateway = (evaluation.plan.beams.kind == GATEWAY)[:, None]
    return {
        "percent": piece(percent, "uint8", axis=1),
        "gateway_demand_mbps": piece(demand_mbps * is_gateway, "float32", axis=1),
        "gateway_served_mbps": piece(served_mbps * is_gateway, "float32", axis=1),
        **{name: piece(column[:, frames], "uint16", axis=1) for name, column in evaluation.own.bands._asdict().items()},
    }


def _carrier_frames(carriers: Carriers, frames: Ints) -> dict[str, Pieces]:
    deci_dbw = np.round(100 * np.log10(np.maximum(carriers.power_w[:, frames], 1e-30)))
    return {
        "first_slot": piece(carriers.first_slot[:, frames], "uint16", axis=1),
        "slots": piece(carriers.slots[:, frames], "uint16", axis=1),
        "modcod": piece(carriers.modcod[:, frames], "uint8", axis=1),
        "deci_dbw": piece(deci_dbw, "int16", axis=1),
    }


def shown_service(shortfall: Shortfall, frames: Ints) -> ShownService:
    """The frames count from the slice's first step."""
    evaluation = shortfall.evaluation
    plan = evaluation.plan
    is_gateway = plan.beams.kind == GATEWAY
    beam_mbps = {"demand_mbps": evaluation.own.beams.wants.demand_mbps, "served_mbps": evaluation.served_mbps}
    satellite_mbps = {name: aboard(plan, mbps) for name, mbps in beam_mbps.items()}
    satellites = satellite_mbps | {"slots": aboard(plan, evaluation.own.bands.slots)}
    demand = evaluation.direction.terminals.demand
    return ShownService(
        totals=shortfall.totals,
        terminals=_terminal_frames(shortfall, frames),
        beams=_beam_frames(evaluation, frames),
        carriers=None if evaluation.direction.name == RETURN else _carrier_frames(evaluation.own.carriers, frames),
        satellites={name: piece(values[frames], "float32") for name, values in satellites.items()},
        gateway_beam_sums={f"gateway_mean_{name}": mbps.sum(axis=1) * is_gateway for name, mbps in beam_mbps.items()},
        satellite_sums={f"mean_{name}": mbps.sum(axis=0) for name, mbps in satellite_mbps.items()},
        network={
            "demand_mbps": piece([demand.at_mbps(step).sum() for step in range(plan.axes.steps)], "float64"),
            "served_mbps": piece(evaluation.served_mbps[~is_gateway].sum(axis=0), "float64"),
        },
        feeder=feeder_loads(evaluation, frames),
    )


def _terminals(direction: Direction, totals: Totals) -> dict[str, Any]:
    demand = direction.terminals.demand
    service = totals.service
    return {
        "demand_mbps": packed(demand.rate_mbps, "float32"),
        "committed_mbps": packed(demand.committed_mbps, "float32"),
        "mean_demand_mbps": packed(demand.mean_mbps, "float32"),
        "mean_served_mbps": packed(service.mean_mbps, "float32"),
        "least_mbps": packed(service.least_mbps, "float32"),
        "dark_steps": packed(service.dark_steps, "int32"),
        "main_cause": packed(_main_columns(totals), "int8"),
        "short": packed(is_short(totals), "uint8"),
    }


def _means(sums: dict[str, Floats], steps: int) -> dict[str, Any]:
    return {name: packed(values / steps, "float32") for name, values in sums.items()}


def direction_data(run: StoredRun, direction: Direction, shown: ShownService, bin_steps: int) -> dict[str, Any]:
    causes, limits = shown.totals.columns
    steps = shown.totals.service.steps
    return {
        "name": direction.name,
        "causes": [one.name for one in causes.values()] + [f"power, at {one.name}" for one in limits.values()],
        "modcods": [f"waveform {name}" if direction.name == RETURN else name for name in direction.modem.name],
        "efficiencies": direction.modem.spectral_efficiency.tolist(),
        "polarizations": POLARIZATIONS[direction.first_hand :][: direction.spectrum.polarizations],
        "radio": {name: getattr(direction.spectrum, name) for name in ("start_ghz", "slot_ghz", "slots")}
        | {"reuses": direction.payloads.loosest.reuses},
        "terminals": _terminals(direction, shown.totals) | with_pieces_packed(shown.terminals),
        "beams": _means(shown.gateway_beam_sums, steps) | with_pieces_packed(shown.beams),
        "carriers": with_pieces_packed(shown.carriers),
        "satellites": _means(shown.satellite_sums, steps) | with_pieces_packed(shown.satellites),
        "feeder": shown.feeder and load_data(shown.feeder, bin_steps),
        "totals": {name: mbps.bin_means(bin_steps).round(2).tolist() for name, mbps in shown.network.items()},
        "missed": missed_data(run, direction),
    }
