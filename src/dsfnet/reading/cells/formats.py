"""Opening a file by what it holds, whatever its name says."""

import gzip
import io
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.cells.damage import noticing_damage
from dsfnet.reading.cells.delimited import read_text
from dsfnet.reading.cells.encoding import decode
from dsfnet.reading.context import Context
from dsfnet.reading.table import Content, Source

CHUNK = 2**22

_BINARY = (
    b"\x89HDF",
    b"\x93NUMPY",
    b"PK\x03\x04",
    b"PK\x05\x06",
    b"\xd0\xcf\x11\xe0",
    b"PAR1\x15",
    b"ARROW1\0\0",
    b"FEA1\0",
)
_UNREADABLE = {
    b"\xfd7zXZ": "packed with xz. Unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2. Unpack it, or use gzip",
    b"\x80\x04\x95": "a pickle, which could run code when opened. Save it as CSV or NPZ",
    b"\x80\x05\x95": "a pickle, which could run code when opened. Save it as CSV or NPZ",
}


def open_file(path: Path, source: Source, context: Context) -> Content:
    """What a file holds, before anything in it has a role."""
    place = source.place
    data = contents(path, place)
    if data.startswith(b"\x1f\x8b"):
        with noticing_damage(place, "gzip"):
            data = _unpacked(data, place)
    for signature, reason in _UNREADABLE.items():
        if data.startswith(signature):
            raise InputError(f"{place} is {reason}.")
    is_mat = data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")
    is_old_mat = path.suffix.lower() == ".mat" and b"\0" in data[:4]  # version 4 has no signature
    if data.startswith(_BINARY) or is_mat or is_old_mat:
        from dsfnet.reading.cells.binary import open_binary  # a text file need not wait for it

        return open_binary(path, data, source, context)
    return [read_text(decode(data, place, context), source, context)]


def contents(path: Path, place: str) -> bytes:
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
