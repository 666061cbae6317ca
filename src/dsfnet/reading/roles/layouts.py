"""The three layouts of a table: a column per signal, a row per signal, and a row per value."""

import bisect
import itertools
import re
from collections import Counter
from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading import limits
from dsfnet.reading.context import DIVISION, LAYOUT, WHERE, Context
from dsfnet.reading.names import default_names, key, role
from dsfnet.reading.roles.columns import may_name, skip_text, take_times
from dsfnet.reading.roles.counters import without_counters
from dsfnet.reading.roles.dividing import divide
from dsfnet.reading.roles.groups import by_appearance, codes, occurrence, signal_label, take_groups
from dsfnet.reading.roles.headings import best, readings_of
from dsfnet.reading.roles.levels import parts_of
from dsfnet.reading.roles.orientation import has_signal_rows, refuse_unclear, turned, with_times_down
from dsfnet.reading.roles.pairing import with_sheet
from dsfnet.reading.roles.reshaping import one_series, side_by_side, without_side_notes
from dsfnet.reading.roles.signal_rows import by_rows, each_series, times_and_series
from dsfnet.reading.table import Column, Recording, Table, Times
from dsfnet.reading.weighing import HINT
from dsfnet.support.arrays import Ints

_REPLICATE = re.compile(r"(r|rep|replicate|run|exp|experiment|trial)[ _.]?\d+")


def recordings(table: Table, context: Context) -> list[Recording]:
    """The experiments in a table."""
    rows = table.columns[0].rows
    context.settle(WHERE, "the whole table" if table.whole else f"rows {rows[0]} to {rows[-1]}")
    found = []
    for part, title in side_by_side(table if table.sheet else with_times_down(table, context), context):
        for recording in _recordings(one_series(part), context):
            period = recording.period if recording.times else table.period
            recording = replace(recording, period=period, file=title or table.source.titles[0])
            found.append(_in_block(recording, table))
    return found


def names_time(table: Table) -> bool:
    """Whether a column, or one of the first rows, is called the time."""
    starts = [cell for cell in table.columns[0].cells[:6] if isinstance(cell, str)]
    return any(
        role(name) in ("time", "maybe-time") for name in [*starts, *(c.name for c in table.columns[:6])]
    )


def _in_block(recording: Recording, table: Table) -> Recording:
    if not table.titles:
        return recording
    starts = sorted(table.titles)
    number = max(bisect.bisect_right(starts, recording.line) - 1, 0)
    title = table.titles[starts[number]]
    labels = recording.labels | ({"block": title} if title else {})
    return replace(recording, block=(table.page, title or f"rows from {starts[number]}"), labels=labels)


def _recordings(table: Table, context: Context) -> list[Recording]:
    columns = [
        column
        for column in table.columns
        if not context.ignores(column.name, *([] if column.name else [str(column.position)]))
        and (column.name or not _is_empty(column, table))
    ]
    columns = without_side_notes(table, columns, context)
    if not columns:
        raise InputError(f"{table.source.place} has no columns left to read.")
    if table.sheet:
        described = with_sheet(table, columns, context)
        return _recordings(described, context) if isinstance(described, Table) else described
    if columns[0].turned:
        context.settle(LAYOUT, "a row per signal")
        context = context.by_columns()
    layout = context.options.layout
    if has_signal_rows(table, columns, context):
        if not table.headed and not any(column.is_text for column in columns):
            return _recordings(turned(table, columns, None, context), context)
        return by_rows(table, columns, context)
    times = take_times(table, columns, context)
    if layout != "columns" and (long := _long_columns(table, columns, times, context)):
        context.settle(LAYOUT, f"a row per value, with the signals named in {long[0]}")
        return _long(table, columns, *long, times, context)
    if not context.is_turned:
        context.settle(LAYOUT, "a column per signal")
    if times is None and (named := _by_sample_names(table, columns, context)):
        return named
    if layout is None and times is None:
        refuse_unclear(table, columns)
    return _by_columns(table, columns, times, context)


