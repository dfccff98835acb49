"""The picture of a study: a row for each of its combinations, outages or sites."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from satra.output.pictures import as_png
from satra.output.wording import printable

_LINE_CHARACTERS = 56
_MOST_LINES = 10  # for one part of a label
_LINE_INCHES = 0.17
_DPI = 110


class Row(NamedTuple):
    parts: Sequence[str]  # of its label, such as a key and its value each
    mark: float  # NaN for none
    dots: Sequence[float] = ()
    failure: str = ""


def _label(number: int, parts: Sequence[str]) -> str:
    """A label is wrapped, not cut. Its number tells apart even those that the font has no letters for."""
    lines = [
        line
        for part in parts
        for line in textwrap.wrap(printable(part), _LINE_CHARACTERS, max_lines=_MOST_LINES, subsequent_indent="   ")
    ]
    return f"{number}. " + "\n".join(lines)


def study_figure(rows: Sequence[Row], axis_label: str) -> Figure:
    labels = [_label(number, row.parts) for number, row in enumerate(rows, 1)]
    heights = np.array([label.count("\n") + 2 for label in labels])  # in lines
    middles = heights.cumsum() - heights / 2
    figure = Figure(figsize=(10, 1 + _LINE_INCHES * heights.sum()), layout="constrained")
    axes = figure.subplots()
    for row, middle, height in zip(rows, middles, heights, strict=True):
        axes.plot(row.dots, [middle] * len(row.dots), "o", color="#4477aa", alpha=0.5)
        if row.failure:
            axes.axhspan(middle - height / 2, middle + height / 2, color="#c9252c", alpha=0.1, linewidth=0)
            axes.text(1.01, middle, row.failure, color="#c9252c", va="center", transform=axes.get_yaxis_transform())
    axes.plot([row.mark for row in rows], middles, "|", color="#1d2430", markersize=16, markeredgewidth=2)
    axes.set_yticks(middles, labels, parse_math=False, multialignment="left")
    axes.set(xlabel=axis_label, ylim=(max(heights.sum(), 1), 0))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.grid(alpha=0.3)
    return figure


def study_png(rows: Sequence[Row], axis_label: str) -> bytes:
    return as_png(study_figure(rows, axis_label), _DPI)
