"""What the keys say of the hands in which a terminal receives and sends."""

from satra.scenario.settings import Scenario


def are_tied(scenario: Scenario) -> bool:
    """Whether a beam's polarization in one direction decides the other. With one in each, their hands just differ."""
    link = scenario.return_link
    if link is None or link.polarization == "any":
        return False
    return max(link.spectrum.polarizations, scenario.spectrum.polarizations) == 2


def first_return_hand(scenario: Scenario) -> int:
    """The return link's polarization 0 is left-hand only where nothing else makes its hand the opposite one."""
    link = scenario.return_link
    return int(link is not None and link.polarization == "opposite" and not are_tied(scenario))


def hand_notes(scenario: Scenario) -> list[str]:
    link = scenario.return_link
    if link is None or not are_tied(scenario) or link.spectrum.polarizations == scenario.spectrum.polarizations:
        return []
    return [
        "One direction has a single polarization, so the other uses only the opposite one. If the terminals can send "
        "in the hand in which they receive, set return_link.polarization: any"
    ]
