"""Which columns of a table hold the time and which are left for signals."""

import re

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import TIME, Context
from dsfnet.reading.names import is_ordinal, key, role, time_unit
from dsfnet.reading.roles.compound import calendar_time, counted_calendar, named_parts, nested_time
from dsfnet.reading.roles.counters import END_COLUMNS, SHORTEST_COUNT, row_key, time_among
from dsfnet.reading.roles.groups import codes, is_none
from dsfnet.reading.roles.times import DAY, column_times, is_time, packed_dates
from dsfnet.reading.spelling import is_blank, is_moment
from dsfnet.reading.table import Column, Table, Times
from dsfnet.support.arrays import Floats

# A time that starts again sooner than this is no series within a day or a subject.
SHORTEST_CYCLE = 3


def take_times(table: Table, columns: list[Column], context: Context) -> Times | None:
    """Find the time, and remove from `columns` those that only tell the time or count the rows.

    Counters that number the experiments get that role.
    """
    options, place = context.options, table.source.place
    wanted, order = options.time_column, options.date_order
    labels = set(map(key, options.experiment_column))
    free = [c for c in columns if not (context.is_input(c.name) or key(c.name) in labels or c.describes)]
    named = [c for c in free if c.role == "time" and not all(map(is_blank, c.cells))]
    named += [c for c in free if c.role == "maybe-time" and _confirms(c, columns, bool(named))]
    parts = named_parts(free)
    times, guessed, alone = None, False, True
    if wanted and is_none(wanted, table):
        used, named = [], []
    elif wanted:
        used = table.time_columns(wanted)
    elif (calendar := calendar_time(parts, order)) and not _has_finer(named, *calendar):
        times, used = calendar
    elif named:
        used = [max(named, key=lambda c: (c.role == "time", len(set(c.texts)) if named[1:] else 0))]
    else:
        used, guessed = list(filter(None, [_unnamed_time(table, free, table.guess_time)])), True
    if not (wanted and not used) and (used or table.guess_time):
        counted = _by_counters(table, free, used, named, bool(wanted or times), context)
        guessed, alone, used = guessed or counted != used, counted == used, counted
    if used and guessed:
        remedy = "If it is not, pass --time-column none." if alone else "--time-column names another."
        text = f"took {listing(used)} as the time. {remedy}"
        context.note("time-guessed", place, text)
    if used:
        times = times or nested_time(used, order)
        columns[:] = [column for column in columns if column not in used]
    if times:
        rivals = [c for c in named if c not in used and c.role != "experiment"]
        times = _with_rivals(times, used, rivals, list(parts.values()), columns, context)
        context.settle(TIME, listing(used))
        for other in [c for c in columns[:END_COLUMNS] if c in free and _restates(c, times)]:
            columns.remove(other)
            context.note("column-skipped", place, f"skipped {other}, since {listing(used)} gives the time.")
    for column in columns[:2]:
        if column in free and _is_index(column, table, times is not None):
            columns.remove(column)
            context.note("column-skipped", place, f"skipped {column}, which numbers the rows.")
    return times


def _restates(column: Column, times: Times) -> bool:
    """Whether a column is the time over again, as a decimal year or seconds since 1970. A ramp is not."""
    if column.is_text or len(column.cells) < SHORTEST_COUNT or np.isnan(values := column.parsed[0]).any():
        return False
    named = any(role(word) == "time" for word in re.split(r"[\W_]+", column.name))
    if not (named or values.min() > 1e9 or times.kind == "date" and _is_decimal_year(column)):
        return False
    return bool(np.ptp(values) > 0 and np.corrcoef(values, times.values)[0, 1] > 0.9999)


def _has_finer(named: list[Column], times: Times, used: list[Column]) -> bool:
    """Whether a column that is called the time says more than the parts of a date do."""
    count = len(np.unique(times.values))
    return any(c.role == "time" and c not in used and len(set(c.texts)) > count for c in named)


def _by_counters(
    table: Table, free: list[Column], used: list[Column], named: list[Column], sure: bool, context: Context
) -> list[Column]:
    """The columns of the time, where it takes several counters to tell the rows apart."""
    options = context.options
    alone = len(used) == 1 and len(np.unique(_levels(used[0]))) == len(table.blocks)
    if alone and (sure or named or not (table.headed and _counts(used[0]))):
        return used
    labels = [
        table.column(n, "--experiment-column") for n in options.experiment_column if not is_none(n, table)
    ]
    day = (
        not sure
        and len(used) == 1
        and is_moment(used[0].cells[0])
        and ":" not in used[0].texts[0].removesuffix(" 00:00:00")
    )
    sure = sure or any(column.role == "time" or not column.is_whole for column in used)
    # A counter that was taken for the time may be no part of the key, as in a table sorted by subject.
    found = ([] if alone else row_key(free, labels + used)) or (
        [] if sure or named else row_key(free, labels)
    )
    counters = [c for c in found if c not in labels and not c.is_text and c.role != "variable"]
    plain = [column for column in counters if column.role not in ("experiment", "group")]
    if not counters:
        return used
    if day and plain and plain[-1] is found[-1] and not labels:
        # A counter that runs within each date may be the beep of a diary, or the plot of a field.
        sure, counters, plain = False, [*counters, used[0]], [used[0], plain[-1]]
    elif is_ordinal(found[-1].name) and found[-1] in counters and not named:
        plain = list(dict.fromkeys([*plain, found[-1]]))
    if sure:
        time = used
        # What stays the same through each experiment may be a dose, unless it stands where labels do.
        counters = [c for c in counters if c.position < used[0].position or _numbers_off(c) or c in named]
        if not options.time_column and codes(*map(_levels, used)).max() + 1 < SHORTEST_CYCLE:
            return used
    elif options.experiment_column:
        return plain or used
    else:
        time = [time_among(plain or counters, found, free, table.source.place)]
        if plain[1:] and time[0] is plain[-1]:
            chains = (plain[start:] for start in range(len(plain) - 1))
            time = next((c for c in chains if counted_calendar(c, options.date_order)), time)
    for column in counters if not options.experiment_column else []:
        if column not in time and column.role != "experiment":
            column.role = "experiment"
            text = f"took {column} as the experiment. If it is not, pass --experiment-column."
            context.note("experiments-guessed", table.source.place, text)
    return time


