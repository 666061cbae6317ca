"""Which columns of a table hold the time and the experiment, and which are left for signals."""

import re
from dataclasses import dataclass

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import Context
from dsfnet.reading.names import find, key, time_unit
from dsfnet.reading.roles.times import DAY, column_times, is_time
from dsfnet.reading.spelling import is_blank, is_moment
from dsfnet.reading.table import Column, Table, Times
from dsfnet.support.arrays import Floats, Ints

_LABEL_ROLES = ("experiment", "group", "index")


def is_none(wanted: str, table: Table) -> bool:
    return key(wanted) == "none" and find(wanted, [column.name for column in table.columns]) is None


def take_times(table: Table, columns: list[Column], context: Context, guess: bool) -> Times | None:
    """Find the time, and remove from `columns` those that only tell the time or count the rows."""
    wanted, order, place = context.options.time_column, context.options.date_order, table.source.place
    free = [
        c for c in columns if not context.is_input(c.name) and c.name not in context.options.experiment_column
    ]
    named = [c for c in free if c.role == "time" and not all(map(is_blank, c.cells))]
    named += [c for c in free if c.role == "maybe-time" and _confirms(c, columns, bool(named))]
    chosen: Column | None
    if wanted:
        chosen, named = (
            (None, []) if is_none(wanted, table) else (table.column(wanted, "--time-column"), named)
        )
    elif named:
        chosen = max(
            named, key=lambda column: (column.role == "time", len(set(column.texts)) if named[1:] else 0)
        )
    elif chosen := _unnamed_time(table, free, guess):
        context.note(
            "time-guessed", place, f"took {chosen} as the time. If it is not, pass --time-column none."
        )
    times = column_times(chosen, order) if chosen else None
    if chosen in columns:
        columns.remove(chosen)
    for other in named:
        if other is chosen or times is None:
            continue
        more = column_times(other, order) if not wanted or not other.is_text or holds_times(other) else None
        if more and {times.kind, more.kind} == {"date", "clock"} and _whole_days(times, more):
            times = Times(times.values + more.values, "s", "date")
        elif chosen and key(other.name) == key(chosen.name) and other.texts != chosen.texts:
            raise InputError(
                f"{place} has more than one {other}, with different times. Put the tables one below the "
                "other, or in files of their own."
            )
        elif more and _follows(more.values, times.values):
            context.note("column-skipped", place, f"skipped {other}, since {chosen} gives the time.")
        elif wanted or (more and more.kind == "date" != times.kind):
            continue  # a signal, or the day of each experiment, which may serve as its label
        else:
            raise InputError(
                f"{place}: both {chosen} and {other} look like the time. Name one with --time-column, and "
                "pass the other to --ignore, or to --experiment-column if it tells experiments apart."
            )
        columns.remove(other)
    for column in columns[:2]:
        if column in free and _is_index(column, table, times is not None):
            columns.remove(column)
            context.note("column-skipped", place, f"skipped {column}, which numbers the rows.")
    return times


def holds_times(column: Column) -> bool:
    """Whether most cells spell a time in words, such as 10 min or 13:30."""
    if column.cells.dtype != object:
        return False
    cells = [cell for cell in column.texts[:50] if not is_blank(cell)]
    return column.is_text and 2 * sum(map(is_time, cells)) > len(cells)


def _whole_days(one: Times, other: Times) -> bool:
    dates = one if one.kind == "date" else other
    return not np.nansum(dates.values % DAY)


def _follows(values: Floats, times: Floats) -> bool:
    """Whether `values` never falls as time goes on, and says nothing that the time does not."""
    known = ~np.isnan(values + times)
    order = np.argsort(times[known], kind="stable")
    steps, waits = np.diff(values[known][order]), np.diff(times[known][order])
    return bool((steps >= 0).all() and not steps[waits == 0].any())


