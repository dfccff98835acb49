"""Tables that people lay out by hand, with titles, comments and gaps, and the reading of delimited text."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

import pandas as pd

from satra.errors import InputError
from satra.scenario.limits import MOST_SITES, check_table_size
from satra.scenario.messages import first_ten
from satra.scenario.sites import headers
from satra.scenario.sites.cells import cell_text, names_bytes, rate_exponent
from satra.scenario.sites.footnotes import is_footnote, remark_text
from satra.scenario.sites.headers import HEAD_ROWS, Row, find_header, no_position, numbers_at, position_columns
from satra.scenario.sites.languages import is_only
from satra.scenario.sites.settings import TableFormat

_SEPARATORS = ",;\t| "
_UNIT = r"\W*(k?m|met(re|er)s|ft|feet|FL|UTC|dB)\W*"  # that shows a row to be one of units
_BATCH_ROWS = 50_000
_MOST_SHOWN = 20
Fault = tuple[int, str]  # the row's position, and what is wrong with it


@dataclass
class RawTable:
    """A raw table holds a file's cells, not yet understood."""

    source: str
    place: str  # what the index of `cells` counts: line, row, feature and so on
    names: list[str]
    cells: pd.DataFrame  # columns go by position
    faults: dict[int, str] = field(default_factory=dict)  # by the row's position
    notes: list[str] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)  # by column, from a row under the header
    title: str = ""  # all the text above the header
    remarks: list[str] = field(default_factory=list)  # each row of the title, each comment and each footnote
    above: dict[int, str] = field(default_factory=dict)  # by column, from a row over the header
    separator: str = ""
    unnamed: int = 0  # empty cells at the end of the header

    def note(self, text: str, number: int | None = None) -> None:
        self.notes.append(f"{self.source}, {self.place} {number}: {text}" if number else f"{self.source}: {text}")

    def listed(self, faults: list[Fault], lead: str = "") -> list[str]:
        shown = faults[:_MOST_SHOWN]
        lines = [f"{self.source}, {self.place} {self.cells.index[at]}: {lead}{text}" for at, text in shown]
        if more := len(faults) - len(shown):
            lines.append(f"{self.source}: {lead}and {more:,} more")
        return lines

    def refusal(self, faults: list[Fault], key: str, has_good_rows: bool, row: str = "row") -> InputError:
        advice = f"Correct these, or set {key}.skip_bad_rows to leave them out"
        return InputError("\n".join([*self.listed(faults), advice if has_good_rows else f"No {row} is good"]))

    def heading(self, at: int) -> str:
        return f"{self.names[at]} {self.units.get(at, '')}".strip()


def is_blank(row: Row) -> bool:
    return not any(cell is not None and str(cell).strip() for cell in row)


def fullest(rows: Iterable[Row]) -> Row:
    """The first row with the most cells filled is the likeliest header."""
    return max(rows, key=lambda row: sum(bool(cell_text(cell)) for cell in row), default=[])


def _is_a_way(cell: str) -> bool:
    """Whether a cell names a compass direction, such as West, (°W) or Degrees north."""
    bare = re.sub(r"(?i)\b(deg(rees)?|decimal|positive|lat(itude)?|lon(g(itude)?)?)\b|[\W_]", " ", cell).strip()
    return bare.lower() in ("n", "s", "e", "w") or is_only(bare, "north", "south", "east", "west")


def _is_units_row(row: Row, position: tuple[int, int]) -> bool:
    cells = [cell_text(cell).strip() for cell in row]
    if len(cells) <= max(position):
        return False
    unit = r"(?i)\W*(°|deg|dd|decimal|rad|number|float|double|unit|wgs)"
    if all(re.match(unit, cells[at]) or _is_a_way(cells[at]) for at in position):
        return True
    other = (rate_exponent(cell) is not None or names_bytes(cell) or re.fullmatch(_UNIT, cell) for cell in cells)
    return any(other) and not re.search(r"\d", "".join(cells))


