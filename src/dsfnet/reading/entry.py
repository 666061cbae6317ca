"""The two ways in: files, and objects in memory."""

import numbers
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.options.describing import stated, with_keywords
from dsfnet.reading.cells.annotated import table_of_anndata
from dsfnet.reading.cells.formats import open_file
from dsfnet.reading.cells.frames import table_of_columns, table_of_frame
from dsfnet.reading.context import DIVISION, Context
from dsfnet.reading.grid.merging import merge
from dsfnet.reading.names import role
from dsfnet.reading.options import ReadOptions
from dsfnet.reading.roles.headings import SHEET_REMEDY
from dsfnet.reading.roles.layouts import names_time, recordings
from dsfnet.reading.roles.objects import from_array, from_dataset
from dsfnet.reading.roles.pairing import paired
from dsfnet.reading.roles.variables import from_variables
from dsfnet.reading.table import Content, Page, Recording, Source, Table, Variables
from dsfnet.support.files import PathLike


@with_keywords({"": {name: schema for name, schema in ReadOptions.schemas().items() if name != "inputs"}})
def read(
    files: PathLike | Iterable[PathLike],
    inputs: str | Iterable[str] = (),
    *,
    ignore: str | Iterable[str] | None = None,
    time_column: str | None = None,
    experiment_column: str | Iterable[str] | None = None,
    period: float | None = None,
    sheet: str | Iterable[str] | None = None,
    blank: str | float | Iterable[str | float] | None = None,
    **options: Any,
) -> Dataset:
    """Read time series from one file or several.

    The format, the layout, the time and the experiments are worked out from the content.

    Parameters
    ----------
    files : path or list of paths
        Text tables, spreadsheets, Parquet, MAT, NumPy or h5ad files, or what `Dataset.save` or
        `Network.save` wrote. One may be the sample sheet of another.
    inputs : str or list of str, optional
        Signals that drive the system and that nothing in it drives.
    **options
        Needed only where a message asks for one.

    Returns
    -------
    Dataset
        Evenly sampled experiments. What was skipped or adjusted is in its `notices`.

    Raises
    ------
    InputError
        If a file cannot be read, or could mean two things. The message names the place and the remedy.

    Examples
    --------
    >>> import dsfnet
    >>> from pathlib import Path
    >>> rows = ["time (min),light,a,b", "0,0,1.2,3.1", "5,1,1.9,3.0", "10,1,2.3,3.8", "15,0,1.6,4.2"]
    >>> _ = Path("control.csv").write_text("\\n".join(rows))
    >>> data = dsfnet.read("control.csv", inputs=["light"])
    >>> data.nodes, data.experiments[0].period, data.time_unit
    (('a', 'b'), 5.0, 'min')
    """
    options |= stated(ignore=ignore, period=period, sheet=sheet, blank=blank)
    options |= stated(time_column=time_column, experiment_column=experiment_column)
    return as_dataset(files, inputs, **options)


def as_dataset(data: Any, inputs: str | Iterable[str] = (), **options: Any) -> Dataset:
    """A Dataset from a path, a DataFrame, an array or a Dataset, or from a list or dict of them.

    An array is samples by signals, or experiments by samples by signals. A dict's keys name its experiments,
    or its signals if the values are vectors.
    """
    chosen = ReadOptions.parse({"inputs": inputs, **options})
    if isinstance(data, Dataset) and chosen in (ReadOptions(), ReadOptions(inputs=data.inputs)):
        return data
    context = Context(chosen)
    # Extreme values may overflow while columns are sized up. They are refused later, by name.
    with np.errstate(all="ignore"):
        found = _recordings(list(_contents(data, None, context, set())), context)
        if not found:
            raise InputError("There is no data. Name at least one file.")
        return merge(found, context)


def _recordings(contents: list[Page | list[Recording]], context: Context) -> list[Recording]:
    """Tables get their roles only now, since one may be the sample sheet of another."""
    pages = iter(paired([item for item in contents if isinstance(item, Page)], context))
    try:
        found = [_of_page(next(pages), context) if isinstance(item, Page) else item for item in contents]
    except InputError as error:
        if len(contents) > 1 and SHEET_REMEDY in str(error):
            raise InputError(f"{error} None of the other tables lists these samples by name.") from None
        raise
    if sum(map(bool, found)) > 1:
        context.settle(DIVISION, "the files, sheets or tables")
    return [recording for some in found for recording in some]


def _of_page(page: Page, context: Context) -> list[Recording]:
    if page.fault:
        raise page.fault
    if page.skipped:
        context.forget(page.source.place)
        context.note("sheet-skipped", page.source.place, page.skipped)
    tables = page.tables
    if len(tables) > 1 and not context.options.block and (timed := list(filter(names_time, tables))):
        for table in (table for table in tables if table not in timed):
            text = "skipped, since it has no times and other blocks do. --block picks the blocks to read."
            context.note("rows-skipped", table.source.place, text)
        tables = timed
    found = [recording for table in tables for recording in recordings(table, context)]
    return [replace(r, file=page.source.titles[0]) if r.block else r for r in found]


