"""What a saved picture shows, read from the figure that made it."""

import io
import re
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure


@contextmanager
def saved_figures():
    """Each figure that this process saves meanwhile, by the bytes of its picture."""
    figures = {}
    save = Figure.savefig

    def record(figure, target, **options):
        save(figure, target, **options)
        png = target.getvalue() if isinstance(target, io.BytesIO) else Path(target).read_bytes()
        assert png.startswith(b"\x89PNG")
        figures[png] = figure

    with patch.object(Figure, "savefig", record):
        yield figures


def curves(axes):
    """The points of each line in a panel's legend."""
    return {line.get_label(): line.get_xydata().tolist() for line in axes.lines if line.get_label()[0] != "_"}


def curves_by_method(table, x, y):
    """The lines that a table's rows should give."""
    return {method: rows[[x, y]].to_numpy().tolist() for method, rows in table.groupby("method")}


def dots(axes):
    """The places of each set of markers in a panel's legend."""
    return {one.get_label(): one.get_offsets().tolist() for one in axes.collections if one.get_label()[0] != "_"}


def spectrum_held(figure):
    """For each method's panel of a spectrum: the share that its bars cover, which its title must also give."""
    shares = {}
    for axes in figure.axes:
        method, beams, percent = re.fullmatch(r"(.*)\n(\d+) beams on (\d+)% of the spectrum", axes.get_title()).groups()
        shares[method] = (
            sum(bar.get_width() for bar in axes.patches) / np.ptp(axes.get_xlim()) / np.ptp(axes.get_ylim())
        )
        assert (len(axes.patches), f"{shares[method]:.0%}") == (int(beams), f"{percent}%")
    return shares
