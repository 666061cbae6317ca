"""The data in one of dsfnet's own HDF5 files."""

import re
import struct
from pathlib import Path

import h5py

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.cells.damage import noticing_damage
from dsfnet.support import hdf5


def stored_dataset(path: Path, content: bytes) -> Dataset:
    with noticing_damage(str(path), "HDF5"):
        _check_heaps(content)
    with hdf5.reading(path, "dataset", "network") as file:
        _check_size(path, len(content))
        key = "dataset" if file.kind == "dataset" else "data"
        if key not in file.keys():  # noqa: SIM118
            raise InputError(f"{path} holds a network without its data.")
        return file.record(key, Dataset)


def _check_size(path: Path, packed: int) -> None:
    size = 0
    with hdf5.opened(path) as file, noticing_damage(str(path), "HDF5"):
        names: list[str] = []
        file.visit_links(names.append)
        for name in names:
            node = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
            if node is None or isinstance(node, h5py.Dataset) and (node.external or node.is_virtual):
                raise InputError(f"{path} refers to data outside itself, so dsfnet did not write it.")
            size += getattr(node, "nbytes", 0)
    limits.check_size(str(path), packed, size)
    limits.check_memory(str(path), 3 * size)


def _check_heaps(content: bytes) -> None:
    """HDF5 keeps texts in heaps without a checksum, and never returns from one whose sizes do not add up."""
    for heap in re.finditer(rb"GCOL\x01\0\0\0", content):
        end = heap.start() + struct.unpack_from("<Q", content, heap.end())[0]
        at = heap.start() + 16
        while at + 16 <= end:
            index, size = struct.unpack_from("<H6xQ", content, at)
            at += 16 + size + -size % 8 if index else size
            if at > end or not (index or size):
                raise ValueError("a heap is broken")
