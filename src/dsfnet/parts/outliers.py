"""Single values that are far off, as from a slip of the pen. Each becomes the mean of its neighbours.

A real shock lasts, or an edge explains it, or it reaches other nodes. Those stay, and `noise_size` weights
them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import Notice, listing
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Part, Samples, Search, moment
from dsfnet.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from dsfnet.learning.trial import Trial

_FAR_OFF = 10.0  # robust standard deviations from both neighbours, which even heavy tails seldom reach
_NEIGHBOURS_AGREE = 0.2  # the most by which they may differ, as a share of that distance
_SPELL = 5  # samples on each side, which show how large the noise is at the time
_MOST_ROWS = 0.02  # of a node; values that are more common are its signal
_LEAST_ROWS = 30  # from which a standard deviation can be trusted
_NORMAL_QUARTILE = 1.15  # the upper one of a standard normal variable's size


@dataclass(frozen=True)
class OutlierOptions(Options):
    outliers: bool = option(
        True, "Replace single values that are far off by their neighbours' mean.", type="boolean"
    )


@dataclass(frozen=True, eq=False)
class Outliers(Part):
    cells: Ints  # (outliers, 3): experiment, sample and node

    auto_options = OutlierOptions
    predicts = False

    @classmethod
    def choose_first(cls, trial: "Trial", search: Search) -> "Trial":
        if not search.given["outliers"]:
            return trial
        cells = np.concatenate([_glitches(trial, index) for index in range(len(trial.state.experiments))])
        return search.refine(trial.with_part(cls(cells))) if len(cells) else trial

    def carried_to(self, state: Dataset, earlier: Sequence[Part]) -> None:
        return None

    @classmethod
    def choose_on_all_nodes(cls, trial: "Trial", search: Search) -> "Trial":
        """In the nodes and samples that the excerpt lacked."""
        whole = search.excerpt is None or search.excerpt.rows >= trial.rows
        return trial if whole else cls.choose_first(trial.without(cls), search)

    def removed(self, values: Floats, samples: Samples) -> Floats:
        _, sample, node = self.cells[self.cells[:, 0] == samples.experiment].T
        mended = values.copy()
        mended[sample, node] = (values[sample - 1, node] + values[sample + 1, node]) / 2
        return mended

    def notices(self, search: Search) -> tuple[Notice, ...]:
        data = search.data
        places = (
            f"{data.nodes[node]} at {moment(data, e, data.experiments[e].time[sample])}"
            for e, sample, node in self.cells
        )
        message = f"Far off, and replaced by the mean of the two neighbours: {listing(places, 5)}."
        return (Notice("outliers", message),)


def _glitches(trial: "Trial", index: int) -> Ints:
    values = trial.regression.data.experiments[index].values[:, trial.targets]
    rise = np.diff(values, axis=0)
    typical = _deviation(rise)
    height = np.minimum(np.abs(rise[:-1]), np.abs(rise[1:]))
    spike = np.zeros(values.shape, dtype=bool)
    spike[1:-1] = (height > _FAR_OFF * typical) & (np.abs(rise[:-1] + rise[1:]) < _NEIGHBOURS_AGREE * height)
    for column in np.flatnonzero(spike.any(axis=0)):
        if (own := values[:, column])[~np.isnan(own)].min() >= 0:  # it may be ordinary on a log scale
            logs = np.diff(np.log(own + own[own > 0].min()))
            spike[1:-1, column] &= np.abs(logs[1:]) > _FAR_OFF / 2 * _deviation(logs[:, None])
    for sample in np.flatnonzero(spike.any(axis=1)):  # in a noisy spell, it has to be further off
        around = np.abs(rise[max(sample - _SPELL, 0) : sample + _SPELL]) / typical
        local = np.nanquantile(around, 0.75) / _NORMAL_QUARTILE
        spike[sample] &= height[sample - 1] / typical > _FAR_OFF * local
    if not spike.any():
        return np.zeros((0, 3), dtype=np.int64)
    residuals = trial.residuals[index]
    unexplained = ~(np.abs(residuals) < _FAR_OFF / 2 * _deviation(residuals))
    # Two spikes that meet by chance are explained too, so it takes several.
    passed_on = (spike & ~unexplained).sum(axis=0) > 1
    followers = (spike & ~unexplained & passed_on).any(axis=1)
    soon = np.convolve(followers, np.ones(trial.structure.order[1]))[trial.structure.order[1] :] > 0
    leads = spike[:-1][soon].sum(axis=0) > 1
    samples, columns = np.nonzero(spike & ~passed_on & ~leads & (spike.mean(axis=0) <= _MOST_ROWS))
    return np.column_stack([np.full(len(samples), index), samples, trial.targets[columns]])


def _deviation(values: Floats) -> Floats:
    """A robust standard deviation about zero; infinite where there are too few values, or mostly zeros."""
    count = (~np.isnan(values)).sum(axis=0)
    if len(values) < _LEAST_ROWS:
        return np.full(values.shape[1], np.inf)
    size = np.sort(np.abs(np.nan_to_num(values)), axis=0)
    upper = np.take_along_axis(size, (len(size) - 1 - count // 4)[None], axis=0)[0]
    return np.where((count >= _LEAST_ROWS) & (upper > 0), upper / _NORMAL_QUARTILE, np.inf)


PART = Outliers
