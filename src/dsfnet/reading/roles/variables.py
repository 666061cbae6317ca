"""Making experiments of the variables in a MAT or NPZ file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.errors import InputError, listing
from dsfnet.reading.cells.workbook import pick
from dsfnet.reading.context import Context
from dsfnet.reading.names import default_names, key, role
from dsfnet.reading.roles.objects import from_array, from_columns
from dsfnet.reading.spelling import as_cell
from dsfnet.reading.table import Recording, Source, Variables

_PERIOD = ("ts", "dt", "period", "sampling_period", "sample_time")
_SIDE_BY_SIDE = re.compile(r"[uxy]|[xy]out|(input|output|state)s?(data)?")
_NAMES = re.compile(r".*(names?|labels|columns|header|genes|signals|nodes|variables)")


def from_variables(variables: Variables, source: Source, context: Context) -> list[Recording]:
    """Vectors are signals. Matrices are experiments, or lie side by side if they are such as `y` and `u`."""
    found, matlab = variables.values, variables.matlab
    if context.options.sheet:
        known = list(found)
        chosen = [known[pick(name, known, source.place)] for name in context.options.sheet]
        found = {name: value for name, value in found.items() if name in chosen or _describes(name, value)}
    result = list(_struct(found, source, context, matlab))
    if not result:
        raise InputError(
            f"{source.place} has no numeric vector or matrix (it has: {listing(found) or 'nothing'}). "
            "A MATLAB table or other object must be saved as a matrix or with writetable."
        )
    return result


def _is_time(name: str, value: Any) -> bool:
    return (
        (role(name) == "time" or name in ("t", "T", "tout"))
        and _is_array(value)
        and value.squeeze().ndim == 1
    )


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
    if key(name) not in _PERIOD or not isinstance(value, float | int | np.ndarray) or np.size(value) != 1:
        return None
    number = np.asarray(value).item()
    return float(number) if isinstance(number, float | int) and 0 < number < np.inf else None


def _describes(name: str, value: Any) -> bool:
    return _is_time(name, value) or bool(_period(name, value) or _texts(value))


def _struct(found: dict[str, Any], source: Source, context: Context, matlab: bool) -> Iterator[Recording]:
    found = {name: value for name, value in found.items() if not context.ignores(name)}
    time = next((name for name, value in found.items() if _is_time(name, value)), None)
    period = next(filter(None, (_period(name, value) for name, value in found.items())), None)
    lists = {name: texts for name, value in found.items() if (texts := _texts(value))}
    arrays = {name: value.squeeze() for name, value in found.items() if _is_array(value) and name != time}
    nested = {}
    for name, value in found.items():
        if isinstance(value, dict):
            nested[name] = value
        elif name not in lists and (
            isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object)
        ):
            cells = value if isinstance(value, list) else list(np.ravel(value))
            for number, cell in enumerate(cells, 1):
                if isinstance(cell, dict):
                    nested[f"{name} {number}"] = cell
                elif _is_array(cell):
                    arrays[f"{name} {number}"] = cell.squeeze()
    used = {name.split(" ")[0] for name in (*arrays, *nested)} | {*arrays, *nested}
    if skipped := [name for name, value in found.items() if name not in used and not _describes(name, value)]:
        context.note(
            "sheet-skipped", source.place, f"skipped variables that are not time series: {listing(skipped)}."
        )
    for name, fields in nested.items():
        yield from _struct(
            fields,
            source.part("variable", name) if len(nested) + len(arrays) > 1 else source,
            context,
            matlab,
        )
    times = {time: found[time].ravel()} if time else {}
    for part, members in _experiments(arrays, times, source, context, matlab):
        for recording in _side_by_side(members, times, lists, part, context):
            yield replace(recording, period=None if recording.times else period)


def _experiments(
    arrays: dict[str, np.ndarray],
    times: dict[str, np.ndarray],
    source: Source,
    context: Context,
    matlab: bool,
) -> Iterator[tuple[Source, dict[str, np.ndarray]]]:
    """The arrays of each experiment."""
    samples = next((len(time) for time in times.values()), None)
    cells = {name: match for name in arrays if (match := re.fullmatch(r"(\w+) (\d+)", name))}
    if (
        arrays
        and len(cells) == len(arrays)
        and all(_SIDE_BY_SIDE.fullmatch(key(m[1])) for m in cells.values())
    ):
        for number in dict.fromkeys(match[2] for match in cells.values()):
            members = {match[1]: arrays[name] for name, match in cells.items() if match[2] == number}
            yield _numbered(source, number), members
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
    groups = (
        [(source.part("variable", name), {name: arrays[name]}) for name in matrices]
        if apart
        else [(source, arrays)]
    )
    for part, members in groups:
        stacks = {name: array for name, array in members.items() if array.ndim == 3}
        for name, stack in stacks.items():
            # MATLAB users stack experiments along the last axis.
            if len(stack) == samples != stack.shape[1] or (
                matlab and not samples and stack.shape[0] > stack.shape[1]
            ):
                stacks[name] = np.moveaxis(stack, 2, 0)
                context.note(
                    "experiments-guessed", part.place, f"took {name} as samples by signals by experiments."
                )
        counts = {len(stack) for stack in stacks.values()}
        if len(counts) > 1:
            raise InputError(
                f"{part.place}: {listing(stacks)} differ in their number of experiments. Pick with --sheet."
            )
        for k in range(max(counts, default=0)):
            yield _numbered(part, str(k + 1)), members | {name: stack[k] for name, stack in stacks.items()}
        if members and not stacks:
            yield part, members


def _numbered(source: Source, number: str) -> Source:
    return Source(
        f"{source.place}, experiment {number}", tuple(f"{title} {number}" for title in source.titles)
    )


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
            told = context.options.layout == "rows"
            array = array.T if (told if square or not (samples or counts) else fits) else array
        if array.ndim > 2 or array.dtype.names or len(array) != (samples := samples or len(array)):
            shapes = listing(f"{name} {array.shape}" for name, array in (times | arrays).items())
            raise InputError(
                f"{source.place}: the variables differ in length: {shapes}. Pick the data with --sheet."
            )
        if array.ndim == 1:
            header, columns = [*header, name], [*columns, array]
            continue
        width = array.shape[1]
        fitting = [label for label, texts in lists.items() if len(texts) == width]
        fitting = [label for label in fitting if key(label).startswith(key(name))] or [
            label
            for label in fitting
            if matrices == 1 and (_NAMES.fullmatch(key(label)) or len(fitting) == 1)
        ]
        numbered = (
            [f"{name}{k + 1}" for k in range(width)]
            if _SIDE_BY_SIDE.fullmatch(key(name))
            else default_names(width)
        )
        header += lists[fitting[0]] if fitting else numbered
        columns += list(array.T)
    return from_columns(header, columns, source, context.by_columns(), guess_time=False)
