"""The 37-beam case: unmet demand and CPU time of each method. Run `python benchmarks/power.py`."""

import time
from collections.abc import Callable

from satra.power.genetic.evolution import evolve
from satra.reproduce.payload.floor import least_unmet_mbps
from satra.reproduce.payload.model import Payload, PayloadFitness, Shares, uniform_shares, unmet_mbps
from satra.reproduce.payload.search import allocate
from satra.reproduce.power_cases import SPREADS, build_payload


def genetic_mbps(payload: Payload, least_share: float) -> float:
    return unmet_mbps(payload, Shares(*evolve(PayloadFitness(payload, least_share), (0, 0)).best))


METHODS: dict[str, Callable[[Payload], float]] = {
    "Uniform": lambda payload: unmet_mbps(payload, uniform_shares(payload)),
    "Genetic, power only": lambda payload: genetic_mbps(payload, 0.5),
    "Genetic, joint": lambda payload: genetic_mbps(payload, 0.0),
    "Ours": lambda payload: unmet_mbps(payload, allocate(payload, seed=0)),
    "Lower bound": least_unmet_mbps,
}


def timed(method: Callable[[Payload], float], payload: Payload) -> str:
    began_s = time.process_time()
    return f"{method(payload):,.0f} ({time.process_time() - began_s:.1f} s)"


def main() -> None:
    payloads = {
        f"{spread.capitalize()}{', overlap' * overlap}": build_payload("geo37", spread, overlap)
        for overlap in (False, True)
        for spread in SPREADS
    }
    first = payloads["Moderate"]  # compile before anything is timed
    allocate(first, 0, 0.001)
    least_unmet_mbps(first, 0.01)
    evolve(PayloadFitness(first, 0.0), (0,), 8, 2)
    print("| Unmet Mbps (CPU time) |", " | ".join(payloads), "|\n|---|" + "---|" * len(payloads))
    for name, method in METHODS.items():
        print(f"| {name} |", " | ".join(timed(method, payload) for payload in payloads.values()), "|", flush=True)


if __name__ == "__main__":
    main()