def _contents(
    data: Any, name: str | None, context: Context, seen: set[str]
) -> Iterator[Page | list[Recording]]:
    """`name` is the key or the place of `data` in what the user passed. `seen` holds the files so far."""
    source = Source(name or "The data", (name or "experiment",))
    if isinstance(data, str | os.PathLike):
        source, content = _file(Path(data), name, context, seen)
        yield from _settled(content, source, context, from_file=True)
    elif (held := _object(data, source, context)) is not None:
        yield from _settled(held, source, context, from_file=False)
    elif isinstance(data, Mapping):
        for key, item in data.items():
            yield from _contents(item.rename(key) if _has_times(item) else item, str(key), context, seen)
    elif not isinstance(data, Iterable) or isinstance(data, bytes) or hasattr(data, "read"):
        raise InputError(
            f"{source.place} must be a path, a DataFrame or an array, not {type(data).__name__}."
        )
    elif (items := list(data)) and all(map(_is_vector, items)) and not all(map(_has_times, items)):
        if len(set(map(len, items))) > 1:
            raise InputError(f"{source.place} has rows of different lengths.")
        yield from_array(np.array(items), source, context)
    else:
        for number, item in enumerate(items, 1):
            title = None if isinstance(item, str | os.PathLike) else f"{name or 'experiment'} {number}"
            yield from _contents(item, title, context, seen)


def _object(data: Any, source: Source, context: Context) -> Content | None:
    """What one object holds, or None if it is a collection of them."""
    if isinstance(data, Dataset | np.ndarray):
        return data
    if hasattr(data, "iloc"):
        return table_of_frame(data, source, context)
    if hasattr(data, "obs_names") and hasattr(data, "layers"):
        return table_of_anndata(data, source, context)
    if hasattr(data, "column_names") and hasattr(data, "to_pandas"):  # pyarrow's Table
        return table_of_frame(data.to_pandas(), source, context)
    if hasattr(data, "columns") and hasattr(data, "__array__"):  # a frame of another library
        data = {column: np.asarray(data[column]) for column in data.columns}
    if hasattr(data, "dims") and hasattr(data, "__array__") and not context.options.axes:  # xarray's
        places = {"experiment": 0, "time": 1, "maybe-time": 1, "variable": 2}
        known = [places.get(role(str(name))) for name in data.dims]
        free = iter(sorted({0, 1, 2} - set(known), reverse=len(known) < 3))
        if 1 in known and len(known) <= 3 and not context.options.layout:
            return np.asarray(data).transpose(np.argsort([next(free) if k is None else k for k in known]))
    if not isinstance(data, Mapping):
        return np.asarray(data) if hasattr(data, "__array__") else None
    if not data or not all(map(_is_vector, data.values())) or all(map(_has_times, data.values())):
        return None
    header = [str(key).strip() for key in data]
    return table_of_columns(header, [np.asarray(v) for v in data.values()], source, context, guess_time=False)


def _settled(
    content: Content, source: Source, context: Context, from_file: bool
) -> Sequence[Page | list[Recording]]:
    if isinstance(content, Dataset):
        return [from_dataset(content, source, context)]
    if isinstance(content, np.ndarray):
        return [from_array(content, source, context, guess_time=from_file)]
    if isinstance(content, Variables):
        return [from_variables(content, source, context)]
    return [Page(source, [content], lambda: content)] if isinstance(content, Table) else content


def _has_times(data: Any) -> bool:
    """Whether this is a pandas Series whose index is the time."""
    if not hasattr(data, "iloc") or data.ndim != 1:
        return False
    kind = data.index.dtype
    return (
        kind.kind in "fmM"
        or kind.name.startswith("period")
        or role(str(data.index.name)) in ("time", "maybe-time")
    )


def _is_vector(data: Any) -> bool:
    if isinstance(data, list | tuple | range):
        return len(data) > 0 and isinstance(data[0], numbers.Number | None)
    return getattr(data, "ndim", None) == 1 and not getattr(data.dtype, "names", None)


def _file(path: Path, name: str | None, context: Context, seen: set[str]) -> tuple[Source, Content]:
    if "\0" in str(path) or "\n" in str(path) and not os.path.exists(path):
        raise InputError(f"{str(path)[:40]!r} is not the name of a file.")
    path = Path(os.path.expanduser(path))
    if (real := os.path.realpath(path)) in seen:
        raise InputError(f"{path} is given twice, so its samples would count double. Name it once.")
    seen.add(real)
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    titles = [stem, f"{path.parent.name} {stem}".strip(), f"{path.parent.name} {path.name}".strip()]
    # A file name need not be valid Unicode, but names that are stored must be.
    source = Source(str(path), tuple(os.fsencode(title).decode(errors="replace") for title in titles))
    source = replace(source, titles=(name,)) if name else source
    return source, open_file(path, source, context)