def _levels(column: Column) -> np.ndarray:
    return np.array(column.texts) if column.is_text else column.parsed[0]


def _numbers_off(column: Column) -> bool:
    levels = np.unique(column.parsed[0])
    return levels[0] == 1 and levels[-1] == len(levels)


def _with_rivals(
    times: Times,
    used: list[Column],
    rivals: list[Column],
    parts: list[Column],
    columns: list[Column],
    context: Context,
) -> Times:
    """Settle the other columns that look like times. One that completes the time is added to `used`."""
    wanted, chosen = context.options.time_column, used[0]
    place, order = chosen.source.place, context.options.date_order
    parts = [c for c in parts if c in columns and c.role != "experiment" and times.kind == "date"]
    for other in dict.fromkeys(rivals + parts):
        more = None
        if other in rivals and (not wanted or not other.is_text or holds_times(other)):
            more = column_times(other, order) if other not in parts or other.role == "time" else None
        if more and {times.kind, more.kind} == {"date", "clock"} and _whole_days(times, more):
            times = Times(times.values + more.values, "s", "date", times.origin + more.origin)
            used.append(other)
        elif key(other.name) == key(chosen.name) and other.texts != chosen.texts:
            raise InputError(
                f"{place} has more than one {other}, with different times. Put the tables one below the "
                "other, or in files of their own."
            )
        elif more and _follows(more.values, times.values) or other in parts and _is_part(other, times):
            context.note("column-skipped", place, f"skipped {other}, since {listing(used)} gives the time.")
        elif wanted or other not in rivals or (more and more.kind == "date" != times.kind):
            continue  # a signal, or the day of each experiment, which may serve as its label
        else:
            raise InputError(
                f"{place}: both {chosen} and {other} look like the time. Name one with --time-column, and "
                "pass the other to --ignore, or to --experiment-column if it tells experiments apart."
            )
        columns.remove(other)
    return times


def _is_part(column: Column, times: Times) -> bool:
    """Whether a column such as `month` follows from the date, and is no measurement that shares its name."""
    levels, moments = codes(_levels(column)), codes(times.values)
    if codes(levels, moments).max() > moments.max():
        return False
    steps = np.diff(levels[np.unique(moments, return_index=True)[1]])
    return column.is_text or bool(steps.size and np.mean((steps == 0) | (steps == 1)) > 0.7)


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


def is_clock(column: Column) -> bool:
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
    if table.headed and columns[2:] and not columns[0].role and _counts(columns[0]):
        # A count of the rows is the time only for want of a better one.
        after = _unnamed_time(table, columns[1:], guess)
        if after and len(table.blocks) >= SHORTEST_COUNT:
            return after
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
            if guess and len(columns) > 1 and (packed_dates(column.parsed[0]) or _is_decimal_year(column)):
                return column
            likely = guess and len(columns) > 1 and is_clock(column)
            # A count that grows in small steps is no clock, unless it starts like one or never wavers.
            values = column.parsed[0]
            return column if likely and (values[0] in (0, 1) or _is_even(np.unique(values))) else None
    return None


def _is_decimal_year(column: Column) -> bool:
    """Rounding makes 1990.08, 1990.17, 1990.25 too uneven to tick."""
    values = column.parsed[0]
    steps = np.diff(values)
    if len(steps) < 8 or not (values.min() > 1700 and values.max() < 2200 and steps.min() > 0):
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.3) > 0.9 and np.median(steps) <= 1)


def _is_index(column: Column, table: Table, timed: bool) -> bool:
    if column.name == "X" or column.role == "experiment":  # X is R's name for it, but may be a signal
        return _counts(column)
    if column.role != "index" or not column.is_whole or not table.headed:
        return False
    if not re.fullmatch(r"|unnamed.*|index", key(column.name)):
        return _counts(column) or (is_clock(column) and bool((np.diff(column.parsed[0]) > 0).all()))
    leading = all(other.role == "index" for other in table.columns[: column.position])
    distinct = len(np.unique(column.parsed[0])) == len(column.cells)
    return leading and (distinct or (timed and column.parsed[0].max() <= len(column.cells)))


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
