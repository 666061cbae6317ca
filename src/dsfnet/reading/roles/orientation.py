"""Which way round a table is: whether its signals run down or across."""

import re
from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import Context
from dsfnet.reading.names import is_ordinal, key, role
from dsfnet.reading.roles import headings
from dsfnet.reading.roles.axes import is_turned, smoothness_both_ways
from dsfnet.reading.roles.columns import holds_times, is_clock, may_name
from dsfnet.reading.roles.groups import codes
from dsfnet.reading.roles.times import is_time
from dsfnet.reading.spelling import Spelling, is_value
from dsfnet.reading.table import Column, Table
from dsfnet.reading.weighing import CLEAR, ENOUGH_SAMPLES, HINT, STATED, Reading, choose, offer
from dsfnet.support.arrays import Floats

# Rows that describe the samples stand at the top.
DESCRIBING_ROWS = 6


def name_column(table: Table, columns: list[Column], context: Context) -> Column | None:
    """The column that would name the signals, if each row were one."""
    if wanted := context.options.signal_column:
        context.use("signal_column")
        return table.column(wanted, "--signal-column")
    given = set(map(key, context.options.experiment_column))
    ends = columns[:6] if any(column.is_text for column in columns[:6]) else columns[:6] + columns[6:][-3:]
    front = [c for c in ends if c.role not in ("experiment", "group") and key(c.name) not in given]
    named = [column for column in front if column.role == "variable" and may_name(column)]
    texts = [column for column in front if column.is_text]
    words = [column for column in texts if 4 * len(set(column.texts)) > len(column.texts)]
    varied = [column for column in named + words + texts if len(set(column.texts)) > 1]
    return next(iter(varied + named + words), None)


def _matrix(columns: list[Column]) -> Floats:
    return np.stack([column.parsed[0][:ENOUGH_SAMPLES] for column in columns], axis=1)


def has_signal_rows(table: Table, columns: list[Column], context: Context) -> bool:
    """Whether the samples run across the table."""
    options, place = context.options, table.source.place
    if options.layout or options.time_column:
        return options.layout == "rows"
    if options.headings and "{time}" in options.headings:
        return any(headings.by_pattern([column.name for column in columns], options.headings))
    if any(column.role in ("time", "maybe-time") for column in columns[1:]):
        return False
    names = name_column(table, columns, context)
    if columns[0].role in ("time", "maybe-time") and columns[0] is not names:
        return False
    if names and "sample" in key(names.name) or any(map(_spells_times, columns[:6])):
        return False
    labels = [c for c in columns if c is names or c.is_text or c.role in ("experiment", "group", "index")]
    samples = [column for column in columns if column not in labels or not (table.headed or column.is_text)]
    if len(samples) < 2 or not names and options.experiment_column and len(labels) == 0:
        return False
    if not table.headed:
        if not names:
            return len(samples) == len(columns) and is_turned(_matrix(samples), place, context)
        down, along = smoothness_both_ways(_matrix(samples))
        return len(set(names.texts)) == len(names.texts) and along > max(down, 0) + CLEAR
    counted = [column for column in samples if re.search(r"\d", column.name)]
    if 2 * len(counted) <= len(samples) or not (found := headings.readings_of([c.name for c in counted])):
        return False
    if max(reading.named for reading in found) < STATED and not found[0].divides:
        # Signals such as ROI_1 and T1 may follow a time, or a subject, that goes by an unknown name.
        unlike = [column for column in samples[:3] if column not in counted]
        if any(map(is_clock, unlike)) or names and len(set(names.texts)) < len(names.texts) and unlike:
            return False
    if names:
        return _weigh_labelled(names, counted, found, place, context)
    return _weigh_unlabelled(table, labels, counted, found, context)


def _spells_times(column: Column) -> bool:
    """As dates and `2 h` do. T1 and D1 may as well be names."""
    if column.role == "variable" or not holds_times(column):
        return False
    return not all(re.fullmatch(r"[^\W\d]\d+", text) for text in column.texts[:50])


def _numbering(labels: list[str]) -> str | None:
    """The word in labels such as vol0, vol1, ..., whose last number rises."""
    found = [re.fullmatch(r"(.*?)(\d+)(\D*)", label) for label in labels]
    if not all(found) or len({(match[1], match[3]) for match in found if match}) > 1 or not found[0]:
        return None
    numbers = [int(match[2][:18]) for match in found if match]
    return key(found[0][1]).strip("_-. #") if (np.diff(numbers) > 0).all() else None


def _names_a_time(word: str) -> bool:
    return is_ordinal(word) or role(word) in ("time", "maybe-time")


def _weigh_labelled(
    names: Column, samples: list[Column], found: list[headings.Headings], place: str, context: Context
) -> bool:
    named = max(reading.named for reading in found)
    across = [column.name for column in samples]
    if all(map(is_value, across)) and not _could_be_times(found[0].numbers):
        named = 0.0
    stems = {re.split(r"\d", name)[0] for name in across}
    if named <= 0 and 2 * len(stems) > len(across):  # names such as IL6 and CD4
        return False
    word = _numbering(names.texts)
    if word is None and holds_times(names) and names.role != "variable":
        return named >= STATED
    if word is None or names.role == "variable":
        return named > 0 or names.role == "variable" or not _labels_hold_times(names)
    down, along = smoothness_both_ways(_matrix(samples))
    if len(found) > 1 or found[0].divides:
        along = max(reading.smoothness(_matrix(samples).T) for reading in found)
    along += named + HINT * (role(word) == "variable")
    along += HINT * found[0].divides
    timed = holds_times(names) and word != "x"  # R's X1 is a time, but x1 is as often a signal
    down += HINT * (_names_a_time(word) or timed) + HINT * (role(found[0].word) == "variable")
    paired = any(len(re.findall(r"\d+", name)) > 1 for name in across)
    readings = [
        Reading("each row is a signal", "--layout rows", along, usual=named > 0 and not timed),
        Reading(
            "each column is a signal", "--layout columns", down, usual=timed and named <= 0 and not paired
        ),
    ]
    problem = f"{place}: both {listing(names.texts, 2)} and {listing(across, 2)} could number the samples."
    index, clear = choose(readings, problem)
    if not clear:
        context.note(
            "layout-guessed", place, f"took it that {readings[index].meaning}. {offer([readings[1 - index]])}"
        )
    return index == 0


