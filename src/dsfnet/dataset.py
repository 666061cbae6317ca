"""Time series of the same signals, recorded in one or more experiments."""

from dataclasses import dataclass

import numpy as np

from dsfnet.arrays import Floats
from dsfnet.errors import Notice


@dataclass(frozen=True, eq=False)
class Experiment:
    """One evenly sampled recording.

    `values` has a row per sample and a column per signal: the nodes, then the inputs.
    NaN marks what was not measured: a blank cell, a skipped time or an absent signal.
    """

    name: str
    values: Floats
    period: float = 1.0
    start: float = 0.0

    @property
    def time(self) -> Floats:
        return self.start + self.period * np.arange(len(self.values))


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Experiments on one system. `notices` says what was skipped or adjusted while reading."""

    nodes: tuple[str, ...]
    inputs: tuple[str, ...]
    experiments: tuple[Experiment, ...]
    time_unit: str = ""
    notices: tuple[Notice, ...] = ()

    @property
    def signals(self) -> tuple[str, ...]:
        return self.nodes + self.inputs
