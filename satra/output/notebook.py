"""How results show themselves in a notebook: HTML with no script, so that it also shows where none may run."""

import html
from pathlib import Path
from typing import Any

from satra.errors import InputError
from satra.output.headline import summary_lines
from satra.output.pictures import map_png
from satra.output.wording import png_address, printable_lines
from satra.runs.stored import StoredRun

# Notebooks set what stands between dollar signs as mathematics, unless it has these classes.
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'
_LEFT = 'style="text-align: left"'


def _as_html(text: str) -> str:
    return html.escape(printable_lines(text))


def _picture(png: bytes, meaning: str) -> str:
    return f'<img alt="{meaning}" style="max-width: 100%" src="{png_address(png)}">'


def text_and_picture_html(text: str, png: bytes) -> str:
    return f"{_OPENING}<pre>{_as_html(text)}</pre>{_picture(png, 'A plot of the figures above')}</div>"


def _map(folder: Path) -> str:
    try:
        return _picture(map_png(StoredRun(folder)), "A map of the terminals by their service")
    except InputError as error:
        return f"<p>No map: {_as_html(str(error))}</p>"


def run_html(folder: Path, manifest: dict[str, Any]) -> str:
    rows = "".join(
        f"<tr><th {_LEFT}>{label}</th><td {_LEFT}>{_as_html(text)}</td></tr>"
        for label, text in summary_lines(folder, manifest).items()
    )
    caption = f"<caption {_LEFT}>{_as_html(manifest['name'])}</caption>"
    return f"{_OPENING}<table>{caption}{rows}</table>{_map(folder) if manifest['complete'] else ''}</div>"
