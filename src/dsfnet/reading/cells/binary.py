"""The formats that are not text."""

import io
import math
import warnings
import zipfile
from pathlib import Path
from typing import IO

import h5py
import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.cells import arrow, matlab, ods, workbook, xls, xlsx
from dsfnet.reading.cells.annotated import table_of_h5ad
from dsfnet.reading.cells.damage import noticing_damage
from dsfnet.reading.cells.frames import table_of_frame
from dsfnet.reading.cells.stored import check_heaps, check_size, stored_dataset
from dsfnet.reading.context import Context
from dsfnet.reading.table import Content, Page, Source, Table, Variables

_OLD_EXCEL_REMEDY = "It may have a password. Save it as xlsx or CSV."


def open_binary(path: Path, data: bytes, source: Source, context: Context) -> Content:
    place, file = source.place, io.BytesIO(data)
    if data.startswith(b"\x89HDF"):
        return _hdf5(path, data, source, context)
    if data.startswith(b"\x93NUMPY"):
        with noticing_damage(place, "NPY"):
            return _array(file, len(data), place)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive(file, len(data), source, context)
    if data.startswith((arrow.PARQUET, *arrow.FEATHER)):
        return table_of_frame(arrow.frame(data, place), source, context)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        limits.check_memory(place, 20 * len(data))
        with noticing_damage(place, "Excel", _OLD_EXCEL_REMEDY):
            rows = workbook.wanted_rows(xls.sheets(data, place), place, context)
        return workbook.pages(rows, source, context)
    with noticing_damage(place, "MAT"):
        return Variables(matlab.variables(data, file, place), matlab=True)


def _hdf5(path: Path, data: bytes, source: Source, context: Context) -> Dataset | Table:
    with noticing_damage(source.place, "HDF5"):
        check_heaps(data)
        with h5py.File(io.BytesIO(data), "r") as file:
            check_size(file, source.place, len(data))
            if "obs" in file and "var" in file:
                return table_of_h5ad(file, source, context)
    return stored_dataset(path)


def _array(file: IO[bytes], size: int, place: str) -> np.ndarray:
    """An NPY array, once its header is known to promise no more than there is."""
    npy = np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            f"{place} holds pickled objects, which could run code when opened. "
            "Save numbers as a float array, and names as a str array."
        )
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError(f"it is too short for an array of shape {shape}")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _archive(file: IO[bytes], packed: int, source: Source, context: Context) -> list[Page] | Variables:
    place = source.place
    with (
        noticing_damage(place, "xlsx, ods or NPZ"),
        zipfile.ZipFile(file) as archive,
        warnings.catch_warnings(action="ignore"),  # about styles and other parts that are not read
    ):
        members, names = archive.infolist(), archive.namelist()
        # zipfile never returns more than the stated size.
        size = sum(member.file_size for member in members)
        limits.check_size(place, packed, size)
        limits.check_memory(place, 5 * size)
        if "xl/workbook.xml" in names:
            sheets = xlsx.sheets(archive, file, place)
        elif "mimetype" in names and archive.read("mimetype").startswith(ods.MIMETYPE):
            sheets = ods.sheets(archive, place)
        elif all(name.endswith(".npy") for name in names):
            arrays = {m.filename[:-4]: _array(archive.open(m), m.file_size, place) for m in members}
            return Variables(arrays, matlab=False)
        else:
            raise InputError(
                f"{place} is an archive, but not xlsx, ods or NPZ. Unpack it, or save it as xlsx or CSV."
            )
        rows = workbook.wanted_rows(sheets, place, context)
    return workbook.pages(rows, source, context)
