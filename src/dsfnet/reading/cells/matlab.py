"""The variables of a MAT file."""

import importlib.util
import math
import re
import struct
import warnings
import zlib
from typing import IO, Any

import h5py
import numpy as np

from dsfnet.reading import limits
from dsfnet.reading.cells import matlab_objects
from dsfnet.reading.cells.stored import check_heaps, check_size
from dsfnet.reading.table import Unread

_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 5, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# The type of a struct's list of fields: of variable length, and then its kind in the low four bits.
_FIELDS_TYPE = re.compile(rb"MATLAB_fields\0{1,3}[\x19\x29\x39\x49](.)", re.DOTALL)


def variables(data: bytes, file: IO[bytes], place: str) -> dict[str, Any]:
    """Arrays, lists for cell arrays, dicts for structs, and DataFrames for tables."""
    sizes = _Inspection(">" if data[126:128] == b"MI" else "<", place, len(data))
    if data[512:516] == b"\x89HDF":
        check_heaps(data)
        # HDF5 knows two kinds, and crashes on others.
        if any(kind[0] & 15 > 1 for kind in _FIELDS_TYPE.findall(data)):
            raise ValueError("a struct's list of fields is broken")
        with h5py.File(file, "r") as stored:
            check_size(stored, place, len(data))
            found = _Version73(stored, sizes).value(stored)
            objects = stored.get("#subsystem#")
    else:
        from scipy.io import loadmat

        if data.startswith(b"MATLAB"):
            sizes.elements(memoryview(data)[128:])
        with warnings.catch_warnings(action="ignore"):
            found = loadmat(file, simplify_cells=True)
        objects = found.get("__function_workspace__")
        found = {name: value for name, value in found.items() if not name.startswith("__")}
    if objects is not None and importlib.util.find_spec("matio"):
        if isinstance(objects, np.ndarray):  # a MAT file of its own, after 8 bytes of header
            sizes.elements(memoryview(objects.tobytes())[8:])
        found = matlab_objects.variables(data, place)
    return _finished(found, sizes)


def _finished(value: Any, sizes: "_Inspection") -> Any:
    """With sparse matrices filled in, and a mark for each object that was not read."""
    if isinstance(value, dict):
        return {name: _finished(item, sizes) for name, item in value.items()}
    if type(value).__name__ == "MatlabOpaque":
        return Unread()
    if isinstance(value, list) or isinstance(value, np.ndarray) and value.dtype == object:
        return [_finished(item, sizes) for item in (value if isinstance(value, list) else value.ravel())]
    if hasattr(value, "toarray"):
        sizes.count(8 * math.prod(value.shape))
        packed = value.tocsc()
        packed.check_format(full_check=True)  # SciPy trusts the indices
        return packed.toarray().squeeze()
    return value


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
        if kind > _LAST_NUMERIC:  # a table or another object, which has no size of its own
            for content in (content for code, content in parts if code == _MATRIX):
                self.matrix(content)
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

    def __init__(self, file: h5py.File, sizes: _Inspection) -> None:
        self.file, self.sizes = file, sizes

    def value(self, node: Any) -> Any:
        self.sizes.count(1000)
        if "MATLAB_object_decode" in node.attrs:
            return Unread()
        if "MATLAB_sparse" in node.attrs:
            return self.sparse(node)
        if isinstance(node, h5py.Group):
            return self.struct(node)
        if "MATLAB_empty" in node.attrs:
            return np.empty(0)
        self.sizes.count(node.nbytes)
        array = node[...].T
        if h5py.check_ref_dtype(node.dtype):
            cells = [self.value(self.file[reference]) for reference in array.ravel()]
            return cells[0] if len(cells) == 1 else cells
        if node.attrs.get("MATLAB_class") == b"char":
            texts = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in array]
            return texts[0] if len(texts) == 1 else np.array(texts)
        return self.numbers(array).squeeze()

    @staticmethod
    def numbers(array: np.ndarray) -> np.ndarray:
        return array["real"] + 1j * array["imag"] if array.dtype.names else array

    def struct(self, group: h5py.Group) -> Any:
        """A dict, or a list of them for a struct array, each of whose fields is a list of references."""
        stated = group.attrs.get("MATLAB_fields", ())
        stated = self.file[stated] if isinstance(stated, h5py.Reference) else stated
        order = [b"".join(name).decode() for name in stated]  # HDF5 itself sorts them
        names = [name for name in dict.fromkeys([*order, *group]) if not name.startswith("#")]
        fields = {name: self.value(group[name]) for name in names}
        bare = [isinstance(fields[name], list) and "MATLAB_class" not in group[name].attrs for name in names]
        if group.name == "/" or not names or not all(bare):
            return fields
        return [dict(zip(names, values, strict=True)) for values in zip(*fields.values(), strict=True)]

    def sparse(self, group: h5py.Group) -> Any:
        from scipy.sparse import csc_array

        starts = group["jc"][...].astype(np.int64)
        shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
        if "data" not in group:
            return csc_array(shape)
        return csc_array((self.numbers(group["data"][...]), group["ir"][...].astype(np.int64), starts), shape)
