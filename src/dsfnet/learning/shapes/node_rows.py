"""One node's regression on its rows, in which a curved, joint or late term is fitted and weighed.

The experiments are pooled here, whatever the model. The sampler has the last word on every term.
"""

from typing import NamedTuple

import numpy as np

from dsfnet.parts.shape import Lead, Scene, Shape, normal_surprise, self_normalised
from dsfnet.support.arrays import Floats, Ints

_BESIDE = 2  # lags on either side of a lead's that its term may take
_RIDGE = 1e-9  # of a column's energy, so that one which adds nothing new gets no weight
_CURVE_VARIANCE = 0.1  # of a curve's weight, as of an edge's: else it could cancel a large linear term
_FEWEST_BLOCKS, _BLOCK = 20, 16  # of rows, within which residuals may be correlated


class Fitted(NamedTuple):
    """A lead at its best."""

    weights: Floats  # on its basis
    lags: Ints
    columns: Floats  # (lags, samples)
    log_factor: float  # the Bayes factor for it, after every cost
    unseen_cost: float  # the part of those costs that the sampler will not see in its columns


class NodeRows:
    """Arrays have the samples last. They are multiplied by `root`, which is zero where there is no row."""

    def __init__(self, scene: Scene, root: Floats, target: Floats, slab: float, power: float) -> None:
        self._scene, self._root, self._slab, self._power = scene, root, slab, power
        self._lengths, self._rows = np.diff(scene.bounds), np.count_nonzero(root)
        self._totals = np.maximum(np.add.reduceat(root**2, scene.bounds[:-1]), 1e-300)
        self._target = self._centred(target[None])
        self._held: dict[object, Floats] = {}
        self._settled: tuple[Floats, Floats, Floats] | None = None

    def hold(self, key: object, columns: Floats) -> None:
        self._held[key], self._settled = self._centred(columns), None

    def release(self, key: object) -> Floats:
        self._settled = None
        return self._held.pop(key)

    def lagged(self, series: Floats, lags: Ints) -> Floats:
        return series[self._scene.earlier(lags)] * self._root

    def surprises(self, series: Floats) -> Floats:
        """Minus the log p-value of each series at lag 1, beside all that is held."""
        free, residuals = self._unexplained(series[:, self._scene.earlier(1)] * self._root)
        new = np.square(free).sum(axis=1) > _RIDGE * self._rows
        slopes = free @ residuals / np.maximum(np.square(free).sum(axis=1), 1e-300)
        correlated = self._correlated(free * (residuals - slopes[:, None] * free))
        return normal_surprise(self_normalised(free, residuals[None])[0] / correlated) * new

    def fitted(self, kind: type[Shape], lead: Lead, lags: range) -> Fitted:
        """The lead's best degree, then its best lags among `lags`, beside all that is held."""
        basis, weights, unseen = kind.basis(self._scene, lead), np.ones(1), 0.0
        if len(basis) > 1:  # a screen may prefer a later lag, of which the right one is itself a curve
            curves = {
                n: self._curve(basis[:, self._scene.earlier(n)] * self._root) for n in range(1, lead.lag + 1)
            }
            lead = lead._replace(lag=max(curves, key=lambda n: curves[n][0]))
            _, weights, unseen = curves[lead.lag]
        series = weights @ basis[: len(weights)]
        near = np.arange(max(lead.lag - _BESIDE, 1), min(lead.lag + _BESIDE, lags[-1]) + 1)
        columns = self.lagged(series, near)
        free, residuals = self._unexplained(columns)
        gram, cross, energy = self._products(free, residuals, columns)
        best, chosen = -np.inf, slice(0, 1)
        for first in range(lead.lag - near[0] + 1):
            gains = self._gains(gram[first:, first:], cross[first:], energy)
            gains -= self._cost(1) * np.arange(1, len(gains) + 1)
            gains[: lead.lag - near[first]] = -np.inf
            if gains.max() > best:
                best, chosen = gains.max(), slice(first, first + int(gains.argmax()) + 1)
        cost = self._cost(1) * len(near[chosen])
        effect = np.linalg.solve(gram[chosen, chosen], cross[chosen]) @ free[chosen]
        if len(basis) > 1:  # a curve has to beat a straight line at its lags, which the order may not reach
            line = self.lagged(self._scene.values[lead.source], near[chosen])
            best -= max(self._gains(*self._products(*self._unexplained(line), line))[-1] - cost, 0.0)
        gain = (best + cost) / self._inflation(effect, residuals)
        return Fitted(weights, near[chosen], columns[chosen], float(gain - cost - unseen), unseen)

    def _curve(self, basis: Floats) -> tuple[float, Floats, float]:
        """The best degree's log Bayes factor and weights, and what it costs that they are fitted."""
        gram, cross, energy = self._products(*self._unexplained(basis), basis)
        gram += np.eye(len(gram)) * energy / self._rows / _CURVE_VARIANCE
        degrees = np.arange(1, len(basis) + 1)
        costs = (degrees - 1) * self._cost(degrees) + np.log(len(basis))
        log_factors = self._gains(gram, cross, energy) - costs
        degree = int(log_factors.argmax()) + 1
        weights = np.linalg.solve(gram[:degree, :degree], cross[:degree])
        return log_factors.max(), weights / max(np.abs(weights).max(), 1e-300), float(costs[degree - 1])

    def _centred(self, columns: Floats) -> Floats:
        means = np.add.reduceat(columns * self._root, self._scene.bounds[:-1], axis=1) / self._totals
        return columns - np.repeat(means, self._lengths, axis=1) * self._root

    def _unexplained(self, columns: Floats) -> tuple[Floats, Floats]:
        """What the held columns leave of these, and of the target."""
        if self._settled is None:
            held = np.concatenate([np.zeros((0, len(self._root))), *self._held.values()])
            gram = held @ held.T
            inverse = np.linalg.inv(gram + np.diag(_RIDGE * gram.diagonal() + 1e-30))
            self._settled = held, inverse, (self._target - self._target @ held.T @ inverse @ held)[0]
        held, inverse, residuals = self._settled
        columns = self._centred(columns)
        return columns - columns @ held.T @ inverse @ held, residuals

    def _products(self, free: Floats, residuals: Floats, columns: Floats) -> tuple[Floats, Floats, float]:
        ridge = np.diag(_RIDGE * np.square(columns).sum(axis=1) + 1e-30)
        return free @ free.T + ridge, free @ residuals, max(float(residuals @ residuals), 1e-300)

    def _gains(self, gram: Floats, cross: Floats, energy: float) -> Floats:
        """The log likelihood gained by the first column, the first two, and so on."""
        explained = np.cumsum(np.linalg.solve(np.linalg.cholesky(gram), cross) ** 2) / energy
        freedom = max(int(self._rows) - sum(map(len, self._held.values())), 0)
        return -self._power * freedom / 2 * np.log1p(-np.minimum(explained, 1 - _RIDGE))

    def _cost(self, shared_by: Ints | int) -> Floats:
        """Occam's factor for one of so many weights that share the slab's variance."""
        assert self._settled is not None
        noise = max(float(self._settled[2] @ self._settled[2]) / self._rows, _RIDGE)
        return np.log1p(self._power * self._rows * self._slab / noise / shared_by) / 2

    def _inflation(self, effect: Floats, residuals: Floats) -> float:
        """How far the likelihood overstates an effect that rests on few rows, or on few stretches of time."""
        squares = np.square(effect)
        total, left = max(squares.sum(), 1e-300), residuals - effect
        scores = effect * left / np.maximum(1 - squares / total, _RIDGE)  # as if each row had been left out
        uneven = scores @ scores * self._rows / max(total * (left @ left), 1e-300)
        return float(max(uneven, 1.0) * self._correlated(scores))

    def _correlated(self, scores: Floats) -> Floats:
        """How much larger the variance of a sum is than if its terms were independent."""
        block = int(np.clip(self._rows // _FEWEST_BLOCKS, 1, _BLOCK))
        sums = np.add.reduceat(scores, np.arange(0, scores.shape[-1], block), axis=-1)
        return np.maximum(
            np.square(sums).sum(axis=-1) / np.maximum(np.square(scores).sum(axis=-1), 1e-300), 1.0
        )
