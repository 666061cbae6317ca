"""The experiments in an array, in vectors or in a Dataset."""

from collections.abc import Sequence

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.cells.frames import table_of_columns
from dsfnet.reading.context import DIVISION, LAYOUT, QUESTIONS, TIME, WHERE, Context
from dsfnet.reading.names import default_names
from dsfnet.reading.roles.axes import arranged, is_turned
from dsfnet.reading.roles.layouts import recordings
from dsfnet.reading.spelling import blank_codes, without_codes
from dsfnet.reading.table import INFINITE, Recording, Source, Times


def from_columns(
    header: Sequence[str] | None,
    columns: Sequence[np.ndarray],
    source: Source,
    context: Context,
    guess_time: bool,
) -> list[Recording]:
    return recordings(table_of_columns(header, columns, source, context, guess_time), context)


def from_array(
    array: np.ndarray, source: Source, context: Context, guess_time: bool = False
) -> list[Recording]:
    """Samples by signals, or experiments by samples by signals, unless the values or --axes say otherwise."""
    if array.dtype.names:
        columns = [array[name] for name in array.dtype.names]
        return from_columns(array.dtype.names, columns, source, context, guess_time)
    if not 1 <= array.ndim <= 3 or not array.size:
        raise InputError(
            f"{source.place} has shape {array.shape}. "
            "Give samples by signals, or experiments by samples by signals."
        )
    numeric = array.dtype.kind in "fiub"
    limits.check_memory(source.place, 24 * array.size)
    if numeric and type(array) is not np.ndarray:
        array = np.asarray(np.ma.filled(array.astype(np.float64), np.nan))
    if array.ndim == 2 and context.options.axes and "signals" not in context.options.axes:
        context.use("axes")
        context.settle(LAYOUT, " by ".join(context.options.axes))
        array = (array if context.options.axes[0] == "experiments" else array.T)[:, :, None]
    elif array.ndim == 3:
        array = arranged(array, source.place, context)
    if array.ndim == 3:
        context.settle(DIVISION, "an axis of the array")
        parts = [numbered(source, str(k + 1)) for k in range(len(array))]
        pairs, turned = zip(array, parts, strict=True), context.by_columns()
        return [found for matrix, part in pairs for found in _from_matrix(matrix, part, turned, guess_time)]
    matrix = array.reshape(len(array), -1)
    if not numeric:
        return _from_matrix(matrix, source, context, guess_time)
    rows = is_turned(matrix, source.place, context, documented=not guess_time)
    if not context.is_turned:
        context.settle(LAYOUT, f"a {'row' if rows else 'column'} per signal")
    return _from_matrix(matrix.T if rows else matrix, source, context.by_columns(), guess_time)


def numbered(source: Source, number: str) -> Source:
    return Source(
        f"{source.place}, experiment {number}", tuple(f"{title} {number}" for title in source.titles)
    )


def _from_matrix(matrix: np.ndarray, source: Source, context: Context, guess_time: bool) -> list[Recording]:
    options = context.options
    limits.check_shape(source.place, *matrix.shape)
    by_column = options.time_column or options.experiment_column or options.ignore or options.blank
    if matrix.dtype.kind not in "fiub" or guess_time or by_column:
        return from_columns(None, list(matrix.T), source, context, guess_time)
    values = np.array(matrix, dtype=np.float64, order="C")
    _refuse_infinite(values, source.place)
    context.settle(WHERE, "the whole table")
    context.settle(TIME, "none, so the samples are taken in their order")
    return [Recording(source, default_names(values.shape[1]), values, named=False)]


def _refuse_infinite(values: np.ndarray, place: str) -> None:
    if (infinite := np.isinf(values)).any():
        sample, signal = np.argwhere(infinite)[0] + 1
        raise InputError(f"{place}, row {sample}, column {signal}: {INFINITE}")


def from_dataset(data: Dataset, source: Source, context: Context) -> list[Recording]:
    for notice in data.notices:
        context.note(notice.code, "", notice.message)
    for question in QUESTIONS:
        context.settle(question, data.reading.get(question, "as in the Dataset"))
    codes = blank_codes(context.options.blank)
    kept = [k for k, name in enumerate(data.signals) if not context.ignores(name)]
    signals = [data.signals[k] for k in kept]
    found = []
    for experiment in data.experiments:
        _refuse_infinite(experiment.values, f"{source.place}, experiment {experiment.name!r}")
        times = Times(experiment.time, data.time_unit)
        whole = Recording(
            source,
            signals,
            without_codes(experiment.values[:, kept], codes),
            times,
            True,
            experiment.period,
            data.inputs,
        )
        found.append(whole.labelled(experiment.name, experiment.labels))
    return found
