"""Tables with a row per signal, and the times along the header."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import DIVISION, LAYOUT, TIME, Context
from dsfnet.reading.names import default_names, is_condition, is_study_unit, key, time_unit
from dsfnet.reading.roles import headings
from dsfnet.reading.roles.columns import skip_text
from dsfnet.reading.roles.dividing import divide
from dsfnet.reading.roles.groups import Group, codes, occurrence, signal_label, take_groups
from dsfnet.reading.roles.orientation import name_column
from dsfnet.reading.roles.times import is_time, parse_times
from dsfnet.reading.table import Column, Recording, Table, Times
from dsfnet.support.arrays import Floats, Ints


def measured(names: Column | None, samples: list[Column], context: Context) -> tuple[list[str], Ints, Floats]:
    """The name of each row, the rows that are wanted, and the values as samples by rows."""
    signals = names.texts if names else default_names(len(samples[0].cells))
    if names and "" in signals:
        raise InputError(f"{names.at(signals.index(''))}: the signal has no name. Fill it in.")
    wanted = np.array([not context.ignores(name) for name in signals])
    if not wanted.all():
        samples = [replace(column, cells=np.where(wanted, column.cells, np.nan)) for column in samples]
    return signals, np.flatnonzero(wanted), np.stack([column.numbers() for column in samples])


def by_rows(table: Table, columns: list[Column], context: Context) -> list[Recording]:
    place = table.source.place
    names = name_column(table, columns, context)
    for column in columns[:8]:
        if column is not names and column.is_whole and _is_code(column) and names:
            column.role = "group"
    labels = [c for c in columns if c is not names and (c.is_text or c.role in ("experiment", "group"))]
    samples = [column for column in columns if column is not names and column not in labels]
    if samples and table.headed and (not names or samples[0].role == "index") and _identifies(samples[0]):
        if names or labels:
            context.note("column-skipped", place, f"skipped {samples.pop(0)}, which numbers the rows.")
        else:
            names = samples.pop(0)
    if not samples:
        raise InputError(f"{place} has no column of measurements.")
    if names and not context.options.signal_column and len(set(names.texts)) < len(names.texts):
        cells = np.stack([column.parsed[0] for column in samples], axis=1)
        chosen = signal_label([names, *labels], cells, None, context)
        names, labels = chosen, [column for column in [names, *labels] if column is not chosen]
    signals, wanted, values = measured(names, samples, context)
    found = _heading_times(table, samples, values, context)
    corner = time_unit(names.name) if names and "time" in key(names.name) else ""
    times, series = times_and_series(found, [str(column) for column in samples], corner, place, context)
    positions = np.array([column.position for column in samples])
    if found and _rows_are_experiments(names, labels, found):
        return _by_subjects(table, [names] if names else labels, labels, found, times, values, context)
    context.settle(LAYOUT, "a row per signal" + (f", named in {names}" if names else ""))
    groups = take_groups(table, labels, codes(np.array(signals)), context)
    skip_text(table, labels, context)
    recordings = []
    for group in groups:
        rows = np.intersect1d(group.rows, wanted)
        whole = Recording(table.source, [signals[row] for row in rows], values[:, rows], times, bool(names))
        recordings += each_series(whole.labelled("", group.labels), series, positions, context, group.title)
    return recordings


def _is_code(column: Column) -> bool:
    """Whether a column of whole numbers, such as a country's code, labels the rows."""
    named = key(column.name).endswith("code") or is_study_unit(column.name)
    return named and not column.role and not is_time(column.name)


def _identifies(column: Column) -> bool:
    """Whether a first column of numbers holds the rows' numbers or ids, and not the first sample."""
    return (
        column.role == "index"
        and column.is_whole
        or not re.search(r"\d", column.name)
        and not is_time(column.name)
    )


def each_series(
    whole: Recording,
    series: list[Group],
    positions: Ints,
    context: Context,
    title: str = "",
    line: str = "column",
) -> list[Recording]:
    """The experiments among samples that their names or a sample sheet have put in groups."""
    found = []
    for group in series:
        part = whole.take(group.rows) if len(series) > 1 else whole
        part = part.labelled(f"{title} {group.title if len(series) > 1 else ''}".strip(), group.labels)
        found += divide(part, positions[group.rows], np.zeros_like(group.rows), context, line)
    return found


