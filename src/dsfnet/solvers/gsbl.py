"""GSBL: group sparse Bayesian learning, with a noise variance per experiment."""

import math
from dataclasses import dataclass

import numpy as np

from dsfnet.errors import Notice, SolverError
from dsfnet.options.declaring import Options, option
from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.base import CrossProducts, Problem, Solution, Solver
from dsfnet.solvers.bayes.model import Hyperparameters, Stopping, posterior, ridge_of
from dsfnet.solvers.bayes.sequential import add_and_drop
from dsfnet.solvers.bayes.updates import UPDATES
from dsfnet.solvers.linalg import indices, layout
from dsfnet.solvers.ranking import rank_groups
from dsfnet.support.arrays import Bools, Floats, Ints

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
        converged = add_and_drop(problem, state, stopping, options.update)
    else:
        converged = UPDATES[options.update](problem, state, stopping)
    if not math.isfinite(state.gamma.sum() + state.noise.sum()):
        raise SolverError("the variances overflowed. Standardize the data.")
    fitted = _fitted(problem.products, problem.starts, problem.sizes, state)
    message = (
        f"The variances still changed by more than {options.tolerance:g} after {options.max_iterations} "
        "updates. Raise max_iterations or tolerance."
    )
    return Solution(*fitted, () if converged else (Notice("not-converged", message),))


@kernel
def _fitted(
    products: CrossProducts, starts: Ints, sizes: Ints, state: Hyperparameters
) -> tuple[Floats, Floats, Bools, Floats]:
    """The scores, evidence, selection and weights."""
    kept, selected = indices(state.gamma), np.zeros(len(starts), np.bool_)
    for g in kept:
        selected[g] = True
    columns, mean = layout(starts, sizes, kept)[0], posterior(products, starts, sizes, kept, state)[0]
    weights = np.zeros(products.cross.shape)
    for e in range(len(weights)):
        for i in range(len(columns)):
            weights[e, columns[i]] = mean[e, i]
    score, evidence = rank_groups(products, starts, sizes, selected, ridge_of(state, kept))
    return score, evidence, selected, weights


SOLVER = Solver("group sparse Bayesian learning", GsblOptions, _solve)
