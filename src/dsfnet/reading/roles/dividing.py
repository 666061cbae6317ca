"""Putting samples in time order, and dividing them where the time starts again."""

from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.context import DIVISION, TIME, Context
from dsfnet.reading.roles.times import past_midnight
from dsfnet.reading.table import Recording
from dsfnet.support.arrays import Floats, Ints


def divide(
    recording: Recording, lines: Ints, blocks: Ints, context: Context, line: str = "row"
) -> list[Recording]:
    """One recording per experiment, each with rising times.

    `lines` numbers the samples for messages, and `blocks` changes after each empty row or title.
    """
    place, recording = recording.source.place, replace(recording, line=int(lines[0]))
    if recording.times is None:
        context.settle(TIME, "none, so the samples are taken in their order")
        if (after := lines[1:][np.diff(blocks) > 0]).size:
            text = (
                f"without times, the samples around the break before {line} {listing(after)} count as "
                "consecutive. If a new experiment starts there, add an experiment column."
            )
            context.note("empty-rows", place, text)
        return [recording]
    time = _with_blanks_placed(recording.times.values, lines, place, context)
    # A run that was stopped early may leave rows that have the time 0 and no values.
    filled = np.flatnonzero(~np.isnan(recording.values).all(axis=1))
    if filled.size:
        unused = time[filled[-1] + 1 :]
        unused[(unused == 0) & (time[filled[-1]] > 0)] = np.nan
    known = np.flatnonzero(~np.isnan(time))
    if not known.size:
        raise InputError(
            f"{place}, {line} {lines[0]}: this experiment has no times. Fill them in, or remove its rows."
        )
    if (lost := np.isnan(time) & ~np.isnan(recording.values).all(axis=1)).any():
        context.note(
            "samples-dropped", place, f"left out {line} {listing(lines[lost])}, where the time is blank."
        )
    if recording.times.kind == "clock":
        time[known] = past_midnight(time[known])
    recording = replace(recording, times=replace(recording.times, values=time))
    if len(known) == len(time) and (np.diff(time) > 0).all():
        return [recording]
    parts = []
    for block in np.split(known, _restarts_at_breaks(time[known], blocks[known])):
        starts = _restarts(time[block])
        if starts.size:
            text = f"a new experiment starts where the time does, at {line} {listing(lines[block[starts]])}."
            context.note("experiments-guessed", place, text)
        for rows in np.split(block, starts):
            part = recording.take(_in_order(rows, time, recording, lines, line, context))
            parts.append(replace(part, line=int(lines[rows[0]])))
    if len(parts) > 1:
        context.settle(DIVISION, "where the time starts again")
    return parts if len(parts) == 1 else [part.titled(str(k), alone=False) for k, part in enumerate(parts, 1)]


def _with_blanks_placed(time: Floats, lines: Ints, place: str, context: Context) -> Floats:
    """A copy, with each blank time that its neighbours leave just one place for."""
    time = time.copy()
    known = np.flatnonzero(~np.isnan(time))
    if len(known) < 3 or len(known) == len(time):
        return time
    slopes = np.diff(time[known]) / np.diff(known)
    placed = []
    for k in np.flatnonzero(
        (np.diff(known) > 1) & (slopes > 0) & np.isclose(slopes, np.median(slopes), rtol=0.05, atol=0)
    ):
        rows = np.arange(known[k] + 1, known[k + 1])
        time[rows] = time[known[k]] + slopes[k] * (rows - known[k])
        placed += lines[rows].tolist()
    if placed:
        context.note(
            "blank-times", place, f"the blank time in row {listing(placed)} follows from its neighbours."
        )
    return time


def _restarts_at_breaks(time: Floats, blocks: Ints) -> list[int]:
    """The breaks after which the time starts again, as opposed to going on or being shuffled."""
    bounds = [0, *(np.flatnonzero(np.diff(blocks)) + 1).tolist(), len(time)]
    starts: list[int] = []
    seen: set[float] = set()
    rising = True
    for begin, end in zip(bounds, bounds[1:], strict=False):
        block = time[begin:end]
        rises = bool((np.diff(block) > 0).all())
        falls_back = rising and rises and len(block) > 1 and len(seen) > 1 and block[0] < time[begin - 1]
        if block[0] in seen and (len(block) > 1 or len(seen) > 1) or falls_back:
            starts.append(begin)
            seen, rising = set(), True
        rising = rising and rises and (not seen or block[0] > time[begin - 1])
        seen.update(block.tolist())
    return starts


def _restarts(time: Floats) -> Ints:
    """Where experiments that follow one another without a label or an empty row begin."""
    steps = np.diff(time)
    starts = np.flatnonzero(steps < 0) + 1
    runs = np.split(time, starts)
    shortest = 2 if len({tuple(run) for run in runs}) == 1 else 3
    if not starts.size or min(map(len, runs)) < shortest or (steps == 0).any():
        return starts[:0]
    merged = np.diff(np.sort(time))
    begin_together = max(run[0] for run in runs) <= min(run[1] for run in runs)
    return starts if begin_together and merged.min() < 0.25 * np.median(steps[steps > 0]) else starts[:0]


def _in_order(
    rows: Ints, time: Floats, recording: Recording, lines: Ints, line: str, context: Context
) -> Ints:
    place = recording.source.place
    if (np.diff(time[rows]) < 0).any():
        context.note("rows-sorted", place, "the samples were put in time order.")
        rows = rows[np.argsort(time[rows], kind="stable")]
    again = np.flatnonzero(np.diff(time[rows]) == 0) + 1
    for first, second in zip(rows[again - 1], rows[again], strict=True):
        if not np.array_equal(recording.values[first], recording.values[second], equal_nan=True):
            raise InputError(
                f"{place}, {line}s {lines[first]} and {lines[second]} have the same time but other values. "
                "Correct the time, or name the columns that tell experiments apart with --experiment-column. "
                "If a further column completes the time, name both, as in --time-column day,beep."
            )
    if again.size:
        text = f"left out {line} {listing(lines[rows[again]])}, an exact copy of another."
        context.note("samples-dropped", place, text)
    return np.delete(rows, again)
