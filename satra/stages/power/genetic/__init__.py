"""Power by the genetic algorithm of Paris et al.; see `evolution.py`. It chooses powers alone, or widths too.

Fitness is the unmet demand at each beam's worst terminal under equal powers; the final MODCODs come from
every terminal.
"""

from satra.stages.power.genetic.method import Options, solve

__all__ = ["Options", "solve"]
