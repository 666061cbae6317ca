"""Joint effects: the product of two signals at one time, as in mass action, predation or a valve.

The factors are taken about their means, so a product is apart from whatever each factor does alone.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from dsfnet.options.declaring import Options, option
from dsfnet.parts.base import Samples, Search, Slopes
from dsfnet.parts.shape import SINGLE, Lead, Scene, Shape, normal_surprise, self_normalised
from dsfnet.support.arrays import Floats, Ints

# Up to this many signals, every pair is screened for every node. The cost grows as the cube. Beyond it, one
# factor is the node itself or a source that it already has.
_COMPLETE_SIGNALS = 128
_USUAL_HELD = 4  # a node and its three sources
_ROUNDING = 1e-10  # by which two ways of taking one mean may differ
_PAIRS_AT_ONCE = 256  # bounds the memory


@dataclass(frozen=True)
class ProductOptions(Options):
    products: bool | None = option(None, "Look for effects of the product of two signals.", type="boolean")


@dataclass(frozen=True, eq=False)
class Products(Shape):
    partner: Ints  # the second factor, which may be the target
    centre: Floats  # (terms, 2): of the source and of the partner

    auto_options = ProductOptions
    approximate = True
    option, word = "products", "joint"

    @classmethod
    def candidates(cls, signals: int) -> float:
        return signals * (signals / 2 if signals <= _COMPLETE_SIGNALS else _USUAL_HELD)

    @classmethod
    def work(cls, signals: int, lags: range) -> float:
        return 2 * cls.candidates(signals) * len(lags)

    @classmethod
    def screen(cls, scene: Scene, lags: range) -> tuple[Floats, Ints, Ints]:
        values = scene.values.astype(SINGLE)
        residuals = np.stack([scene.later_residuals(lag) for lag in lags], axis=1)
        signal, allowed = np.arange(len(values)), np.isfinite(scene.log_prior)
        best, partner, lag = np.zeros(allowed.shape), *np.zeros((2, *allowed.shape), dtype=np.int64)
        complete = _all_pairs(values, residuals) if len(values) <= _COMPLETE_SIGNALS else None
        for row in range(len(allowed)):
            factors = np.flatnonzero(scene.held[row] if complete is None else allowed[row])
            if not len(factors):
                continue
            if complete is None:
                weighted = (residuals[row, :, None] * values[factors]).reshape(-1, values.shape[1])
                squares = self_normalised(values, weighted)
            else:
                squares = complete[row][:, factors].reshape(-1, len(values))
            squares[np.arange(len(squares)), np.tile(factors, len(lags))] = 0.0  # a square is a curve
            place = squares.argmax(axis=0)
            best[row], partner[row] = squares[place, signal], factors[place % len(factors)]
            lag[row] = lags[0] + place // len(factors)
        return normal_surprise(best), partner, lag

    @classmethod
    def probes(cls, scene: Scene, target: int, sources: Ints) -> list[tuple[Lead, Floats]]:
        pairs = combinations(sources.tolist(), 2)
        return [(Lead(target, a, b, 1), scene.values[a] * scene.values[b]) for a, b in pairs]

    @classmethod
    def basis(cls, scene: Scene, lead: Lead) -> Floats:
        return (scene.values[lead.source] * scene.values[lead.partner])[None]

    @classmethod
    def details(cls, scene: Scene, lead: Lead, weights: Floats) -> tuple[Any, ...]:
        return lead.partner, scene.mean[[lead.source, lead.partner]]

    @property
    def partners(self) -> Ints:
        return self.partner

    def series(self, values: Floats, samples: Samples) -> Floats:
        return (values[:, self.source] - self.centre[:, 0]) * (values[:, self.partner] - self.centre[:, 1])

    def slopes(self, level: Floats) -> Slopes:
        at, centre = np.hstack([level[:, self.partner], level[:, self.source]]), self.centre.T[::-1].ravel()
        other = np.where(np.abs(at - centre) > _ROUNDING * np.abs(centre), at - centre, 0.0)
        return Slopes(np.tile(np.arange(len(self.source)), 2), np.append(self.source, self.partner), other.T)

    def chosen(self, search: Search) -> dict[str, Any]:
        sentence = "an effect may depend on two signals together"
        if len(search.data.signals) > _COMPLETE_SIGNALS:
            sentence += " (looked for only where one is the node itself, or acts on it alone too)"
        return {"products": sentence}


def _all_pairs(values: Floats, residuals: Floats) -> Floats:
    """(targets, lags, signals, signals): the squared z-score of every product."""
    squares = np.zeros((*residuals.shape[:2], len(values), len(values)), dtype=SINGLE)
    first, second = np.triu_indices(len(values), 1)
    flat = residuals.reshape(-1, values.shape[1])
    for start in range(0, len(first), _PAIRS_AT_ONCE):
        a, b = first[start : start + _PAIRS_AT_ONCE], second[start : start + _PAIRS_AT_ONCE]
        found = self_normalised(values[a] * values[b], flat).reshape(*residuals.shape[:2], -1)
        squares[:, :, a, b] = squares[:, :, b, a] = found
    return squares


PART = Products
