"""The rows of the regression, made a block at a time so that memory does not grow with the samples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.fitted.shapes import saturate
from dsfnet.regression.basis import apply_filters, resting_state
from dsfnet.regression.blanks import fill_blanks
from dsfnet.regression.channels import Kind, lay_out
from dsfnet.regression.structure import Structure
from dsfnet.support.arrays import Bools, Floats

BLOCK = 1024


@dataclass(frozen=True, eq=False)
class Rows:
    """Successive samples of one experiment. Values are less `Design.origin`, in the user's units."""

    first: int
    regressors: Floats  # (rows, columns + 1): the last column is 1. Zero in a row that no node uses
    targets: Floats  # (rows, nodes): zero where not usable
    usable: Bools  # (rows, nodes)


class Recordings:
    """The data with its blanks filled, and the summaries that any structure needs."""

    def __init__(self, data: Dataset, memory: int) -> None:
        self.data = data
        self.values: list[Floats] = []
        self.usable: list[Bools | None] = []  # None where nothing is blank
        summaries = []
        for experiment in data.experiments:
            values, usable = experiment.values, None
            summary = _summary(values)
            if np.isnan(summary[2]).any():
                values, usable = fill_blanks(values, memory)
                summary = _summary(values)
            self.values.append(values)
            self.usable.append(usable)
            summaries.append(summary)
        low, high, mean = (np.array([summary[k] for summary in summaries]) for k in range(3))
        self.constant = low == high
        self.mean: Floats = np.where(self.constant, low, mean)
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
        self.level = np.where((low.min(axis=0) >= 0) & (overall > 0), overall, np.inf)


def _summary(values: Floats) -> tuple[Floats, Floats, Floats]:
    return values.min(axis=0), values.max(axis=0), np.einsum("ts->s", values) / len(values)


class Design:
    """Regressors and targets of every node. Lags never reach across two experiments."""

    def __init__(self, recordings: Recordings, structure: Structure) -> None:
        self.recordings = recordings
        self.structure = structure
        self.nodes = len(recordings.data.nodes)
        self.experiments = len(recordings.values)
        self.channels = channels = lay_out(structure, self.nodes, self.experiments, recordings.level)
        self._measured = int((channels.kind <= Kind.SATURATED).sum())
        self._poles = np.array(structure.poles)
        # Cross-products of values far from zero would lose their precision when centred.
        self.origin = np.zeros((self.experiments, len(channels.kind)))
        if structure.scaling != "none":
            self.origin[:, : self._measured] = self._shaped(recordings.mean)

    @property
    def seconds(self) -> float:
        """Roughly what it takes to go through the rows of one experiment."""
        return 2e-9 * self.channels.columns * sum(map(len, self.recordings.values)) / self.experiments

    def _shaped(self, values: Floats) -> Floats:
        if self._measured == values.shape[1]:
            return values
        channels, shaped = self.channels, slice(values.shape[1], self._measured)
        saturated = saturate(
            values[:, channels.source[shaped]], channels.half_saturation[shaped], channels.steepness[shaped]
        )
        return np.concatenate([values, saturated], axis=1)

    def series(self, experiment: int, first: int, last: int, out: Floats | None = None) -> Floats:
        """Every channel's values, less the origin, before any filter."""
        structure = self.structure
        parts = [self._shaped(self.recordings.values[experiment][first:last])]
        index = np.arange(first, last)[:, None]
        if structure.steps:
            recorded = self.recordings.data.experiments[experiment]
            time = recorded.start + recorded.period * (index + 1e-6)
            start, end = np.array(structure.steps).T
            steps = np.zeros((last - first, len(start), self.experiments))
            steps[:, :, experiment] = (start <= time) & (time < end)
            parts.append(steps.reshape(last - first, -1))
        for series in filter(None, (structure.innovations, structure.factors)):
            parts.append(series[experiment][first:last])
        if structure.trend:
            parts.append(index.astype(float))
        joined = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        return np.subtract(joined, self.origin[experiment], out=out, order="C")

    def _usable(self, experiment: int, first: int, last: int) -> Bools:
        measured = self.recordings.usable[experiment]
        usable = np.empty((last - first, self.nodes), dtype=bool)
        usable[:] = ~self.recordings.constant[experiment, : self.nodes]
        if measured is not None:
            usable &= measured[first:last, : self.nodes]
        usable[: max(self.structure.memory - first, 0)] = False
        for where, node in self.structure.clamped:
            if where == experiment:
                usable[:, node] = False
        for where, sample, node in self.structure.outliers:
            if where == experiment and first <= sample < last:
                usable[sample - first, node] = False
        return usable

    def is_plain(self, experiment: int) -> bool:
        """Whether all regressors are plain lags, and every node uses every row that has a full past."""
        structure, recordings = self.structure, self.recordings
        return not (
            any(structure.poles)
            or structure.trend
            or structure.factors
            or structure.outliers
            or structure.clamped
            or recordings.usable[experiment] is not None
            or recordings.constant[experiment, : self.nodes].any()
        )

    def blocks(self, experiment: int, size: int = BLOCK) -> Iterator[Rows]:
        """All samples of an experiment, in order."""
        channels = self.channels
        length = len(self.recordings.values[experiment])
        for first in range(0, length, size):
            last = min(first + size, length)
            series = self.series(experiment, first, last)
            if first == 0:
                state = resting_state(self._poles, np.where(channels.kind <= Kind.SATURATED, series[0], 0.0))
            regressors = np.empty((last - first, channels.columns + 1))
            apply_filters(series, self._poles, channels.start, channels.width, state, regressors)
            regressors[:, -1] = 1.0
            if unfiltered := int((channels.kind >= Kind.FACTOR).sum()):
                regressors[:, -1 - unfiltered : -1] = series[:, -unfiltered:]
            usable = self._usable(experiment, first, last)
            regressors[~usable.any(axis=1)] = 0.0
            yield Rows(first, regressors, series[:, : self.nodes] * usable, usable)

    def whole(self, experiment: int) -> Rows:
        return next(self.blocks(experiment, len(self.recordings.values[experiment])))
