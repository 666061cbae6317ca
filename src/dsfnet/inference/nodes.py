"""The unit of work: one method on one node."""

from dataclasses import replace

import numpy as np

from dsfnet.arrays import Bools
from dsfnet.errors import Notice, SolverError
from dsfnet.inference.armax import solve_armax
from dsfnet.inference.fits import Fits, node_fits
from dsfnet.inference.settings import Settings
from dsfnet.regression.assembly import NodeRegression, Regression
from dsfnet.solvers import solver
from dsfnet.solvers.base import Problem, Solution
from dsfnet.streams import derive_seed

_ALIKE = 0.9  # correlation of two sources


def solve_node(regression: Regression, settings: Settings, node: int, seed: int) -> Fits:
    method, name = solver(settings.method), regression.data.nodes[node]
    own_seed = derive_seed(seed, settings.method, name)

    def solve(problem: Problem) -> Solution:
        if not len(problem.sizes) or not (problem.products.rows * problem.products.energy).any():
            return _nothing(problem)
        try:
            solution = method.solve(problem, settings.solver, own_seed)
        except (SolverError, np.linalg.LinAlgError) as error:
            raise SolverError(f"{settings.method} failed on node {name!r}: {error}") from error
        if not (np.isfinite(solution.score).all() and np.isfinite(solution.weights).all()):
            raise SolverError(f"{settings.method} failed on node {name!r}: its result is not finite.")
        return solution

    def solve_on(kept: list[Bools] | None) -> tuple[NodeRegression, Solution]:
        if regression.structure.noise_order:
            return solve_armax(regression, node, kept, solve)
        posed = regression.node(node, kept)
        return posed, solve(posed.problem)

    posed, solution = solve_on(None)
    if (kept := _rows_with_measured_sources(regression, posed, solution)) is not None:
        posed, solution = solve_on(kept)
    if method.gives_probabilities:
        solution = replace(solution, notices=solution.notices + _rivals(regression, posed, solution))
    return node_fits(regression, posed, solution, method.gives_probabilities)


def _nothing(problem: Problem) -> Solution:
    zeros = np.zeros(len(problem.sizes))
    message = "No edges into it could be tested: it is constant, blank or clamped throughout."
    notices = (Notice("untested", message),) if len(zeros) else ()
    return Solution(zeros, zeros - np.inf, zeros > 0, np.zeros(problem.products.cross.shape), notices)


def _rows_with_measured_sources(
    regression: Regression, posed: NodeRegression, solution: Solution
) -> list[Bools] | None:
    """The rows in which the node's strongest sources were measured, if any of them has blanks.

    Where a true source was filled in, whatever predicts it looks like a source too. Rows are given up
    for one source after another, as long as half of them remain.
    """
    data, groups = regression.data, posed.groups
    if all(usable is None for usable in regression.design.recordings.usable):
        return None
    count = len(groups.cause)
    sources = np.flatnonzero(solution.selected[:count] & (groups.cause < len(data.signals)))
    kept = [rows.usable[:, posed.node] for rows in regression.rows]
    before = remaining = sum(keep.sum() for keep in kept)
    for group in sources[np.argsort(-solution.evidence[sources], kind="stable")]:
        narrowed = [keep.copy() for keep in kept]
        for keep, experiment in zip(narrowed, data.experiments, strict=True):
            blank = np.isnan(experiment.values[:, groups.cause[group]])
            for lag in range(1, 0 if blank.all() else groups.size[group] + 1):
                keep[lag:] &= ~blank[:-lag]
        if (left := sum(keep.sum() for keep in narrowed)) >= max(before / 2, 100):
            kept, remaining = narrowed, left
    return kept if remaining < before else None


def _rivals(regression: Regression, posed: NodeRegression, solution: Solution) -> tuple[Notice, ...]:
    """Two sources that look alike, and share between them the probability of one edge."""
    signals, groups = regression.data.signals, posed.groups
    score = np.bincount(groups.cause, solution.score[: len(groups.cause)])[groups.cause]
    unsure = np.flatnonzero((score > 0.2) & (score < 0.8) & (groups.cause < len(signals)))
    if len(unsure) < 2:
        return ()
    columns = posed.problem.starts[unsure]
    gram = posed.problem.products.gram[:, columns[:, None], columns].sum(axis=0)
    alike = gram**2 > _ALIKE**2 * np.outer(gram.diagonal(), gram.diagonal())
    total, cause = score[unsure, None] + score[unsure], groups.cause[unsure]
    # The total can well exceed 1, since holding both twins costs little under a generous prior.
    pairs = np.argwhere(alike & (total > 0.7) & (cause[:, None] < cause))
    return tuple(
        Notice("indistinguishable", f"The data cannot tell {signals[a]} from {signals[b]} as the source.")
        for a, b in cause[pairs[:1]]
    )
