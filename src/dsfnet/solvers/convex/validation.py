"""The choice of lambda by cross-validation over blocks of time."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dsfnet.arrays import Floats
from dsfnet.errors import SolverError
from dsfnet.solvers.base import Problem
from dsfnet.solvers.convex.reweighting import Path, Scheme, unit_penalty
from dsfnet.solvers.linalg import group_norms, residual_energy

_DEEPEST = 1e-15  # the end of the path, relative to its start
_EXACT_FIT = 1e-12


def choose_lambda(
    problems: Sequence[Problem], scheme: Scheme, narrow: Callable[[Problem], Problem]
) -> tuple[float, bool]:
    """One lambda for all `problems`, and whether every fit converged.

    Lambda falls until the held-out error has stopped falling. The choice is the largest lambda whose
    error is within one standard error of the least, the differences being paired by fold. `narrow`
    screens the groups of each training set, so the held-out block has no say in that.
    """
    problems = [problem for problem in problems if problem.products.energy.sum() > 0]
    top = max((_largest_lambda(problem, scheme) for problem in problems), default=0.0)
    if top == 0:
        return 1.0, True  # nothing can be explained, so every lambda gives the same
    folds = [_Folds(problem, scheme, narrow) for problem in problems]
    # The group lasso's error is smooth, and its models soon grow dense. Reweighting makes the error jump.
    ratio, patience = (0.8, 2) if scheme.rounds == 1 else (0.5, 3)
    lambdas: list[float] = []
    errors, least, waited = [], np.inf, 0
    while waited < patience and ratio ** len(lambdas) > _DEEPEST:
        lambdas.append(top * ratio ** len(lambdas))
        results = [node.errors(lambdas[-1]) for node in folds]
        errors.append(np.array([error for error, _ in results]))
        level = np.log(errors[-1].sum(axis=1)).mean()
        overfitting = np.mean([spent for _, spent in results]) > 0.5
        if level < least - 1e-4:
            least, waited = level, 0
        elif overfitting or level > least + 1e-3:
            waited += 1
    table = np.array(errors)  # (lambdas, nodes, folds)
    best = np.argmin(np.log(table.sum(axis=2)).mean(axis=1))
    excess = ((table - table[best]) / table[best].sum(axis=1, keepdims=True)).mean(axis=1)
    close = excess.mean(axis=1) <= excess.std(axis=1) / np.sqrt(max(table.shape[2] - 1, 1))
    return lambdas[int(np.argmax(close))], all(path.converged for node in folds for path in node.paths)


def _largest_lambda(problem: Problem, scheme: Scheme) -> float:
    """The lambda at which the group lasso is empty."""
    products, unit = problem.products, unit_penalty(problem)
    pull = group_norms(products.cross, problem.starts, problem.sizes)[unit > 0] / unit[unit > 0]
    return float(pull.max(initial=0.0) * (2 if scheme.method.squared else products.energy.sum() ** -0.5))


class _Folds:
    """One node's paths, one for each training set."""

    def __init__(self, problem: Problem, scheme: Scheme, narrow: Callable[[Problem], Problem]) -> None:
        self._whole, self._scheme = problem.products, scheme
        self._training = [narrow(replace(problem, products=fold)) for fold in problem.folds()]
        if len(self._training) < 2:
            raise SolverError("there are too few samples to choose lambda by cross-validation. Give lambda.")
        self.paths = [Path(training, scheme) for training in self._training]

    def errors(self, lam: float) -> tuple[Floats, float]:
        """Each fold's held-out squared error, and the mean share of the groups or rows in use."""
        whole, errors, spent = self._whole, [], 0.0
        for training, path in zip(self._training, self.paths, strict=True):
            part = training.products
            # Loss and lambda keep their balance when lambda grows with the loss's power of the rows.
            share = part.rows.sum() / whole.rows.sum()
            weights = path.fit(lam * max(share, 0.1) ** (1 if self._scheme.method.squared else 0.5))
            error = residual_energy(whole.gram, whole.cross, whole.energy, weights)
            error -= residual_energy(part.gram, part.cross, part.energy, weights)
            errors.append(error.sum())
            used = group_norms(weights, training.starts, training.sizes) > self._scheme.zero
            spent += training.sizes @ used / max(min(training.sizes.sum(), part.rows.max()), 1)
        return np.maximum(errors, _EXACT_FIT * whole.energy.sum()), spent / len(errors)
