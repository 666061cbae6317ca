"""The rounds of the reweighted methods, for one lambda after another."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsfnet.runtime.kernels import kernel, uncompiled
from dsfnet.solvers.base import CrossProducts, Problem
from dsfnet.solvers.convex.lasso import Method, group_lasso, minimise
from dsfnet.solvers.convex.ridge import group_ridge
from dsfnet.solvers.linalg import group_norms
from dsfnet.support.arrays import Floats, Ints

_LEAST_EPSILON = 1e-8


@dataclass(frozen=True)
class Scheme:
    """Round k minimises loss + lambda sum_g nu_g sqrt(rho_g) |w_g|^power.

    rho_g counts the weights of group g. nu_g is 1 in the first round, and then 1 / (|w_g|^power + epsilon),
    where epsilon falls tenfold a round. One round with power 1 is the group lasso.
    """

    power: int
    rounds: int
    epsilon: float
    method: Method

    @property
    def zero(self) -> float:
        """The norm below which a group counts as zero. A ridge only brings it under sqrt(epsilon)."""
        return 1e-6 if self.power == 1 else _LEAST_EPSILON**0.5


def unit_penalty(problem: Problem) -> Floats:
    """sqrt(rho), or zero for a required group."""
    experiments = int(np.count_nonzero(problem.products.rows)) or 1
    return np.sqrt(problem.sizes * experiments) * ~problem.required


class Path:
    """Fits one problem at any lambda. Each first round starts from the previous first round."""

    def __init__(self, problem: Problem, scheme: Scheme) -> None:
        self._problem, self._scheme = problem, scheme
        self._unit = unit_penalty(problem)
        self._first = np.zeros(problem.products.cross.shape)
        self.converged = True  # in every fit so far

    def fit(self, lam: float) -> Floats:
        problem, scheme, method = self._problem, self._scheme, self._scheme.method
        groups = problem.products, problem.starts, problem.sizes

        def other(penalty: Floats, weights: Floats) -> bool:
            return (group_lasso if scheme.power == 1 else group_ridge)(*groups, penalty, weights, method)

        arguments = *groups, lam * self._unit, self._first, scheme.power, scheme.rounds, scheme.epsilon
        limits = method.squared, method.tolerance, method.iterations
        if scheme.power == 1 and method.is_default:
            weights, converged = _reweighted(*arguments, limits, None)
        else:
            weights, converged = uncompiled(_reweighted)(*arguments, limits, other)
        self.converged &= converged
        return weights


@kernel
def _reweighted(
    products: CrossProducts,
    starts: Ints,
    sizes: Ints,
    base: Floats,
    first: Floats,
    power: int,
    rounds: int,
    epsilon: float,
    limits: tuple[bool, float, int],
    other: Callable[[Floats, Floats], bool] | None,
) -> tuple[Floats, bool]:
    """The last round's weights, and whether all converged. The first round's are left in `first`."""
    squared, tolerance, iterations = limits
    weights, penalty, converged = first, base, True
    for turn in range(rounds):
        if turn:
            penalty = group_norms(weights, starts, sizes)
            for g in range(len(base)):
                penalty[g] = base[g] / (penalty[g] ** power + epsilon)
            epsilon = max(epsilon / 10, min(epsilon, _LEAST_EPSILON))
        if other is None:
            converged &= minimise(
                products, starts, sizes, penalty, weights, squared, tolerance, iterations, None
            )
        else:
            converged &= other(penalty, weights)
        if not turn:
            weights = first.copy()
    return weights, converged
