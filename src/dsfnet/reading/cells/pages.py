"""From the rows of a text file or a sheet to its tables."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.cells.blocks import Block, continued, find_blocks, pick_blocks
from dsfnet.reading.cells.header import HEAD_ROWS, Header, NoTable, Row, find_header
from dsfnet.reading.cells.rows import table_of_rows
from dsfnet.reading.cells.stacked import stacked
from dsfnet.reading.context import Context
from dsfnet.reading.names import key
from dsfnet.reading.spelling import Spelling, text
from dsfnet.reading.table import Page, Source, Table

# A sample sheet has a row for each sample, so a longer table need not be kept in case it is one.
LONGEST_SAMPLE_SHEET = 100_000
_STATED_PERIOD = re.compile(r"(delta[ _]?[xt]|dt|sampl(e|ing) ?(interval|period))\W*", re.IGNORECASE)


def page(
    source: Source, tables: Callable[[], list[Table]], rows: Callable[[], list[Row]], length: int
) -> Page:
    """A fault is kept for later, since the page may turn out to be a sample sheet, which needs no numbers."""
    plain = (lambda: plain_table(rows(), source)) if length <= LONGEST_SAMPLE_SHEET else None
    try:
        return Page(source, tables(), plain)
    except InputError as error:
        return Page(source, [], plain, error)


def tables_of_rows(rows: list[Row], source: Source, context: Context, delimiter: str = "") -> list[Table]:
    """`delimiter` is empty for a sheet."""
    options = context.options
    context.use("rows")
    context.use("block")
    if options.rows:
        first, last = options.row_range()
        if not (rows := [row for row in rows if first <= row.number <= last]):
            raise InputError(f"{source.place} has nothing in --rows {options.rows}.")
    found = find_blocks(rows)
    if not found:
        raise NoTable(f"{source.place} {'has no rows of numbers' if rows else 'is empty'}.")
    if options.rows and len(found) == 1:
        found = [replace(found[0], body=[row for row in rows if row.number >= found[0].body[0].number])]
    blocks = continued(pick_blocks(found, options.block, source.place) if options.block else found)
    tables, used = [], set()
    for number, block in enumerate(blocks, 1):
        title = next(iter(block.titles.values())) or f"block {number}"
        part = source.part("block", title) if len(blocks) > 1 else source
        header = header_of(block, part, context)
        table = table_of_rows(block.head + block.body, header, part, context, delimiter)
        used |= {*table.columns[0].rows.tolist(), *header.rows}
        titles = block.titles if len(blocks) > 1 or len(block.titles) > 1 else {}
        tables.append(replace(table, titles=titles, page=source.place))
    skipped = [row for row in rows if row.number not in used]
    return announced(tables, skipped, source, context)


def header_of(block: Block, source: Source, context: Context) -> Header:
    return stacked(find_header(block.head + block.body[:HEAD_ROWS], source, context), block)


def announced(tables: list[Table], skipped: list[Row], source: Source, context: Context) -> list[Table]:
    """The tables with the period that the skipped rows state, once the user has been told of those."""
    if not (skipped or context.options.rows):
        return tables
    shown = [f"{row.number} ({' '.join(map(text, row.filled))[:30]!r})" for row in skipped]
    if shown:
        remedy = " --rows FIRST-LAST names the rows to read." if any(r.has_values for r in skipped) else ""
        message = f"skipped rows that are not data: {listing(shown, 5)}.{remedy}"
        context.note("rows-skipped", source.place, message)
    period = next(filter(None, map(_stated_period, skipped)), None)
    return [replace(table, period=period, whole=False) for table in tables]


def _stated_period(row: Row) -> float | None:
    if len(row.filled) < 2 or not _STATED_PERIOD.fullmatch(text(row.filled[0])):
        return None
    try:
        period = float(text(row.filled[1]).replace(",", "."))
    except ValueError:
        return None
    return period if 0 < period < np.inf else None


def plain_table(rows: list[Row], source: Source) -> Table | None:
    """The rows as names over labels, with or without numbers."""
    wide = [row for row in rows if len(row.filled) > 1 and not text(row.cells[0]).startswith("# ")]
    if len(wide) < 3:
        return None
    width = Counter(row.extent for row in wide).most_common(1)[0][0]
    start = next(k for k, row in enumerate(wide) if row.extent >= width - 1 and row.extent > width / 2)
    names = [text(cell) for cell in wide[start].cells[: wide[start].extent]]
    body = [row for row in wide[start + 1 :] if not key(text(row.cells[0])).startswith("#q2:")]
    if not body:
        return None
    names = [""] * (width - len(names)) + names  # R leaves out the name of the rows' names
    grid = np.full((len(body), len(names)), "", dtype=object)
    for index, row in enumerate(body):
        grid[index, : len(row.cells)] = row.cells[: len(names)]
    return Table.of(source, names, Spelling(list(grid.T), None, ()), np.array([row.number for row in body]))
