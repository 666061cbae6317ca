"""Which pairs have terms, under a quadratic approximation of the log likelihood.

That is a Bayesian linear regression, in which the sweep operator adds or drops a term and gives every
candidate's odds with all other parameters integrated out. A pair's shape is a run of successive lags.
"""

import numpy as np
from scipy.linalg import blas

from dsfnet.support.arrays import Bools, Floats, Ints

_LEAST_GAIN = 0.05  # in log odds, so that near ties do not go back and forth
_LEAST_PIVOT = 1e-12


class Selection:
    """`state` is each pair's shape, as first lag × width + (length - 1), or -1 where it has no term."""

    def __init__(
        self,
        precision: Floats,
        shift: Floats,
        places: Ints,
        variance: Floats,
        log_prior: Floats,
        active: Bools,
    ) -> None:
        """Each replica's log posterior is shift @ b - b @ precision @ b / 2.

        `places` is (pairs, width): each term's place in b, or -1. Other parameters are always in the model.
        `variance` is the prior's for each pair. `log_prior` is (pairs, width²): each shape's, against none.
        """
        replicas, size = shift.shape
        self._places, self._log_prior, self._log_variance = places, log_prior, np.log(variance)
        self.width = width = places.shape[1]
        # One more parameter stands for the missing terms, and the last row holds the shift.
        table = np.zeros((replicas, size + 2, size + 2))
        table[:, :size, :size], table[:, size, size] = precision, 1.0
        table[:, -1, :size] = table[:, :size, -1] = shift
        self._at = np.concatenate(
            [np.where(places < 0, size, places), np.full((len(places), 1), size + 1)], axis=1
        )
        self.active = active.copy()
        self._inside = np.ones(size + 2, dtype=bool)
        self._inside[self._at.ravel()], self._inside[size:] = False, False
        self._inside[places[active]] = True
        self._table = _swept(table, np.flatnonzero(self._inside), 1.0)
        first, extra = np.divmod(np.arange(width**2), width)
        self.shapes = (np.arange(width) >= first[:, None]) & (np.arange(width) <= (first + extra)[:, None])

    @property
    def state(self) -> Ints:
        length = self.active.sum(axis=1)
        return np.where(length > 0, self.active.argmax(axis=1) * self.width + length - 1, -1)

    @property
    def values(self) -> Floats:
        """(replicas, parameters): the mode."""
        return (self._table[:, -1] * self._inside)[:, :-2]

    def odds(self, without: int | None = None) -> Floats:
        """(pairs, width²): the log odds of each shape against none, given the other pairs but `without`."""
        at, active, width = self._at, self.active, self.width
        blocks = self._table[:, at[:, :, None], at[:, None]]
        if without is not None:
            gone, active = self._places[without, active[without]], active.copy()
            linking = self._table[:, gone[:, None], at[:, None]]  # (replicas, pairs, gone, width + 1)
            inverse = np.linalg.inv(self._table[:, gone[:, None], gone])
            kept = blocks[:, without].copy()
            blocks -= linking.swapaxes(2, 3) @ (inverse[:, None] @ linking)
            blocks[:, without] = kept
        for lag in np.flatnonzero(active.any(axis=0)):
            part = blocks[:, active[:, lag]]
            column, pivot = part[..., lag].copy(), part[..., lag, lag, None].copy()
            part -= column[..., None] * (column / pivot)[..., None, :]
            part[..., lag] = part[..., lag, :] = -column / pivot
            part[..., lag, lag] = -1 / pivot[..., 0]
            blocks[:, active[:, lag]] = part
        gains = np.zeros((len(at), width, width))
        for first in np.flatnonzero((self._places >= 0).any(axis=0)):
            rest, total = blocks[..., first:, first:], 0.0
            for extra in range(width - first):
                pivot = np.maximum(rest[..., 0, 0], _LEAST_PIVOT)
                total = (
                    total
                    + (rest[..., 0, -1] ** 2 / pivot - np.log(pivot) - self._log_variance).sum(axis=0) / 2
                )
                gains[:, first, extra] = total
                rest = rest[..., 1:, 1:] - rest[..., 1:, :1] * (rest[..., :1, 1:] / pivot[..., None, None])
        return gains.reshape(len(at), -1) + self._log_prior

    def move(self, pair: int, shape: int) -> None:
        wanted = self.shapes[shape] & (shape >= 0)
        for terms, sign in ((self.active[pair] & ~wanted, -1.0), (wanted & ~self.active[pair], 1.0)):
            if terms.any():
                self._table = _swept(self._table, self._places[pair, terms], sign)
                self._inside[self._places[pair, terms]] = sign > 0
        self.active[pair] = wanted

    def climb(self, required: Bools, movable: Bools, most: int) -> float:
        """Make up to `most` changes of one pair each, the best first, and return the gain."""
        total = 0.0
        for _ in range(most):
            odds, state = self.odds(), self.state
            odds = np.concatenate([odds, np.where(required, -np.inf, 0.0)[:, None]], axis=1)
            gains = odds - np.where(state < 0, 0.0, odds[np.arange(len(odds)), state])[:, None]
            gains[~movable] = 0.0
            pair, shape = np.unravel_index(gains.argmax(), gains.shape)
            if gains[pair, shape] < _LEAST_GAIN:
                break
            total += gains[pair, shape]
            self.move(int(pair), -1 if shape == self.width**2 else int(shape))
        return total


def _swept(table: Floats, at: Ints, sign: float) -> Floats:
    """Sweep these parameters in, or with a sign of -1 out again. The table is overwritten."""
    rows = table[:, at]
    inverse = np.linalg.inv(rows[:, :, at])
    solved = inverse @ rows
    for part, left, right in zip(table, rows, solved, strict=True):
        blas.dgemm(-1.0, right, left, 1.0, part.T, trans_a=True, overwrite_c=True)
    table[:, at], table[:, :, at] = sign * solved, sign * solved.swapaxes(1, 2)
    table[:, at[:, None], at] = -inverse
    return table
