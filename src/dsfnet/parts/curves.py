"""Smooth effects of any form, of a source or of the node's own past.

A curve is a polynomial in u = z / sqrt(z² + 4), for the standardised source z. As u is bounded, a few degrees
give a bell, a threshold or some waves, and a value far out has little leverage. It is stored as a table, and
is level beyond the data's range.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Samples, Search, Slopes
from dsfnet.parts.shape import SINGLE, Lead, Scene, Shape, self_normalised
from dsfnet.runtime.kernels import bare_kernel
from dsfnet.support.arrays import Floats, Ints

_REACH = 2.0  # standard deviations within which u follows z closely: most of the data
_SCREENED_DEGREE = 5  # with four degrees beside the linear one, a p-value has a closed form
_HIGHEST_DEGREE = 10  # enough for three waves
_KNOTS = 65  # of the table, which then follows such a polynomial to about a hundredth
_EXHAUSTED = 1e-3  # a polynomial this small is rounding: the source takes too few values for its degree


@dataclass(frozen=True)
class CurveOptions(Options):
    curves: bool | None = option(None, "Look for edges that are smooth curves.", type="boolean")


@dataclass(frozen=True, eq=False)
class Curves(Shape):
    knots: Floats  # (terms, knots): rising, in the source's units
    heights: Floats  # (terms, knots)

    auto_options = CurveOptions
    approximate = True
    option, word = "curves", "curved"

    @classmethod
    def work(cls, signals: int, lags: range) -> float:
        return 2 * _SCREENED_DEGREE * signals * len(lags)

    @classmethod
    def screen(cls, scene: Scene, lags: range) -> tuple[Floats, Ints, Ints]:
        bends = _orthonormal(_squeezed(scene.values.astype(SINGLE)), _SCREENED_DEGREE)[1:]
        series, shape = bends.reshape(-1, bends.shape[2]), (len(scene.targets), *bends.shape[:2])
        halves = np.array(
            [self_normalised(series, scene.later_residuals(n)).reshape(shape).sum(axis=1) / 2 for n in lags]
        )
        best = halves.max(axis=0)
        return best - np.log1p(best), np.full(best.shape, -1), lags[0] + halves.argmax(axis=0)

    @classmethod
    def probes(cls, scene: Scene, target: int, sources: Ints) -> list[tuple[Lead, Floats]]:
        return [
            (Lead(target, a, -1, 1), scene.values[a] * _squeezed(scene.values[a])) for a in sources.tolist()
        ]

    @classmethod
    def basis(cls, scene: Scene, lead: Lead) -> Floats:
        return _polynomials(_across(_squeezed(scene.values[lead.source])))

    @classmethod
    def details(cls, scene: Scene, lead: Lead, weights: Floats) -> tuple[Any, ...]:
        squeezed = _squeezed(scene.values[lead.source])
        even = np.linspace(squeezed.min(), squeezed.max(), _KNOTS)
        knots = scene.mean[lead.source] + scene.deviation[lead.source] * _REACH * even / np.sqrt(1 - even**2)
        return knots, weights @ _polynomials(_across(even))[: len(weights)]

    def series(self, values: Floats, samples: Samples) -> Floats:
        return self._at(values[:, self.source])

    def _at(self, sources: Floats) -> Floats:
        curves = zip(sources.T, self.knots, self.heights, strict=True)
        return np.column_stack([np.interp(*curve) for curve in curves])

    def slopes(self, level: Floats) -> Slopes:
        step, at = np.diff(self.knots).min(axis=1), level[:, self.source]
        slope = (self._at(at + step) - self._at(at - step)) / (2 * step)
        return Slopes(np.arange(len(self.source)), self.source, slope.T)

    def chosen(self, search: Search) -> dict[str, Any]:
        return {"curves": "an effect may be a smooth curve, and not a straight line"}


def _squeezed(standardised: Floats) -> Floats:
    return np.divide(standardised, np.sqrt(standardised**2 + _REACH**2))


def _across(values: Floats) -> Floats:
    """From -1 at the least to 1 at the largest."""
    return 2 * (values - values.min()) / np.ptp(values) - 1


def _polynomials(points: Floats) -> Floats:
    """Chebyshev's, from the linear one on."""
    found = np.empty((_HIGHEST_DEGREE, len(points)))
    _recur(points, found)
    return found


@bare_kernel
def _recur(points: Floats, found: Floats) -> None:
    for t in range(len(points)):
        before, last = 1.0, points[t]
        for degree in range(len(found)):
            found[degree, t] = last
            before, last = last, 2 * points[t] * last - before


def _orthonormal(points: Floats, degree: int) -> Floats:
    """(degree, signals, samples): polynomials from the linear one on, by Stieltjes's recurrence."""
    found: Floats = np.empty((degree, *points.shape), dtype=points.dtype)
    before, last, size = np.zeros_like(points), np.ones_like(points), np.zeros_like(points[:, :1])
    for now in found:
        np.multiply(points, last, out=now)
        now -= (now * last).mean(axis=1, keepdims=True) * last + size * before
        size = np.sqrt(np.square(now).mean(axis=1, keepdims=True))
        now /= np.where(size > _EXHAUSTED, size, np.inf)
        before, last = last, now
    return found


PART = Curves
