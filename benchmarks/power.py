"""The 37-beam case, for docs/power.md: unmet demand and CPU time of each method."""

from collections.abc import Callable

from measure import Figures, cpu_timed
from pages import write_pages
from store import Store, measured_on, table

from satra.reproduce.payload.floor import least_unmet_mbps
from satra.reproduce.payload.model import Payload, PayloadFitness, Shares, uniform_shares, unmet_mbps
from satra.reproduce.payload.search import allocate
from satra.reproduce.power_cases import SPREADS, build_payload
from satra.stages.power.genetic.evolution import evolve

STORE = Store("power")
CASES = {
    f"{spread.capitalize()}{', overlap' if overlap else ' spread'}": (spread, overlap)
    for overlap in (False, True)
    for spread in SPREADS
}


def genetic_mbps(payload: Payload, least_share: float) -> float:
    return unmet_mbps(payload, Shares(*evolve(PayloadFitness(payload, least_share), (0, 0)).best))


METHODS: dict[str, Callable[[Payload], float]] = {
    "Genetic, power only": lambda payload: genetic_mbps(payload, 0.5),
    "Genetic, joint": lambda payload: genetic_mbps(payload, 0.0),
    "Ours": lambda payload: unmet_mbps(payload, allocate(payload, seed=0)),
    "Lower bound": least_unmet_mbps,
}


def main() -> None:
    payloads = {case: build_payload("geo37", spread, overlap) for case, (spread, overlap) in CASES.items()}
    first = payloads["Moderate spread"]  # compile before anything is timed
    allocate(first, 0, 0.001)
    least_unmet_mbps(first, 0.01)
    evolve(PayloadFitness(first, 0.0), (0,), 8, 2)
    for case, payload in payloads.items():
        STORE.record(f"{case}: Uniform", {"unmet_mbps": round(unmet_mbps(payload, uniform_shares(payload)))})
        for name, method in METHODS.items():
            left_mbps, cpu_s = cpu_timed(method, payload)
            STORE.record(f"{case}: {name}", {"unmet_mbps": round(left_mbps), "cpu_s": round(cpu_s, 1)})
    write_pages()


def _cell(figures: Figures) -> str:
    return f"{figures['unmet_mbps']:,}" + (f" ({figures['cpu_s']} s)" if "cpu_s" in figures else "")


def unmet_table() -> str:
    stored = STORE.read()
    rows = ([name, *(_cell(stored[f"{case}: {name}"]) for case in CASES)] for name in ("Uniform", *METHODS))
    return table(("Unmet Mbps (CPU time)", *CASES), rows) + measured_on(stored.values())


if __name__ == "__main__":
    main()
