"""Opening a file by what it holds, whatever its name says."""

import gzip
import io
import math
import os
import stat
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from dsfnet.errors import InputError
from dsfnet.reading import limits, matlab, workbook
from dsfnet.reading.context import Context
from dsfnet.reading.delimited import read_text
from dsfnet.reading.encoding import decode
from dsfnet.reading.layouts import recordings
from dsfnet.reading.objects import from_array, from_dataset
from dsfnet.reading.stored import stored_dataset
from dsfnet.reading.table import Recording, Source
from dsfnet.reading.variables import from_variables

CHUNK = 2**22

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV",
    b"\xfd7zXZ": "packed with xz. Unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2. Unpack it, or use gzip",
    b"PAR1\x15": "a Parquet file. Save it as CSV, or pass the DataFrame in Python",
    b"\x80\x04\x95": "a pickle, which could run code when opened. Save it as CSV or NPZ",
    b"\x80\x05\x95": "a pickle, which could run code when opened. Save it as CSV or NPZ",
}


def from_file(path: Path, source: Source, context: Context) -> list[Recording]:
    place = source.place
    data = _contents(path, place)
    if data.startswith(b"\x1f\x8b"):
        with _damage(place, "gzip"):
            data = _unpacked(data, place)
    file = io.BytesIO(data)
    for signature, reason in _UNREADABLE.items():
        if data.startswith(signature):
            raise InputError(f"{place} is {reason}.")
    if data.startswith(b"\x89HDF"):
        with _damage(place, "HDF5"):
            stored = stored_dataset(path, data)
        return from_dataset(stored, source, context)
    if data.startswith(b"\x93NUMPY"):
        with _damage(place, "NPY"):
            array = _array(file, len(data), place)
        return from_array(array, source, context, guess_time=True)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive(file, len(data), source, context)
    if (
        data.startswith(b"MATLAB")
        and data[126:128] in (b"IM", b"MI")
        or (path.suffix == ".mat" and b"\0" in data[:4])
    ):
        with _damage(place, "MAT"):
            found = matlab.variables(data, file, place)
        return from_variables(found, source, context, matlab=True)
    return recordings(read_text(decode(data, place, context), source, context), context)


@contextmanager
def _damage(place: str, kind: str) -> Iterator[None]:
    """The libraries behind these formats raise almost any exception for a damaged file."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(
            f"{place} is a damaged {kind} file ({str(error)[:200]}). Save or copy it again."
        ) from None


def _contents(path: Path, place: str) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(
                f"{place} is a folder. Name the files in it, as in {os.path.join(place, '*.csv')}."
            )
        limits.check_size(place, status.st_size, status.st_size)
        limits.check_memory(place, 3 * status.st_size)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            return file.read() if stat.S_ISREG(status.st_mode) else b"".join(_chunks(file, place))
    except FileNotFoundError:
        raise InputError(f"{place}: no such file.") from None
    except OSError as error:
        raise InputError(f"{place} cannot be read: {error.strerror}.") from None


def _chunks(
    stream: IO[bytes] | gzip.GzipFile, place: str, packed: IO[bytes] | None = None
) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(CHUNK):
        size += len(chunk)
        limits.check_size(place, packed.tell() if packed else size, size)
        limits.check_memory(place, 3 * size)
        yield chunk


def _unpacked(data: bytes, place: str) -> bytes:
    packed = io.BytesIO(data)
    with gzip.open(packed) as stream:
        return b"".join(_chunks(stream, place, packed))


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


def _archive(file: IO[bytes], packed: int, source: Source, context: Context) -> list[Recording]:
    place = source.place
    with _damage(place, "xlsx or NPZ"), zipfile.ZipFile(file) as archive:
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
    if is_workbook:
        return [
            found
            for table in workbook.tables(sheets, source, context)
            for found in recordings(table, context)
        ]
    return from_variables(arrays, source, context, matlab=False)
