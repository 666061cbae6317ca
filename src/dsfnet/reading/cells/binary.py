"""The formats that are not text: HDF5, NPY, NPZ, xlsx and MAT."""

import io
import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.cells import matlab, workbook
from dsfnet.reading.cells.damage import noticing_damage
from dsfnet.reading.cells.stored import stored_dataset
from dsfnet.reading.context import Context
from dsfnet.reading.table import Source, Table, Variables


def open_binary(
    path: Path, data: bytes, source: Source, context: Context
) -> list[Table] | Variables | np.ndarray | Dataset:
    place, file = source.place, io.BytesIO(data)
    if data.startswith(b"\x89HDF"):
        return stored_dataset(path, data)
    if data.startswith(b"\x93NUMPY"):
        with noticing_damage(place, "NPY"):
            return _array(file, len(data), place)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive(file, len(data), source, context)
    with noticing_damage(place, "MAT"):
        return Variables(matlab.variables(data, file, place), matlab=True)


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


def _archive(file: IO[bytes], packed: int, source: Source, context: Context) -> list[Table] | Variables:
    place = source.place
    with noticing_damage(place, "xlsx or NPZ"), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        # zipfile never returns more than the stated size.
        size = sum(member.file_size for member in members)
        limits.check_size(place, packed, size)
        limits.check_memory(place, 5 * size)
        is_workbook = "xl/workbook.xml" in archive.namelist()
        if is_workbook:
            sheets = workbook.sheets(file, place, context)
        elif all(member.filename.endswith(".npy") for member in members):
            arrays = {m.filename[:-4]: _array(archive.open(m), m.file_size, place) for m in members}
        else:
            raise InputError(
                f"{place} is an archive, but not xlsx or NPZ. Unpack it, or save it as xlsx or CSV."
            )
    return workbook.tables(sheets, source, context) if is_workbook else Variables(arrays, matlab=False)
