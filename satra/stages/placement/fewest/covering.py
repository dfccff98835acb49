"""Set covering by local search with weights on the terminals.

With one disc fewer than the best cover so far, each step drops the disc that is missed least and adds the
best disc for one bare terminal. Terminals that stay bare grow heavier, which leads the search out of any rut.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, as_index
from satra.kernels import inner, kernel
from satra.kernels.randomness import below
from satra.stages.placement.common.discs import Discs
from satra.stages.placement.common.partners import are_partners

_MOST_SCANNED = 400  # discs looked at for the one to drop
_CHOSEN = 0
_BARE = 1
_TINY = 1e-12


class _State(NamedTuple):
    times: Ints  # by terminal: how many chosen discs hold it
    holder: Ints  # their sum, which names the disc when there is one
    weight: Ints
    place: Ints  # in `bare`
    bare: Ints
    loss: Ints  # by disc: the weight that it alone holds
    gain: Ints  # scratch
    changed: Ints  # the step at which it was last added or dropped
    chosen: Ints
    tally: Ints  # of the chosen and of the bare


@inner
def _add(discs: Discs, state: _State, disc: int) -> None:
    state.chosen[state.tally[_CHOSEN]] = disc
    state.loss[disc] = 0
    state.tally[_CHOSEN] += 1
    for at in range(discs.start[disc], discs.start[disc + 1]):
        terminal = discs.member[at]
        if state.times[terminal] == 0:
            state.loss[disc] += state.weight[terminal]
            state.tally[_BARE] -= 1
            last = state.bare[state.tally[_BARE]]
            state.bare[state.place[terminal]] = last
            state.place[last] = state.place[terminal]
        elif state.times[terminal] == 1:
            state.loss[state.holder[terminal]] -= state.weight[terminal]
        state.times[terminal] += 1
        state.holder[terminal] += disc


@inner
def _lay_bare(state: _State, terminal: int) -> None:
    state.bare[state.tally[_BARE]] = terminal
    state.place[terminal] = state.tally[_BARE]
    state.tally[_BARE] += 1


@inner
def _drop(discs: Discs, state: _State, place: int) -> int:
    disc = state.chosen[place]
    state.tally[_CHOSEN] -= 1
    state.chosen[place] = state.chosen[state.tally[_CHOSEN]]
    for at in range(discs.start[disc], discs.start[disc + 1]):
        terminal = as_index(discs.member[at])
        state.times[terminal] -= 1
        state.holder[terminal] -= disc
        if state.times[terminal] == 0:
            _lay_bare(state, terminal)
        elif state.times[terminal] == 1:
            state.loss[state.holder[terminal]] += state.weight[terminal]
    return disc


@inner
def _least_missed(state: _State, spared: int, stream: Ints) -> int:
    """The place in `chosen` of the disc to drop; of equals, the one that has been there longest."""
    count = state.tally[_CHOSEN]
    place = best = below(stream, count)
    least = 2**62
    oldest = 0
    for _ in range(min(count, _MOST_SCANNED)):
        disc = state.chosen[place]
        loss = state.loss[disc]
        if loss <= least and disc != spared and (loss < least or state.changed[disc] < oldest):
            best = place
            least = loss
            oldest = state.changed[disc]
        place = place + 1 if place + 1 < count else 0
    return best


@inner
def _best_for(discs: Discs, state: _State, site_km: Floats, reach_km: Floats, terminal: int, barred: int) -> int:
    """The terminal's disc that holds most bare weight; of equals, the one unused longest."""
    first = discs.terminal_start[terminal]
    end = discs.terminal_start[terminal + 1]
    for at in range(first, end):
        state.gain[discs.disc[at]] = 0
    for other in state.bare[: state.tally[_BARE]]:
        if other != terminal and are_partners(site_km, reach_km, terminal, other):
            weight = state.weight[other]
            for at in range(discs.terminal_start[other], discs.terminal_start[other + 1]):
                state.gain[discs.disc[at]] += weight
    best = as_index(discs.disc[first])
    most = -1
    oldest = 0
    for at in range(first, end):
        disc = as_index(discs.disc[at])
        gain = state.gain[disc]
        if gain >= most and disc != barred and (gain > most or state.changed[disc] < oldest):
            best = disc
            most = gain
            oldest = state.changed[disc]
    return best


