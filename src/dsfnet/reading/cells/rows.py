"""From the rows of a text file or sheet to a table."""

import re
from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading import limits
from dsfnet.reading.cells.header import Header, Row, is_remark
from dsfnet.reading.context import Context
from dsfnet.reading.names import key
from dsfnet.reading.spelling import Spelling, is_value, is_word, text
from dsfnet.reading.table import Source, Table

_TOTAL = re.compile(r"((grand )?totals?|mean|average)\W*")
# Genes go by some of these names, so they end a table only under a column of numbers.
_STATISTIC = re.compile(r"(sum|avg|median|sd|std|stdev|sem|min|max|count|n|summe|mittelwert)\W*")
_REMARKS = re.compile(r"(comment|remark|note|annotation|event|marker|start|increment)s?")


def table_of_rows(
    rows: list[Row], header: Header, source: Source, context: Context, delimiter: str = ""
) -> Table:
    """`delimiter` is empty for a sheet, whose rows may end anywhere."""
    body = _data_rows(rows, header)
    if not body:
        raise InputError(f"{source.place} has no rows of data.")
    names, units = header.names, header.units
    width = max(row.extent for row in body)
    if names is not None and delimiter:
        if _has_row_names(body, len(names)):
            names, units = ["", *names], units and ["", *units]
        elif long := next((row for row in body if row.extent > len(names)), None):
            raise InputError(
                f"{source.place}, row {long.number} has {long.extent} cells under {len(names)} names. Name "
                "every column, and put quotes round cells that hold the separator, such as decimal commas."
            )
        names = _without_unused(names, body, delimiter, source, context)
    width = max(width, Row(0, names or []).extent, 1)
    limits.check_shape(source.place, len(body), width)
    limits.check_memory(source.place, 32 * len(body) * width)
    if delimiter:
        _check_short_rows(body, width, delimiter, source, context)
    grid = np.full((len(body), width), "", dtype=object)
    for index, row in enumerate(body):
        grid[index, : len(row.cells)] = row.cells[:width]
    spelling = Spelling(list(grid.T), context.options.decimal, context.options.blank, delimiter == ";")
    padding = [""] * width
    numbers = np.array([row.number for row in body])
    table = Table.of(source, None if names is None else names + padding, spelling, numbers, units + padding)
    return with_levels(table, header)


def with_levels(table: Table, header: Header) -> Table:
    for column, levels in zip(table.columns, header.levels, strict=False):
        column.levels = levels
    return replace(table, level_names=header.level_names)


def _without_unused(
    names: list[str], body: list[Row], delimiter: str, source: Source, context: Context
) -> list[str]:
    """Instruments name a last column for remarks, and then write no cell for it."""
    longest = max(row.extent for row in body)
    spare = list(filter(None, names[longest:]))
    # A comma or a space may instead be part of a name, which would put the names over the wrong columns.
    if not spare or not (delimiter == "\t" or all(_REMARKS.fullmatch(key(name)) for name in spare)):
        return names
    if any(len(row.cells) >= Row(0, names).extent for row in body):
        return names
    context.note("column-skipped", source.place, f"skipped {listing(spare)}, which no row reaches.")
    return names[:longest]


def _data_rows(rows: list[Row], header: Header) -> list[Row]:
    """The data, without the comments, titles, repeated headers and totals among it."""
    names = [key(name) for name in header.names or [] if name]
    units = [unit for unit in header.units if unit]
    body: list[Row] = []
    for row in rows:
        if row.number < header.first_row:
            continue
        first = row.cells[0]
        # Most rows start with a digit, and this spares them the patterns.
        if not isinstance(first, str) or first[:1].isdigit():
            body.append(row)
            continue
        filled = row.filled
        repeated = len(filled) == len(names) and all(
            key(text(c)) == n for c, n in zip(filled, names, strict=True)
        )
        title = (
            len(filled) == 1 and is_word(first) and (len(names) > 1 or bool(body) and len(body[0].cells) > 1)
        )
        if not (is_remark(row, header.labelled) or repeated or title or (units and filled == units)):
            body.append(row)
    while len(body) > 1 and _is_summary(body[-1], body[0]):
        body.pop()
    return body


def _is_summary(row: Row, first: Row) -> bool:
    word = key(text(row.filled[0])) if row.filled else ""
    return bool(_TOTAL.fullmatch(word) or (_STATISTIC.fullmatch(word) and is_value(first.cells[0])))


def _has_row_names(body: list[Row], names: int) -> bool:
    """Whether each row starts with a name or number of its own that the header leaves out, as R writes."""
    if any(len(row.cells) != names + 1 for row in body) or all(row.extent <= names for row in body):
        return False
    firsts = [text(row.cells[0]) for row in body]
    counted = firsts == [str(number) for number in range(1, len(body) + 1)]
    return counted or (len(set(firsts)) == len(firsts) and not any(map(is_value, firsts)))


def _check_short_rows(body: list[Row], width: int, delimiter: str, source: Source, context: Context) -> None:
    if not (short := [row for row in body if len(row.cells) < width]):
        return
    if delimiter == " " or len(short) == len(body):
        raise InputError(
            f"{source.place}, row {short[0].number} has {len(short[0].cells)} cells, not {width}. "
            "Write NA where a value is missing, and put quotes round names that hold the separator."
        )
    context.note(
        "short-rows",
        source.place,
        f"these rows end early, and their last cells count as blank: {listing(row.number for row in short)}. "
        "Check that the file is whole.",
    )
