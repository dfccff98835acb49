"""Power and bandwidth by prices: the default method.

At each step, each satellite's price of power is the least at which its beams, each taking the width and
MODCOD that are best at that price plus a toll for the interference that it causes, stay within its watts.
The choices change the interference, so this is repeated. In the later rounds a beam's planned burden may only
rise, which makes them end with every link closed. Last, each beam drops to the watts that it needs.
Under `retune: each_step` the bands' edges then move at those prices, and the step is solved again.
"""

from satra.power.priced.method import Options, solve

__all__ = ["Options", "solve"]