@inner
def _cover_greedily(discs: Discs, state: _State, terminals: Ints) -> None:
    for terminal in terminals:
        _lay_bare(state, terminal)
    for terminal in terminals:
        if state.times[terminal] == 0:
            best = 0
            most = 0
            for entry in range(discs.terminal_start[terminal], discs.terminal_start[terminal + 1]):
                disc = as_index(discs.disc[entry])
                bare = 0
                for held in range(discs.start[disc], discs.start[disc + 1]):
                    bare += state.times[discs.member[held]] == 0
                if bare > most:
                    best = disc
                    most = bare
            _add(discs, state, best)


@inner
def _improve(
    discs: Discs, state: _State, site_km: Floats, reach_km: Floats, steps: int, stream: Ints, best: Ints
) -> int:
    """Write the smallest cover found into `best`, and return its size."""
    added = -1
    size = 0
    for step in range(1, steps + 2):
        if state.tally[_BARE] == 0:
            while state.tally[_BARE] == 0:
                dropped = _drop(discs, state, _least_missed(state, -1, stream))
            size = state.tally[_CHOSEN] + 1
            for at in range(size - 1):
                best[at] = state.chosen[at]
            best[size - 1] = dropped
        if size <= 2:  # the greedy start finds a single disc that holds everyone
            break
        dropped = _drop(discs, state, _least_missed(state, added, stream))
        added = _best_for(discs, state, site_km, reach_km, state.bare[below(stream, state.tally[_BARE])], dropped)
        _add(discs, state, added)
        state.changed[dropped] = state.changed[added] = step
        for place in range(state.tally[_BARE]):
            state.weight[state.bare[place]] += 1
    return size


@kernel
def cover_parts(
    discs: Discs, site_km: Floats, reach_km: Floats, start: Ints, member: Ints, steps: Ints, stream: Ints
) -> Ints:
    """Few discs that hold the terminals of some connected parts. Each part gets its `steps`."""
    times, holder, weight, place, bare, chosen = np.zeros((6, len(reach_km)), np.int64)
    loss, gain, changed = np.zeros((3, len(discs.centre_km)), np.int64)
    state = _State(times, holder, weight + 1, place, bare, loss, gain, changed, chosen, np.zeros(2, np.int64))
    found = np.empty(len(reach_km), np.int64)
    count = 0
    for part in range(len(steps)):
        state.tally[:] = 0
        _cover_greedily(discs, state, member[start[part] : start[part + 1]])
        count += _improve(discs, state, site_km, reach_km, steps[part], stream, found[count:])
    return found[:count]


@kernel
def _scaled_to_fit(discs: Discs, price: Floats, load: Floats) -> Floats:
    """Each price over the load of the terminal's fullest disc, so that no disc's prices sum to more than 1."""
    fitted = np.empty(len(price))
    for terminal in range(len(price)):
        fullest = 1e-300
        for at in range(discs.terminal_start[terminal], discs.terminal_start[terminal + 1]):
            fullest = max(fullest, load[discs.disc[at]])
        fitted[terminal] = price[terminal] / fullest
    return fitted


@kernel
def _sums(start: Ints, index: Ints, values: Floats) -> Floats:
    sums = np.empty(len(start) - 1)
    for at in range(len(sums)):
        total = 0.0
        for entry in range(start[at], start[at + 1]):
            total += values[index[entry]]
        sums[at] = total
    return sums


def dual_prices(discs: Discs, rounds: int) -> Floats:
    """A price for each terminal such that no disc holds more than 1 in all. A cover has at least their sum of discs.

    Shares of discs grow where prices sum to more than 1, and prices grow where shares sum to less. Shares react to
    where prices are heading, which damps the swings.
    """
    price: Floats = 1 / np.diff(discs.terminal_start)
    load = _sums(discs.start, discs.member, price)
    share = load / np.diff(discs.start)
    price = _scaled_to_fit(discs, price, load)
    load = _sums(discs.start, discs.member, price)
    for _ in range(rounds):
        before = load
        load = _sums(discs.start, discs.member, price)
        share = np.maximum(share * np.exp(np.clip(2 * load - before - 1, -1, 1)), _TINY)
        price = np.clip(price / np.clip(_sums(discs.terminal_start, discs.disc, share), 0.4, 2.5), _TINY, 1)
    for _ in range(4):
        price = _scaled_to_fit(discs, price, _sums(discs.start, discs.member, price))
    return price
