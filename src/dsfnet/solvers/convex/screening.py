"""Forward selection of the groups worth giving to the reweighted methods.

Their first round is close to least squares on every group, which is slow and says little when the
groups number in the hundreds.
"""

from dataclasses import replace

import numpy as np

from dsfnet.solvers.base import Problem
from dsfnet.solvers.conditioning import GrowingModel

_SPARE = 8  # groups taken after the last convincing one


def screened(problem: Problem) -> Problem:
    """The problem on its likeliest groups. The columns keep their places."""
    products, sizes = problem.products, problem.sizes
    experiments, present = len(products.rows), np.count_nonzero(products.rows)
    model = GrowingModel(products, problem.starts, sizes)
    taken = problem.required.copy()
    model.add(np.flatnonzero(taken), np.zeros((experiments, taken.sum())))
    # The largest of this many chi-squares is rarely above the bar (Laurent and Massart).
    freedom, rarity = present * sizes, np.log(len(sizes))
    bar = freedom + 2 * np.sqrt(freedom * rarity) + 2 * rarity
    spare = _SPARE
    while spare and not taken.all():
        others = np.flatnonzero(~taken)
        gains, _ = model.gains(others, np.zeros((experiments, len(others))))
        merit = (np.maximum(products.rows - model.size, 0) / model.left()) @ gains / bar[others]
        best = np.argmax(merit, keepdims=True)
        if merit[best[0]] <= 0:
            break
        spare = _SPARE if merit[best[0]] > 1 else spare - 1
        taken[others[best]] = True
        model.add(others[best], np.zeros((experiments, 1)))
    return replace(
        problem,
        starts=problem.starts[taken],
        sizes=sizes[taken],
        required=problem.required[taken],
        prior=problem.prior[taken],
        hierarchy=None,
    )
