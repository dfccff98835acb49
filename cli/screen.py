"""Whatever a command prints is text: a terminal would obey the control characters in an id, a header or a name."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any


def spelled_out(text: str) -> str:
    """The text with every control character but line ends and tabs spelled out."""
    if re.sub("[\n\t]", "", text).isprintable():
        return text
    from satra.output.wording import printable_lines  # which takes a second to load

    return printable_lines(text)


class _TextOnly:
    def __init__(self, stream: Any) -> None:
        self.unguarded = stream

    def write(self, text: str) -> int:
        self.unguarded.write(spelled_out(text) if isinstance(text, str) else text)
        return len(text)

    def isatty(self) -> bool:
        """The stream claims to be no terminal, so that no library colours its lines."""
        return False

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unguarded, name)


@contextmanager
def text_only() -> Iterator[None]:
    """Standard output and standard error spell out control characters within this context."""
    with redirect_stdout(_TextOnly(sys.stdout)), redirect_stderr(_TextOnly(sys.stderr)):
        yield


def unguarded(stream: Any) -> Any:
    """Progress bars need the bare stream, since they move the cursor."""
    while isinstance(stream, _TextOnly):
        stream = stream.unguarded
    return stream


def print_csv(content: bytes) -> None:
    """A file or a pipe gets the very bytes."""
    if unguarded(sys.stdout).isatty():
        print(content.decode(), end="")
    else:
        sys.stdout.buffer.write(content)
