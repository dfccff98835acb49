"""Scheduling by prices: the default method.

Each beam in turn takes its best path through the steps (Viterbi), then the width that suits that path.
A step on a satellite is worth what the beam would serve there, less the price of the power and slots it
would use; a handover costs a share of a pass. A satellite's prices rise with its load (the exponential
method of multipliers), and a slot costs more where close beams already crowd that satellite. Where slots cost
more than they earn, a beam may be muted. A beam that is to keep its band pays for its conflicts instead, and more
for each sweep that one lasts.
"""

from satra.stages.scheduling.priced.method import Options, solve

__all__ = ["Options", "solve"]
