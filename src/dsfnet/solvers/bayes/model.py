"""The state of evidence maximisation, and the posterior of the weights that goes with it.

The weights of group g have prior variance gamma_g, and experiment e has noise variance noise_e.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsfnet.arrays import Floats, Ints
from dsfnet.compiled import kernel
from dsfnet.solvers.base import Problem
from dsfnet.solvers.linalg import JITTER, dot, inverse_column, layout, solve_ridge

_EXACT_FIT = 1e-12  # cross-products cannot resolve a noise variance below this share of the signal's


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """Updates change these arrays in place."""

    gamma: Floats  # (groups,): zero for a pruned group
    noise: Floats  # (experiments,)

    def ridge(self, groups: Ints) -> Floats:
        """The ridge, by experiment and group, whose regression is the posterior mean."""
        return self.noise[:, None] / self.gamma[groups]


class Stopping(NamedTuple):
    prune: float  # a gamma below this becomes zero
    tolerance: float  # on the relative change of every hyperparameter
    iterations: int


def noise_floor(problem: Problem) -> Floats:
    products = problem.products
    return _EXACT_FIT * products.energy / np.maximum(products.rows, 1) + 1e-100


@kernel
def posterior(
    gram: Floats,
    cross: Floats,
    energy: Floats,
    rows: Floats,
    starts: Ints,
    sizes: Ints,
    groups: Ints,
    gamma: Floats,
    noise: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The posterior under the model of `groups`.

    Returns the mean, as (experiments, their columns); how many weights of each group the data
    determines, the sum of 1 - variance / gamma, as (experiments, groups); the sum of the variances in
    each group; and each experiment's squared residual norm.
    """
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


def posterior_of(
    problem: Problem, state: Hyperparameters, groups: Ints
) -> tuple[Floats, Floats, Floats, Floats]:
    """`posterior`, from Python."""
    products = problem.products
    arrays = products.gram, products.cross, products.energy, products.rows, problem.starts, problem.sizes
    return posterior(*arrays, groups, state.gamma, state.noise)
