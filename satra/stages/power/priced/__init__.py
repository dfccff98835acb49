"""Power and bandwidth by prices: the default method.

At each step, each satellite's price of power is the least at which its beams stay within its watts. Each beam takes
the width and MODCOD that are best at that price, plus a price for the interference that it causes. The choices
change the interference, so this is repeated. In the later rounds the noise and interference that a beam plans for may
only rise, which makes them end with every link closed. Last, each beam drops to the watts that it needs.
Under `retune: each_step` the bands' edges then move at those prices, and the step is solved again.
With adaptive coding all that is done for a mean terminal, and the watts are then trimmed to the true ones.
"""

from satra.model.search import OBLIGATIONS
from satra.stages.power.priced.method import Options, solve

HONOURS = OBLIGATIONS

__all__ = ["HONOURS", "Options", "solve"]
