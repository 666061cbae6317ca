"""GIRL1: iteratively reweighted group l1, with the group lasso and reweighted l2 beside it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsfnet.errors import Notice, SolverError
from dsfnet.options.declaring import Options, option
from dsfnet.solvers.base import Problem, Solution, Solver
from dsfnet.solvers.convex.lasso import INNER_SOLVERS, Method
from dsfnet.solvers.convex.reweighting import Path, Scheme
from dsfnet.solvers.convex.screening import screened
from dsfnet.solvers.convex.validation import choose_lambda
from dsfnet.solvers.linalg import group_norms
from dsfnet.solvers.ranking import rank_groups


@dataclass(frozen=True)
class Girl1Options(Options):
    lam: float | None = option(
        None,
        "Weight of the penalty. If not given, it is cross-validated for each node.",
        type="number",
        exclusiveMinimum=0,
    )
    penalty: str = option(
        "reweighted-l1", "The penalty on groups.", enum=["reweighted-l1", "group-lasso", "reweighted-l2"]
    )
    loss: str = option(
        "unsquared",
        "The residual norm, to which the paper's lambdas belong, or its square.",
        enum=["unsquared", "squared"],
    )
    inner: str = option("block-newton", "The solver of each group lasso.", enum=list(INNER_SOLVERS))
    rounds: int | None = option(
        None, "Rounds of reweighting. If not given, 5 for l1 and 20 for l2.", type="integer", minimum=1
    )
    epsilon: float = option(
        1e-5,
        "Added to a group's norm in the first reweighting. It falls tenfold a round, to 1e-8.",
        type="number",
        exclusiveMinimum=0,
    )
    screen_above: int = option(
        48,
        "With more candidate groups than this, the reweighted penalties see only those that pass a "
        "forward selection.",
        type="integer",
        minimum=0,
    )
    tolerance: float = option(
        1e-7, "Duality gap at which to stop, relative to the objective.", type="number", exclusiveMinimum=0
    )
    max_iterations: int = option(100_000, "Most iterations of one inner solve.", type="integer", minimum=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.penalty == "group-lasso":
            idle = ("epsilon", "screen_above") if self.rounds == 1 else ("epsilon", "screen_above", "rounds")
            self.refuse(*idle, reason="belongs to the reweighted penalties: the group lasso has one round.")
        if self.penalty == "reweighted-l2":
            self.refuse("inner", reason="solves a group lasso, and reweighted-l2 has none. Leave it out.")


def cross_validated_lambda(problems: Sequence[Problem], options: Girl1Options) -> float:
    """One lambda for all the nodes of a network. Each node's relative held-out error counts equally."""
    lam, converged = choose_lambda(problems, _scheme(options), lambda part: _candidates(part, options))
    if not converged:
        raise SolverError(f"Cross-validation failed: {_unconverged(options)}")
    return lam


def _solve(problem: Problem, options: Girl1Options, seed: int) -> Solution:
    scheme, lam, converged = _scheme(options), options.lam, True
    if lam is None:
        lam, converged = choose_lambda([problem], scheme, lambda part: _candidates(part, options))
    path = Path(_candidates(problem, options), scheme)
    weights = path.fit(lam)
    norms = group_norms(weights, problem.starts, problem.sizes)
    if not np.isfinite(norms.sum()):
        raise SolverError("the weights overflowed. Standardize the data.")
    selected = (norms >= scheme.zero) | problem.required
    negligible = ((norms > 0) & ~selected).nonzero()[0]
    if len(negligible):
        weights[:, problem.columns(negligible)] = 0
    no_ridge = np.zeros((len(weights), np.count_nonzero(selected)))
    score, evidence = rank_groups(problem.products, problem.starts, problem.sizes, selected, no_ridge)
    notices = () if converged and path.converged else (Notice("not-converged", _unconverged(options)),)
    return Solution(score, evidence, selected, weights, notices, {"lam": lam})


def _scheme(options: Girl1Options) -> Scheme:
    method = Method(options.loss == "squared", options.inner, options.tolerance, options.max_iterations)
    if options.penalty == "reweighted-l2":
        return Scheme(2, options.rounds or 20, options.epsilon, method)
    return Scheme(1, 1 if options.penalty == "group-lasso" else options.rounds or 5, options.epsilon, method)


def _candidates(problem: Problem, options: Girl1Options) -> Problem:
    many = len(problem.starts) > options.screen_above
    return screened(problem) if many and options.penalty != "group-lasso" else problem


def _unconverged(options: Girl1Options) -> str:
    other = "" if options.inner == "block-newton" else ", or use inner: block-newton"
    return (
        f"The duality gap stayed above {options.tolerance:g} after {options.max_iterations} iterations. "
        f"Raise max_iterations or tolerance{other}."
    )


SOLVER = Solver("iteratively reweighted group l1", Girl1Options, _solve)
