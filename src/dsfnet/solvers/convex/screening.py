"""Forward selection of the groups worth giving to the reweighted methods.

Their first round is close to least squares on every group, which is slow and says little when the
groups number in the hundreds.
"""

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.base import CrossProducts, Problem
from dsfnet.solvers.conditioning import empty_model, gains, grown
from dsfnet.solvers.linalg import indices, other_indices
from dsfnet.support.arrays import Bools, Ints

_SPARE = 8  # groups taken after the last convincing one


def screened(problem: Problem) -> Problem:
    """The problem on its likeliest groups. The columns keep their places."""
    taken = problem.required.copy()
    _take(problem.products, problem.starts, problem.sizes, taken)
    groups = problem.starts[taken], problem.sizes[taken], problem.required[taken], problem.prior[taken]
    return Problem(problem.products, *groups, problem.folds)


@kernel
def _take(products: CrossProducts, starts: Ints, sizes: Ints, taken: Bools) -> None:
    experiments, present = len(products.rows), len(indices(products.rows))
    model, added, rarity = empty_model(products, starts, sizes), indices(taken), np.log(len(sizes))
    spare = _SPARE
    while spare:
        model, others = grown(model, added, np.zeros((experiments, len(added)))), other_indices(taken)
        explained, _ = gains(model, others, np.zeros((experiments, len(others))))
        best, highest = 0, 0.0
        for k in range(len(others)):
            merit, freedom = 0.0, present * sizes[others[k]]
            for e in range(experiments):
                merit += max(products.rows[e] - model.size, 0.0) / model.left[e] * explained[e, k]
            # The largest of this many chi-squares is rarely above the bar (Laurent and Massart).
            merit /= freedom + 2 * np.sqrt(freedom * rarity) + 2 * rarity
            if merit > highest:
                best, highest = k, merit
        if highest == 0:
            break
        spare = _SPARE if highest > 1 else spare - 1
        taken[others[best]], added = True, others[best : best + 1]
