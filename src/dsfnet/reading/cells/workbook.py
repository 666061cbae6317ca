"""Excel workbooks."""

import warnings
from collections.abc import Iterator
from typing import IO, Any

from dsfnet.errors import InputError, listing, suggestion
from dsfnet.reading import limits
from dsfnet.reading.cells.header import HEAD_ROWS, NoTable, Row, find_header
from dsfnet.reading.cells.rows import table_of_rows
from dsfnet.reading.context import Context
from dsfnet.reading.names import find, key
from dsfnet.reading.spelling import as_cell
from dsfnet.reading.table import Source, Table

# Rows are padded out to their last cell, so a few far cells can stand for a vast sheet.
MOST_CELLS = 20 * 10**6
MOST_ROWS = 2**20

_ABOUT = ("readme", "read me", "notes", "info", "about", "metadata", "legend", "description", "settings")


def sheets(file: IO[bytes], place: str, context: Context) -> dict[str, list[Row]]:
    """The filled rows of each sheet that is wanted."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and other parts that are not read
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        titles = [sheet.title for sheet in book.worksheets]
        chosen = [book.worksheets[pick(name, titles, place)] for name in context.options.sheet]
        if not chosen:
            chosen = [s for s in book.worksheets if s.sheet_state == "visible" and key(s.title) not in _ABOUT]
            chosen = chosen or book.worksheets
            if hidden := [sheet.title for sheet in book.worksheets if sheet not in chosen]:
                text = (
                    f"skipped hidden sheets and notes: {listing(hidden)}. --sheet picks the sheets to read."
                )
                context.note("sheet-skipped", place, text)
        return {sheet.title: list(_rows(sheet, place)) for sheet in chosen}


def pick(name: str, known: list[str], place: str) -> int:
    """Which sheet or variable --sheet means."""
    if (found := find(name, known)) is None:
        raise InputError(f"--sheet names {name!r}, which {place} does not have. {suggestion(name, known)}")
    return found


def _rows(sheet: Any, place: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # the stated size is often wrong
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values)
        if cells > MOST_CELLS or number > MOST_ROWS:
            raise InputError(
                f"{place}, sheet {sheet.title!r} spans more than {MOST_CELLS:,} cells or {MOST_ROWS:,} rows, "
                f"which is the limit. Save it as CSV. {limits.REMEDY}"
            )
        if values.count(None) < len(values):
            row = Row(number, ["" if value is None else as_cell(value) for value in values])
            if extent := row.extent:
                yield Row(number, row.cells[:extent])


def tables(found: dict[str, list[Row]], source: Source, context: Context) -> list[Table]:
    """A table for each sheet that has numbers."""
    filled = {title: rows for title, rows in found.items() if rows}
    result = []
    for title, rows in filled.items():
        part = source.part("sheet", title)
        part = part if len(filled) > 1 else Source(part.place, source.titles)
        margin = min(next(k for k, cell in enumerate(row.cells) if cell != "") for row in rows)
        rows = [Row(row.number, row.cells[margin:]) for row in rows]
        try:
            header = find_header(rows[:HEAD_ROWS], part, context)
        except NoTable:
            context.note("sheet-skipped", part.place, "skipped, since it has no numbers.")
        else:
            result.append(table_of_rows(rows, header, part, context))
    if not result:
        raise InputError(
            f"{source.place} has no sheet with numbers. If they are formulas, open it and save it again."
        )
    return result
