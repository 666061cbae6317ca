"""Time series of the same signals, recorded in one or more experiments."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from dsfnet.errors import InputError, Notice, counted, listing
from dsfnet.support import hdf5
from dsfnet.support.arrays import Floats
from dsfnet.support.files import PathLike

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Experiment:
    """One evenly sampled recording.

    `values` has a row per sample and a column per signal: the nodes, then the inputs.
    NaN marks what was not measured: a blank cell, a skipped time or an absent signal.
    `labels` has the value of each column that describes the whole experiment, such as its condition.
    """

    name: str
    values: Floats
    period: float = 1.0
    start: float = 0.0
    labels: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # One memory order, since sums would otherwise round differently for the same numbers.
        object.__setattr__(self, "values", np.asarray(self.values, dtype=np.float64, order="C"))
        if self.values.ndim != 2:
            raise InputError(f"Experiment {self.name!r} needs a row per sample and a column per signal.")
        if not (0 < self.period < math.inf and math.isfinite(self.start)):
            raise InputError(f"Experiment {self.name!r} needs a positive period and a finite start.")

    def __repr__(self) -> str:
        samples, signals = self.values.shape
        return f"<Experiment {self.name!r}: {samples} samples of {signals} signals, period {self.period:g}>"

    @property
    def time(self) -> Floats:
        return self.start + self.period * np.arange(len(self.values))


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Experiments on one system, as `dsfnet.read` and `dsfnet.generate` give them.

    Parameters
    ----------
    nodes : tuple of str
        The signals whose causes are sought.
    inputs : tuple of str
        The signals that drive the system and that nothing in it drives.
    experiments : tuple of Experiment
        Each has a `name`, a sampling `period`, a `start`, its `time`, and `values` with a row per sample
        and a column per signal. NaN is what was not measured. `labels` has its condition, subject and so on.
    time_unit : str, optional
        Such as "min", if the file said so.
    notices : tuple, optional
        What was skipped or adjusted while reading, each with a `code` and a `message`.
    reading : dict, optional
        How the reader settled where the data is, which way round, its time, and what divides experiments.

    Examples
    --------
    >>> import dsfnet
    >>> data, _ = dsfnet.generate("arx", seed=1, nodes=3, samples=50, experiments=2)
    >>> first = dsfnet.Dataset(data.nodes, data.inputs, data.experiments[:1])
    >>> first.to_frame()[list(first.nodes)].shape
    (50, 3)
    """

    nodes: tuple[str, ...]
    inputs: tuple[str, ...]
    experiments: tuple[Experiment, ...]
    time_unit: str = ""
    notices: tuple[Notice, ...] = ()
    reading: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("nodes", "inputs", "experiments", "notices"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if not self.nodes:
            raise InputError("The data has no nodes. At least one signal must not be an input.")
        if not self.experiments:
            raise InputError("The data has no experiments.")
        _require_distinct(self.signals, "signal")
        _require_distinct([experiment.name for experiment in self.experiments], "experiment")
        for experiment in self.experiments:
            if (width := experiment.values.shape[1]) != len(self.signals):
                raise InputError(
                    f"Experiment {experiment.name!r} has {width} columns for {len(self.signals)} signals."
                )

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the nodes, then of the inputs: the columns of each experiment."""
        return self.nodes + self.inputs

    def __repr__(self) -> str:
        counts = [
            counted(len(self.nodes), "node"),
            counted(len(self.inputs), "input"),
            counted(len(self.experiments), "experiment"),
            counted(sum(len(experiment.values) for experiment in self.experiments), "sample"),
        ]
        return f"<Dataset: {', '.join(counts)}>"

    def describe(self) -> str:
        """What the data holds, in a few lines. The notices are not part of it.

        Returns
        -------
        str
            What `dsfnet check` prints: experiments, samples, nodes, inputs, period and blank cells, and how
            the files were read.

        Examples
        --------
        >>> import dsfnet
        >>> data, _ = dsfnet.generate("arx", seed=1, nodes=3, samples=50, experiments=2)
        >>> print(data.describe())  # doctest: +ELLIPSIS
        Experiments:     2 (...)
        Samples:         100 (50 per experiment)
        Nodes:           3 (y1, y2, y3)
        ...
        """
        lengths = [len(experiment.values) for experiment in self.experiments]
        samples = f"{sum(lengths):,}"
        if len(lengths) > 1:
            samples += f" ({_spread(lengths, ',')} per experiment)"
        period = _spread([experiment.period for experiment in self.experiments], "g")
        cells = sum(lengths) * len(self.signals)
        blanks = sum(int(np.isnan(experiment.values).sum()) for experiment in self.experiments)
        lines = {
            "Experiments": _named([experiment.name for experiment in self.experiments]),
            "Samples": samples,
            "Nodes": _named(self.nodes),
            "Inputs": _named(self.inputs),
            "Sampling period": f"{period} {self.time_unit}".rstrip(),
            "Blank cells": f"{blanks:,} of {cells:,} ({blanks / cells:.1%})" if blanks else "none",
            **self.reading,
        }
        return "\n".join(f"{label + ':':<17}{text}" for label, text in lines.items())

    def to_frame(self) -> "pd.DataFrame":
        """All experiments in one table, which `dsfnet.infer` takes too.

        Returns
        -------
        DataFrame
            A column per signal, indexed by experiment and time. NaN is what was not measured.

        Examples
        --------
        >>> import dsfnet
        >>> data, _ = dsfnet.generate("arx", seed=1, nodes=3, samples=50, experiments=2)
        >>> data.to_frame()[list(data.nodes)].shape
        (100, 3)
        """
        import pandas as pd

        names = [experiment.name for experiment in self.experiments for _ in experiment.values]
        time = np.concatenate([experiment.time for experiment in self.experiments])
        levels = ["experiment", f"time ({self.time_unit})" if self.time_unit else "time"]
        return pd.DataFrame(
            np.concatenate([experiment.values for experiment in self.experiments]),
            index=pd.MultiIndex.from_arrays([names, time], names=levels),
            columns=list(self.signals),
        )

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file that `dsfnet.read` and the command open.

        Parameters
        ----------
        path : path
            The file to write. An earlier one is replaced only once the new one is whole.

        Examples
        --------
        >>> import dsfnet
        >>> data, _ = dsfnet.generate("arx", seed=1, nodes=3, samples=50, experiments=2)
        >>> data.save("data.h5")
        >>> dsfnet.read("data.h5").nodes
        ('y1', 'y2', 'y3')
        """
        hdf5.write(path, "dataset", [("dataset", self)], settings={}, seed=0)


def _require_distinct(names: Sequence[str], what: str) -> None:
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"Each {what} name must be text.")
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise InputError(f"Each {what} needs a name of its own, but these repeat: {listing(repeated)}.")


def _named(names: Sequence[str]) -> str:
    return f"{len(names):,} ({listing(names)})" if names else "none"


def _spread(numbers: Sequence[float], style: str) -> str:
    least, most = format(min(numbers), style), format(max(numbers), style)
    return least if least == most else f"{least} to {most}"
