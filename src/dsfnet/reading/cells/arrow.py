"""Parquet and Feather files, through pyarrow."""

import warnings
from typing import Any

from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.cells.damage import needing, noticing_damage

PARQUET = b"PAR1"
FEATHER = (b"ARROW1\0\0", b"FEA1")
BYTES_PER_CELL = 8
# Rows are unpacked this many at a time, and counted, since a file may understate its size.
BATCH = 2**14


def frame(data: bytes, place: str) -> Any:
    """The file as a pandas DataFrame."""
    kind = "Parquet" if data.startswith(PARQUET) else "Feather"
    with needing("pyarrow", f"{place} is a {kind} file"):
        import pyarrow as pa
    with noticing_damage(place, kind), warnings.catch_warnings(action="ignore"):
        table = (_parquet if kind == "Parquet" else _feather)(pa.BufferReader(data), len(data), place)
        if nested := [field.name for field in table.schema if pa.types.is_nested(field.type)]:
            raise InputError(f"{place}, column {nested[0]!r} holds lists. Save a column for each signal.")
        return table.to_pandas(use_threads=False)


def _check(place: str, packed: int, rows: int, columns: int, size: int) -> None:
    limits.check_shape(place, rows, columns)
    limits.check_size(place, packed, max(size, BYTES_PER_CELL * rows * columns))
    limits.check_memory(place, 5 * max(size, BYTES_PER_CELL * rows * columns))


def _gathered(batches: Any, schema: Any, packed: int, place: str) -> Any:
    import pyarrow as pa

    kept, rows, size = [], 0, 0
    for batch in batches:
        rows, size = rows + batch.num_rows, size + batch.nbytes
        _check(place, packed, rows, batch.num_columns, size)
        kept.append(batch)
    return pa.Table.from_batches(kept, schema)


def _parquet(stream: Any, packed: int, place: str) -> Any:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(stream)
    about = file.metadata
    size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    _check(place, packed, about.num_rows, about.num_columns, size)
    return _gathered(file.iter_batches(BATCH, use_threads=False), file.schema_arrow, packed, place)


def _feather(stream: Any, packed: int, place: str) -> Any:
    from pyarrow import dataset, feather, ipc

    if stream.read_at(4, 0) == FEATHER[1]:  # the first version, which is never compressed
        table = feather.read_table(stream)
        _check(place, packed, table.num_rows, table.num_columns, table.nbytes)
    else:
        file = ipc.open_file(stream)
        rows = dataset.IpcFileFormat().make_fragment(stream).count_rows()  # from the headers alone
        _check(place, packed, rows, len(file.schema), 0)
        table = _gathered(map(file.get_batch, range(file.num_record_batches)), file.schema, packed, place)
    table.validate(full=True)  # pyarrow trusts the offsets in a file, and a wrong one would crash Python
    return table
