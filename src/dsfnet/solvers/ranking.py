"""Scores for solvers that only keep or drop groups."""

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.compiled import kernel
from dsfnet.solvers.base import Problem
from dsfnet.solvers.conditioning import EXACT_FIT, condition, contributions, diagonal_blocks, gains
from dsfnet.solvers.linalg import ZERO, layout


def rank_groups(problem: Problem, selected: Bools, ridge: Floats) -> tuple[Floats, Floats]:
    """Each group's score and evidence, given the fitted model as a ridge regression.

    `ridge` has a column per selected group. The evidence is the likelihood-ratio statistic for the
    group, given the other selected ones, as a standard normal deviate. It has no units, so it compares
    between nodes. The score maps it into (0, 1) for a dropped group and into (1, 2) for a selected one.
    """
    products = problem.products
    data = products.gram, products.cross, products.energy, products.rows, problem.starts, problem.sizes
    return _rank(*data, selected, selected.nonzero()[0], (~selected).nonzero()[0], ridge)


@kernel
def _rank(
    gram: Floats,
    cross: Floats,
    energy: Floats,
    rows: Floats,
    starts: Ints,
    sizes: Ints,
    selected: Bools,
    kept: Ints,
    dropped: Ints,
    ridge: Floats,
) -> tuple[Floats, Floats]:
    columns, bounds = layout(starts, sizes, kept)
    band, floor = diagonal_blocks(gram, starts, sizes)
    used, correlation, left = len(columns), cross.copy(), energy.copy()
    whitened = np.zeros((len(rows), used, cross.shape[1]))
    condition(gram, columns, bounds, ridge, floor, ZERO, whitened, band, correlation, left)
    gain, _ = gains(band, floor, correlation, starts, sizes, dropped, np.zeros((len(rows), len(dropped))))
    loss, _ = contributions(gram, cross, starts, sizes, kept, ridge)
    for e in range(len(rows)):
        left[e] = max(left[e], EXACT_FIT * energy[e] + 1e-300)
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
