"""Tables that people lay out by hand, with titles, comments and gaps: delimited text and workbooks."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import pandas as pd

from satra.errors import InputError
from satra.scenario.limits import MOST_SITES, check_table_size
from satra.scenario.sites.cells import cell_text, names_bytes, rate_exponent
from satra.scenario.sites.columns import HEAD_ROWS, Row, find_header, has_position, no_position, position_columns
from satra.scenario.sites.settings import SiteFormat

_SEPARATORS = ",;\t| "
_BATCH_ROWS = 50_000
_SHEET_ROWS = 1_048_576


@dataclass
class RawTable:
    """A file's cells, not yet understood."""

    source: str
    place: str  # what the index of `cells` counts: line, row, feature and so on
    names: list[str]
    cells: pd.DataFrame  # columns go by position
    faults: dict[int, str] = field(default_factory=dict)  # by the row's position
    notes: list[str] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)  # by column, from a row under the header
    title: str = ""  # all the text above the header
    separator: str = ""


def _is_blank(row: Row) -> bool:
    return not any(cell is not None and str(cell).strip() for cell in row)


def _fullest(rows: Iterable[Row]) -> Row:
    """The first row with the most cells filled, which is the likeliest header."""
    return max(rows, key=lambda row: sum(bool(cell_text(cell)) for cell in row), default=[])


def _is_units_row(row: Row, position: tuple[int, int]) -> bool:
    cells = [cell_text(cell).strip() for cell in row]
    if any(re.search(r"\d", cell) for cell in cells) or len(cells) <= max(position):
        return False
    in_degrees = all(re.match(r"(?i)\W*(°|deg|dd|decimal|rad|number|float|unit)", cells[at]) for at in position)
    return in_degrees or any(rate_exponent(cell) is not None or names_bytes(cell) for cell in cells)


