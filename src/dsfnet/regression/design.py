"""The rows of the regression, made a block at a time so that memory does not grow with the samples."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dsfnet.parts.base import Samples
from dsfnet.regression.basis import apply_filters, resting_state
from dsfnet.regression.channels import INNOVATIONS, lay_out
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.structure import Structure
from dsfnet.support.arrays import Bools, Floats

BLOCK = 1024


@dataclass(frozen=True, eq=False)
class Rows:
    """Successive samples of one experiment. Values are less `Design.origin`, and not scaled.

    Where rows have weights, each row, with its last column, is multiplied by the root of its weight.
    """

    first: int
    regressors: Floats  # (rows, columns + 1): the last column is 1. Zero in a row that no node uses
    targets: Floats  # (rows, nodes): zero where not usable
    usable: Bools  # (rows, nodes)

    def count(self, rows: slice | Bools, nodes: slice | int = slice(None)) -> Floats:
        """The summed weight of those of the `rows` that each node uses."""
        return self.regressors[rows, -1] ** 2 @ self.usable[rows, nodes]


class Design:
    """Regressors and targets of every node. Lags never reach across two experiments."""

    def __init__(self, recordings: Recordings, structure: Structure) -> None:
        self.recordings = recordings
        self.structure = structure
        self.nodes = len(recordings.data.nodes)
        self.experiments = len(recordings.values)
        self.channels = channels = lay_out(structure, self.nodes, self.experiments)
        # A node's first samples, for which the source of one of its terms was not yet recorded.
        reach = channels.delay + channels.width
        late = sorted(np.flatnonzero((channels.target >= 0) & (reach > structure.memory)), key=reach.item)
        self._blind = {int(channels.target[channel]): int(reach[channel]) for channel in late}
        self._poles = np.array(structure.poles)
        self._with_series = [
            structure.parts[place] for place in sorted(set(channels.owner.tolist())) if place >= 0
        ]
        # Cross-products of values far from zero would lose their precision when centred.
        self.origin = np.zeros((self.experiments, len(channels.owner)))
        if structure.scaling != "none":
            anytime = Samples(0, np.zeros(self.experiments, dtype=np.int64), 0.0, 1.0)
            shapes = [
                part.series(recordings.mean, anytime) for part in self._with_series if part.shapes_edges
            ]
            self.origin[:, channels.is_edge] = np.concatenate([recordings.mean, *shapes], axis=1)

    @property
    def seconds(self) -> float:
        """Roughly what it takes to go through the rows of one experiment."""
        return 2e-9 * self.channels.columns * sum(map(len, self.recordings.values)) / self.experiments

    def series(self, experiment: int, first: int, last: int, out: Floats | None = None) -> Floats:
        """Every channel's values, less the origin, after its delay and before any filter."""
        late = np.flatnonzero(delay := self.channels.delay)
        if not len(late):
            return self._undelayed(experiment, first, last, out)
        earliest = max(first - int(delay.max()), 0)
        series = self._undelayed(experiment, earliest, last)
        out = np.empty((last - first, len(delay))) if out is None else out
        out[:] = series[first - earliest :]
        out[:, late] = series[np.maximum(np.arange(first, last)[:, None] - delay[late], 0) - earliest, late]
        return out

    def _undelayed(self, experiment: int, first: int, last: int, out: Floats | None = None) -> Floats:
        values, recorded = (
            self.recordings.values[experiment][first:last],
            self.recordings.data.experiments[experiment],
        )
        samples = Samples(experiment, np.arange(first, last), recorded.start, recorded.period)
        series = [values, *(part.series(values, samples) for part in self._with_series)]
        if self.channels.owner[-1] == INNOVATIONS:
            series.append(self.structure.innovations[experiment][first:last])
        joined = np.concatenate(series, axis=1) if len(series) > 1 else values
        return np.subtract(joined, self.origin[experiment], out=out, order="C")

    def weights(self, experiment: int) -> Floats | None:
        """(samples,): the relative precision of each row, or None if all are equal."""
        found = [
            weights for part in self.structure.parts if (weights := part.weights(experiment)) is not None
        ]
        return np.prod(found, axis=0) if found else None

    def usable(self, experiment: int, first: int, last: int) -> Bools:
        """(samples, nodes): which are targets."""
        measured = self.recordings.usable[experiment]
        usable = np.empty((last - first, self.nodes), dtype=bool)
        usable[:] = ~self.recordings.constant[experiment, : self.nodes]
        if measured is not None:
            usable &= measured[first:last, : self.nodes]
        usable[: max(self.structure.memory - first, 0)] = False
        for node, blind in self._blind.items():
            usable[: max(blind - first, 0), node] = False
        for where, node in self.structure.clamped:
            if where == experiment:
                usable[:, node] = False
        return usable

    def is_plain(self, experiment: int) -> bool:
        """Whether all regressors are plain lags, and every node uses every row that has a full past."""
        structure, recordings = self.structure, self.recordings
        return not (
            any(structure.poles)
            or self._blind
            or not self.channels.filtered.all()
            or self.weights(experiment) is not None
            or structure.clamped
            or recordings.usable[experiment] is not None
            or recordings.constant[experiment, : self.nodes].any()
        )

    def blocks(self, experiment: int, size: int = BLOCK) -> Iterator[Rows]:
        """All samples of an experiment, in order."""
        channels, weights = self.channels, self.weights(experiment)
        length = len(self.recordings.values[experiment])
        for first in range(0, length, size):
            last = min(first + size, length)
            series = self.series(experiment, first, last)
            if first == 0:
                state = resting_state(self._poles, np.where(channels.is_edge, series[0], 0.0))
            regressors = np.empty((last - first, channels.columns + 1))
            apply_filters(series, self._poles, channels.start, channels.width, state, regressors)
            regressors[:, -1] = 1.0
            regressors[:, channels.start[~channels.filtered]] = series[:, ~channels.filtered]
            usable = self.usable(experiment, first, last)
            regressors[~usable.any(axis=1)] = 0.0
            targets = series[:, : self.nodes] * usable
            if weights is not None:
                root = np.sqrt(weights[first:last, None])
                regressors, targets = regressors * root, targets * root
            yield Rows(first, regressors, targets, usable)

    def whole(self, experiment: int) -> Rows:
        return next(self.blocks(experiment, len(self.recordings.values[experiment])))
