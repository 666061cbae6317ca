"""The cells of an xlsx workbook, through openpyxl."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from dsfnet.reading.cells.workbook import Area, Sheet, check_span
from dsfnet.reading.spelling import UNSAVED

# Strict OOXML is the usual format under other namespaces.
_STRICT = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
# Read-only openpyxl tells neither which cells are merged nor which hold formulas.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*?(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


def sheets(archive: zipfile.ZipFile, file: IO[bytes], place: str) -> list[Sheet]:
    import openpyxl

    about = archive.read("xl/workbook.xml")
    if any(strict in about for strict in _STRICT):
        file = _transitional(archive)
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    uncalculated = b'fullCalcOnLoad="1"' in about
    return [
        Sheet(sheet.title, sheet.sheet_state == "visible", partial(_content, sheet, uncalculated, place))
        for sheet in book.worksheets
    ]


def _transitional(archive: zipfile.ZipFile) -> IO[bytes]:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            content = archive.read(name)
            for strict, usual in _STRICT.items():
                content = content.replace(strict, usual)
            copy.writestr(name, content.replace(b' conformance="strict"', b""))
    return file


def _content(sheet: Any, uncalculated: bool, place: str) -> tuple[dict[int, list[Any]], list[Area]]:
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    rows = dict(_rows(sheet, place))
    with sheet._get_source() as source:
        xml = source.read()
    for reference in _unsaved(xml, uncalculated):
        number, column = coordinate_to_tuple(reference)
        row = rows.setdefault(number, [])
        row += [None] * (column - len(row))
        row[column - 1] = UNSAVED
    bounds = (range_boundaries(area.decode()) for area in _MERGED.findall(xml))
    return rows, [Area(top, bottom, left - 1, right - 1) for left, top, right, bottom in bounds]


def _unsaved(xml: bytes, uncalculated: bool) -> list[str]:
    """The formulas that have no result. Some programs write 0 for each, and ask Excel to calculate."""
    formulas = _FORMULA.findall(xml) if re.search(rb"[<:]f[ >]", xml) else []
    zeros = uncalculated and len(formulas) > 2 and all(value == b"0" for _, value in formulas)
    unsaved = (tag for tag, value in formulas if zeros or not value and b't="str"' not in tag)
    return [match[1].decode() for tag in unsaved if (match := re.search(rb'\br="([A-Z]+\d+)"', tag))]


def _rows(sheet: Any, place: str) -> Iterator[tuple[int, list[Any]]]:
    sheet.reset_dimensions()  # the stated size is often wrong
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        check_span(place, sheet.title, number, count)
        values = [cell.value for cell in cells]
        if datetime.datetime in set(map(type, values)):
            values = [_duration(cell, sheet.parent.epoch) or cell.value for cell in cells]
        if values.count(None) < len(values):
            yield number, values


def _duration(cell: Any, epoch: datetime.datetime) -> datetime.timedelta | None:
    """Past 24 hours, a cell that is shown as h:mm comes as a date in the first days of the calendar."""
    from openpyxl.utils.datetime import to_excel

    if not isinstance(cell.value, datetime.datetime) or cell.value.year > 1904:
        return None
    if re.search("[dy]", re.sub(r'\[.*?\]|".*?"', "", cell.number_format.lower())):
        return None
    return datetime.timedelta(seconds=round(86400 * to_excel(cell.value, epoch), 3))
