"""Tables that are not one plain rectangle: several side by side, notes in a margin, or years by months."""

import re
from dataclasses import replace

import numpy as np

from dsfnet.errors import listing
from dsfnet.reading.calendars import MONTHS
from dsfnet.reading.context import DIVISION, Context
from dsfnet.reading.names import key, role
from dsfnet.reading.spelling import Spelling, is_word
from dsfnet.reading.table import Column, Source, Table

# Fewer times than this in a second time column are more likely a slip than a table.
FEWEST_TIMES = 4


def _own_name(column: Column) -> str:
    """Without the title above it, and the suffix by which pandas tells equal names apart."""
    return re.sub(r"\.\d+$", "", column.levels[-1] if column.levels else column.name)


def side_by_side(table: Table, context: Context) -> list[tuple[Table, str]]:
    """Each table that starts with a time column of its own, and its title. Usually there is just one."""
    columns = table.columns
    name = _own_name(columns[0])
    starts = [k for k, column in enumerate(columns) if _own_name(column) == name]
    if len(starts) < 2 or role(name) not in ("time", "maybe-time") or len(table.blocks) < FEWEST_TIMES:
        return [(table, "")]
    others = [_own_name(c) for k, c in enumerate(columns) if k not in starts and c.name]
    same_times = all(columns[k].texts == columns[0].texts for k in starts)
    if same_times and len(set(others)) == len(others) or 1 in np.diff([*starts, len(columns)]):
        return [(table, "")]
    parts = []
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], len(columns)], strict=True), 1):
        title = " ".join(columns[start].levels[:-1]) or f"table {number}"
        source = Source(f"{table.source.place}, {title}", table.source.part("table", title).titles)
        own = [replace(column, name=_own_name(column), levels=()) for column in columns[start:end]]
        parts.append((replace(table, source=source, columns=own, level_names=()), title))
    context.settle(DIVISION, "the tables that stand side by side")
    return parts


def without_side_notes(table: Table, columns: list[Column], context: Context) -> list[Column]:
    """Some oscilloscopes list their settings in the first rows, to the left of an empty column."""
    gap = next(
        (k for k, column in enumerate(table.columns[:6]) if not column.name and column not in columns), 0
    )
    notes = table.columns[:gap]
    if not notes or not is_word(notes[0].cells[0]) or table.headed:
        return columns
    if any(any(column.texts[len(column.texts) // 2 :]) for column in notes):
        return columns
    context.note("column-skipped", table.source.place, f"skipped the notes in {listing(notes)}.")
    return [column for column in columns if column not in notes]


def one_series(table: Table) -> Table:
    """A row for each year and a column for each month or quarter, as one signal that is named by its file."""
    first, names = table.columns[0], [key(column.name) for column in table.columns[1:14]]
    months = [name[:3] for name in names[:12]] == list(MONTHS)
    if not (months or names[:4] == ["q1", "q2", "q3", "q4"] and len(names) < 6) or not first.is_whole:
        return table
    years, count = first.parsed[0], 12 if months else 4
    if not (years.min() > 1000 and years.max() < 3000 and len(np.unique(years)) == len(years)):
        return table
    values = np.stack([column.numbers() for column in table.columns[1 : count + 1]], axis=1).ravel()
    cells = [years.repeat(count), np.tile(np.arange(1.0, count + 1), len(years)), values]
    header = ["year", "month" if months else "quarter", table.source.titles[0]]
    made = Table.of(table.source, header, Spelling(cells, None, ()), first.rows.repeat(count))
    return replace(table, columns=made.columns, blocks=np.zeros(len(values), dtype=np.int64))
