"""From a file to bytes, text, JSON, XML or an archive, each within the limits."""

import codecs
import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from satra.errors import InputError
from satra.scenario.limits import MOST_FILE_BYTES

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_MOST_COMPRESSION = 200  # a spreadsheet's is about 10


def read_bytes(path: Path, what: str, most_bytes: int = MOST_FILE_BYTES) -> bytes:
    content = io.BytesIO()
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            while size <= most_bytes and (block := file.read(1 << 20)):  # a pipe states no size
                size = max(size, content.tell() + content.write(block))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read {what}: {getattr(error, 'strerror', error)}") from None
    if size > most_bytes:
        raise InputError(f"{path}: larger than {most_bytes / 1e6:g} MB, which is the limit for {what}")
    return content.getvalue()


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head.count(0) > len(head) / 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _seems_western(content: bytes) -> bool:
    """Western accents stand among plain letters. Other scripts, and damaged UTF-8, come in runs of high bytes."""
    runs = re.findall(rb"[\x80-\xff]+", content)
    in_long_runs = sum(len(run) for run in runs if len(run) > 2)
    return in_long_runs <= sum(map(len, runs)) / 4 and not re.search(rb"\xc3[\x80-\xbf]", content)


def decode(content: bytes, source: str, encoding: str | None = None, key: str = "") -> tuple[str, list[str]]:
    """The text, with plain line ends, and what was assumed. `key` is the scenario key that names the encoding."""
    notes = []
    tried = encoding or _unicode_encoding(content)
    advice = "Save it as UTF-8" + (f", or set {key}, such as cp1250, cp1251, gb18030 or shift_jis" if key else "")
    try:
        text = content.decode(tried)
    except UnicodeError as error:
        if encoding or tried != "utf-8" or not _seems_western(content):
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{source}, line {line}: not text in the encoding {tried}. {advice}") from None
        text = content.decode("cp1252", errors="replace")
        notes.append(f"{source}: not UTF-8, so read as Western European (cp1252). If names look wrong: {advice}")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.startswith("```"):  # copied with its code fence
        text = re.sub(r"\A```.*|```\s*\Z", "", text)
    return text, notes


def parse_json(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: the JSON is nested too deeply, or has a number that is too long") from None


def parse_xml(text: str, source: str) -> Element:
    """The root, with the namespaces taken off the tags."""
    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"{source}: not valid XML: {error}") from None
    except DefusedXmlException:
        raise InputError(f"{source}: XML entities can unfold without bound, and are refused. Remove them") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def open_archive(content: bytes, source: str) -> zipfile.ZipFile:
    """`zipfile` never unpacks more than the sizes that an archive states, so these can be trusted."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    unfolded = sum(member.file_size for member in archive.infolist())
    most = min(MOST_FILE_BYTES, max(10_000_000, _MOST_COMPRESSION * len(content)))
    if unfolded > most:
        raise InputError(
            f"{source}: unfolds to {unfolded / 1e6:,.0f} MB; the limit for a zip file of its size is "
            f"{most / 1e6:,.0f} MB. Save the table as CSV"
        )
    return archive
