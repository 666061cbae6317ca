"""Which tables are sample sheets, and which matrix each of them describes."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import Context
from dsfnet.reading.names import key
from dsfnet.reading.roles.columns import holds_times, skip_text
from dsfnet.reading.roles.groups import by_appearance, codes, occurrence
from dsfnet.reading.roles.orientation import name_column
from dsfnet.reading.roles.sample_sheets import Samples, from_sheet, rows_of
from dsfnet.reading.roles.signal_rows import measured
from dsfnet.reading.spelling import is_moment
from dsfnet.reading.table import Column, Page, Recording, Table

# A matrix has its labels among its first columns. A sample sheet may have the samples' names anywhere.
FRONT_COLUMNS, WIDEST_SHEET = 12, 200


def paired(pages: list[Page], context: Context) -> list[Page]:
    """The pages, with each sample sheet moved into the tables that it describes."""
    result = list(pages)
    for k, page in enumerate(pages if len(pages) > 1 else []):
        others = [j for j, other in enumerate(result) if j != k and other.tables]
        if not (page.plain and others and _may_describe(page, [result[j] for j in others])):
            continue
        sheet = None
        with suppress(InputError):  # it is then no sample sheet, and its own fault is reported
            sheet = page.plain()
        for j in others if sheet else []:
            assert sheet is not None
            tables = [replace(t, sheet=sheet) if _describes(sheet, t) else t for t in result[j].tables]
            if any(table.sheet is sheet for table in tables):
                result[j], result[k] = replace(result[j], tables=tables), Page(page.source, [])
                context.forget(page.source.place)
    return result


def _is_timed(table: Table) -> bool:
    front = table.columns[:FRONT_COLUMNS]
    return any(c.role == "time" and c is not front[0] or is_moment(c.cells[0]) for c in front) or any(
        c.role in ("time", "maybe-time") and not c.is_text and c.name != "T" for c in front
    )


def _may_describe(page: Page, others: list[Page]) -> bool:
    """A quick look, which spares most tables a second reading."""
    if not page.tables:
        return True
    table = page.tables[0]
    if table.sheet or _is_timed(table) and all(_is_timed(other.tables[0]) for other in others):
        return False
    front = table.columns[:FRONT_COLUMNS]
    words = sum(column.is_text for column in front)
    return words > 1 or any(column.role not in ("", "variable") for column in front[1:]) or len(front) < 5


def _ids(sheet: Table) -> list[Column]:
    named = [
        c
        for c in sheet.columns[:WIDEST_SHEET]
        if c.role not in ("time", "maybe-time") and (c.is_text or c.is_whole)
    ]
    return [c for c in named if len(set(c.texts) - {""}) == len(c.texts) - c.texts.count("") > 1]


def _across(table: Table, sheet: Table) -> Column | None:
    """The sheet's column that holds the names along the table's header."""
    names = [column.name for column in table.columns[1:]]
    ids = _ids(sheet)
    found = [np.count_nonzero(rows_of(names, column.texts) >= 0) for column in ids]
    if not any(found) or _is_timed(table):
        return None
    best = ids[int(np.argmax(found))]
    if rows_of([table.columns[0].name], best.texts)[0] >= 0 and not _is_timed(sheet):
        return None  # a legend of the signals
    counted = best.is_whole and best.position > 1 and best.role != "index"
    return (
        best
        if 2 * max(found) >= min(len(names), len(best.texts)) and max(found) > 1 and not counted
        else None
    )


def _down(table: Table, sheet: Table) -> tuple[Column, Column] | None:
    """The columns of the table and of the sheet that hold the same names."""
    own = {key(column.name) for column in table.columns}
    if sum(key(column.name) in own for column in sheet.columns) > 1 or len(sheet.columns) < 2:
        return None
    timed = _is_timed(sheet) or any(map(holds_times, sheet.columns[1:FRONT_COLUMNS]))
    for ids in _ids(sheet):
        for column in table.columns[:FRONT_COLUMNS]:
            alike = key(column.name) == key(ids.name) or column.role in ("index", "experiment") and ids.role
            if not (column.is_text or column.is_whole and alike) or is_moment(column.cells[0]):
                continue
            names = list(dict.fromkeys(column.texts))
            repeated = len(names) < len(column.texts)
            listed = 2 * np.count_nonzero(rows_of(names, ids.texts) >= 0) > len(names) > 1
            if listed and timed != _is_timed(table) and (timed or repeated):
                return column, ids
    return None


def _describes(sheet: Table, table: Table) -> bool:
    return table.headed and bool(_across(table, sheet) or _down(table, sheet))


def with_sheet(table: Table, columns: list[Column], context: Context) -> list[Recording] | Table:
    """The experiments of a matrix, or a table that has its own times with the sheet's labels added."""
    sheet = table.sheet
    assert sheet is not None
    if ids := _across(table, sheet):
        return from_sheet(table, _samples_across(table, columns, ids, context), sheet, ids, context)
    if not (match := _down(table, sheet)):
        raise InputError(f"{table.source.place} needs at least two samples, each with a name of its own.")
    names, ids = match
    rows = rows_of(names.texts, ids.texts)
    if not _is_timed(table):
        return from_sheet(table, _samples_down(table, columns, names, rows, context), sheet, ids, context)
    if lacking := list(dict.fromkeys(names.texts[k] for k in np.flatnonzero(rows < 0))):
        text = f"has no row for {listing(lacking)}, so those experiments have no labels from it."
        context.note("sheet-skipped", sheet.source.place, text)
    added = [
        replace(column, cells=np.append(column.cells.astype(object), "")[rows], rows=column.rows[rows])
        for column in sheet.columns
        if column is not ids and not context.ignores(column.name)
    ]
    for column in added:
        column.describes = not context.is_input(column.name)
    return replace(table, columns=table.columns + added, sheet=None)


