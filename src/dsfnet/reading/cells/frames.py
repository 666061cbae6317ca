"""Frames and vectors in memory as tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.context import Context
from dsfnet.reading.names import default_names, role
from dsfnet.reading.spelling import Spelling, as_cell, text
from dsfnet.reading.table import Source, Table


def _cells(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind in "fiub":
        return values.astype(np.float64)
    if values.dtype.kind in "mM":
        values = values.astype(f"{values.dtype.kind}8[us]")
    return np.array([as_cell(value) for value in values.tolist()], dtype=object)


def table_of_columns(
    header: Sequence[str] | None,
    columns: Sequence[np.ndarray],
    source: Source,
    context: Context,
    guess_time: bool = True,
) -> Table:
    if len({column.shape for column in columns}) > 1 or any(column.ndim != 1 for column in columns):
        raise InputError(f"{source.place}: the columns must be vectors of one length.")
    if any(column.dtype.kind == "c" for column in columns):
        raise InputError(f"{source.place} has complex numbers. Give real and imaginary parts as two signals.")
    options = context.options
    spelling = Spelling([_cells(column) for column in columns], options.decimal, options.blank)
    return replace(Table.of(source, header, spelling), guess_time=guess_time)


def plain_vector(series: Any) -> np.ndarray:
    """A Series or an Index as an array."""
    import pandas as pd

    if isinstance(series.dtype, np.dtype):
        return series.to_numpy()
    if pd.api.types.is_numeric_dtype(series.dtype):
        return series.to_numpy(dtype=np.float64, na_value=np.nan)
    if isinstance(series.dtype, pd.PeriodDtype) and series.dtype.name.startswith("period[Y"):
        return np.array(
            ["" if pd.isna(period) else f"{period.year} years" for period in series], dtype=object
        )
    return np.asarray(series.astype(object))


def table_of_frame(frame: Any, source: Source, context: Context) -> Table | np.ndarray:
    """A pandas DataFrame, or its array if it has no names. An index counts unless it numbers the rows."""
    import pandas as pd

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
    may_be_time = levels and (levels[-1].dtype.kind in "fiumM" or isinstance(levels[-1], pd.PeriodIndex))
    if may_be_time and not names[-1]:
        names[-1] = "" if any(role(str(name)) == "time" for name in frame.columns) else "time"
    if len(levels) > 1 and not names[0]:
        names[0] = "experiment"
    numbered = (
        isinstance(frame.columns, pd.RangeIndex) and frame.columns.step == 1 and not frame.columns.start
    )
    if numbered and not levels:
        return frame.to_numpy()
    parts = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    texts = [tuple(text(as_cell(part)) for part in name) for name in parts]
    if numbered and may_be_time:
        names += default_names(frame.shape[1])
    else:
        names += [" ".join(name).strip() for name in texts]
    if all(dtype == np.float64 for dtype in frame.dtypes):
        columns = list(frame.to_numpy().T)
    else:
        columns = [plain_vector(series) for _, series in frame.items()]
    table = table_of_columns(names, [*map(plain_vector, levels), *columns], source, context)
    if frame.columns.nlevels == 1:
        return table
    for column, name in zip(table.columns[len(levels) :], texts, strict=True):
        column.levels = name if all(name) else ()
    # Like the corner of the file that pandas writes, names mark the rows as parts of the signals' names.
    return replace(table, level_names=tuple(str(name or "level") for name in frame.columns.names))
