"""Making experiments of the variables in a MAT or NPZ file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.cells.frames import table_of_frame
from dsfnet.reading.context import DIVISION, LAYOUT, Context
from dsfnet.reading.names import default_names, key, pick, role
from dsfnet.reading.roles import simulink
from dsfnet.reading.roles.axes import arranged, is_turned
from dsfnet.reading.roles.layouts import recordings
from dsfnet.reading.roles.objects import from_array, from_columns, numbered
from dsfnet.reading.spelling import as_cell
from dsfnet.reading.table import Recording, Source, Table, Unread, Variables

_PERIOD = ("ts", "dt", "period", "sampling_period", "sample_time")
_RATE = ("fs", "srate", "fsample", "sfreq", "sampling_rate", "sample_rate")
_OWN_TIME = re.compile(r"(t|time|times)([ _]\w+|\d+)", re.IGNORECASE)
_INSTALL = "MATLAB's tables, strings and dates need mat-io. Install it: pip install mat-io"
_SIDE_BY_SIDE = re.compile(r"[uxy]|[xy]out|(input|output|state)s?(data)?")
_NAMES = re.compile(r".*(names?|labels|columns|header|genes|signals|nodes|variables)")


def from_variables(variables: Variables, source: Source, context: Context) -> list[Recording]:
    """Vectors are signals. Matrices are experiments, or lie side by side if they are such as `y` and `u`."""
    found, matlab = variables.values, variables.matlab
    if context.options.sheet:
        known = list(found)
        chosen = [known[pick(name, known, source.place)] for name in context.options.sheet]
        found = {name: value for name, value in found.items() if name in chosen or _describes(name, value)}
    result = list(_struct(found, {}, source, context, matlab))
    if not result:
        unread = f" {_INSTALL}" if _has_unread(found) else " Save the data as a matrix, a struct or a table."
        raise InputError(
            f"{source.place} has no numeric vector or matrix (it has: {listing(found) or 'nothing'}).{unread}"
        )
    return result


def _has_unread(value: Any) -> bool:
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return isinstance(value, Unread) or any(map(_has_unread, items))


def _is_time(name: str, value: Any) -> bool:
    if not _is_array(value) or value.squeeze().ndim != 1 or value.dtype.names:
        return False
    if role(name) == "time" or name in ("t", "T", "tout") or value.dtype.kind in "mM":
        return True
    # t1 or time_ko may be the time of one experiment, or a temperature.
    return bool(_OWN_TIME.fullmatch(name) and value.dtype.kind in "fiu" and _is_even(value.ravel()))


def _is_even(vector: np.ndarray) -> bool:
    steps = np.diff(vector.astype(np.float64))
    return bool(steps.min() > 0 and (vector[0] == 0 or np.ptp(steps) < 0.02 * steps.min()))


def _is_array(value: Any) -> bool:
    return (
        isinstance(value, np.ndarray)
        and value.size > 1
        and (value.dtype.kind in "fiubcmM" or bool(value.dtype.names))
    )


def _texts(value: Any) -> list[str] | None:
    items = list(value.ravel()) if isinstance(value, np.ndarray) and value.dtype.kind in "USO" else value
    if not isinstance(items, list):
        return None
    items = [item.item() if isinstance(item, np.ndarray) and item.size == 1 else item for item in items]
    return [str(as_cell(item)) for item in items] if all(isinstance(i, str | bytes) for i in items) else None


def _period(name: str, value: Any) -> float | None:
    if (
        key(name) not in _PERIOD + _RATE
        or not isinstance(value, float | int | np.ndarray)
        or np.size(value) != 1
    ):
        return None
    number = np.asarray(value).item()
    if not (isinstance(number, float | int) and 0 < number < np.inf):
        return None
    return float(number) if key(name) in _PERIOD else 1 / number


def _describes(name: str, value: Any) -> bool:
    return _is_time(name, value) or bool(_period(name, value) or _texts(value))


def _struct(
    found: dict[str, Any], outer: dict[str, Any], source: Source, context: Context, matlab: bool
) -> Iterator[Recording]:
    """`outer` holds the times, names and period that stand beside this struct, for want of its own."""
    found = {name: value for name, value in found.items() if not context.ignores(name)}
    arrays, nested, frames, used = _sorted_out(found)
    times = {name: array for name, array in arrays.items() if _is_time(name, array)}
    if "T" in times and len(times) > 1:  # a temperature
        del times["T"]
    arrays = {name: array for name, array in arrays.items() if name not in times}
    described = {name: value for name, value in found.items() if _describes(name, value)}
    known = described | {name: value for name, value in outer.items() if name not in described}
    period = next(filter(None, (_period(name, value) for name, value in known.items())), None)
    lists = {name: texts for name, value in known.items() if (texts := _texts(value))}
    if arrays or nested:  # beside other data, a table without times holds settings
        settings = [name for name, frame in frames.items() if not _is_timed(frame)]
        frames, used = {n: f for n, f in frames.items() if n not in settings}, used - set(settings)
    if skipped := [name for name in found if name not in used and name not in described]:
        remedy = f" {_INSTALL}" if any(_has_unread(found[name]) for name in skipped) else ""
        text = f"skipped variables that are not time series: {listing(skipped)}.{remedy}"
        context.note("sheet-skipped", source.place, text)
    several = len(nested) + len(arrays) + len(frames) > 1
    for name, fields in nested.items():
        part = source.part("variable", name) if several else source
        labels = {field: value for field, value in fields.items() if isinstance(value, str) and value}
        if simulink.is_structure(fields):
            stem = name if _SIDE_BY_SIDE.fullmatch(key(name)) or name.endswith("in") else "y"
            fields, labels = simulink.vectors(fields, stem, part.place), {}
        for recording in _struct(
            {k: v for k, v in fields.items() if k not in labels}, known, part, context, matlab
        ):
            file = labels.get("name") or labels.get("label") or name
            yield replace(
                recording.labelled("", labels), file=file if len(recording.signals) == 1 else part.titles[0]
            )
    for name, frame in frames.items():
        part = source.part("variable", name) if several else source
        table = table_of_frame(frame, part, context)
        yield from (
            recordings(table, context) if isinstance(table, Table) else from_array(table, part, context)
        )
    if len(nested) + len(frames) > 1:
        context.settle(DIVISION, "the variables")
    inherited = {name: value.ravel() for name, value in outer.items() if _is_time(name, value)}
    for part, members, upright in _experiments(arrays, times or inherited, lists, source, context, matlab):
        own = _time_of(members, times or inherited, part, bool(context.options.sheet or not times), context)
        for recording in _side_by_side(
            members, own, lists, part, context.by_columns() if upright else context
        ):
            yield replace(recording, period=None if recording.times else period)


def _sorted_out(
    found: dict[str, Any],
) -> tuple[dict[str, np.ndarray], dict[str, dict[str, Any]], dict[str, Any], set[str]]:
    """The arrays, structs and tables, with those in cells numbered, and the variables that they came from."""
    arrays, nested, frames, used = {}, {}, {}, set()
    for name, value in found.items():
        items = (
            {f"{name} {k}": cell for k, cell in enumerate(value, 1)}
            if isinstance(value, list)
            else {name: value}
        )
        for title, item in items.items():
            if isinstance(item, dict):
                nested[title] = item
            elif hasattr(item, "iloc"):
                frames[title] = item
            elif _is_array(item):
                arrays[title] = item.squeeze()
            else:
                continue
            used.add(name)
    return arrays, nested, frames, used


def _is_timed(frame: Any) -> bool:
    return frame.index.dtype.kind in "mM" or any(role(str(name)) in ("time", "maybe-time") for name in frame)


def _time_of(
    members: dict[str, np.ndarray],
    times: dict[str, np.ndarray],
    source: Source,
    optional: bool,
    context: Context,
) -> dict[str, np.ndarray]:
    """The vector of times that goes with these arrays. One that is `optional` may be for other data."""
    fitting = [name for name, time in times.items() if all(len(time) in a.shape for a in members.values())]
    if times and not fitting:
        if not optional:
            return dict([next(iter(times.items()))])
        text = (
            f"skipped {listing(times)}, whose length is not that of {listing(members)}. --period gives one."
        )
        context.note("sheet-skipped", source.place, text)
    endings = (*(key(name) for name in members), key(source.titles[0]))
    own = [
        n
        for n in fitting
        if (m := _OWN_TIME.fullmatch(n)) and any(e.endswith(key(m[2]).strip("_")) for e in endings)
    ]
    chosen = (own or fitting)[:1]
    if chosen and not own and any(not np.array_equal(times[name], times[chosen[0]]) for name in fitting):
        raise InputError(
            f"{source.place}: {listing(fitting)} could each be the time. Leave one, with --ignore."
        )
    return {name if role(name) else "time": times[name] for name in chosen}


def _experiments(
    arrays: dict[str, np.ndarray],
    times: dict[str, np.ndarray],
    lists: dict[str, list[str]],
    source: Source,
    context: Context,
    matlab: bool,
) -> Iterator[tuple[Source, dict[str, np.ndarray], bool]]:
    """The arrays of each experiment, and whether they are known to be samples by signals."""
    samples = next((len(time) for time in times.values()), None)
    cells = {name: match for name in arrays if (match := re.fullmatch(r"(\w+) (\d+)", name))}
    if (
        arrays
        and len(cells) == len(arrays)
        and all(_SIDE_BY_SIDE.fullmatch(key(m[1])) for m in cells.values())
    ):
        for number in dict.fromkeys(match[2] for match in cells.values()):
            members = {match[1]: arrays[name] for name, match in cells.items() if match[2] == number}
            yield numbered(source, number), members, False
        context.settle(DIVISION, "the cells")
        return
    matrices = [name for name, array in arrays.items() if array.ndim > 1 or array.dtype.names]
    apart = len(matrices) > 1 and not all(_SIDE_BY_SIDE.fullmatch(key(name)) for name in matrices)
    if apart and len(matrices) < len(arrays):
        raise InputError(
            f"{source.place} has matrices and vectors ({listing(arrays)}). Pick the data with --sheet."
        )
    if apart:
        text = f"took each of {listing(matrices)} as an experiment. --sheet picks the variables to read."
        context.note("experiments-guessed", source.place, text)
        context.settle(DIVISION, "the variables")
    groups = (
        [(source.part("variable", name), {name: arrays[name]}) for name in matrices]
        if apart
        else [(source, arrays)]
    )
    for part, members in groups:
        stacks = {name: array for name, array in members.items() if array.ndim == 3}
        for name, stack in stacks.items():
            stacks[name] = arranged(
                stack, part.place, context, samples, frozenset(map(len, lists.values())), matlab
            )
            context.settle(DIVISION, "an axis of the array")
        counts = {len(stack) for stack in stacks.values()}
        if len(counts) > 1:
            raise InputError(
                f"{part.place}: {listing(stacks)} differ in their number of experiments. Pick with --sheet."
            )
        for k in range(max(counts, default=0)):
            yield (
                numbered(part, str(k + 1)),
                members | {name: stack[k] for name, stack in stacks.items()},
                True,
            )
        if members and not stacks:
            yield part, members, False


def _side_by_side(
    arrays: dict[str, np.ndarray],
    times: dict[str, np.ndarray],
    lists: dict[str, list[str]],
    source: Source,
    context: Context,
) -> list[Recording]:
    first = next(iter(arrays.values()))
    if first.dtype.names or (len(arrays) == 1 and not times and not lists):
        if len(arrays) > 1:
            raise InputError(
                f"{source.place} has a table and other arrays ({listing(arrays)}). Pick with --sheet."
            )
        return from_array(first, source, context, guess_time=True)
    samples = next((len(vector) for vector in (*times.values(), *arrays.values()) if vector.ndim == 1), None)
    counts = {len(texts) for texts in lists.values()}
    header, columns = list(times), list(times.values())
    matrices = sum(array.ndim > 1 for array in arrays.values())
    for name, array in arrays.items():
        if array.ndim == 2:
            fits = (
                array.shape[1] == samples
                if samples
                else len(array) in counts and array.shape[1] not in counts
            )
            square = array.shape[0] == array.shape[1]
            if context.options.axes or square or not (samples or counts & set(array.shape)):
                fits = is_turned(array, source.place, context, documented=square)
            if not context.is_turned:
                context.settle(LAYOUT, f"a {'row' if fits else 'column'} per signal")
            array = array.T if fits else array
        if array.ndim > 2 or array.dtype.names or len(array) != (samples := samples or len(array)):
            shapes = listing(f"{name} {array.shape}" for name, array in (times | arrays).items())
            raise InputError(
                f"{source.place}: the variables differ in length: {shapes}. Pick the data with --sheet, or "
                "leave variables out with --ignore."
            )
        if array.ndim == 1:
            header, columns = [*header, name], [*columns, array]
            context.settle(LAYOUT, "a variable per signal")
            continue
        width = array.shape[1]
        fitting = [label for label, texts in lists.items() if len(texts) == width]
        fitting = [label for label in fitting if key(label).startswith(key(name))] or [
            label
            for label in fitting
            if matrices == 1 and (_NAMES.fullmatch(key(label)) or len(fitting) == 1)
        ]
        counted = (
            [f"{name}{k + 1}" for k in range(width)]
            if _SIDE_BY_SIDE.fullmatch(key(name))
            else default_names(width)
        )
        header += lists[fitting[0]] if fitting else counted
        columns += list(array.T)
    return from_columns(header, columns, source, context.by_columns(), guess_time=False)
