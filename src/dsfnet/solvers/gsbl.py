"""GSBL: group sparse Bayesian learning, with a noise variance per experiment."""

from dataclasses import dataclass

import numpy as np

from dsfnet.errors import Notice, SolverError
from dsfnet.options import Options, option
from dsfnet.solvers.base import Problem, Solution, Solver
from dsfnet.solvers.bayes.model import Hyperparameters, Stopping, posterior_of
from dsfnet.solvers.bayes.sequential import add_and_drop
from dsfnet.solvers.bayes.updates import UPDATES
from dsfnet.solvers.ranking import rank_groups

_FIRST_GAMMA = 1.0
_FIRST_NOISE = 0.01


@dataclass(frozen=True)
class GsblOptions(Options):
    prune: float = option(
        1e-3,
        "A group is dropped when its prior variance falls below this.",
        type="number",
        exclusiveMinimum=0,
    )
    update: str = option("em", "How the variances are updated.", enum=list(UPDATES))
    sequential_above: int = option(
        30,
        "With more candidate groups than this, start from the empty model and add and drop groups. "
        "0 always does so.",
        type="integer",
        minimum=0,
    )
    tolerance: float = option(
        1e-5, "Stop when no variance changes by more than this share.", type="number", exclusiveMinimum=0
    )
    max_iterations: int = option(100_000, "Most updates of one model.", type="integer", minimum=1)


def _solve(problem: Problem, options: GsblOptions, seed: int) -> Solution:
    groups, experiments = len(problem.starts), len(problem.products.rows)
    state = Hyperparameters(np.full(groups, _FIRST_GAMMA), np.full(experiments, _FIRST_NOISE))
    stopping = Stopping(options.prune, options.tolerance, options.max_iterations)
    if groups > options.sequential_above:
        state.gamma[~problem.required] = 0
        converged = add_and_drop(problem, state, stopping, UPDATES[options.update])
    else:
        converged = UPDATES[options.update](problem, state, stopping)
    if not np.isfinite(state.gamma.sum() + state.noise.sum()):
        raise SolverError("the variances overflowed. Standardize the data.")
    kept = np.flatnonzero(state.gamma)
    weights = np.zeros(problem.products.cross.shape)
    weights[:, problem.columns(kept)] = posterior_of(problem, state, kept)[0]
    score, evidence = rank_groups(problem, state.gamma > 0, state.ridge(kept))
    message = (
        f"The variances still changed by more than {options.tolerance:g} after {options.max_iterations} "
        "updates. Raise max_iterations or tolerance."
    )
    return Solution(
        score, evidence, state.gamma > 0, weights, () if converged else (Notice("not-converged", message),)
    )


SOLVER = Solver("group sparse Bayesian learning", GsblOptions, _solve)
