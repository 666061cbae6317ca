"""The choice of lambda by cross-validation over blocks of time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dsfnet.runtime.kernels import brief_kernel
from dsfnet.solvers.base import CrossProducts, Problem
from dsfnet.solvers.convex.reweighting import Path, Scheme, unit_penalty
from dsfnet.solvers.linalg import group_norms, indices, layout, least_squares, residual_energy
from dsfnet.support.arrays import Floats, Ints

_DEEPEST = 1e-15  # the end of the path, relative to its start
_PATIENCE = 3  # larger models tried after the best
# A block can hold what no other does, such as the only step of an input, and a good model can fail
# wildly there. So a fold's log error counts only up to this much above its least.
_LARGEST_REGRET = 1.0
_EXACT_FIT = 1e-12


def choose_lambda(
    problems: Sequence[Problem], scheme: Scheme, narrow: Callable[[Problem], Problem]
) -> tuple[float, bool]:
    """One lambda for all `problems`, and whether every fit converged.

    Lambda falls until larger models have stopped lowering the held-out error. The choice is the largest
    lambda that is as good as the best, to within one standard error of their difference over the folds.
    `narrow` screens the groups of each training set, so the held-out block has no say in that.
    """
    problems = [problem for problem in problems if problem.products.energy.sum() > 0]
    top = max((_largest_lambda(problem, scheme) for problem in problems), default=0.0)
    if top == 0:
        return 1.0, True  # nothing can be explained, so every lambda gives the same
    folds = [_Folds(problem, scheme, narrow) for problem in problems]
    ratio = 0.7 if scheme.rounds == 1 else 0.5  # without reweighting, models soon grow dense
    lambdas: list[float] = []
    errors, spent = [], []
    while ratio ** len(lambdas) > _DEEPEST:
        lambdas.append(top * ratio ** len(lambdas))
        results = [node.errors(lambdas[-1]) for node in folds]
        errors.append(np.log([error for error, _ in results]))
        spent.append(sum(share for _, share in results) / len(results))
        regret = np.minimum(errors - np.min(errors, axis=0), _LARGEST_REGRET).mean(axis=1)  # (lambdas, folds)
        level = regret.mean(axis=1)
        best = int(np.argmax(level <= level.min() + 1e-4))
        if sum(now > before or now > 0.9 for before, now in pairwise(spent[best:])) >= _PATIENCE:
            break
    excess = regret - regret[best]
    standard_error = excess.std(axis=1) / np.sqrt(excess.shape[1] - 1)
    # A gain worth a few samples is chance, however well the folds agree on it.
    chance = 4 * np.sqrt(len(problems)) / sum(problem.products.rows.sum() for problem in problems)
    choice = int(np.argmax(excess.mean(axis=1) <= standard_error + chance))
    return lambdas[choice], all(path.converged for node in folds for path in node.paths)


def _largest_lambda(problem: Problem, scheme: Scheme) -> float:
    """The lambda at which the group lasso is empty."""
    products, unit = problem.products, unit_penalty(problem)
    pull = group_norms(products.cross, problem.starts, problem.sizes)[unit > 0] / unit[unit > 0]
    return float(pull.max(initial=0.0) * (2 if scheme.method.squared else products.energy.sum() ** -0.5))


def _room(problem: Problem) -> float:
    """The most columns that a model can use. Those of constant signals do not count."""
    usable = group_norms(problem.products.cross, problem.starts, problem.sizes) > 0
    return float(max(min(problem.sizes[usable].sum(), problem.products.rows.max()), 1))


class _Folds:
    """One node's paths, one for each training set."""

    def __init__(self, problem: Problem, scheme: Scheme, narrow: Callable[[Problem], Problem]) -> None:
        self._whole, self._scheme = problem.products, scheme
        self._training = [narrow(replace(problem, products=fold)) for fold in problem.folds()]
        self.paths = [Path(training, scheme) for training in self._training]
        self._room = [_room(training) for training in self._training]
        # Loss and lambda keep their balance when lambda grows with the loss's power of the rows.
        shares = [training.products.rows.sum() / self._whole.rows.sum() for training in self._training]
        self._balance = [float(max(share, 0.1)) ** (1 if scheme.method.squared else 0.5) for share in shares]
        self._least = _EXACT_FIT * float(self._whole.energy.sum())

    def errors(self, lam: float) -> tuple[list[float], float]:
        """Each fold's held-out squared error, and the mean share of its room that a model takes."""
        errors, spent, zero = [], 0.0, self._scheme.zero
        for training, path, room, balance in zip(
            self._training, self.paths, self._room, self._balance, strict=True
        ):
            groups = training.products, training.starts, training.sizes
            # Shrunken weights predict best with many false groups, so the group lasso's are judged refitted.
            error, columns = _held_out(
                self._whole, *groups, path.fit(lam * balance), zero, self._scheme.rounds == 1
            )
            errors.append(max(error, self._least))
            spent += columns / room
        return errors, spent / len(errors)


@brief_kernel
def _held_out(
    whole: CrossProducts,
    part: CrossProducts,
    starts: Ints,
    sizes: Ints,
    weights: Floats,
    zero: float,
    refit: bool,
) -> tuple[float, int]:
    """The squared error on the rows that `part` lacks, and the columns of groups with a norm above `zero`."""
    norms = group_norms(weights, starts, sizes)
    for g in range(len(norms)):
        norms[g] = norms[g] if norms[g] > zero else 0.0
    used = indices(norms)
    if refit:
        weights = least_squares(part, layout(starts, sizes, used)[0])
    inside, everywhere = residual_energy(part, weights), residual_energy(whole, weights)
    error, columns = 0.0, 0
    for e in range(len(inside)):
        error += everywhere[e] - inside[e]
    for g in used:
        columns += sizes[g]
    return error, columns
