"""One direction's grid of slots, which all fleets share, and the rules on bands within it."""

from typing import Any, NamedTuple

from satra.kernels import inner


class Spectrum(NamedTuple):
    start_ghz: float
    slot_ghz: float
    slots: int
    polarizations: int
    slot_mbaud: float  # the symbol rate of one slot


@inner
def carrier_ghz(spectrum: Spectrum, first_slot: Any, slots: Any) -> Any:
    """The middle frequency of a run of slots. Python may pass arrays."""
    return spectrum.start_ghz + (first_slot + slots / 2) * spectrum.slot_ghz


@inner
def middle_ghz(spectrum: Spectrum) -> float:
    return float(carrier_ghz(spectrum, 0, spectrum.slots))


@inner
def overlap(low: Any, high: Any, other_low: Any, other_high: Any) -> Any:
    """The width that two bands share, in the unit of their edges. It is 0 or less if they lie apart."""
    return min(high, other_high) - max(low, other_low)
