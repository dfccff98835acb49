"""Where in its beam's return band each terminal sends. The planner, the checker and the commands all ask here.

The carriers lie side by side from the band's lower edge, in the terminals' order. A terminal that needs less than the
modem's least symbol rate sends bursts at that rate, on the first such carrier that has time left for it.
"""

from typing import NamedTuple

import numpy as np

from satra.arrays import Floats, Ints, grouped
from satra.kernels import kernel


class ReturnCarriers(NamedTuple):
    start: Ints  # by band
    low_mbaud: Floats  # by carrier: how far above its band's lower edge it begins, counted in symbol rate
    high_mbaud: Floats
    of_sender: Ints  # its carrier, or -1 while it is silent


def time_share(mbaud: Floats, least_mbaud: float) -> Floats:
    """The share of the time for which a terminal with this mean symbol rate sends."""
    return np.minimum(mbaud / least_mbaud, 1.0)


@kernel
def lay_carriers(sender_start: Ints, mbaud: Floats, least_mbaud: float) -> ReturnCarriers:
    """The senders are listed band after band, each with its mean symbol rate."""
    start = np.zeros(len(sender_start), np.int64)
    low_mbaud = np.zeros(len(mbaud))
    high_mbaud = np.zeros(len(mbaud))
    spare_mbaud = np.zeros(len(mbaud))
    of_sender = np.full(len(mbaud), -1)
    count = 0
    for band in range(len(start) - 1):
        edge_mbaud = 0.0
        for sender in range(sender_start[band], sender_start[band + 1]):
            if mbaud[sender] <= 0:
                continue
            carrier = start[band] if mbaud[sender] < least_mbaud else count
            while carrier < count and spare_mbaud[carrier] < mbaud[sender]:
                carrier += 1
            if carrier == count:
                spare_mbaud[carrier] = max(mbaud[sender], least_mbaud)
                low_mbaud[carrier] = edge_mbaud
                edge_mbaud += spare_mbaud[carrier]
                high_mbaud[carrier] = edge_mbaud
                count += 1
            spare_mbaud[carrier] -= mbaud[sender]
            of_sender[sender] = carrier
        start[band + 1] = count
    return ReturnCarriers(start, low_mbaud[:count], high_mbaud[:count], of_sender)


def carriers_by_beam(beam: Ints, beams: int, mbaud: Floats, least_mbaud: float) -> ReturnCarriers:
    """The same for a whole plan at one step, where each terminal is a sender and each beam has a band."""
    start, terminal = grouped(beam, beams)
    carriers = lay_carriers(start, mbaud[terminal].astype(float), least_mbaud)
    of_terminal = np.full(len(beam), -1)
    of_terminal[terminal] = carriers.of_sender
    return carriers._replace(of_sender=of_terminal)


def used_mbaud(carriers: ReturnCarriers) -> Floats:
    """Where the last carrier of each band ends."""
    return np.asarray(np.append(0.0, carriers.high_mbaud)[carriers.start[1:]] * (np.diff(carriers.start) > 0))
