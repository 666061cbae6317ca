"""The unit of work: one method on one node."""

from dataclasses import replace

import numpy as np

from dsfnet.errors import Notice, SolverError
from dsfnet.inference.armax import solve_armax
from dsfnet.inference.filled_rows import filled_rows
from dsfnet.inference.fits import Fits
from dsfnet.inference.readout import node_fits
from dsfnet.inference.settings import Settings
from dsfnet.regression.assembly import NodeRegression, Regression
from dsfnet.runtime.kernels import brief_kernel
from dsfnet.solvers import solver
from dsfnet.solvers.base import Problem, Solution
from dsfnet.solvers.linalg import indices
from dsfnet.support.arrays import Bools, Floats, Ints
from dsfnet.support.streams import derive_seed

_ALIKE = 0.9  # correlation of two sources


def solve_node(regression: Regression, settings: Settings, node: int, seed: int) -> Fits:
    method, name = solver(settings.method), regression.data.nodes[node]
    own_seed = derive_seed(seed, settings.method, name)

    def solve(problem: Problem) -> Solution:
        if not problem.testable:
            return _nothing(problem)
        try:
            solution = method.solve(problem, settings.solver, own_seed)
        except (SolverError, np.linalg.LinAlgError) as error:
            raise SolverError(f"{settings.method} failed on node {name!r}: {error}") from error
        by_group = {solution.score.shape, solution.evidence.shape, solution.selected.shape}
        if by_group != {problem.sizes.shape} or solution.weights.shape != problem.products.cross.shape:
            raise SolverError(f"{settings.method} failed on node {name!r}: its result has the wrong shape.")
        if not _finite(solution.score, solution.weights):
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
    if method.gives_probabilities and (rivals := _rivals(regression, posed, solution)):
        solution = replace(solution, notices=solution.notices + rivals)
    return node_fits(regression, posed, solution, method.gives_probabilities)


@brief_kernel
def _finite(score: Floats, weights: Floats) -> bool:
    spoiled = 0
    for value in score:
        spoiled += not abs(value) < np.inf
    for value in weights.flat:
        spoiled += not abs(value) < np.inf
    return spoiled == 0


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
    channels, channel = regression.design.channels, groups.channel
    sources = np.flatnonzero(solution.selected[: len(channel)] & channels.is_edge[channel])
    kept = [rows.usable[:, posed.node] for rows in regression.rows]
    before = remaining = sum(keep.sum() for keep in kept)
    for group in sources[np.argsort(-solution.evidence[sources], kind="stable")]:
        narrowed = [keep.copy() for keep in kept]
        for keep, experiment in zip(narrowed, data.experiments, strict=True):
            keep &= ~filled_rows(experiment.values, channels, channel[group], groups.size[group])
        if (left := sum(keep.sum() for keep in narrowed)) >= max(before / 2, 100):
            kept, remaining = narrowed, left
    return kept if remaining < before else None


def _rivals(regression: Regression, posed: NodeRegression, solution: Solution) -> tuple[Notice, ...]:
    """Two sources that look alike, and share between them the probability of one edge."""
    signals, problem = regression.data.signals, posed.problem
    a, b = _first_rivals(
        problem.products.gram, problem.starts, posed.groups.cause, solution.score, len(signals)
    )
    if a < 0:
        return ()
    return (
        Notice("indistinguishable", f"The data cannot tell {signals[a]} from {signals[b]} as the source."),
    )


@brief_kernel
def _first_rivals(gram: Floats, starts: Ints, cause: Ints, score: Floats, signals: int) -> tuple[int, int]:
    total, unsure = np.zeros(signals), np.zeros(len(cause), np.bool_)
    for g in range(len(cause)):
        if cause[g] < signals:
            total[cause[g]] += score[g]
    for g in range(len(cause)):
        unsure[g] = cause[g] < signals and 0.2 < total[cause[g]] < 0.8
    groups = indices(unsure)
    for g in groups:
        for h in groups:
            # The sum can well exceed 1, since holding both twins costs little under a generous prior.
            if cause[g] < cause[h] and total[cause[g]] + total[cause[h]] > 0.7:
                i, j, mixed, first, second = starts[g], starts[h], 0.0, 0.0, 0.0
                for e in range(len(gram)):
                    mixed, first, second = (
                        mixed + gram[e, i, j],
                        first + gram[e, i, i],
                        second + gram[e, j, j],
                    )
                if mixed * mixed > _ALIKE * _ALIKE * first * second:
                    return cause[g], cause[h]
    return -1, -1
