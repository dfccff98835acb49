"""From a file to bytes, text, JSON, XML or an archive, each within the limits."""

import bz2
import gzip
import io
import json
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from charset_normalizer import from_bytes
from defusedxml import DefusedXmlException, ElementTree

from satra.errors import InputError
from satra.scenario.limits import MOST_FILE_BYTES

# In order of preference: the library's own ranking takes a short UTF-8 table with a minus sign for cp1252.
_ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252", "latin_1", "utf_16_le", "utf_16_be"]
_MOST_MESS = 0.5  # the library's default suits prose, and refuses a table of degrees, minutes and seconds
_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
ZIP_START = b"PK\x03\x04"
_MOST_COMPRESSION = 200  # a spreadsheet's is about 10


def read_bytes(path: Path, what: str, most_bytes: int = MOST_FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            content = b"" if size > most_bytes else file.read(most_bytes + 1)  # a pipe states no size
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read {what}: {getattr(error, 'strerror', error)}") from None
    if max(size, len(content)) > most_bytes:
        raise InputError(f"{path}: larger than {most_bytes / 1e6:g} MB, which is the limit for {what}")
    return content


def _most_unfolded(content: bytes) -> int:
    return min(MOST_FILE_BYTES, max(10_000_000, _MOST_COMPRESSION * len(content)))


def read_unpacked(path: Path, what: str) -> bytes:
    """Read a file's bytes, out of gzip, bzip2 or xz if it is in one."""
    content = read_bytes(path, what)
    unpack = next((unpack for start, unpack in _COMPRESSED.items() if re.match(start, content)), None)
    if unpack is None:
        return content
    most = _most_unfolded(content)
    try:
        with unpack(io.BytesIO(content)) as file:
            unfolded: bytes = file.read(most + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: the file is damaged ({error}). Compress it again") from None
    if len(unfolded) > most:
        raise InputError(f"{path}: unfolds to more than {most / 1e6:,.0f} MB, the limit for its size. Unpack it first")
    return unfolded


def decode(content: bytes, source: str, encoding: str | None = None, key: str = "") -> tuple[str, list[str]]:
    """Return the text, with plain line ends, and what was assumed. `key` is the section that can name an encoding."""
    advice = "Save it as UTF-8"
    if key:
        advice += f", or set {key}.encoding, such as cp1250, cp1251, gb18030 or shift_jis"
    if encoding is None:
        matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=_MOST_MESS, preemptive_behaviour=False)
        if not matches:
            raise InputError(f"{source}: its encoding cannot be told. {advice}")
        encoding = min((match.encoding for match in matches), key=_ENCODINGS.index)
    try:
        text = content.decode(encoding)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"{source}, line {line}: not text in the encoding {encoding}. {advice}") from None
    is_unicode = encoding.lower().startswith("utf") or content.isascii()
    notes = [] if is_unicode else [f"{source}: not Unicode, so read as {encoding}. If names look wrong: {advice}"]
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if text.startswith("```"):  # copied with its code fence
        text = re.sub(r"\A```.*|```\s*\Z", "", text)
    return text, notes


def parse_json(text: str, source: str) -> Any:
    """A file with a record on each line gives the list of them."""
    if re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text):
        text = "[" + re.sub(r"\}(?=[ \t]*\n\s*\{)", "},", text) + "]"
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source}: the JSON is nested too deeply, or has a number that is too long") from None


def parse_xml(text: str, source: str) -> Element:
    """Return the root element, with the namespaces taken off the tags."""
    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except ParseError as error:
        raise InputError(f"{source}: not valid XML: {error}") from None
    except DefusedXmlException:
        raise InputError(f"{source}: XML entities can unfold without bound, and are refused. Remove them") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def open_archive(content: bytes, source: str) -> dict[str, bytes]:
    """Return a zip file's members by name, without the hidden ones that macOS adds."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        unfolded = sum(member.file_size for member in archive.infolist())  # `zipfile` never unpacks more than this
        if unfolded <= _most_unfolded(content):
            return {name: archive.read(name) for name in archive.namelist() if not re.search(r"(^|/)\.[^./]|/$", name)}
    except Exception as error:  # zipfile and each of its methods have their own kinds for a damaged or locked file
        raise InputError(f"{source}: the file is damaged ({str(error)[:200]}). Export it again") from None
    raise InputError(
        f"{source}: unfolds to {unfolded / 1e6:,.0f} MB; the limit for a zip file of its size is "
        f"{_most_unfolded(content) / 1e6:,.0f} MB. Save the table as CSV"
    )


def only_member(names: Iterable[str], endings: tuple[str, ...], source: str) -> str | None:
    """Return the one member of a zip file that has one of the endings, if any has."""
    if len(found := [name for name in names if name.lower().endswith(endings)]) > 1:
        raise InputError(f"{source}: holds {', '.join(found[:10])}. Unpack it, and give one of them")
    return found[0] if found else None
