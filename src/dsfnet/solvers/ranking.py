"""Scores for solvers that only keep or drop groups."""

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.compiled import kernel
from dsfnet.solvers.base import Problem
from dsfnet.solvers.conditioning import GrowingModel, contributions


def rank_groups(problem: Problem, selected: Bools, ridge: Floats) -> tuple[Floats, Floats]:
    """Each group's score and evidence, given the fitted model as a ridge regression.

    `ridge` has a column per selected group. The evidence is the likelihood-ratio statistic for the
    group, given the other selected ones, as a standard normal deviate. It has no units, so it compares
    between nodes. The score maps it into (0, 1) for a dropped group and into (1, 2) for a selected one.
    """
    products, starts, sizes = problem.products, problem.starts, problem.sizes
    kept, dropped = selected.nonzero()[0], (~selected).nonzero()[0]
    model = GrowingModel(products, starts, sizes)
    model.add(kept, ridge)
    gains, _ = model.gains(dropped, np.zeros((len(ridge), len(dropped))))
    losses, _ = contributions(products.gram, products.cross, starts, sizes, kept, ridge)
    return _scores(gains, losses, model.left(), products.rows, model.size, sizes, selected)


@kernel
def _scores(
    gains: Floats, losses: Floats, left: Floats, rows: Floats, used: int, sizes: Ints, selected: Bools
) -> tuple[Floats, Floats]:
    score, evidence = np.zeros(len(sizes)), np.zeros(len(sizes))
    kept = 0
    for g in range(len(sizes)):
        statistic, freedom = 0.0, 0
        for e in range(len(rows)):
            if rows[e] > 0:
                freedom += sizes[g]
                if selected[g]:
                    statistic += max(rows[e] - used + sizes[g] / 2, 1.0) * np.log1p(losses[e, kept] / left[e])
                else:
                    share = min(gains[e, g - kept] / left[e], 1 - 1e-12)
                    statistic -= max(rows[e] - used - sizes[g] / 2, 1.0) * np.log1p(-share)
        kept += selected[g]
        variance = 2 / (9 * max(freedom, 1))  # of the cube root of a mean square (Wilson and Hilferty)
        evidence[g] = ((statistic / max(freedom, 1)) ** (1 / 3) - 1 + variance) / np.sqrt(variance)
        score[g] = selected[g] + 0.5 + 0.5 * evidence[g] / (abs(evidence[g]) + 5)
    return score, evidence
