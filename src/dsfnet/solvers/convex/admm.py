"""The alternating direction method of multipliers, with the paper's line search on its step."""

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.convex.gap import correlate, excess_gap, shrink_groups, step_fits
from dsfnet.solvers.linalg import ZERO, backward, cholesky, forward
from dsfnet.support.arrays import Floats, Ints


@kernel
def admm(
    gram: Floats,
    cross: Floats,
    energy: float,
    bounds: Ints,
    penalty: Floats,
    weights: Floats,
    low: float,
    high: float,
    tolerance: float,
    iterations: int,
) -> bool:
    """An inner solver, as `gap` describes them.

    `weights` is the sparse iterate z. The step starts at 1 and is halved until it fits. The multiplier
    is held unscaled, which rescales the scaled one, u = step * multiplier, whenever the step changes.
    """
    size = cross.shape[1]
    correlation, multiplier, new = np.zeros(cross.shape), np.zeros(cross.shape), np.zeros(cross.shape)
    smooth, factors = weights.copy(), np.zeros(gram.shape)
    step, factorised, sigma = 1.0, 0.0, low
    for iteration in range(iterations + 1):
        if iteration % 10 == 0 or iteration == iterations:
            correlate(gram, cross, weights, correlation)
            excess, sigma = excess_gap(
                gram, cross, energy, bounds, penalty, weights, correlation, low, high, tolerance
            )
            if excess <= 1:
                return True
        while True:
            for e in range(len(cross)):
                if factorised != step:
                    for i in range(size):
                        for j in range(i + 1):
                            factors[e, i, j] = step * gram[e, i, j] + (i == j)
                    cholesky(factors[e], ZERO, size)
                for i in range(size):
                    new[e, i] = weights[e, i] + step * (cross[e, i] - multiplier[e, i])
                forward(factors[e], new[e], ZERO, size)
                backward(factors[e], new[e], size)
            factorised = step
            if step_fits(gram, new, smooth, step):
                break
            step /= 2
        smooth, new = new, smooth
        for e in range(len(cross)):
            for i in range(size):
                weights[e, i] = smooth[e, i] + step * multiplier[e, i]
        shrink_groups(weights, bounds, penalty, step * sigma)
        for e in range(len(cross)):
            for i in range(size):
                multiplier[e, i] += (smooth[e, i] - weights[e, i]) / step
    return False
