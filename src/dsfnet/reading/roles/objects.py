"""Arrays, frames and Datasets that are already in memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.context import Context
from dsfnet.reading.names import default_names, role
from dsfnet.reading.roles.layouts import recordings
from dsfnet.reading.spelling import Spelling, as_cell, text
from dsfnet.reading.table import INFINITE, Recording, Source, Table, Times


def _cells(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "fiub":
        return values.astype(np.float64)
    if values.dtype.kind in "mM":
        values = values.astype(f"{values.dtype.kind}8[us]")
    return np.array([as_cell(value) for value in values.tolist()], dtype=object)


def from_columns(
    header: Sequence[str] | None,
    columns: Sequence[np.ndarray],
    source: Source,
    context: Context,
    guess_time: bool,
) -> list[Recording]:
    if len({column.shape for column in columns}) > 1 or any(column.ndim != 1 for column in columns):
        raise InputError(f"{source.place}: the columns must be vectors of one length.")
    if any(column.dtype.kind == "c" for column in columns):
        raise InputError(f"{source.place} has complex numbers. Give real and imaginary parts as two signals.")
    spelling = Spelling(
        [_cells(column) for column in columns], context.options.decimal, context.options.blank
    )
    return recordings(Table.of(source, header, spelling), context, guess_time)


def from_array(
    array: np.ndarray, source: Source, context: Context, guess_time: bool = False
) -> list[Recording]:
    """Samples by signals, or experiments by samples by signals."""
    if array.dtype.names:
        columns = [array[name] for name in array.dtype.names]
        return from_columns(array.dtype.names, columns, source, context, guess_time)
    if not 1 <= array.ndim <= 3 or not array.size:
        raise InputError(
            f"{source.place} has shape {array.shape}. "
            "Give samples by signals, or experiments by samples by signals."
        )
    if array.ndim == 3:
        titles = [tuple(f"{title} {k + 1}" for title in source.titles) for k in range(len(array))]
        parts = [Source(f"{source.place}, experiment {k + 1}", title) for k, title in enumerate(titles)]
        pairs = zip(array, parts, strict=True)
        return [found for matrix, part in pairs for found in from_array(matrix, part, context, guess_time)]
    options = context.options
    matrix = array.reshape(len(array), -1)
    numeric = matrix.dtype.kind in "fiub"
    if numeric and options.layout == "rows":
        matrix = matrix.T
    limits.check_shape(source.place, *matrix.shape)
    limits.check_memory(source.place, 24 * matrix.size)
    if numeric and type(matrix) is not np.ndarray:
        matrix = np.asarray(np.ma.filled(matrix.astype(np.float64), np.nan))
    if options.layout is None and matrix.shape[1] > 10 * len(matrix):
        shape = f"taken as {len(matrix)} samples of {matrix.shape[1]} signals."
        context.note("wide-array", source.place, f"{shape} If each row is a signal, pass --layout rows.")
    by_column = (
        guess_time or options.time_column or options.experiment_column or options.ignore or options.blank
    )
    if not numeric or by_column:
        return from_columns(
            None, list(matrix.T), source, context.by_columns() if numeric else context, guess_time
        )
    values = np.array(matrix, dtype=np.float64, order="C")
    _refuse_infinite(values, source.place)
    return [Recording(source, default_names(values.shape[1]), values, named=False)]


def _refuse_infinite(values: np.ndarray, place: str) -> None:
    if (infinite := np.isinf(values)).any():
        sample, signal = np.argwhere(infinite)[0] + 1
        raise InputError(f"{place}, row {sample}, column {signal}: {INFINITE}")


def from_frame(frame: Any, source: Source, context: Context) -> list[Recording]:
    """A pandas DataFrame. Its index counts as columns, unless it merely numbers the rows."""
    import pandas as pd

    def plain(series: Any) -> np.ndarray:
        if isinstance(series.dtype, np.dtype):
            return series.to_numpy()
        if pd.api.types.is_numeric_dtype(series.dtype):
            return series.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.asarray(series.astype(object))

    frame = frame.to_frame() if frame.ndim == 1 else frame
    limits.check_shape(source.place, *frame.shape)
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        # What is left of the row numbers after sorting or filtering says nothing beside a time column.
        timed = any(role(str(name)) in ("time", "maybe-time") for name in frame.columns)
        steps = np.diff(index.to_numpy().astype(np.int64))
        if timed or (steps == 1).all() or np.mean(steps > 0) < 0.7:
            levels = []
    names = ["" if level.name is None else str(level.name).strip() for level in levels]
    if levels and not names[-1] and levels[-1].dtype.kind in "fiumM":
        names[-1] = "" if any(role(str(name)) == "time" for name in frame.columns) else "time"
    if len(levels) > 1 and not names[0]:
        names[0] = "experiment"
    numbered = (
        isinstance(frame.columns, pd.RangeIndex) and frame.columns.step == 1 and not frame.columns.start
    )
    if numbered and not levels:
        return from_array(frame.to_numpy(), source, context)
    if numbered and levels[-1].dtype.kind in "fiumM":
        names += default_names(frame.shape[1])
    else:
        parts = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
        names += [" ".join(text(as_cell(part)) for part in name).strip() for name in parts]
    if all(dtype == np.float64 for dtype in frame.dtypes):
        columns = list(frame.to_numpy().T)
    else:
        columns = [plain(series) for _, series in frame.items()]
    return from_columns(names, [*map(plain, levels), *columns], source, context, guess_time=True)


def from_dataset(data: Dataset, source: Source, context: Context) -> list[Recording]:
    for notice in data.notices:
        context.note(notice.code, "", notice.message)
    kept = [k for k, name in enumerate(data.signals) if not context.ignores(name)]
    signals = [data.signals[k] for k in kept]
    found = []
    for experiment in data.experiments:
        _refuse_infinite(experiment.values, f"{source.place}, experiment {experiment.name!r}")
        times = Times(experiment.time, data.time_unit)
        whole = Recording(
            source, signals, experiment.values[:, kept], times, True, experiment.period, data.inputs
        )
        found.append(whole.labelled(experiment.name, experiment.labels))
    return found
