"""What the Prefect UI shows of a run. Artifacts are Markdown, so all text goes inside a code fence."""

import base64
import json
import re
import threading
import time
from collections.abc import Mapping
from typing import Any

from prefect.artifacts import (
    create_image_artifact,
    create_markdown_artifact,
    create_progress_artifact,
    update_progress_artifact,
)

_UPDATE_S = 2.0


def publish_text(key: str, text: str) -> None:
    fence = "`" * max([3, *(len(ticks) + 1 for ticks in re.findall("`+", text))])
    create_markdown_artifact(f"{fence}text\n{text}\n{fence}", key=key)


def publish_figures(key: str, figures: Mapping[str, Any]) -> None:
    width = max(map(len, figures))
    spelled = {name: json.dumps(value, ensure_ascii=False) for name, value in figures.items()}
    publish_text(key, "\n".join(f"{name:<{width}}  {value}" for name, value in spelled.items()))


def publish_picture(key: str, png: bytes) -> None:
    create_image_artifact(f"data:image/png;base64,{base64.b64encode(png).decode()}", key=key)


class ProgressBar:
    """Each update is a request to the server, so there is one every few seconds at most."""

    def __init__(self, label: str) -> None:
        self._artifact: Any = create_progress_artifact(0.0, description=label)
        self._thread = threading.get_ident()
        self._shown_at = time.monotonic()

    def show(self, share_done: float) -> None:
        due = share_done >= 1 or time.monotonic() - self._shown_at > _UPDATE_S
        if due and threading.get_ident() == self._thread:  # other threads lack the run's context
            update_progress_artifact(self._artifact, 100 * min(max(float(share_done), 0.0), 1.0))
            self._shown_at = time.monotonic()
