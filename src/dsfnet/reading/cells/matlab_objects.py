"""MATLAB's tables, timetables, strings and dates, through mat-io."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from dsfnet.reading import limits


def variables(data: bytes, place: str) -> dict[str, Any]:
    """The variables of a file whose sizes have been checked. Tables become DataFrames."""
    import pandas as pd

    # Importing mat-io switches on pandas 3's strings, and before pandas 3 that is for the user to choose.
    option = "future.infer_string"
    with warnings.catch_warnings(action="ignore"), pd.option_context(option, pd.get_option(option)):
        from matio import load_from_mat

    # mat-io takes only a path, and `data` may have come from a pipe or out of gzip.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        Path(folder, "data.mat").write_bytes(data)
        found = load_from_mat(Path(folder, "data.mat"))
    return {name: _plain(value, place) for name, value in found.items() if not name.startswith("__")}


def _plain(value: Any, place: str) -> Any:
    """As SciPy simplifies: dicts for structs, lists for cells, and no axes of length 1."""
    if hasattr(value, "iloc"):
        limits.check_shape(place, *value.shape)
        for name in value.columns[value.dtypes == np.dtype(object)]:
            value[name] = [_plain(cell, place) for cell in value[name]]
        return value
    if hasattr(value, "toarray"):
        return value
    if hasattr(value, "categories"):
        return np.asarray(value, dtype=object).ravel().tolist()
    if not isinstance(value, np.ndarray):
        return value if isinstance(value, str | float | int) else None
    if value.dtype.names:
        names = value.dtype.names
        structs = [{name: _plain(item[name], place) for name in names} for item in value.ravel()]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype == object:
        cells = [_plain(cell, place) for cell in value.ravel()]
        return cells[0] if len(cells) == 1 else cells
    if value.dtype.kind in "TU":
        texts = [str(item) for item in value.ravel()]
        return texts if len(texts) > 1 else "".join(texts)
    return np.asarray(value).squeeze()
