"""The values that the regression is made from."""

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.parts.base import Part, overrides, state_of
from dsfnet.regression.blanks import fill_blanks
from dsfnet.regression.structure import Structure
from dsfnet.support.arrays import Bools, Floats


class Recordings:
    """`data` is the measured data with the parts removed. `values` are its own, with the blanks filled."""

    def __init__(self, measured: Dataset, structure: Structure) -> None:
        self.measured, self._removed = measured, _changing_values(structure)
        self.data = data = state_of(measured, self._removed)
        self.values: list[Floats] = []
        self.usable: list[Bools | None] = []  # None where nothing is blank
        summaries = []
        for experiment in data.experiments:
            values, usable = experiment.values, None
            summary = _summary(values)
            if np.isnan(summary[2]).any():
                values, usable = fill_blanks(values, structure.memory)
                summary = _summary(values)
            self.values.append(values)
            self.usable.append(usable)
            summaries.append(summary)
        low, high, mean = (np.array([summary[k] for summary in summaries]) for k in range(3))
        self.constant = low == high
        self.mean: Floats = np.where(self.constant, low, mean)
        if self._removed:  # taking something from a constant must not make it a target
            self.constant |= [
                ~(np.fmax.reduce(e.values) > np.fmin.reduce(e.values)) for e in measured.experiments
            ]
        self.present = np.array(
            [
                np.ones(len(data.signals), dtype=bool) if usable is None else ~np.isnan(e.values).all(axis=0)
                for e, usable in zip(data.experiments, self.usable, strict=True)
            ]
        )
        overall = (self.mean * self.present).sum(axis=0) / np.maximum(self.present.sum(axis=0), 1)
        for index in np.flatnonzero(~self.present.all(axis=1)):
            absent = ~self.present[index]
            self.mean[index, absent] = self.values[index][:, absent] = overall[absent]

    def under(self, structure: Structure) -> "Recordings":
        """These, unless the structure's parts do something else to the values."""
        return self if _changing_values(structure) == self._removed else Recordings(self.measured, structure)


def _changing_values(structure: Structure) -> list[Part]:
    return [part for part in structure.parts if overrides(part, "removed")]


def _summary(values: Floats) -> tuple[Floats, Floats, Floats]:
    return values.min(axis=0), values.max(axis=0), np.einsum("ts->s", values) / len(values)
