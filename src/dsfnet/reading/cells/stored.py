"""The data in one of dsfnet's own HDF5 files, and the checks that any HDF5 file must pass."""

import re
import struct
from pathlib import Path

import h5py

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.support import hdf5


def stored_dataset(path: Path) -> Dataset:
    with hdf5.reading(path, "dataset", "network") as file:
        key = "dataset" if file.kind == "dataset" else "data"
        if key not in file.keys():  # noqa: SIM118
            raise InputError(f"{path} holds a network without its data.")
        return file.record(key, Dataset)


def check_size(file: h5py.File, place: str, packed: int) -> None:
    size = 0
    names: list[str] = []
    file.visit_links(names.append)
    for name in names:
        node = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
        if node is None or isinstance(node, h5py.Dataset) and (node.external or node.is_virtual):
            raise InputError(f"{place} refers to data outside itself. Save the data in one file.")
        size += getattr(node, "nbytes", 0)
    limits.check_size(place, packed, size)
    limits.check_memory(place, 3 * size)


def check_heaps(content: bytes) -> None:
    """HDF5 keeps texts in heaps without a checksum, and never returns from one whose sizes do not add up."""
    for heap in re.finditer(rb"GCOL\x01\0\0\0", content):
        end = heap.start() + struct.unpack_from("<Q", content, heap.end())[0]
        at = heap.start() + 16
        while at + 16 <= end:
            index, size = struct.unpack_from("<H6xQ", content, at)
            at += 16 + size + -size % 8 if index else size
            if at > end or not (index or size):
                raise ValueError("a heap is broken")