class _Body:
    """The body sorts the rows under a header into sites, comments and blanks."""

    def __init__(self, table: RawTable, site_format: TableFormat) -> None:
        self.table = table
        self.format = site_format
        self.position = position_columns(table.names, site_format) or (0, 0)
        self.count = 0
        self.hashed: list[int] = []
        self.commented: list[int] = []

    def _is_comment(self, number: int, row: Row) -> bool:
        if all(numbers_at(row, self.position)):
            if not self.format.comments:
                self.hashed.append(self.count)
                return False
        elif self.format.comments is False or re.fullmatch(r"#(\d+|[A-Z/0]+[!?]?)", row[0].strip()):
            return False  # an id such as #12, or a spreadsheet's error
        self.commented.append(number)
        if len(self.commented) <= HEAD_ROWS:
            self.table.remarks.append(remark_text(row))
        return True

    def _fitted(self, row: Row) -> Row:
        width = len(self.table.names)
        named = width - self.table.unnamed
        if self.table.separator and (len(row) < named or not is_blank(row[named:])):
            self.table.faults[self.count] = (
                f"{len(row)} cell(s) where the table has {width}. A cell that holds the separator needs quotes"
            )
        return [*row[:width], *[None] * (width - len(row))]

    def sites(self, rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
        width = len(self.table.names)
        for number, row in self._without_footnotes(rows):
            yield number, row if len(row) == width else self._fitted(row)
            self.count += 1

    def _without_footnotes(self, rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
        """A remark is held back until the table ends. If a site comes first, it is a row like any other."""
        width = len(self.table.names)
        held: list[tuple[int, Row]] = []
        for number, row, after_gap in self._filled(rows):
            plain = len(row) == width and str(row[self.position[0]])[-1:].isdigit()
            if self.count and not plain and is_footnote(row, self.position, width, after_gap, bool(held)):
                held.append((number, row))
                continue
            if held:
                yield from held
                held = []
            yield number, row
        self.table.remarks += [remark_text(row) for _, row in held]
        for number, row in held:
            self.table.note(f"left out as a footnote: {remark_text(row)[:60]!r}", number)

    def _filled(self, rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row, bool]]:
        """Yield the rows that are neither blank, comments nor units, and whether a blank one is above each."""
        after_gap = False
        for number, row in rows:
            first = row[0].strip() if row and isinstance(row[0], str) else ""
            if not first.strip("-") and not any(cell_text(cell).strip().strip("-") for cell in row):
                after_gap = True  # empty, or ruled with dashes
                continue
            if first.startswith(("#", "//")) and self._is_comment(number, row):
                continue
            if not (self.count or self.table.units) and _is_units_row(row, self.position):
                self.table.units = {at: cell_text(cell).strip() for at, cell in enumerate(row)}
                self.table.note("read as the columns' units", number)
                continue
            yield number, row, after_gap
            after_gap = False

    def finish(self) -> None:
        table = self.table
        if self.format.comments is None and len(self.hashed) < self.count:
            advice = f"Set {self.format.key}.comments to true to leave it out, or false to keep it"
            table.faults |= dict.fromkeys(self.hashed, f"may be a site or a comment. {advice}")
        if self.commented:
            table.note(f"left out as comments: {table.place} {first_ten(self.commented)}")


def fill_table(table: RawTable, rows: Iterable[tuple[int, Row]], site_format: TableFormat) -> RawTable:
    """Batches keep a large file's cells from all being Python objects at once."""
    body = _Body(table, site_format)
    sites = body.sites(rows)
    frames = []
    while batch := list(islice(sites, _BATCH_ROWS)):
        check_table_size(body.count, len(table.names), table.source)
        numbers, cells = zip(*batch, strict=True)
        frames.append(pd.DataFrame(list(cells), index=list(numbers), dtype="str" if table.separator else object))
    body.finish()
    if frames:
        table.cells = pd.concat(frames)
    return table


def headed_table(source: str, place: str, rows: list[Row], header: int | None, first: int, key: str) -> RawTable:
    """Make an empty table with the header's names."""
    names = [""] * len(rows[first]) if header is None else [" ".join(cell_text(cell).split()) for cell in rows[header]]
    above = [row for row in rows[: first if header is None else header] if not is_blank(row)]
    table = RawTable(source, place, names, pd.DataFrame(), title=" ".join(map(cell_text, chain(*above))))
    table.unnamed = next((count for count, name in enumerate(reversed(names)) if name), 0)
    table.remarks = [remark_text(row) for row in above]
    if above:
        table.above = {at: text for at, text in enumerate(map(cell_text, above[-1])) if _is_a_way(text)}
    if key and header is not None and not find_header([rows[header]], TableFormat()):
        table.note(f"the header is taken to be {', '.join(names[:8])}")
    if above:
        table.note(f"{len(above)} {place}(s) above the table left out as its title")
    return table


def headerless_table(source: str, place: str, rows: list[Row], site_format: TableFormat) -> tuple[RawTable, int] | None:
    """Return an empty table whose positions are told by their values, and the first row of its body."""
    filled = [at for at, row in enumerate(rows) if not is_blank(row) and not cell_text(row[0]).startswith(("#", "//"))]
    wide = [at for at in filled if sum(bool(cell_text(cell).strip()) for cell in rows[at]) > 1]
    is_named = {"lat", "lon"} & set(site_format.columns)
    if is_named or not wide or not (names := headers.guessed_names([rows[at] for at in wide])):
        return None
    table = headed_table(source, place, rows, None, wide[0], site_format.key)
    table.names = [name if name not in site_format.columns else "" for name in names]
    found = ", ".join(f"{at} as {name}" for at, name in enumerate(table.names, 1) if name)
    table.note(f"no header, so read column {found}, as only that is in range; {site_format.key}.columns sets others")
    return table, wide[0]


def _numbered(text: str, separator: str, skipped: int, source: str, strict: bool = True) -> Iterator[tuple[int, Row]]:
    lines: Iterator[str] = islice((found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text)), skipped, None)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = skipped + 1
    try:
        for row in reader:
            yield line, row
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        if strict:  # otherwise the separator is wrong, or reading the body will name the fault
            raise InputError(f"{source}, line {line}: a quote is not closed at the end of its cell ({error})") from None