def _by_sample_names(table: Table, columns: list[Column], context: Context) -> list[Recording]:
    """For a row per sample, where names such as wt_2h_rep1 give the time."""
    options, place = context.options, table.source.place
    names = next((column for column in columns[:2] if column.is_text), None)
    if not (names and table.headed) or options.time_column or len(set(names.texts)) < len(names.texts):
        return []
    if "{time}" not in (options.headings or "") and all(r.named <= HINT for r in readings_of(names.texts)):
        return []
    signals = skip_text(table, [column for column in columns if column is not names], context)
    if not signals:
        return []
    values = np.stack([column.numbers() for column in signals], axis=1)
    found = best(names.texts, values, place, context)
    times, series = times_and_series(found, [f"row {row}" for row in names.rows], "", place, context)
    whole = Recording(table.source, [column.name for column in signals], values, times)
    return each_series(whole, series, names.rows, context, line="row")


def _is_empty(column: Column, table: Table) -> bool:
    return (column.cells.dtype == object or table.headed) and not any(column.texts)


def _by_columns(
    table: Table, columns: list[Column], times: Times | None, context: Context
) -> list[Recording]:
    groups = take_groups(table, columns, codes(times.values) if times else None, context)
    columns = without_counters(table, skip_text(table, columns, context), groups, context)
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
    sides = [
        replace(whole, signals=list(side.signals.values()), values=values[:, list(side.signals)]).labelled(
            side.title, side.labels
        )
        for side in (parts_of(table, list(signals), values, context) if table.headed else [])
    ]
    rows, line = table.columns[0].rows, "column" if table.columns[0].turned else "row"
    found = []
    for side, group in itertools.product(sides or [whole], groups):
        part = side.take(group.rows) if len(groups) > 1 else side
        # Rows of other experiments that lie between these are no break.
        blocks = table.blocks[group.rows] if times or len(groups) == 1 else np.zeros_like(group.rows)
        found += divide(part.labelled(group.title, group.labels), rows[group.rows], blocks, context, line)
    return found


def _long_columns(
    table: Table, columns: list[Column], times: Times | None, context: Context
) -> tuple[Column, list[Column]] | None:
    """The column of names and the columns of values, if the table is in long form."""
    told = context.options.layout == "long" or bool(context.options.signal_column)
    labels = {key(name) for name in context.options.experiment_column}
    free = [column for column in columns if key(column.name) not in labels and not column.describes]
    # A `series` is as often a signal as an experiment.
    melted = any(column.role == "value" for column in free)
    series = [column for column in free if melted and column.is_text and "series" in key(column.name)]
    free = [column for column in free if column.role not in ("experiment", "group") or column in series]
    repeats = times is None or len(np.unique(times.values)) < len(times.values)
    numeric = [column for column in free if not column.is_text]
    named = [column for column in numeric if column.role == "value"]
    words = [c for c in free if c.is_text and 1 < len(set(c.texts)) <= len(c.texts) / 2]
    variables = [c for c in words if c.role == "variable"]
    if not variables and (named or told) and (times or told):
        variables = [c for c in numeric if c.role == "variable" and may_name(c)]
    if wanted := context.options.signal_column:
        context.use("signal_column")
        variables = [table.column(wanted, "--signal-column")]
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
    if not declared and len(words) > 1:
        cells = np.stack([column.parsed[0] for column in values], axis=1)
        variables = [signal_label(words[::-1], cells, max(words[::-1], key=lambda c: not c.role), context)]
    if len(values) > 1:
        context.settle(DIVISION, listing(values))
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
            if variable.role != "variable" and not (context.options.layout or context.options.signal_column):
                part = replace(part, measure=(value.name, variable.name))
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
    return by_appearance([same[name] for name in texts])


def _refuse_repeats(cell: Ints, rows: Ints, variable: Column) -> None:
    if (again := np.flatnonzero(occurrence(cell))).size:
        first, second = rows[cell == cell[again[0]]][:2]
        raise InputError(
            f"{variable.source.place}, rows {variable.rows[first]} and {variable.rows[second]} both give "
            f"{variable.texts[second]!r} at one time. Remove one, or name the columns that tell "
            "experiments apart with --experiment-column."
        )