def _samples_across(table: Table, columns: list[Column], ids: Column, context: Context) -> Samples:
    place = table.source.place
    rows = dict(zip(columns, rows_of([column.name for column in columns], ids.texts).tolist(), strict=True))
    samples = [column for column in columns if rows[column] >= 0]
    rest = [column for column in columns if rows[column] < 0]
    names = name_column(table, rest, context) or next(
        (c for c in rest[:1] if c.is_whole and c.position == 1), None
    )
    rest = skip_text(table, [column for column in rest if column is not names], context)
    if rest:
        text = f"skipped {listing(rest)}, for which {ids.source.place} has no row."
        context.note("column-skipped", place, text)
    if not samples:
        raise InputError(f"{place} has no samples left to read.")
    signals, wanted, values = measured(names, samples, context)
    return Samples(
        [column.name for column in samples],
        [signals[row] for row in wanted],
        values[:, wanted],
        np.array([rows[column] for column in samples]),
        np.array([column.position for column in samples]),
        "column",
    )


def _samples_down(
    table: Table, columns: list[Column], names: Column, rows: np.ndarray, context: Context
) -> Samples:
    place = table.source.place
    ignored = np.array([context.ignores(name) for name in names.texts])
    if lost := list(dict.fromkeys(names.texts[k] for k in np.flatnonzero((rows < 0) & ~ignored))):
        context.note("samples-dropped", place, f"left out {listing(lost)}, which the sample sheet lacks.")
    kept = np.flatnonzero((rows >= 0) & ~ignored)
    rest = [column for column in columns if column is not names]
    firsts, sample = np.unique(rows[kept], return_index=True, return_inverse=True)[1:]
    numeric = [column for column in rest if not column.is_text]
    if len(firsts) == len(kept) and numeric:
        rest = skip_text(table, rest, context)
        signals, values = [c.name for c in rest], np.stack([c.numbers() for c in rest], axis=1)[kept[firsts]]
    else:
        variable = name_column(table, rest, context)
        numeric = [column for column in numeric if column.role == "value"] or numeric
        every, signal = by_appearance(variable.texts if variable else [])
        if not variable or len(numeric) != 1 or occurrence(codes(rows[kept], signal[kept])).any():
            raise InputError(f"{place}: some samples in {names} have several rows. Give each sample one.")
        values = np.full((len(firsts), len(every)), np.nan)
        values[sample, signal[kept]] = numeric[0].numbers()[kept]
        wanted = [k for k, name in enumerate(every) if not context.ignores(name)]
        signals, values = [every[k] for k in wanted], values[:, wanted]
    taken = kept[firsts]
    return Samples([names.texts[k] for k in taken], signals, values, rows[taken], names.rows[taken], "row")
