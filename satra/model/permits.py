"""What a beam is allowed, beyond geometry and the budgets. Every method asks here."""

from satra.kernels import inner, kernel
from satra.model.beams import Beams
from satra.model.system import System


@inner
def may_serve(system: System, beams: Beams, beam: int, satellite: int, step: int) -> bool:
    return system.power_w[step, satellite] > 0 and beams.satellites_allowed[beams.satellite_set[beam], satellite]


@kernel
def most_power_w(
    system: System, beams: Beams, beam: int, satellite: int, step: int, first_slot: int, slots: int
) -> float:
    """The most that this carrier may radiate."""
    return system.radio.beam_power_w
