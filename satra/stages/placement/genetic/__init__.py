"""The grouping NSGA-II of Pachler, Crawley and Cameron, "A genetic algorithm for beam placement in
high-throughput satellite constellations".

Everyone starts with a beam a terminal, and the population spreads along the front of `trade.py`. pymoo selects.
Crossing, mutation (see `genes.py`) and fitness each run on the parallel map, a generation in a few chunks.
"""

from satra.stages.placement.genetic.method import Options, solve

__all__ = ["Options", "solve"]