def _check_lines(text: str, source: str) -> None:
    """Refuse the plainest case of too many rows before any is parsed."""
    if text.count("\n") > MOST_SITES + HEAD_ROWS and '"' not in text:
        filled = islice(re.finditer(r"(?m)^[^#/\n\w]*\w", text), MOST_SITES + HEAD_ROWS + 1)
        check_table_size(sum(1 for _ in filled) - HEAD_ROWS, 1, source)


def read_delimited(text: str, source: str, site_format: TableFormat) -> RawTable:
    """The separator is the one under which a header appears, with positions below it."""
    _check_lines(text, source)
    told = re.match(r'"?sep=([^"\n])"?\n', text)
    separators = site_format.separator or (told[1] if told else _SEPARATORS)
    heads = {one: dict(islice(_numbered(text, one, 0, source, strict=False), HEAD_ROWS)) for one in separators}
    readings = []
    for separator, head in heads.items():
        rows = list(head.values())
        if found := find_header(rows, site_format):
            table = headed_table(source, "line", rows, *found, site_format.key)
            if separator == " " != separators and re.search(r"\w[,;|]\w", " ".join(table.names)):
                continue  # these are the words of a header that another mark parts
            position = position_columns(table.names, site_format)
            sites = sum(all(numbers_at(row, position)) for row in rows[found[1] :]) if position else 0
            readings.append(((sites > 0, separator != " ", sites, separator != ","), separator, table, found[1]))
    for separator, head in heads.items():
        if not readings and (guess := headerless_table(source, "line", list(head.values()), site_format)):
            readings.append(((True, True, 0, True), separator, *guess))
    if not readings:
        first = (islice(head.values(), 20) for one, head in heads.items() if one != " " or one == separators)
        raise no_position(source, fullest(chain(*first)), site_format)
    _, separator, table, body = max(readings, key=lambda reading: reading[0])
    table.separator = separator
    skipped = [*heads[separator], max(heads[separator]) + 1][body] - 1
    return fill_table(table, _numbered(text, separator, skipped, source), site_format)
