"""The links that are worth most, within the antennas at both ends."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from satra.arrays import Bools, Floats, Ints
from satra.model.link_choices import LinkChoices


def best_links(choices: LinkChoices, by_antenna_mbps: Floats, by_line_mbps: Floats, gateway_antennas: Ints) -> Bools:
    """Choose the sightlines. A satellite gains `by_antenna_mbps` for its first link, its second and so on, ever less.

    The program is a network's, so its corners are whole.
    """
    lines = len(choices.gateway)
    seen, satellite = np.unique(choices.satellite, return_inverse=True)
    antennas = by_antenna_mbps.shape[1]
    slots = len(seen) * antennas
    columns = np.arange(lines + slots)
    ends = np.concatenate([satellite, np.repeat(np.arange(len(seen)), antennas)])
    in_use = csr_array((np.where(columns < lines, 1.0, -1.0), (ends, columns)))
    below = csr_array((np.ones(lines), (choices.gateway, columns[:lines])), (len(gateway_antennas), len(columns)))
    gain_mbps = np.concatenate([by_line_mbps, by_antenna_mbps[seen].ravel()])
    scale = 1e6 / gain_mbps.max()  # so that the least gains stay above the solver's tolerance
    found = linprog(-gain_mbps * scale, below, gateway_antennas, in_use, np.zeros(len(seen)), (0, 1), method="highs-ds")
    return np.asarray(found.x[:lines] > 0.5)
