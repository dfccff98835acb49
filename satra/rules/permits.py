"""What a beam is allowed, beyond geometry and the budgets. Every method asks here."""

from satra.arrays import Bools, Floats, Ints
from satra.geometry.arc import arc_clearance_rad
from satra.geometry.sky import at_fraction, instants_in_step, nearest_range_km
from satra.geometry.tracks import Course, Tracks, along, is_active, length_km
from satra.geometry.visibility import clears_the_arc, covered_steps
from satra.kernels import inner, kernel
from satra.kernels.bitsets import meet
from satra.model.beams import Beams, centre_course, member_course
from satra.model.system import System
from satra.physics.flux import flux_limited_power_w, sweep_limited_power_w
from satra.physics.payloads import payload_of

_FLUX_MARGIN = 0.985  # for what lies between the instants tested
_MOVING_INSTANTS = 8  # times as many, since the sweep between two of them takes the centre as still
_SWEEP_MARGIN = 0.995  # for the error of the positions between the sky's knots


def servable_steps(system: System, sites_km: Floats, gateways: Ints, tracks: Tracks) -> Bools:
    """Whether at each step some satellite may serve each site in some slot, and land its traffic."""
    rules = system.regulation
    arc_rad = rules.arc_rad * rules.arc_slots.all()
    return covered_steps(system.sky, system.available, sites_km, arc_rad, (gateways, system.gateways), tracks)


@inner
def _clears_the_arc(system: System, beams: Beams, beam: int, satellite: int, step: int) -> bool:
    sky = system.sky
    course = centre_course(beams, beam, step)
    centre = course[0]
    least_rad = system.regulation.arc_rad
    slack_rad = 1.2 * (beams.radius_km[beam] + length_km(course)) / nearest_range_km(sky, satellite, step, centre)
    clearance_rad = arc_clearance_rad(sky, satellite, step, centre, least_rad + slack_rad)
    if abs(clearance_rad - least_rad) > slack_rad:
        return clearance_rad > least_rad
    for member in range(beams.member_start[beam], beams.member_start[beam + 1]):
        course = member_course(beams, member, step)
        if is_active(beams.member_tracks, member, step) and not clears_the_arc(sky, satellite, step, course, least_rad):
            return False
    return True


@inner
def may_serve(system: System, beams: Beams, beam: int, satellite: int, step: int) -> bool:
    if not (system.available[step, satellite] and meet(beams.permits.gateways[beam], system.gateways[step, satellite])):
        return False
    if not is_active(beams.centre_tracks, beam, step):
        return False
    return not beams.permits.avoids_arc[beam] or _clears_the_arc(system, beams, beam, satellite, step)


@kernel
def most_power_w(
    system: System, beams: Beams, beam: int, satellite: int, step: int, first_slot: int, slots: int
) -> float:
    """The most that this carrier may radiate."""
    return most_power_along_w(system, centre_course(beams, beam, step), satellite, step, first_slot, slots)


@kernel
def most_power_along_w(system: System, course: Course, satellite: int, step: int, first_slot: int, slots: int) -> float:
    """The most that a carrier may radiate while its beam's centre follows this course."""
    most_w = payload_of(system.payloads, satellite).beam_power_w
    limits = system.regulation.flux_limits
    if len(limits):
        carrier = satellite, first_slot, slots
        instants = instants_in_step(system.sky, satellite, step, course[0])
        if course[0] != course[1]:
            instants *= _MOVING_INSTANTS
        before = at_fraction(system.sky, satellite, step, 0.0)
        for instant in range(instants + 1):
            position = at_fraction(system.sky, satellite, step, instant / instants)
            centre = along(course, instant / instants)
            here_w = flux_limited_power_w(system.spectrum, system.payloads, limits, carrier, position, centre)
            on_the_way_w = sweep_limited_power_w(
                system.spectrum, system.payloads, limits, carrier, before, position, centre
            )
            most_w = min(most_w, _FLUX_MARGIN * here_w, _SWEEP_MARGIN * on_the_way_w)
            before = position
    return most_w
