"""Samples that are too far off to serve as targets. Two outliers that coincide look like an edge."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import Notice, listing
from dsfnet.parts.base import Part, Search, find
from dsfnet.solvers.linalg import layout
from dsfnet.support.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_HEAVY = 5.5  # robust standard deviations that Gaussian noise does not reach
_MANY = 1 / 3
_OUTLYING = 4.5
_MOST = 0.05  # share of a node's rows


@dataclass(frozen=True, eq=False)
class Outliers(Part):
    cells: Ints  # (outliers, 3): experiment, sample and node

    predicts = False

    @classmethod
    def choose_before_filters(cls, trial: "Trial", search: Search) -> "Trial":
        return _without_outliers(trial) if _has_outliers(trial) else trial

    def carried_to(self, state: Dataset) -> None:
        return None

    @classmethod
    def choose_on_all_nodes(cls, trial: "Trial", search: Search) -> "Trial":
        if search.excerpt is None or not _has_outliers(search.excerpt.without(cls)):
            return trial
        return _without_outliers(_without_outliers(trial))

    def unused(self, experiment: int) -> tuple[Ints, Ints]:
        _, sample, node = self.cells[self.cells[:, 0] == experiment].T
        return sample, node

    def notices(self, search: Search) -> tuple[Notice, ...]:
        nodes = listing(search.data.nodes[node] for node in np.unique(self.cells[:, 2]))
        message = f"{len(self.cells)} samples of {nodes} are far off, and were not used as targets."
        return (Notice("outliers", message),)


def _has_outliers(trial: "Trial") -> bool:
    return any((_in_deviations(residuals) > _HEAVY).any() for residuals in trial.residuals)


def _without_outliers(trial: "Trial") -> "Trial":
    """Only nodes with heavy-tailed residuals lose rows, so the response to a pulse is not taken for one."""
    earlier = find(trial.structure.parts, Outliers)
    found = []
    for index, residuals in enumerate(trial.residuals):
        size = _in_deviations(residuals)
        heavy = (size > _HEAVY).any(axis=0)
        # Where many nodes have them, one that seems not to may owe that to a false edge.
        for column in np.flatnonzero(heavy | (heavy.mean() >= _MANY)):
            usable, node = ~np.isnan(residuals[:, column]), int(trial.targets[column])
            values = trial.regression.data.experiments[index].values[usable, node]
            if (values == np.median(values)).mean() > 0.5:  # counts or events: the rare values are the signal
                continue
            # As if the row had been left out: an edge that rests on one row fits it perfectly.
            deleted = size[:, column] / np.maximum(1 - _leverage(trial, index, int(column), usable), 1e-3)
            worst = np.argsort(-deleted, kind="stable")[: int(_MOST * usable.sum())]
            found += [(index, int(sample), node) for sample in worst[deleted[worst] > _OUTLYING]]
    return (
        trial.with_part(Outliers(np.array([*(earlier.cells if earlier else ()), *found]))) if found else trial
    )


def _in_deviations(residuals: Floats) -> Floats:
    """Absolute residuals over a robust standard deviation; zero where there are too few to tell."""
    usable = ~np.isnan(residuals)
    count = usable.sum(axis=0)
    size = np.abs(np.nan_to_num(residuals))
    upper = np.take_along_axis(np.sort(size, axis=0), (len(size) - 1 - count // 4)[None], axis=0)[0]
    return size / np.where(
        (count >= 30) & (upper > 0), upper / 1.15, np.inf
    )  # 1.15: a normal's upper quartile


def _leverage(trial: "Trial", experiment: int, column: int, usable: Bools) -> Floats:
    columns, _ = layout(
        trial.groups.start[column], trial.groups.size[column], np.flatnonzero(trial.held[column])
    )
    regressors = trial.regression.rows[experiment].regressors[:, np.append(columns, -1)] * usable[:, None]
    return (np.linalg.qr(regressors)[0] ** 2).sum(axis=1) * usable


PART = Outliers
