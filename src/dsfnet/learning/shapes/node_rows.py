"""One node's regression on its rows, in which a curved, joint or late term is fitted and weighed.

The experiments are pooled here, whatever the model. The sampler has the last word on every term.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from dsfnet.learning.shapes.sums import RIDGE, best_run, centre, correlated, inflation
from dsfnet.parts.shape import Lead, Scene, Shape, normal_surprise, self_normalised
from dsfnet.support.arrays import Floats, Ints

_BESIDE = 2  # lags on either side of a lead's that its term may take
_CURVE_VARIANCE = 0.1  # of a curve's weight, as of an edge's: else it could cancel a large linear term
_FEWEST_BLOCKS, _BLOCK = 20, 16  # of rows, within which residuals may be correlated
_SHARED_BY = np.arange(1, 33)  # more than any basis has series


class Fitted(NamedTuple):
    """A lead at its best."""

    weights: Floats  # on its basis
    lags: Ints
    columns: Floats  # (lags, samples)
    log_factor: float  # the Bayes factor for it, after every cost
    unseen_cost: float  # the part of those costs that the sampler will not see in its columns


class _Rest(NamedTuple):
    """What the held columns leave."""

    held: Floats
    solved: Floats  # the inverse of their Gram matrix, times them
    residuals: Floats
    energy: float
    rows: float  # as they count in the likelihood
    costs: Floats  # Occam's factor for one of 1, 2, ... weights that share the slab's variance


class NodeRows:
    """Arrays have the samples last. They are multiplied by `root`, which is zero where there is no row."""

    def __init__(self, scene: Scene, root: Floats, target: Floats, slab: float, power: float) -> None:
        self._scene, self._root, self._slab, self._power = scene, root, slab, power
        self._rows = int(np.count_nonzero(root))
        self._block = min(max(self._rows // _FEWEST_BLOCKS, 1), _BLOCK)
        self._totals = np.maximum(np.add.reduceat(root**2, scene.bounds[:-1]), 1e-300)
        self._target = self._centred(target[None])[0][0]
        self._held: dict[object, Floats] = {}
        self._settled: _Rest | None = None

    def hold(self, key: object, columns: Floats) -> None:
        self._held[key], self._settled = self._centred(columns)[0], None

    def release(self, key: object) -> None:
        self._settled = None
        del self._held[key]

    def surprises(self, series: Floats) -> Floats:
        """Minus the log p-value of each series at lag 1, beside all that is held."""
        free, residuals = self._unexplained(self._lagged(series, 1))[0], self._rest.residuals
        energies = np.square(free).sum(axis=1)
        slopes = free @ residuals / np.maximum(energies, 1e-300)
        factors = [correlated(each, self._block) for each in free * (residuals - slopes[:, None] * free)]
        squares = self_normalised(free, residuals[None])[0] / factors
        return normal_surprise(squares) * (energies > RIDGE * self._rows)

    def fitted(self, kind: type[Shape], lead: Lead, lags: range) -> Fitted:
        """The lead's best degree, then its best lags among `lags`, beside all that is held."""
        basis, weights, unseen, lag = kind.basis(self._scene, lead), np.ones(1), 0.0, lead.lag
        if len(basis) > 1:  # a screen may prefer a later lag, of which the right one is itself a curve
            curves = {n: self._curve(self._lagged(basis, n)) for n in range(1, lag + 1)}
            lag = max(curves, key=lambda n: curves[n][0])
            _, weights, unseen = curves[lag]
        near = np.arange(max(lag - _BESIDE, 1), min(lag + _BESIDE, lags[-1]) + 1)
        earlier = self._scene.earlier(near)
        columns = (weights @ basis[: len(weights)]).take(earlier) * self._root
        free, gram, cross = self._products(columns)
        costs = self._rest.costs[0] * np.arange(1, len(near) + 1)
        best, first, last = self._best_run(gram, cross, costs, lag - int(near[0]))
        chosen, cost = slice(first, last), costs[last - first - 1]
        effect = lapack.dgesv(gram[chosen, chosen], cross[chosen])[2] @ free[chosen]
        if len(basis) > 1:  # a curve has to beat a straight line at its lags, which the order may not reach
            _, gram, cross = self._products(
                self._scene.values[lead.source].take(earlier[chosen]) * self._root
            )
            costs[: last - first - 1] = np.inf
            best -= max(self._best_run(gram, cross, costs, 0)[0], 0.0)
        gain = (best + cost) / inflation(effect, self._rest.residuals, self._rows, self._block)
        return Fitted(weights, near[chosen], columns[chosen], float(gain - cost - unseen), unseen)

    def _curve(self, basis: Floats) -> tuple[float, Floats, float]:
        """The best degree's log Bayes factor and weights, and what it costs that they are fitted."""
        _, gram, cross = self._products(basis, self._rest.energy / self._rows / _CURVE_VARIANCE)
        costs = np.arange(len(basis)) * self._rest.costs[: len(basis)] + np.log(len(basis))
        log_factor, _, degree = self._best_run(gram, cross, costs, 0)
        weights = lapack.dgesv(gram[:degree, :degree], cross[:degree])[2]
        return log_factor, weights / max(np.abs(weights).max(), 1e-300), float(costs[degree - 1])

    @property
    def _rest(self) -> _Rest:
        if self._settled is None:
            held = np.concatenate([np.zeros((0, len(self._root))), *self._held.values()])
            gram = held @ held.T
            gram.flat[:: len(gram) + 1] += RIDGE * gram.diagonal() + 1e-30
            solved = np.linalg.inv(gram) @ held
            residuals = self._target - held @ self._target @ solved
            energy = max(float(residuals @ residuals), 1e-300)
            ratio = self._power * self._rows * self._slab / max(energy / self._rows, RIDGE)
            rows = float(self._power * max(self._rows - len(held), 0))
            self._settled = _Rest(held, solved, residuals, energy, rows, np.log1p(ratio / _SHARED_BY) / 2)
        return self._settled

    def _lagged(self, series: Floats, lag: int) -> Floats:
        return series.take(self._scene.earlier(lag), axis=1) * self._root

    def _centred(self, columns: Floats) -> tuple[Floats, Floats]:
        """With their sums of squares as they were."""
        centred, energies = np.array(columns, dtype=float, order="C"), np.empty(len(columns))
        centre(centred, self._root, self._scene.bounds, self._totals, energies)
        return centred, energies

    def _unexplained(self, columns: Floats) -> tuple[Floats, Floats]:
        free, energies = self._centred(columns)
        free -= free @ self._rest.held.T @ self._rest.solved
        return free, energies

    def _products(self, columns: Floats, ridge: float = 0.0) -> tuple[Floats, Floats, Floats]:
        """What is new in the columns, its Gram matrix, and its products with the residuals."""
        free, energies = self._unexplained(columns)
        gram = free @ free.T
        gram.flat[:: len(gram) + 1] += RIDGE * energies + (ridge + 1e-30)
        return free, gram, free @ self._rest.residuals

    def _best_run(self, gram: Floats, cross: Floats, costs: Floats, within: int) -> tuple[float, int, int]:
        spare = np.empty((len(gram) + 1, len(gram)))
        return best_run(gram, cross, self._rest.energy, self._rest.rows, costs, within, spare)
