"""Which pairs have terms, under a quadratic approximation of the log likelihood.

That is a Bayesian linear regression, in which the sweep operator adds or drops a term and gives every
candidate's odds with all other parameters integrated out. A pair's shape is a run of successive lags.
"""

import numpy as np
from scipy.linalg import blas

from dsfnet.runtime.kernels import bare_kernel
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
        replicas, (pairs, width) = len(self._table), self._places.shape
        at, swept = self._at, self.active
        if without is not None:  # its terms join every other pair's block, to be swept out of it
            gone = self._places[without, self.active[without]]
            at = np.concatenate([np.tile(gone, (pairs, 1)), at], axis=1)
            swept = np.concatenate([np.ones((pairs, len(gone)), dtype=bool), swept], axis=1)
            swept[without, : len(gone)] = False
        gains = np.zeros((pairs, width, width))
        spare = np.empty((2, at.shape[1], at.shape[1]))
        for replica in range(replicas):
            _add_gains(self._table[replica], at, swept, self._log_variance, gains, spare)
        return gains.reshape(pairs, -1) + self._log_prior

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


@bare_kernel
def _add_gains(
    table: Floats, at: Ints, swept: Bools, log_variance: Floats, gains: Floats, spare: Floats
) -> None:
    """For each pair, the log Bayes factor of each run of its terms, by its first lag and its length."""
    block, rest, size, missing = spare[0], spare[1], at.shape[1], len(table) - 2
    start = size - 1 - gains.shape[1]
    for pair in range(len(at)):
        for i in range(size):
            for j in range(size):
                block[i, j] = table[at[pair, i], at[pair, j]]
        for k in range(size - 1):
            if swept[pair, k]:
                inverse = 1 / block[k, k]
                for i in range(size):
                    for j in range(size if i != k else 0):
                        block[i, j] -= (j != k) * block[i, k] * inverse * block[k, j]
                for i in range(size):
                    block[i, k] = block[k, i] = -block[k, i] * inverse
                block[k, k] = -inverse
        for first in range(start, size - 1):
            for i in range(first, size):
                for j in range(i, size):
                    rest[i, j] = block[i, j]
            total = 0.0
            for k in range(first, size - 1):
                if at[pair, k] == missing:
                    break
                pivot = _LEAST_PIVOT if rest[k, k] < _LEAST_PIVOT else rest[k, k]
                total += (rest[k, size - 1] ** 2 / pivot - np.log(pivot) - log_variance[pair]) / 2
                gains[pair, first - start, k - first] += total
                for i in range(k + 1, size):
                    for j in range(i, size):
                        rest[i, j] -= rest[k, i] * rest[k, j] / pivot


def _swept(table: Floats, at: Ints, sign: float) -> Floats:
    """Sweep these parameters in, or with a sign of -1 out again. The table is overwritten."""
    rows = table[:, at]
    inverse = 1 / rows[:, :, at] if len(at) == 1 else np.linalg.inv(rows[:, :, at])
    solved = inverse @ rows
    for part, left, right in zip(table, rows, solved, strict=True):
        blas.dgemm(-1.0, right, left, 1.0, part.T, trans_a=True, overwrite_c=True)
    table[:, at], table[:, :, at] = sign * solved, sign * solved.swapaxes(1, 2)
    table[:, at[:, None], at] = -inverse
    return table
