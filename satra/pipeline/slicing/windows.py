"""The windows in which a stage is solved, and the order of them.

A window is some slices in a row, with a margin at each end. Every other window is solved first, with margins that
only show it what comes before and after. The rest then have their ends held by those, so however long the plan, no
window waits for more than one other.
"""

from typing import NamedTuple


class Seams(NamedTuple):
    """What a stage needs where two windows meet. All are counts of steps."""

    least: int = 1  # of a window without its margins
    open_margin: int = 0
    held_margin: int = 0  # at an end where the neighbour is solved already
    order: str = "at once"  # or "alternate", or "in turn" from the first to the last


class Window(NamedTuple):
    slices: list[range]  # those whose rows it decides
    steps: range  # with the margins
    held_before: bool
    held_after: bool

    @property
    def own(self) -> range:
        return range(self.slices[0].start, self.slices[-1].stop)


def grouped_slices(slices: list[range], least_steps: int) -> list[list[range]]:
    """The slices in runs of at least so many steps. The last may have fewer."""
    groups: list[list[range]] = []
    for one in slices:
        if groups and one.start - groups[-1][0].start < least_steps:
            groups[-1].append(one)
        else:
            groups.append([one])
    return groups


def waves_of(groups: list[list[range]], seams: Seams) -> list[list[Window]]:
    """The windows, in sets that can be solved side by side."""
    steps = groups[-1][-1].stop
    wave = [{"at once": 0, "alternate": at % 2, "in turn": at}[seams.order] for at in range(len(groups))]
    waves: list[list[Window]] = [[] for _ in range(max(wave) + 1)]
    for at, slices in enumerate(groups):
        held = [0 <= other < len(groups) and wave[other] < wave[at] for other in (at - 1, at + 1)]
        before, after = (seams.held_margin if is_held else seams.open_margin for is_held in held)
        with_margins = range(max(slices[0].start - before, 0), min(slices[-1].stop + after, steps))
        waves[wave[at]].append(Window(slices, with_margins, *held))
    return waves