def _confirms(column: Column, columns: list[Column], has_rival: bool) -> bool:
    """Whether a column with a name such as T or Day holds times, and not a gene or a temperature."""
    if has_rival and not time_unit(column.name):
        return False
    if column.is_text:
        return holds_times(column)
    values = column.parsed[0]
    values = values[np.isfinite(values)]
    distinct = np.unique(values)
    if len(distinct) < 2:
        return False
    leading = all(other.role or other.is_text for other in columns[: columns.index(column)])
    if len(distinct) > 2 and _is_even(distinct) and (leading or column.name != "T"):
        return True
    rising = np.mean(np.diff(values) >= 0) > 0.75
    if column.name == "T":
        return bool(leading and rising and (column.is_whole or distinct[0] == 0))
    return bool(rising and (leading or column.name == "t") or leading and column.is_whole)


def _is_even(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(steps.min() > 0 and np.ptp(steps) <= 0.02 * steps.min())


def _ticks(column: Column) -> bool:
    """Whether a column rises in even steps, apart from gaps and from starting again."""
    values, words = column.parsed
    if len(words) or len(values) < 4 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    onward = steps[values[1:] != values[0]]
    if len(onward) < 0.6 * len(steps) or onward.min() <= 0:
        return False
    multiples = onward / onward.min()
    return bool(np.abs(multiples - np.round(multiples)).max() < 1e-3 and np.median(multiples) < 2.5)


def _counts(column: Column) -> bool:
    values = column.parsed[0]
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _unnamed_time(table: Table, columns: list[Column], guess: bool) -> Column | None:
    for column in columns:
        if column.cells.dtype == object and is_moment(column.cells[0]) and holds_times(column):
            return column
    for column in columns[:3]:
        if (
            table.headed
            and column.role == "index"
            and _counts(column)
            or column.role in ("experiment", "group")
        ):
            continue
        if column.role == "index" and holds_times(column) and len(set(column.texts)) > 2:
            return column
        if not column.is_text:
            likely = guess and len(columns) > 1 and _ticks(column)
            # A count that grows in small steps is no clock, unless it starts like one or never wavers.
            values = column.parsed[0]
            return column if likely and (values[0] in (0, 1) or _is_even(np.unique(values))) else None
    return None


def _is_index(column: Column, table: Table, timed: bool) -> bool:
    if column.name == "X" or column.role == "experiment":  # X is R's name for it, but may be a signal
        return _counts(column)
    if column.role != "index" or not column.is_whole or not table.headed:
        return False
    if not re.fullmatch(r"|unnamed.*|index", key(column.name)):
        return _counts(column) or (_ticks(column) and bool((np.diff(column.parsed[0]) > 0).all()))
    leading = all(other.role == "index" for other in table.columns[: column.position])
    distinct = len(np.unique(column.parsed[0])) == len(column.cells)
    return leading and (distinct or (timed and column.parsed[0].max() <= len(column.cells)))


@dataclass(frozen=True)
class Group:
    title: str  # empty for a table that is all one group
    rows: Ints
    labels: dict[str, str]


def take_groups(table: Table, columns: list[Column], identity: Ints | None, context: Context) -> list[Group]:
    """The rows of each labelled experiment. The label columns are removed from `columns`.

    `identity` numbers what may occur only once in an experiment, such as a time.
    """
    wanted = context.options.experiment_column
    given = [table.column(name, "--experiment-column") for name in wanted if not is_none(name, table)]
    group = np.zeros(len(table.blocks), dtype=np.int64)
    used: list[tuple[Column, list[str]]] = []
    for column in given if wanted else _label_candidates(columns, context):
        labels = _labels(column)
        finer = codes(group, codes(np.array([key(label) for label in labels])))
        if identity is not None:
            exact = codes(group, codes(np.array(labels)))
            finer = exact if _repeats(exact, identity) < _repeats(finer, identity) else finer
        if not wanted:
            declared = (
                _is_label(column)
                if column.role == "experiment"
                else column.role == "group" and column.is_text
            )
            helps = identity is not None and _repeats(finer, identity) < _repeats(group, identity)
            if not (declared or helps) or 2 * (finer.max() + 1) > len(finer):
                continue
            if not declared:
                text = f"took {column} as the experiment. If it is not, pass --experiment-column."
                context.note("experiments-guessed", table.source.place, text)
        if "" in labels and any(labels):
            raise InputError(f"{column.at(labels.index(''))}: the experiment is blank. Fill it in.")
        group = finer
        used.append((column, labels))
        if column in columns:
            columns.remove(column)
    order = np.argsort(group, kind="stable")
    members = sorted(np.split(order, np.flatnonzero(np.diff(group[order])) + 1), key=lambda rows: rows[0])
    telling = [(column, labels) for column, labels in used if len(set(labels)) > 1] or used[:1]
    describing = used + [(c, c.texts) for c in columns if c.is_text and not context.is_input(c.name)]
    return [
        Group(" ".join(_title(c, labels[rows[0]]) for c, labels in telling), rows, _shared(describing, rows))
        for rows in members
    ]


def _shared(columns: list[tuple[Column, list[str]]], rows: Ints) -> dict[str, str]:
    """The label of each column that has just one in these rows."""
    found = {}
    for column, labels in columns:
        spellings = dict.fromkeys(labels[row] for row in rows.tolist() if labels[row])
        if len(set(map(key, spellings))) == 1:
            found[column.name or str(column)] = next(iter(spellings))
    return found


def _label_candidates(columns: list[Column], context: Context) -> list[Column]:
    free = [column for column in columns if not context.is_input(column.name)]
    named = [c for c in free if c.role in _LABEL_ROLES and (_is_label(c) or c.role == "experiment")]
    named.sort(
        key=lambda column: (column.role != "experiment" and not column.is_text, column.role == "index")
    )
    return named + [c for c in free if c not in named and c.is_text and all(c.texts)]


def _is_label(column: Column) -> bool:
    """Words, whole numbers, or a mixture such as 1, 2 and 2b, as opposed to measurements with a fault."""
    if column.is_text or column.is_whole:
        return True
    return len(column.parsed[1]) > 1 and 2 * len(set(column.texts)) <= len(column.texts)


def _labels(column: Column) -> list[str]:
    """The labels. One that stands only at the top of its block, as in merged cells, goes for all of it."""
    labels = column.texts
    if column.is_whole:
        labels = ["" if np.isnan(value) else f"{value:.15g}" for value in column.parsed[0].tolist()]
    if all(labels):
        return labels
    sparse = not any(a and a == b for a, b in zip(labels, labels[1:], strict=False))
    filled, last = [], ""
    for label, following in zip(labels, [*labels[1:], ""], strict=True):
        last = label or (last if sparse or last == following else "")
        filled.append(last)
    return filled


def _title(column: Column, label: str) -> str:
    return f"{column.name} {label}".strip() if label.isdigit() else label


def codes(*parts: np.ndarray) -> Ints:
    """Numbers from 0 that are equal just where all parts are."""
    combined = np.zeros(len(parts[0]), dtype=np.int64)
    for part in parts:
        inverse = np.unique(part, return_inverse=True, equal_nan=False)[1]
        combined = np.unique(combined * (len(part) + 1) + inverse, return_inverse=True)[1]
    return combined


def _repeats(group: Ints, identity: Ints) -> int:
    return len(group) - 1 - int(codes(group, identity).max())


def skip_text(table: Table, columns: list[Column], context: Context) -> list[Column]:
    """The columns that may hold numbers. Those that hold words are announced."""
    words = [column for column in columns if column.is_text and not context.is_input(column.name)]
    if words:
        text = f"skipped text in {listing(words)}."
        context.note("text-column", table.source.place, text)
    return [column for column in columns if column not in words]


def may_name(column: Column) -> bool:
    """Words, numeric ids, or nothing but names such as NA."""
    return column.is_text or column.is_whole or bool(np.isnan(column.parsed[0]).all())


def occurrence(values: np.ndarray) -> Ints:
    """How often each value has occurred before."""
    order = np.argsort(values, kind="stable")
    counts = np.empty(len(values), dtype=np.int64)
    counts[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return counts
