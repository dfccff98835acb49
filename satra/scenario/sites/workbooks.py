"""The sheet of a workbook that has the sites."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from satra.errors import InputError
from satra.scenario.sites.cells import rate_exponent
from satra.scenario.sites.grids import RawTable, fill_table, fullest, headed_table, headerless_table, is_blank
from satra.scenario.sites.headers import HEAD_ROWS, Row, find_header, no_position
from satra.scenario.sites.settings import TableFormat

_SHEET_ROWS = 1_048_576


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


def _read_sheets(sheets: list[Any], source: str, site_format: TableFormat) -> RawTable:
    heads = {sheet: list(islice(_sheet_rows(sheet), HEAD_ROWS)) for sheet in sheets}
    headers = {sheet: found for sheet, rows in heads.items() if (found := find_header(rows, site_format))}
    filled = [sheet for sheet, rows in heads.items() if not all(map(is_blank, rows))]
    if not headers:
        if len(filled) == 1 and (guess := headerless_table(source, "row", heads[filled[0]], site_format)):
            return fill_table(guess[0], islice(enumerate(_sheet_rows(filled[0]), 1), guess[1], None), site_format)
        raise no_position(source, fullest(chain(*heads.values())), site_format)
    if len(headers) > 1:
        cure = f"have sites. Set {site_format.key}.sheet" if site_format.key else "have such a table. Keep one"
        raise InputError(f"{source}: sheets {', '.join(one.title for one in headers)} {cure}")
    ((sheet, (header, first)),) = headers.items()
    table = headed_table(f"{source}, sheet {sheet.title}", "row", heads[sheet], header, first, site_format.key)
    table.names += [""] * (max(map(len, heads[sheet])) - len(table.names))
    return fill_table(table, islice(enumerate(_sheet_rows(sheet), 1), first, None), site_format)


def read_workbook(content: bytes, source: str, site_format: TableFormat) -> RawTable:
    import openpyxl

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles and charts that it skips
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if site_format.sheet in (None, sheet.title)]
        if not sheets:
            known = ", ".join(book.sheetnames)
            raise InputError(f"{source}: {site_format.key}.sheet: no sheet {site_format.sheet!r} in {known}")
        return _read_sheets(sheets, source, site_format)
