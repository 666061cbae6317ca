"""Workbooks of any format: which sheets to read, and their merged cells and formulas."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from dsfnet.errors import InputError, listing
from dsfnet.reading import limits
from dsfnet.reading.cells.header import NoTable, Row
from dsfnet.reading.cells.pages import page, tables_of_rows
from dsfnet.reading.context import Context
from dsfnet.reading.names import key, pick
from dsfnet.reading.spelling import UNSAVED, as_cell, is_value
from dsfnet.reading.table import Page, Source, Table

# Rows are padded out to their last cell, so a few far cells can stand for a vast sheet.
MOST_CELLS = 20 * 10**6
MOST_ROWS = 2**20

_ABOUT = ("readme", "read me", "notes", "info", "about", "metadata", "legend", "description", "settings")
_RECALCULATE = "Open the workbook in a spreadsheet program and save it again"


class Area(NamedTuple):
    """Merged cells. Rows count from 1 and columns from 0, and both ends are included."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass(frozen=True)
class Sheet:
    title: str
    visible: bool
    content: Callable[[], tuple[dict[int, list[Any]], list[Area]]]  # the values by row number, and merges


def check_span(place: str, title: str, rows: int, cells: int) -> None:
    if cells > MOST_CELLS or rows > MOST_ROWS:
        raise InputError(
            f"{place}, sheet {title!r} spans more than {MOST_CELLS:,} cells or {MOST_ROWS:,} rows, "
            f"which is the limit. Save it as CSV. {limits.REMEDY}"
        )


def wanted_rows(sheets: list[Sheet], place: str, context: Context) -> dict[str, list[Row]]:
    """The filled rows of each sheet that may be wanted."""
    titles = [sheet.title for sheet in sheets]
    chosen = [sheets[pick(name, titles, place)] for name in context.options.sheet]
    if not chosen:
        chosen = [sheet for sheet in sheets if sheet.visible] or sheets
        if hidden := [sheet.title for sheet in sheets if sheet not in chosen]:
            text = f"skipped hidden sheets: {listing(hidden)}. --sheet picks the sheets to read."
            context.note("sheet-skipped", place, text)
    return {sheet.title: rows for sheet in chosen if (rows := _rows(sheet, place))}


def _rows(sheet: Sheet, place: str) -> list[Row]:
    values, merged = sheet.content()
    cells = {number: [as_cell(value) for value in row] for number, row in sorted(values.items())}
    count = 0
    for area in merged:
        count += (min(area.bottom, MOST_ROWS) - area.top + 1) * (area.right + 1)
        check_span(place, sheet.title, area.top, count)
        _fill(cells, area)
    rows = [row for number, filled in cells.items() if (row := Row(number, filled)).extent]
    margin = min((next(k for k, cell in enumerate(row.cells) if cell != "") for row in rows), default=0)
    return [Row(row.number, row.cells[margin : row.extent]) for row in rows]


def _fill(cells: dict[int, list[Any]], area: Area) -> None:
    """A merged value goes for all its cells. A word only goes down into data: titles must stay single."""
    if len(cells.get(area.top, ())) <= area.left:
        return
    value = cells[area.top][area.left]
    right = area.right if is_value(value) else area.left
    for number in range(area.top, min(area.bottom, MOST_ROWS) + 1):
        if (row := cells.get(number)) and any(map(is_value, row)):
            row += [""] * (right + 1 - len(row))
            row[area.left : right + 1] = [value] * (right + 1 - area.left)


def pages(found: dict[str, list[Row]], source: Source, context: Context) -> list[Page]:
    """A page for each sheet. One of notes, or without numbers, is of use only as a sample sheet."""
    notes = [] if context.options.sheet else [title for title in found if key(title) in _ABOUT]
    notes = notes if len(notes) < len(found) else []
    result = []
    for title, rows in found.items():
        part = source.part("sheet", title)
        part = part if len(found) - len(notes) > 1 else Source(part.place, source.titles)
        made = _page(rows, part, context)
        if title in notes:
            made = replace(
                made, tables=[], fault=None, skipped="skipped these notes. --sheet picks the sheets."
            )
        elif isinstance(made.fault, NoTable):
            made = replace(made, fault=None, skipped="skipped, since it has no numbers.")
        result.append(made)
    if not any(made.tables or made.fault for made in result):
        unsaved = any(UNSAVED in row.cells for rows in found.values() for row in rows)
        remedy = f" Its formulas have no saved values. {_RECALCULATE}." if unsaved else ""
        fault = InputError(f"{source.place} has no sheet with numbers.{remedy}")
        return [replace(made, fault=fault) for made in result[:1] or [Page(source, [])]] + result[1:]
    return result


def _page(rows: list[Row], source: Source, context: Context) -> Page:
    def tables() -> list[Table]:
        found = tables_of_rows(rows, source, context)
        if unsaved := [row for row in rows if UNSAVED in row.cells]:
            for table in found:
                _refuse_unsaved(table, unsaved, context)
        return found

    return page(source, tables, lambda: rows, len(rows))


def _refuse_unsaved(table: Table, rows: list[Row], context: Context) -> None:
    numbers = table.columns[0].rows
    for row in (row for row in rows if numbers[0] - 1 <= row.number <= numbers[-1]):
        for column, cell in zip(table.columns, row.cells, strict=False):
            if cell == UNSAVED and not context.ignores(column.name or str(column.position)):
                raise InputError(
                    f"{table.source.place}, row {row.number}, {column} holds formulas with no saved value. "
                    f"{_RECALCULATE}, or leave the column out with --ignore {column.handle}."
                    + (" --period then gives the period." if column.role == "time" else "")
                )
