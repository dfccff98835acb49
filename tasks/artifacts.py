"""Artifacts show a run in the Prefect UI. It reads Markdown in all but table cells, so users' text goes only there."""

import json
import re
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any
from uuid import UUID

import pandas as pd
from prefect.artifacts import (
    create_markdown_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import ArtifactCreate

from satra.output.wording import png_address, printable, printable_lines
from satra.tasks.base import tell

_UPDATE_S = 2.0
_MOST_ROWS = 1000  # an artifact is one row of Prefect's database, and one answer to the browser


def _spell(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_spell, value))
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if pd.isna(value) is True:
        return ""
    if pd.api.types.is_integer(value):
        return f"{value:,}"
    if pd.api.types.is_float(value):
        return f"{value:.3g}" if abs(value) < 0.1 else f"{value:,.3f}".rstrip("0").removesuffix(".")
    return printable(str(value))


def publish_table(key: str, table: pd.DataFrame, description: str, flow_run: UUID | None = None) -> None:
    """The description is Markdown, so it holds no text of a user's. `flow_run` is for use outside a run's process."""
    if len(table) > _MOST_ROWS:
        description += f". The first {_MOST_ROWS:,} of {len(table):,} rows"
    rows = table.head(_MOST_ROWS).to_dict("records")
    spelled = [{printable(str(column)): _spell(value) for column, value in row.items()} for row in rows]
    if flow_run is None:
        create_table_artifact(spelled, key=key, description=description)
        return
    data = json.dumps(spelled)
    artifact = ArtifactCreate(key=key, type="table", description=description, data=data, flow_run_id=flow_run)
    with get_client(sync_client=True) as client:
        client.create_artifact(artifact)


def _flattened(figures: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in figures.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
            yield from _flattened({str(place): item for place, item in enumerate(value, 1)}, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def publish_figures(key: str, figures: Mapping[str, Any], description: str, flow_run: UUID | None = None) -> None:
    """The table has a row for each figure, and for each part of one that has parts."""
    table = pd.DataFrame(_flattened(figures), columns=["figure", "value"], dtype=object)
    publish_table(key, table, description, flow_run)


def publish_text(key: str, text: str, description: str) -> None:
    fence = "`" * max([3, *(len(ticks) + 1 for ticks in re.findall("`+", text))])
    create_markdown_artifact(f"{fence}text\n{printable_lines(text)}\n{fence}", key=key, description=description)


def publish_picture(key: str, png: bytes, description: str) -> None:
    """The picture goes as Markdown, since under an image artifact the UI would print its whole `data:` address."""
    create_markdown_artifact(f"![{key}]({png_address(png)})", key=key, description=description)


class ProgressBar:
    """Each update is a request to the server, so there is one every few seconds at most."""

    def __init__(self, label: str, slices: int = 1) -> None:
        self._label = label
        self._slices = slices
        self._artifact: Any = create_progress_artifact(0.0, description=self._description(0.0))
        self._thread = threading.get_ident()
        self._shown_at = time.monotonic()

    def _description(self, share_done: float) -> str:
        done = int(self._slices * share_done + 1e-9)
        return f"{self._label}: {done:,} of {self._slices:,} slices" if self._slices > 1 else self._label

    def show(self, share_done: float) -> None:
        due = share_done >= 1 or time.monotonic() - self._shown_at > _UPDATE_S
        if due and threading.get_ident() == self._thread:  # other threads lack the run's context
            share_done = min(max(float(share_done), 0.0), 1.0)
            update_progress_artifact(self._artifact, 100 * share_done, self._description(share_done))
            self._shown_at = time.monotonic()

    def watch(self, text: str, share_done: float) -> None:
        """Show the progress in the bar, and tell it to whoever listens in this process."""
        self.show(share_done)
        tell(text, share_done)
