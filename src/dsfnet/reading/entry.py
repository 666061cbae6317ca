"""The two ways in: files, and objects in memory."""

import csv
import os
from pathlib import Path
from typing import Any

import numpy as np

from dsfnet import hdf5
from dsfnet.dataset import Dataset, Experiment
from dsfnet.errors import InputError
from dsfnet.reading.options import ReadOptions


def read(files: Any, inputs: Any = (), **options: Any) -> Dataset:
    """Read one file or a list of them."""
    return as_dataset(files, inputs, **options)


def as_dataset(data: Any, inputs: Any = (), **options: Any) -> Dataset:
    """A Dataset from files, frames or arrays."""
    chosen = ReadOptions.parse({"inputs": inputs, **options})
    if isinstance(data, Dataset):
        return data
    parts = []
    for item in data if isinstance(data, list | tuple) or np.ndim(data) == 3 else [data]:
        name = f"experiment {len(parts) + 1}"
        if isinstance(item, str | os.PathLike):
            if not Path(item).is_file():
                raise InputError(f"{item}: no such file.")
            if Path(item).suffix == ".h5":
                with hdf5.reading(item, "dataset") as file:
                    return file.record("dataset", Dataset)
            lines = Path(item).read_text().splitlines()
            header, *rows = csv.reader(filter(None, lines), delimiter="\t" if "\t" in lines[0] else ",")
            name, values = Path(item).stem, np.array(rows, dtype=float)
        else:
            values = np.asarray(item, dtype=float)
            header = list(getattr(item, "columns", [f"y{k + 1}" for k in range(values.shape[1])]))
        names = [str(cell).strip() for cell in header]
        timed = names[0].lower().startswith("time")
        time = values[:, 0] if timed else np.arange(len(values))
        blocks = np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) < 0) + 1)
        for k, block in enumerate(blocks):
            label = f"{name} {k + 1}" if len(blocks) > 1 else name
            parts.append((label, names, values[block], time[block]))
    if unknown := [name for name in chosen.inputs if name not in names]:
        raise InputError(f"There is no signal {unknown[0]!r}.")
    nodes = tuple(name for name in names[timed:] if name not in chosen.inputs)
    experiments = tuple(
        Experiment(label, v[:, [h.index(s) for s in nodes + chosen.inputs]], float(t[1] - t[0]), float(t[0]))
        for label, h, v, t in parts
    )
    return Dataset(nodes, chosen.inputs, experiments)
