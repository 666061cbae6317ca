"""The rounds of the reweighted methods, for one lambda after another."""

from dataclasses import dataclass

import numpy as np

from dsfnet.arrays import Floats
from dsfnet.solvers.base import Problem
from dsfnet.solvers.convex.lasso import Method, group_lasso
from dsfnet.solvers.convex.ridge import group_ridge
from dsfnet.solvers.linalg import group_norms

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
        problem, scheme = self._problem, self._scheme
        groups = problem.products, problem.starts, problem.sizes
        minimise = group_lasso if scheme.power == 1 else group_ridge
        penalty = lam * self._unit
        self.converged &= minimise(*groups, penalty, self._first, scheme.method)
        weights, epsilon = self._first.copy(), scheme.epsilon
        for _ in range(scheme.rounds - 1):
            norms = group_norms(weights, problem.starts, problem.sizes)
            self.converged &= minimise(
                *groups, penalty / (norms**scheme.power + epsilon), weights, scheme.method
            )
            epsilon = max(epsilon / 10, min(epsilon, _LEAST_EPSILON))
        return weights
