"""The variables of a MAT file."""

import math
import struct
import warnings
import zlib
from typing import IO, Any

import h5py
import numpy as np

from dsfnet.reading import limits

_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def variables(data: bytes, file: IO[bytes], place: str) -> dict[str, Any]:
    """Arrays, lists for cell arrays, and dicts for structs."""
    if data[512:516] == b"\x89HDF":
        with h5py.File(file, "r") as stored:
            return _Version73(stored, place, len(data)).value(stored)
    from scipy.io import loadmat

    if data.startswith(b"MATLAB"):
        _Inspection("<" if data[126:128] == b"IM" else ">", place, len(data)).elements(memoryview(data)[128:])
    with warnings.catch_warnings(action="ignore"):
        found = loadmat(file, simplify_cells=True)
    return {name: value for name, value in found.items() if not name.startswith("__")}


class _Inspection:
    """Checks sizes and type codes, which SciPy trusts: a wrong one can fill the memory or crash Python."""

    def __init__(self, order: str, place: str, packed: int) -> None:
        self.order, self.place, self.packed, self.unpacked = order, place, packed, 0

    def split(self, data: memoryview) -> list[tuple[int, memoryview]]:
        parts, at = [], 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            if kind >> 16:  # a small element, packed into its tag
                parts.append((kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]))
                at += 8
                continue
            if at + 8 + size > len(data) or not kind:
                raise ValueError("a variable is cut short")
            parts.append((kind, data[at + 8 : at + 8 + size]))
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        return parts

    def elements(self, data: memoryview) -> None:
        for kind, content in self.split(data):
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                tag = stream.decompress(content, 8)
                size = struct.unpack(f"{self.order}II", tag)[1]
                self.count(size)
                self.matrix(memoryview(stream.decompress(stream.unconsumed_tail, max(size, 1))))
            else:
                self.matrix(content)

    def count(self, size: int) -> None:
        self.unpacked += size
        limits.check_size(self.place, self.packed, self.unpacked)
        limits.check_memory(self.place, 4 * self.unpacked)

    def matrix(self, data: memoryview) -> None:
        if not (parts := self.split(data)):
            return
        flags = struct.unpack_from(f"{self.order}I", parts[0][1])[0]
        kind, is_complex = flags & 0xFF, bool(flags & 0x800)
        if kind > _LAST_NUMERIC:  # a table or another object, which SciPy leaves unread
            return
        size = math.prod(np.frombuffer(parts[1][1], f"{self.order}i4").tolist())
        inner = [content for code, content in parts if code == _MATRIX]
        if kind in (_CELL, _STRUCT, _OBJECT):
            sound = len(inner) == size if kind == _CELL else size <= max(len(inner), 1)
        else:
            sound = len(parts) == 4 + is_complex + 2 * (kind == _SPARSE) and not inner
            sound = sound and (kind == _SPARSE or size <= len(parts[3][1]))
        if (
            not sound
            or len(parts[0][1]) != 8
            or any(code not in _PLAIN_TYPES | {_MATRIX} for code, _ in parts)
        ):
            raise ValueError("a variable is not what its header says")
        for content in inner:
            self.matrix(content)


class _Version73:
    """MATLAB's -v7.3 files are HDF5, with axes reversed and cells as references."""

    def __init__(self, file: h5py.File, place: str, packed: int) -> None:
        self.file, self.sizes = file, _Inspection("<", place, packed)

    def value(self, node: Any) -> Any:
        self.sizes.count(1000)
        if isinstance(node, h5py.Group):
            own = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink)]
            return {name: self.value(node[name]) for name in own if not name.startswith("#")}
        if (
            node.external
            or node.is_virtual
            or "MATLAB_object_decode" in node.attrs
            or "MATLAB_empty" in node.attrs
        ):
            return None
        self.sizes.count(node.nbytes)
        array = node[...].T
        if h5py.check_ref_dtype(node.dtype):
            return [self.value(self.file[reference]) for reference in array.ravel()]
        if node.attrs.get("MATLAB_class") == b"char":
            return np.array(["".join(map(chr, row)) for row in array]).squeeze()
        return array.squeeze()
