"""Scores for solvers that only keep or drop groups."""

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.base import CrossProducts
from dsfnet.solvers.conditioning import contributions, empty_model, gains, grown
from dsfnet.solvers.linalg import indices, other_indices
from dsfnet.support.arrays import Bools, Floats, Ints


@kernel
def rank_groups(
    products: CrossProducts, starts: Ints, sizes: Ints, selected: Bools, ridge: Floats
) -> tuple[Floats, Floats]:
    """Each group's score and evidence, given the fitted model as a ridge regression.

    `ridge` has a column per selected group. The evidence is the likelihood-ratio statistic for the
    group, given the other selected ones, as a standard normal deviate. It has no units, so it compares
    between nodes. The score maps it into (0, 1) for a dropped group and into (1, 2) for a selected one.
    """
    kept, dropped, rows = indices(selected), other_indices(selected), products.rows
    model = grown(empty_model(products, starts, sizes), kept, ridge)
    gain, _ = gains(model, dropped, np.zeros((len(rows), len(dropped))))
    loss, _ = contributions(products, starts, sizes, kept, ridge)
    used, left = model.size, model.left
    score, evidence = np.zeros(len(sizes)), np.zeros(len(sizes))
    passed = 0  # selected groups so far
    for g in range(len(sizes)):
        statistic, freedom = 0.0, 0
        for e in range(len(rows)):
            if rows[e] > 0:
                freedom += sizes[g]
                if selected[g]:
                    statistic += max(rows[e] - used + sizes[g] / 2, 1.0) * np.log1p(loss[e, passed] / left[e])
                else:
                    share = min(gain[e, g - passed] / left[e], 1 - 1e-12)
                    statistic -= max(rows[e] - used - sizes[g] / 2, 1.0) * np.log1p(-share)
        passed += selected[g]
        variance = 2 / (9 * max(freedom, 1))  # of the cube root of a mean square (Wilson and Hilferty)
        evidence[g] = ((statistic / max(freedom, 1)) ** (1 / 3) - 1 + variance) / np.sqrt(variance)
        score[g] = selected[g] + 0.5 + 0.5 * evidence[g] / (abs(evidence[g]) + 5)
    return score, evidence
