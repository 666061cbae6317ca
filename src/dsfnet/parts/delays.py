"""Edges that act after a long delay of their own, as along a pipe or a river.

The screen correlates each node's residuals with what is new in each source, at all lags at once. A delay
shows as a narrow peak. Two signals that merely share a rhythm or a drift are correlated at many lags, so a
peak is measured against the same pair's other lags.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Samples, Search, Slopes
from dsfnet.parts.shape import SINGLE, Lead, Scene, Shape, normal_surprise, typical_length
from dsfnet.support.arrays import Floats, Ints

_LONGEST_SHARE = 0.2  # of an experiment, since the target loses as many rows
_ORDINARY_LAGS = 12  # which the order of all edges can reach
_NODES_FOR_COMMON = 50  # among which a hidden driver of many nodes would show
_FEWEST_LAGS = 40  # to measure a peak against
_FLOPS_PER_SAMPLE = 300  # the time of a Fourier transform, as multiplications in a product of matrices
_CLIPPED = 4.0  # standard deviations. Two outliers are a peak at the lag between them
_MEAN_SIZE = np.sqrt(2 / np.pi)  # of a standard normal variable


@dataclass(frozen=True)
class DelayOptions(Options):
    max_delay: int | None = option(
        None,
        "Look for single edges that are delayed by up to this many samples; 0 for none. "
        "By default, up to a fifth of an experiment.",
        type="integer",
        minimum=0,
    )


@dataclass(frozen=True, eq=False)
class Delays(Shape):
    auto_options = DelayOptions
    option, word = "max_delay", "late"

    @classmethod
    def lags(cls, data: Dataset, given: Mapping[str, Any]) -> range:
        length = typical_length(data)
        if "max_delay" in given:
            return range(2, min(given["max_delay"], length // 2) + 1)
        longest = int(_LONGEST_SHARE * length)
        return range(2, longest + 1 if longest > _ORDINARY_LAGS and "order" not in given else 0)

    @classmethod
    def work(cls, signals: int, lags: range) -> float:
        return _FLOPS_PER_SAMPLE * signals

    @classmethod
    def screen(cls, scene: Scene, lags: range) -> tuple[Floats, Ints, Ints]:
        news, residuals = _clipped(_news(scene)), _clipped(scene.residuals)
        # What is hidden and reaches nodes a few samples apart is the business of other parts.
        if lags[0] <= _ORDINARY_LAGS < lags[-1] and _have_much_in_common(residuals):
            lags = range(_ORDINARY_LAGS + 1, lags.stop)
        reach = max(lags[-1], _FEWEST_LAGS)
        size = _quick_size(int(np.diff(scene.bounds).max()) + reach)
        spans = [slice(*span) for span in pairwise(scene.bounds)]
        sources = np.array([np.fft.rfft(news[:, span], size).conj() for span in spans])
        targets = np.array([np.fft.rfft(residuals[:, span], size) for span in spans])
        squares, lag = np.zeros(scene.held.shape), np.zeros(scene.held.shape, dtype=np.int64)
        for row in range(len(residuals)):
            spectra = (sources * targets[:, row, None]).sum(axis=0)
            sums = np.abs(np.fft.irfft(spectra, size)[:, 1 : reach + 1])
            by_chance = np.maximum(np.square(residuals[row]).sum(), (sums.mean(axis=1) / _MEAN_SIZE) ** 2)
            sums = sums[:, lags[0] - 1 : lags[-1]]
            squares[row], lag[row] = sums.max(axis=1) ** 2 / np.maximum(by_chance, 1e-30), sums.argmax(axis=1)
        squares[np.arange(len(residuals)), scene.targets] = 0.0
        return normal_surprise(squares), np.full(lag.shape, -1), lags[0] + lag

    @classmethod
    def basis(cls, scene: Scene, lead: Lead) -> Floats:
        return scene.values[lead.source][None]

    def series(self, values: Floats, samples: Samples) -> Floats:
        return values[:, self.source]

    def slopes(self, level: Floats) -> Slopes:
        return Slopes(np.arange(len(self.source)), self.source, np.ones((len(self.source), len(level))))

    def chosen(self, search: Search) -> dict[str, Any]:
        return {"delays": "an edge may act late, after a delay of its own"}


def _have_much_in_common(residuals: Floats) -> bool:
    """Whether their first principal component is more than sampling noise and a pair of nodes could give."""
    few = residuals[:_NODES_FOR_COMMON]
    largest = np.linalg.eigvalsh(few @ few.T / few.shape[1])[-1]
    return bool(largest > 1 + (1 + np.sqrt(len(few) / few.shape[1])) ** 2)


def _news(scene: Scene) -> Floats:
    """Each signal, less what its last value predicts."""
    past = scene.values[:, scene.earlier(1)]
    slope = (scene.values * past).sum(axis=1) / np.maximum(np.square(past).sum(axis=1), 1e-300)
    return scene.values - slope[:, None] * past


def _clipped(series: Floats) -> Floats:
    """Standardised, in single precision."""
    centred = series - series.mean(axis=1, keepdims=True)
    for _ in range(2):
        deviation = np.sqrt(np.square(centred).mean(axis=1, keepdims=True))
        centred = np.clip(centred / np.maximum(deviation, 1e-300), -_CLIPPED, _CLIPPED)
    return centred.astype(SINGLE)


def _quick_size(least: int) -> int:
    """A length with only small factors."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9))


PART = Delays