def _heading_times(
    table: Table, samples: list[Column], values: Floats, context: Context
) -> headings.Headings | None:
    names, place = [column.name for column in samples], table.source.place
    if not table.headed or context.options.time_column == "none":
        return None
    if found := headings.best(names, values, place, context):
        return found
    counted = [name for name in names if re.search(r"\d", name)]
    if 2 * len(counted) > len(names) > len(counted) and headings.readings_of(counted):
        odd = [column for column in samples if column.name not in counted]
        raise InputError(
            f"{place}: each row is a signal, but {listing(odd)} is not headed by a time. Pass --ignore "
            f"{','.join(column.handle for column in odd)}, or --layout columns if each column is a signal."
        )
    if context.options.layout != "rows":
        raise InputError(f"{place}: the names {listing(names, 3)} give no times. {headings.SHEET_REMEDY}")
    return None


def times_and_series(
    found: headings.Headings | None, where: list[str], unit: str, place: str, context: Context
) -> tuple[Times | None, list[Group]]:
    """The time of each sample, and the samples of each experiment."""
    if not found:
        return None, [Group("", np.arange(len(where)), {})]
    times = parse_times(found.times, lambda k: f"{place}, {where[k]}", context.options.date_order, unit)
    context.settle(TIME, f"the samples' names ({listing(dict.fromkeys(found.times), 3)})")
    labels = [{k: v for k, v in label.items() if not k.startswith("part")} for label in found.labels]
    series = found.series
    if len(set(series)) > 1:
        context.settle(DIVISION, "the rest of the samples' names")
    slots = codes(np.array(series), times.values)
    most = max(Counter(slots.tolist()).values())
    if most > 1 and np.count_nonzero(np.diff(slots)) == slots.max():
        numbers = (occurrence(slots) + 1).tolist()
        series = [f"{name} replicate {number}".strip() for name, number in zip(series, numbers, strict=True)]
        labels = [label | {"replicate": str(number)} for label, number in zip(labels, numbers, strict=True)]
        text = f"took the {most} columns under each time as replicates, in the same order at every time."
        context.note("experiments-guessed", place, text)
        context.settle(DIVISION, "the order of the replicates at each time")
    members: dict[str, list[int]] = {}
    for k, name in enumerate(series):
        members.setdefault(name, []).append(k)
    return times, [Group(name, np.array(rows), labels[rows[0]]) for name, rows in members.items()]


def _rows_are_experiments(names: Column | None, labels: list[Column], found: headings.Headings) -> bool:
    """As in a survey's wide form: a row for each subject, and columns such as mood_1, mood_2, sleep_1."""
    if "signal" in found.labels[0]:
        return True
    if not names:
        return bool(labels) and codes(*(np.array(c.texts) for c in labels)).max() + 1 == len(labels[0].cells)
    series = set(found.series)
    # The rest of such a heading is a signal, unless it reads like a condition or a replicate.
    signals = all(
        name and not is_condition(name) and not re.search(r"(^|\b(r|rep) ?)\d+$", name) for name in series
    )
    return signals and is_study_unit(names.name) and (names.is_whole or key(names.name) != "id")


def _by_subjects(
    table: Table,
    ids: list[Column],
    labels: list[Column],
    found: headings.Headings,
    times: Times | None,
    values: Floats,
    context: Context,
) -> list[Recording]:
    assert times is not None
    place = table.source.place
    owners = [
        label.get("signal", series) or "value"
        for label, series in zip(found.labels, found.series, strict=True)
    ]
    signals = [name for name in dict.fromkeys(owners) if not context.ignores(name)]
    kept = np.flatnonzero(np.isin(owners, signals))
    signal = np.array([signals.index(owners[k]) for k in kept], dtype=np.int64)
    moments, sample = np.unique(times.values[kept], return_inverse=True)
    if occurrence(sample * len(signals) + signal).any():
        raise InputError(f"{place} has two columns for one signal at one time. Leave one out with --ignore.")
    context.restate(LAYOUT, "a row per experiment, and a column per signal and time")
    context.restate(DIVISION, listing(ids) or "the rows")
    recordings = []
    for row in range(values.shape[1]):
        grid = np.full((len(moments), len(signals)), np.nan)
        grid[sample, signal] = values[kept, row]
        described = {c.name or str(c): c.texts[row] for c in dict.fromkeys(ids + labels)}
        title = " ".join(f"{c.name} {c.texts[row]}" if c.is_whole else c.texts[row] for c in ids)
        whole = Recording(table.source, signals, grid, replace(times, values=moments))
        recordings.append(whole.labelled(title.strip() or f"row {row + 1}", described))
    return recordings