class _Body:
    """Sorts the rows under a header into sites, comments and blanks."""

    def __init__(self, table: RawTable, site_format: SiteFormat, key: str) -> None:
        self.table = table
        self.comments = site_format.comments
        self.key = key
        self.position = position_columns(table.names, site_format) or (0, 0)
        self.count = 0
        self.hashed: list[int] = []
        self.commented: list[int] = []

    def _is_comment(self, number: int, row: Row) -> bool:
        if has_position(row, self.position):
            if not self.comments:
                self.hashed.append(self.count)
                return False
        elif self.comments is False or re.fullmatch(r"#(\d+|[A-Z/0]+[!?]?)", row[0].strip()):
            return False  # an id such as #12, or a spreadsheet's error
        self.commented.append(number)
        return True

    def _fitted(self, row: Row) -> Row:
        width = len(self.table.names)
        if self.table.separator and (len(row) < width or not _is_blank(row[width:])):
            self.table.faults[self.count] = (
                f"{len(row)} cell(s) where the table has {width}. A cell that holds the separator needs quotes"
            )
        return [*row[:width], *[None] * (width - len(row))]

    def _take_units(self, number: int, row: Row) -> None:
        for at, unit in enumerate(map(cell_text, row[: len(self.table.names)])):
            if at in self.position or rate_exponent(unit) is not None or names_bytes(unit):
                self.table.units[at] = unit.strip()
        self.table.notes.append(f"{self.table.source}, {self.table.place} {number}: read as the columns' units")

    def sites(self, rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
        width = len(self.table.names)
        for number, row in rows:
            first = row[0].strip() if row and isinstance(row[0], str) else ""
            if not first.strip("-") and not any(cell_text(cell).strip().strip("-") for cell in row):
                continue  # empty, or ruled with dashes
            if first.startswith(("#", "//")) and self._is_comment(number, row):
                continue
            if not (self.count or self.table.units) and _is_units_row(row, self.position):
                self._take_units(number, row)
                continue
            yield number, row if len(row) == width else self._fitted(row)
            self.count += 1

    def finish(self) -> None:
        table = self.table
        if self.comments is None and len(self.hashed) < self.count:
            doubt = f"may be a site or a comment. Set {self.key}.comments to true to leave it out, or false to keep it"
            table.faults |= dict.fromkeys(self.hashed, doubt)
        if self.commented:
            shown = ", ".join(map(str, self.commented[:10])) + " and more" * (len(self.commented) > 10)
            table.notes.append(f"{table.source}: left out as comments: {table.place} {shown}")


def _fill(table: RawTable, rows: Iterable[tuple[int, Row]], site_format: SiteFormat, key: str) -> RawTable:
    """Batches keep a large file's cells from all being Python objects at once."""
    body = _Body(table, site_format, key)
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


def _headed(source: str, place: str, rows: list[Row], header: int | None, first: int) -> RawTable:
    """An empty table with the header's names."""
    names = [""] * len(rows[first]) if header is None else [" ".join(cell_text(cell).split()) for cell in rows[header]]
    while header is not None and not names[-1]:
        names.pop()
    above = [row for row in rows[: first if header is None else header] if not _is_blank(row)]
    table = RawTable(source, place, names, pd.DataFrame(), title=" ".join(map(cell_text, chain(*above))))
    if header is not None and not find_header([rows[header]], SiteFormat()):
        table.notes.append(f"{source}: the header is taken to be {', '.join(names[:8])}")
    if above:
        table.notes.append(f"{source}: {len(above)} {place}(s) above the table left out as its title")
    return table


def _lines(text: str) -> Iterator[str]:
    return (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _split(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _head(text: str, separator: str) -> tuple[list[Row], list[int]]:
    """The first rows, and how many lines come before each."""
    reader = _split(_lines(text), separator)
    rows: list[Row] = []
    before = [0]
    try:
        for row in islice(reader, HEAD_ROWS):
            rows.append(row)
            before.append(reader.line_num)
    except csv.Error:
        pass  # the wrong separator, or a fault that reading the body will name
    return rows, before


def _numbered(text: str, separator: str, skipped: int, source: str) -> Iterator[tuple[int, Row]]:
    reader = _split(islice(_lines(text), skipped, None), separator, strict=True)
    line = skipped + 1
    try:
        for row in reader:
            yield line, row
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, line {line}: a quote is not closed at the end of its cell ({error})") from None


def _check_lines(text: str, source: str) -> None:
    """Refuses the plainest case of too many rows before any is parsed."""
    if text.count("\n") > MOST_SITES + HEAD_ROWS and '"' not in text:
        filled = islice(re.finditer(r"(?m)^[^#/\n\w]*\w", text), MOST_SITES + HEAD_ROWS + 1)
        check_table_size(sum(1 for _ in filled) - HEAD_ROWS, 1, source)


def read_delimited(text: str, source: str, site_format: SiteFormat, key: str) -> RawTable:
    """The separator is the one under which a header appears, with positions below it."""
    _check_lines(text, source)
    told = re.match(r'"?sep=([^"\n])"?\n', text)
    readings = []
    for separator in site_format.separator or (told[1] if told else _SEPARATORS):
        rows, before = _head(text, separator)
        if found := find_header(rows, site_format):
            table = _headed(source, "line", rows, *found)
            table.separator = separator
            position = position_columns(table.names, site_format) or (0, 0)
            sites = sum(has_position(row, position) for row in rows[found[1] :])
            readings.append(((sites > 0, separator != " ", sites, separator != ","), table, before[found[1]]))
    if not readings:
        heads = (_head(text, separator)[0][:20] for separator in site_format.separator or _SEPARATORS.strip(" "))
        raise no_position(source, _fullest(chain(*heads)), site_format, key)
    _, table, skipped = max(readings, key=lambda reading: reading[0])
    return _fill(table, _numbered(text, table.separator, skipped, source), site_format, key)


def _shown_value(cell: Any) -> Any:
    """A number's format may hold an id's leading zeros, or a rate's unit."""
    if type(cell.value) in (int, float) and (style := cell.number_format) != "General":
        if re.fullmatch("00+", style) and isinstance(cell.value, int):
            return str(cell.value).zfill(len(style))
        if (unit := re.search(r'"\s*([^"]+)"', style)) and rate_exponent(unit[1]) is not None:
            return f"{cell.value:.15e} {unit[1]}"
    return cell.value


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    return ([_shown_value(cell) for cell in row] for row in islice(sheet.iter_rows(), _SHEET_ROWS))


def _read_sheets(sheets: list[Any], source: str, site_format: SiteFormat, key: str) -> RawTable:
    heads = {sheet: list(islice(_sheet_rows(sheet), HEAD_ROWS)) for sheet in sheets}
    headers = {sheet: found for sheet, rows in heads.items() if (found := find_header(rows, site_format))}
    if not headers:
        raise no_position(source, _fullest(chain(*heads.values())), site_format, key)
    if len(headers) > 1:
        raise InputError(f"{source}: sheets {', '.join(one.title for one in headers)} have sites. Set {key}.sheet")
    ((sheet, (header, first)),) = headers.items()
    table = _headed(f"{source}, sheet {sheet.title}", "row", heads[sheet], header, first)
    table.names += [""] * (max(map(len, heads[sheet])) - len(table.names))
    return _fill(table, islice(enumerate(_sheet_rows(sheet), 1), first, None), site_format, key)


def read_workbook(content: bytes, source: str, site_format: SiteFormat, key: str) -> RawTable:
    import openpyxl

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles and charts that it skips
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if site_format.sheet in (None, sheet.title)]
        if not sheets:
            raise InputError(f"{source}: {key}.sheet: no sheet {site_format.sheet!r} in {', '.join(book.sheetnames)}")
        return _read_sheets(sheets, source, site_format, key)
