"""The cells of an old Excel workbook, through xlrd."""

import datetime
import io
import re
from functools import partial
from typing import Any

from dsfnet.reading.cells.workbook import Area, Sheet, check_span


def sheets(data: bytes, place: str) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    found = map(book.sheet_by_index, range(book.nsheets))
    return [Sheet(sheet.name, not sheet.visibility, partial(_content, sheet, place)) for sheet in found]


def _content(sheet: Any, place: str) -> tuple[dict[int, list[Any]], list[Area]]:
    check_span(place, sheet.name, sheet.nrows, sum(map(sheet.row_len, range(sheet.nrows))))
    rows = {k + 1: [_value(cell, sheet.book) for cell in sheet.row(k)] for k in range(sheet.nrows)}
    return rows, [Area(top + 1, bottom, left, right - 1) for top, bottom, left, right in sheet.merged_cells]


def _value(cell: Any, book: Any) -> Any:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return "#N/A"
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    shows_date = re.search("[dy]", re.sub(r'\[.*?\]|".*?"', "", style.lower()))
    if (
        cell.value < 1 or not shows_date and cell.value < 10_000
    ):  # beyond that, a date shown as its clock time
        return datetime.timedelta(seconds=round(86400 * cell.value, 3))
    return xlrd.xldate_as_datetime(cell.value, book.datemode)
