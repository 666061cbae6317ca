"""The state of evidence maximisation, and the posterior of the weights that goes with it.

The weights of group g have prior variance gamma_g, and experiment e has noise variance noise_e.
"""

from typing import NamedTuple

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.base import CrossProducts
from dsfnet.solvers.linalg import JITTER, dot, inverse_column, layout, solve_ridge
from dsfnet.support.arrays import Floats, Ints

_EXACT_FIT = 1e-12  # cross-products cannot resolve a noise variance below this share of the signal's


class Hyperparameters(NamedTuple):
    """Updates change these arrays in place."""

    gamma: Floats  # (groups,): zero for a pruned group
    noise: Floats  # (experiments,)


class Stopping(NamedTuple):
    prune: float  # a gamma below this becomes zero
    tolerance: float  # on the relative change of every hyperparameter
    iterations: int


@kernel
def noise_floor(products: CrossProducts) -> Floats:
    floor = np.zeros(len(products.rows))
    for e in range(len(floor)):
        floor[e] = _EXACT_FIT * products.energy[e] / max(products.rows[e], 1.0) + 1e-100
    return floor


@kernel
def ridge_of(state: Hyperparameters, groups: Ints) -> Floats:
    """The ridge, by experiment and group, whose regression is the posterior mean."""
    ridge = np.zeros((len(state.noise), len(groups)))
    for e in range(len(ridge)):
        for k in range(len(groups)):
            ridge[e, k] = state.noise[e] / state.gamma[groups[k]]
    return ridge


@kernel
def posterior(
    products: CrossProducts, starts: Ints, sizes: Ints, groups: Ints, state: Hyperparameters
) -> tuple[Floats, Floats, Floats, Floats]:
    """The posterior under the model of `groups`.

    Returns the mean, as (experiments, their columns); how many weights of each group the data
    determines, the sum of 1 - variance / gamma, as (experiments, groups); the sum of the variances in
    each group; and each experiment's squared residual norm.
    """
    (gram, cross, energy, rows), (gamma, noise) = products, state
    columns, bounds = layout(starts, sizes, groups)
    size = len(columns)
    mean, determined = np.zeros((len(gram), size)), np.zeros((len(gram), len(groups)))
    variance, left = np.zeros(len(groups)), np.zeros(len(gram))
    factor, ridge, inverse = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for e in range(len(gram)):
        for k in range(len(groups)):
            for i in range(bounds[k], bounds[k + 1]):
                ridge[i] = max(noise[e] / gamma[groups[k]], JITTER * gram[e, columns[i], columns[i]])
        left[e] = energy[e] - solve_ridge(gram[e], cross[e], columns, ridge, factor, mean[e])
        for k in range(len(groups)):
            for i in range(bounds[k], bounds[k + 1]):
                left[e] -= ridge[i] * mean[e, i] ** 2
                inverse_column(factor, i, size, inverse)
                diagonal = dot(inverse, inverse, i, size)
                determined[e, k] += max(1 - ridge[i] * diagonal, 0.0)
                if rows[e] > 0:
                    variance[k] += noise[e] * diagonal
        left[e] = max(left[e], 0.0)
    return mean, determined, variance, left
