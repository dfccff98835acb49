"""The plots of the power and bandwidth paper."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from satra.arrays import Floats


def strategies_plot(table: pd.DataFrame, runs: pd.DataFrame, title: str) -> Figure:
    """Unmet demand by method, under each reading of the interference, with the paper's averages."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, (reading, rows) in zip(panels, table.groupby("interference", sort=False), strict=True):
        rows = rows[rows.run.isin(["mean", "only"])]
        axes.barh(rows.method, rows.unmet_gbps, color="#9ecae1", label="here")
        each = runs[runs.interference == reading]
        axes.plot(each.unmet_gbps, each.method, "|", color="#08519c", label="each run")
        axes.plot(rows.paper_unmet_gbps, rows.method, "D", color="#d95f02", label="the paper")
        axes.set(title=f"Interference: {reading}", xlabel="Unmet demand, Gbps")
    panels[0].invert_yaxis()
    panels[1].legend(loc="lower right")
    figure.suptitle(title)
    return figure


def best_run_plot(beams: pd.DataFrame, history_mbps: Floats, band_mhz: float, title: str) -> Figure:
    """The paper's views of its best run: rates, convergence, and the widths by size and by colour."""
    figure = Figure(figsize=(13, 7), layout="constrained")
    panels = figure.subplot_mosaic("RRRR;CWMD")
    colours = {"demand": "#d7301f", "uniform": "0.7", "genetic": "#3182bd", "ours": "#31a354"}
    for at, (column, colour) in enumerate(colours.items()):
        panels["R"].bar(beams.beam + (at - 1.5) / 5, beams[f"{column}_mbps"], 0.2, color=colour, label=column)
    panels["R"].set(xlabel="Beam", ylabel="Mbps")
    panels["R"].margins(y=0.15)
    panels["R"].legend(ncols=4)
    generations = np.arange(1, len(history_mbps) + 1)
    panels["C"].plot(generations, history_mbps / 1e3, label=["least", "mean", "greatest"])
    panels["C"].set(xlabel="Generation", ylabel="Unmet demand, Gbps")
    panels["C"].legend()
    panels["W"].hist(beams.genetic_mhz, bins=10, range=(0, band_mhz), color="#3182bd")
    panels["W"].set(xlabel="Bandwidth, MHz", ylabel="Beams")
    by_colour = beams.groupby("colour").agg(width_mhz=("genetic_mhz", "mean"), demand_mbps=("demand_mbps", "sum"))
    panels["M"].bar(by_colour.index, by_colour.width_mhz, color=by_colour.index)
    panels["M"].set(ylabel="Mean bandwidth, MHz")
    panels["D"].bar(by_colour.index, by_colour.demand_mbps / 1e3, color=by_colour.index)
    panels["D"].set(ylabel="Demand, Gbps")
    figure.suptitle(title)
    return figure