def _could_be_times(numbers: Floats) -> bool:
    return bool(numbers.min() == 0 or np.mean(np.diff(numbers) >= 0) > 0.7 or (np.diff(numbers) < 0).all())


def _labels_hold_times(names: Column) -> bool:
    return any(reading.named >= STATED for reading in headings.readings_of(names.texts[:ENOUGH_SAMPLES]))


def _weigh_unlabelled(
    table: Table,
    labels: list[Column],
    samples: list[Column],
    found: list[headings.Headings],
    context: Context,
) -> bool:
    """With no column of names, rows are samples by convention. They may be subjects, or unnamed signals."""
    place, matrix = table.source.place, _matrix(samples)
    if any(is_clock(column) for column in table.columns[:2] if column not in labels):
        return False
    if labels and codes(*(np.array(c.texts) for c in labels)).max() + 1 < len(table.blocks):
        return False
    reading = max(found, key=lambda reading: reading.named)
    bare = all(is_value(column.name) for column in samples)
    if not reading.divides and (reading.named < STATED or bare and not reading.numbers.min() > 1000):
        stems = {re.split(r"\d", column.name)[0] for column in samples}
        subjects = any(column.role == "experiment" for column in labels) and len(matrix) > 1
        return len(stems) == 1 and (bare and subjects or is_turned(matrix, place, context))
    down, _ = smoothness_both_ways(matrix)
    along = reading.smoothness(matrix.T) + (HINT if reading.numbers.min() > 1000 else reading.named)
    along += HINT * any(column.role == "experiment" for column in labels)
    turned = along > max(down, 0) + CLEAR and (bool(labels) or reading.named >= STATED)
    if turned:
        text = f"took the numbers in {listing((c.name for c in samples), 3)} as the times. If each column is "
        context.note("layout-guessed", place, text + "a signal, pass --layout columns.")
    return turned


def refuse_unclear(table: Table, columns: list[Column]) -> None:
    """For a table with no times, whose first column could name signals as well as samples."""
    first = columns[0] if columns else None
    if not (first and first.is_text and len(set(first.texts)) == len(first.texts) > 1):
        return
    if "sample" in key(first.name):
        return
    if first.role != "variable" and (word := _numbering(first.texts)) is not None:
        numeric = [column for column in columns if not column.is_text]
        down, along = smoothness_both_ways(_matrix(numeric)) if numeric else (0.0, 0.0)
        if down + HINT * _names_a_time(word) > max(along, 0) + CLEAR or _names_a_time(word) and down >= along:
            return
    raise InputError(
        f"{table.source.place} has no times, and {first} could name signals or samples "
        f"({listing(first.texts, 3)}). {headings.SHEET_REMEDY} If the samples are one series in time order, "
        "pass --layout rows if each row is a signal, or --layout columns if each column is."
    )


def with_times_down(table: Table, context: Context) -> Table:
    """The table turned, if rows above the signals give the time and more, as a plate reader writes them."""
    first, options = table.columns[0], context.options
    if options.layout in ("columns", "long") or first.cells.dtype != object or len(table.columns) < 4:
        return table
    starts = [first.name, *first.texts[:DESCRIBING_ROWS]]
    kinds = [
        "time" if options.time_column and key(s) == key(options.time_column) else role(s) for s in starts
    ]
    timed = [
        k
        for k, kind in enumerate(kinds)
        if kind == "time" or kind == "maybe-time" and _counts_time(table, k - 1)
    ]
    described = timed and (timed[-1] > 0 or kinds[1] in ("experiment", "group"))
    if not described or not first.is_text or len(set(first.texts)) < len(first.texts):
        return table
    return turned(table, table.columns[1:], first, context)


def _counts_time(table: Table, row: int) -> bool:
    """Whether a row that is called `day` or `age` holds times, and is not a gene."""
    if row < 0:
        return True
    cells = [column.texts[row] for column in table.columns[1:40]]
    return (
        len(table.columns[0].texts[row]) > 2
        and 2 * len(set(cells)) <= len(cells)
        and all(map(is_time, cells))
    )


def turned(table: Table, columns: list[Column], names: Column | None, context: Context) -> Table:
    """With a column for each row."""
    numeric = all(column.cells.dtype != object for column in columns)
    grid = np.empty((len(table.blocks), len(columns)), dtype=np.float64 if numeric else object)
    for k, column in enumerate(columns):
        grid[:, k] = column.cells
    rows = [np.array([column.name for column in columns], dtype=object)] * table.headed + list(grid)
    options = context.options
    spelling = Spelling(rows, options.decimal, options.blank, columns[0].spelling.semicolons)
    header = [names.name] * table.headed + names.texts if names else None
    made = Table.of(table.source, header, spelling, np.array([column.position for column in columns]))
    for column in made.columns:
        column.turned = True
    return replace(table, columns=made.columns, headed=made.headed, blocks=made.blocks, level_names=())
