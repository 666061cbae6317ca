"""The problem that every inner solver minimises, and the duality gap on which they stop.

    min over w, and over sigma in [low, high], of  |y - Xw|^2 / (2 sigma) + sigma / 2 + sum_g p_g |w_g|

The best sigma is the residual norm, clipped. So low = high = 1 gives half the squared loss, and
high = inf gives the unsquared loss, with `low` as the floor for an exact fit.

An inner solver takes (gram, cross, energy, bounds, penalty, weights, low, high, tolerance, iterations),
where group g is the columns bounds[g] : bounds[g + 1] and `penalty` is p > 0. It improves `weights` in
place, and returns whether the gap closed.
"""

import numpy as np

from dsfnet.runtime.kernels import bare_kernel
from dsfnet.solvers.linalg import group_norm
from dsfnet.support.arrays import Floats, Ints

_ROUNDING = 4e-16


@bare_kernel
def correlate(gram: Floats, cross: Floats, weights: Floats, correlation: Floats) -> None:
    """correlation = X'(y - Xw). Only the rows of `gram` with a nonzero weight are read."""
    for e in range(len(cross)):
        for i in range(cross.shape[1]):
            correlation[e, i] = cross[e, i]
        for i in range(cross.shape[1]):
            if weights[e, i] != 0:
                weight = weights[e, i]
                for j in range(cross.shape[1]):
                    correlation[e, j] -= weight * gram[e, i, j]


@bare_kernel
def _magnitude(gram: Floats, energy: float, weights: Floats) -> float:
    """The size of the terms that cancel in y - Xw, to which rounding errors are proportional."""
    total = 0.0
    for e in range(len(gram)):
        terms = 0.0
        for i in range(weights.shape[1]):
            terms += abs(weights[e, i]) * np.sqrt(abs(gram[e, i, i]))
        total += terms**2
    return np.sqrt(total) + np.sqrt(energy)


@bare_kernel
def excess_gap(
    gram: Floats,
    cross: Floats,
    energy: float,
    bounds: Ints,
    penalty: Floats,
    weights: Floats,
    correlation: Floats,
    low: float,
    high: float,
    tolerance: float,
) -> tuple[float, float]:
    """The duality gap as a multiple of what is allowed, and the best sigma.

    Allowed is `tolerance` times the objective, plus what rounding in the cross-products hides. The dual
    point is the residual over sigma, shrunk until it is feasible.
    """
    left, aligned = energy, 0.0
    for e in range(len(cross)):
        for i in range(cross.shape[1]):
            left -= weights[e, i] * (cross[e, i] + correlation[e, i])
            aligned += weights[e, i] * correlation[e, i]
    left = max(left, 0.0)
    sigma = min(max(np.sqrt(left), low), high)
    size = _magnitude(gram, energy, weights)
    cost, shrink = 0.0, 1.0
    for g in range(len(penalty)):
        cost += penalty[g] * group_norm(weights, bounds[g], bounds[g + 1])
        trace = 0.0
        for e in range(len(cross)):
            for i in range(bounds[g], bounds[g + 1]):
                trace += abs(gram[e, i, i])
        pull = group_norm(correlation, bounds[g], bounds[g + 1]) - _ROUNDING * size * np.sqrt(trace)
        if pull * shrink > sigma * penalty[g]:
            shrink = sigma * penalty[g] / pull
    primal = left / (2 * sigma) + (sigma - low) / 2 + cost
    dual = shrink * (left + aligned) / sigma - low * left * (shrink / sigma) ** 2 / 2
    hidden = _ROUNDING * size**2 / sigma * (2 + cost / sigma if sigma > low else 2.0)
    return (primal - dual) / (tolerance * primal + hidden + 1e-300), sigma


@bare_kernel
def shrink_groups(values: Floats, bounds: Ints, penalty: Floats, step: float) -> None:
    """The proximal operator of step * sum_g p_g |w_g|, in place."""
    for g in range(len(penalty)):
        norm = group_norm(values, bounds[g], bounds[g + 1])
        kept = 1 - step * penalty[g] / norm if norm > step * penalty[g] else 0.0
        for e in range(len(values)):
            for i in range(bounds[g], bounds[g + 1]):
                values[e, i] *= kept


@bare_kernel
def step_fits(gram: Floats, new: Floats, old: Floats, step: float) -> bool:
    """The line search's test, f(new) <= f(old) + f'(old) d + |d|^2 / (2 step) with d = new - old.

    For a quadratic f this is step * d'X'Xd <= |d|^2, a form in which nothing cancels.
    """
    curvature, length = 0.0, 0.0
    for e in range(len(gram)):
        for i in range(new.shape[1]):
            change = new[e, i] - old[e, i]
            if change != 0:
                length += change**2
                for j in range(new.shape[1]):
                    curvature += change * gram[e, i, j] * (new[e, j] - old[e, j])
    return not step * curvature > length
