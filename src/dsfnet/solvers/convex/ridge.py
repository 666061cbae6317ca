"""The weighted ridge regression inside reweighted l2."""

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.base import CrossProducts
from dsfnet.solvers.convex.lasso import EXACT_FIT, Method
from dsfnet.solvers.linalg import layout, residual_energy, solve_ridge
from dsfnet.support.arrays import Floats, Ints


def group_ridge(
    products: CrossProducts, starts: Ints, sizes: Ints, penalty: Floats, weights: Floats, method: Method
) -> bool:
    """Minimise loss + sum_g penalty_g |w_g|^2 in place, and return whether the duality gap closed.

    The squared loss takes one solve. The unsquared one repeats it with the penalty scaled by twice the
    residual norm sigma; if that norm then becomes r, the gap is (1 - sigma / r)^2 times the penalty term.
    """
    columns, _ = layout(starts, sizes, np.arange(len(starts)))
    arrays = products, columns, np.repeat(penalty, sizes), weights
    floor = EXACT_FIT * products.energy.sum() ** 0.5
    return _iterate(*arrays, method.squared or floor == 0, floor, method.tolerance, method.iterations)


@kernel
def _iterate(
    products: CrossProducts,
    columns: Ints,
    penalty: Floats,
    weights: Floats,
    squared: bool,
    floor: float,
    tolerance: float,
    iterations: int,
) -> bool:
    gram, cross, size = products.gram, products.cross, len(columns)
    factor, ridge, solved = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    sigma = max(np.sqrt(residual_energy(products, weights).sum()), floor)
    for _ in range(iterations):
        cost = 0.0
        for i in range(size):
            ridge[i] = penalty[i] if squared else 2 * sigma * penalty[i]
        for e in range(len(cross)):
            solve_ridge(gram[e], cross[e], columns, ridge, factor, solved)
            for i in range(size):
                weights[e, columns[i]] = solved[i]
                cost += penalty[i] * solved[i] ** 2
        norm = max(np.sqrt(residual_energy(products, weights).sum()), floor)
        if squared or cost * (1 - sigma / norm) ** 2 <= tolerance * (norm + cost):
            return True
        sigma = norm
    return False
