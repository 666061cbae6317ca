"""The three layouts of a table: a column per signal, a row per signal, and a row per value."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading import limits
from dsfnet.reading.context import Context
from dsfnet.reading.names import default_names, key
from dsfnet.reading.roles.columns import codes, may_name, occurrence, skip_text, take_groups, take_times
from dsfnet.reading.roles.dividing import divide
from dsfnet.reading.roles.signal_rows import by_rows, has_signal_rows
from dsfnet.reading.table import Column, Recording, Table, Times
from dsfnet.support.arrays import Ints

_REPLICATE = re.compile(r"(r|rep|replicate|run|exp|experiment|trial)[ _.]?\d+")


def recordings(table: Table, context: Context, guess_time: bool = True) -> list[Recording]:
    """The experiments in a table. `guess_time` lets an unnamed column that rises evenly be the time."""
    columns = [
        column
        for column in table.columns
        if not context.ignores(column.name, *([] if column.name else [str(column.position)]))
        and (column.name or not _is_empty(column, table))
    ]
    if not columns:
        raise InputError(f"{table.source.place} has no columns left to read.")
    layout = context.options.layout
    if layout == "rows" or (layout is None and has_signal_rows(table, columns, context)):
        return by_rows(table, columns, context)
    times = take_times(table, columns, context, guess_time)
    if layout != "columns" and (long := _long_columns(table, columns, times, context)):
        return _long(table, columns, *long, times, context)
    if layout is None and times is None:
        _refuse_unclear_layout(table, columns)
    return _by_columns(table, columns, times, context)


def _is_empty(column: Column, table: Table) -> bool:
    return (column.cells.dtype == object or table.headed) and not any(column.texts)


def _by_columns(
    table: Table, columns: list[Column], times: Times | None, context: Context
) -> list[Recording]:
    groups = take_groups(table, columns, codes(times.values) if times else None, context)
    columns = skip_text(table, columns, context)
    if table.headed:
        if unnamed := next((column for column in columns if not column.name), None):
            raise InputError(
                f"{table.source.place}: {unnamed} has numbers but no name. Name it, or pass "
                f"--time-column {unnamed.handle} or --ignore {unnamed.handle}."
            )
        signals = {column: column.name for column in columns}
    else:
        named = zip(columns, default_names(len(columns)), strict=True)
        signals = {column: name for column, name in named if not context.ignores(name)}
    if not signals:
        raise InputError(f"{table.source.place} has no column of measurements.")
    values = np.stack([column.numbers() for column in signals], axis=1)
    whole = Recording(table.source, list(signals.values()), values, times, table.headed)
    rows = table.columns[0].rows
    found = []
    for group in groups:
        part = whole.take(group.rows) if len(groups) > 1 else whole
        # Rows of other experiments that lie between these are no break.
        blocks = table.blocks[group.rows] if times or len(groups) == 1 else np.zeros_like(group.rows)
        found += divide(part.labelled(group.title, group.labels), rows[group.rows], blocks, context)
    return found


def _refuse_unclear_layout(table: Table, columns: list[Column]) -> None:
    first = columns[0] if columns else None
    if (
        first
        and first.is_text
        and len(set(first.texts)) == len(first.texts) > 1
        and "sample" not in key(first.name)
    ):
        raise InputError(
            f"{table.source.place} has no times, and {first} could name signals or samples "
            f"({listing(first.texts, 3)}). Pass --layout rows if each row is a signal, "
            "or --layout columns if each column is."
        )


def _long_columns(
    table: Table, columns: list[Column], times: Times | None, context: Context
) -> tuple[Column, list[Column]] | None:
    """The column of names and the columns of values, if the table is in long form."""
    told = context.options.layout == "long"
    labels = {key(name) for name in context.options.experiment_column}
    free = [c for c in columns if c.role not in ("experiment", "group") and key(c.name) not in labels]
    repeats = times is None or len(np.unique(times.values)) < len(times.values)
    numeric = [column for column in free if not column.is_text]
    named = [column for column in numeric if column.role == "value"]
    words = [c for c in free if c.is_text and 1 < len(set(c.texts)) <= len(c.texts) / 2]
    variables = [c for c in words if c.role == "variable"]
    if not variables and (named or told) and (times or told):
        variables = [c for c in numeric if c.role == "variable" and may_name(c)]
    declared = bool(variables)
    if not variables and (len(numeric) == 1 or told):
        variables = words[-1:] or ([c for c in free if c.is_text][-1:] if told else [])
    values = named[:1] or [c for c in numeric if c not in variables and not (c.name and c.role == "index")]
    if not table.headed and told:
        values = values[-1:]
    if not (variables and values and (repeats or told)):
        if told:
            raise InputError(
                f"{table.source.place}: long form needs a column of signal names and a column of numbers. "
                "Call them 'variable' and 'value'."
            )
        return None
    if (
        declared
        and not told
        and len(values) > 1
        and not all(_REPLICATE.fullmatch(key(c.name)) for c in values)
    ):
        raise InputError(
            f"{table.source.place}: {variables[0]} could name signals or experiments. Pass --layout long if "
            f"each of {listing(c.handle for c in values)} is an experiment, "
            "or --layout columns if each is a signal."
        )
    return variables[0], values


def _long(
    table: Table,
    columns: list[Column],
    variable: Column,
    values: list[Column],
    times: Times | None,
    context: Context,
) -> list[Recording]:
    columns = [column for column in columns if column is not variable and column not in values]
    if "" in variable.texts:
        raise InputError(f"{variable.at(variable.texts.index(''))}: the signal has no name. Fill it in.")
    signals, signal = _signal_codes(variable.texts)
    groups = take_groups(table, columns, codes(times.values, signal) if times else None, context)
    if columns:
        text = f"skipped {listing(columns)}, since the values are in {listing(values)}."
        context.note("column-skipped", table.source.place, text)
    wanted = np.array([not context.ignores(name) for name in signals])
    found = []
    for value in values:
        measured = replace(value, cells=np.where(wanted[signal], value.cells, np.nan)).numbers()
        for group in groups:
            rows = group.rows
            when = times.values[rows] if times else occurrence(signal[rows]).astype(np.float64)
            if (blank := np.isnan(when)).any():
                text = f"left out row {listing(value.rows[rows[blank]])}, where the time is blank."
                context.note("samples-dropped", table.source.place, text)
                rows, when = rows[~blank], when[~blank]
            if not rows.size:
                continue
            _, first, sample = np.unique(when, return_index=True, return_inverse=True)
            _refuse_repeats(sample * len(signals) + signal[rows], rows, variable)
            limits.check_memory(table.source.place, 24 * len(first) * len(signals) * len(groups))
            grid = np.full((len(first), len(signals)), np.nan)
            grid[sample, signal[rows]] = measured[rows]
            kept = [name for name, keep in zip(signals, wanted, strict=True) if keep]
            part = Recording(
                table.source, kept, grid[:, wanted], times and replace(times, values=when[first])
            )
            title = f"{group.title} {value.name if len(values) > 1 else ''}".strip()
            # In the order of the rows, which is what shows a clock passing midnight.
            part, lines = part.take(np.argsort(first)), value.rows[rows[np.sort(first)]]
            found += divide(part.labelled(title, group.labels), lines, np.zeros_like(lines), context)
    return found


def _signal_codes(texts: list[str]) -> tuple[list[str], Ints]:
    """The names in order of appearance, and each row's index into them.

    Names that differ in case are one signal, unless each has about as many rows as any signal.
    """
    counts = Counter(texts)
    folded = Counter(key(name) for name in texts) if len(counts) > len(set(map(key, counts))) else Counter()
    most = max(counts.values())
    first: dict[str, str] = {}
    same = {
        name: first.setdefault(key(name), name) if folded[key(name)] < 1.5 * most else name for name in counts
    }
    index = {name: k for k, name in enumerate(dict.fromkeys(same.values()))}
    return list(index), np.array([index[same[name]] for name in texts])


def _refuse_repeats(cell: Ints, rows: Ints, variable: Column) -> None:
    if (again := np.flatnonzero(occurrence(cell))).size:
        first, second = rows[cell == cell[again[0]]][:2]
        raise InputError(
            f"{variable.source.place}, rows {variable.rows[first]} and {variable.rows[second]} both give "
            f"{variable.texts[second]!r} at one time. Remove one, or name the columns that tell "
            "experiments apart with --experiment-column."
        )
