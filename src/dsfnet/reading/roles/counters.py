"""Columns that count: which of them is the time, which number the experiments, and which say nothing."""

import math

import numpy as np

from dsfnet.errors import listing
from dsfnet.reading.context import Context
from dsfnet.reading.names import is_driver, is_ordinal, is_study_unit
from dsfnet.reading.roles.groups import Group, by_appearance, codes
from dsfnet.reading.table import Column, Table
from dsfnet.reading.weighing import CLEAR, HINT, STATED, Reading, choose, smoothness, stacked_by
from dsfnet.support.arrays import Floats, Ints

# A measured signal may rise by one this many times by chance.
SHORTEST_COUNT = 8
# Labels and counters stand at either end of a table.
END_COLUMNS = 12


def _ends(columns: list[Column]) -> list[Column]:
    return columns if len(columns) <= 2 * END_COLUMNS else columns[:END_COLUMNS] + columns[-END_COLUMNS:]


def _is_label(column: Column) -> bool:
    return column.is_text or column.role in ("experiment", "group", "variable")


def row_key(columns: list[Column], given: list[Column]) -> list[Column]:
    """The fewest labels and counters that tell all rows apart, if they do so by design and not by chance.

    `given` are part of it in any case. The slowest to change comes first.
    """
    count = len(columns[0].cells) if columns else 0
    if count < SHORTEST_COUNT:
        return []
    leading = next((k for k, c in enumerate(columns) if not (c.is_text or c.is_whole)), len(columns))
    levels = {}
    for column in dict.fromkeys(given + _ends(columns)):
        if column in given or column.is_text or column.is_whole and not np.isnan(column.parsed[0]).any():
            found = codes(np.array(column.texts) if column.is_text else column.parsed[0])
            front = column in columns[:leading] and count >= 3 * SHORTEST_COUNT
            placed = (
                column.role or column.is_text or (front or _is_orderly(found)) and not is_driver(column.name)
            )
            if column in given or placed and 1 <= found.max() < count / 2:
                levels[column] = found
    # Those that are most like counters get the first chance, so that scores from 1 to 7 are never needed.
    ranked = sorted(levels, key=lambda c: (c not in given, not _is_label(c), not _is_orderly(levels[c])))
    chosen: list[Column] = []
    cells = np.zeros(count, dtype=np.int64)
    for column in ranked:
        if cells.max() + 1 < count or column in given:
            chosen, cells = [*chosen, column], codes(cells, levels[column])
    if cells.max() + 1 < count:
        return []
    for column in reversed(chosen[len(given) :]):
        rest = [levels[other] for other in chosen if other is not column]
        if rest and codes(*rest).max() + 1 == count:
            chosen.remove(column)
    chosen.sort(key=lambda column: np.count_nonzero(np.diff(levels[column])))
    if len(chosen) < 2 or all(levels[column].max() < 2 for column in chosen):
        return []  # switches that happen to take every combination
    # Values that fell at random would leave most of the grid empty before no two rows were alike.
    inner = given if chosen[-1] in given and len(given) < len(chosen) else chosen[-1:]
    outer = [column for column in chosen if column not in inner]
    grid = math.prod(int(codes(*(levels[column] for column in side)).max()) + 1 for side in (outer, inner))
    return chosen if grid <= 1.25 * count or grid <= min(4 * count, count**2 / 10) else []


def _is_orderly(levels: Ints) -> bool:
    """Whether most rows repeat the one before, or most follow it."""
    steps = np.diff(levels)
    return bool(max(np.mean(steps == 0), np.mean(steps == 1)) > 0.6)


def time_among(counters: list[Column], key: list[Column], columns: list[Column], place: str) -> Column:
    """The counter along which the signals are smooth. `key` holds them and the labels."""
    if len(counters) == 1:
        return counters[0]
    signals = [column for column in columns if column not in key and not column.is_text][:20]
    values = np.stack([c.parsed[0] for c in signals] or [np.zeros(len(key[0].cells))], axis=1)
    evidence, steps = [], []
    for counter in counters:
        series = codes(*(np.array(other.texts) for other in key if other is not counter))
        stack = stacked_by(_in_order(counter), series, values)
        evidence.append(smoothness(stack))
        steps.append(_typical_step(stack / np.nanstd(values, axis=0)) if evidence[-1] > 0 else np.inf)
    readings = []
    for k, counter in enumerate(counters):
        named = HINT * (counter.role in ("time", "maybe-time") or is_ordinal(counter.name))
        named -= STATED * (counter.role in ("experiment", "group") and not is_ordinal(counter.name))
        named -= HINT * is_study_unit(counter.name)
        # Where the order matters along two counters, one runs within the other, and takes the smaller steps.
        finest = HINT * (np.isfinite(steps).sum() > 1 and steps[k] == min(steps))
        total = evidence[k] + named + finest + CLEAR * (counter is key[-1])
        readings.append(Reading(f"{counter} is", f"--time-column {counter.handle}", total))
    problem = f"{place}: {listing(counters)} count the rows, and it is not clear which is the time."
    return counters[choose(readings, problem)[0]]


def _in_order(column: Column) -> np.ndarray:
    """The values, or for dates the order in which they first appear."""
    return by_appearance(column.texts)[1] if column.is_text else column.parsed[0]


def _typical_step(stack: Floats) -> float:
    steps = np.abs(np.diff(stack, axis=0))
    return float(steps[np.isfinite(steps)].mean()) if np.isfinite(steps).any() else np.inf


def without_counters(
    table: Table, columns: list[Column], groups: list[Group], context: Context
) -> list[Column]:
    """The columns that do more than count samples, or the days that those fall in."""
    rows = np.concatenate([group.rows for group in groups])
    within = np.concatenate([np.arange(len(group.rows)) > 0 for group in groups])[1:]
    if within.sum() < SHORTEST_COUNT - 1 or context.options.time_column == "none" or not table.guess_time:
        return columns
    whole = [c for c in _ends(columns) if c.is_whole and not (context.is_input(c.name) or is_driver(c.name))]
    steps = {column: np.diff(column.parsed[0][rows])[within] for column in whole}
    counters = [column for column in whole if _counts(steps[column], column.parsed[0][rows][1:][within])]
    restarts = [steps[column] < 0 for column in counters if (steps[column] < 0).any()]
    for column in whole:
        moves = steps[column] != 0
        named = is_ordinal(column.name) and moves.any() and np.mean(steps[column][moves] == 1) > 0.6
        if column not in counters and (named or any((moves == again).all() for again in restarts)):
            counters.append(column)
    if not counters or len(counters) == len(columns):
        return columns
    text = f"skipped {listing(counters)}, for only counting samples. --inputs keeps a count as a signal."
    context.note("column-skipped", table.source.place, text)
    return [column for column in columns if column not in counters]


def _counts(steps: Floats, reached: Floats) -> bool:
    """Whether a column rises by one, apart from a few missing rows and from starting again."""
    again = steps < 0
    restarts = not again.any() or np.median(reached[again]) <= min(np.nanmin(reached) + 1, 1)
    return bool(restarts and np.mean(steps == 1) > 0.6 and np.mean(steps[~again] == 1) > 0.75 and steps.all())
