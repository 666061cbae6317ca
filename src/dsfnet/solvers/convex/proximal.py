"""The proximal gradient method and its accelerated form, with a backtracking line search."""

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.convex.gap import correlate, excess_gap, shrink_groups, step_fits
from dsfnet.support.arrays import Floats, Ints


@kernel
def proximal_gradient(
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
    accelerated: bool,
) -> bool:
    """An inner solver, as `gap` describes them. Momentum restarts whenever it points uphill."""
    correlation, ahead, new = np.zeros(cross.shape), weights.copy(), np.zeros(cross.shape)
    largest = 1e-300
    for e in range(len(cross)):
        for i in range(cross.shape[1]):
            largest = max(largest, gram[e, i, i])
    step, sigma, run = 1 / largest, low, 0
    for iteration in range(iterations + 1):
        if iteration % 10 == 0 or iteration == iterations:
            correlate(gram, cross, weights, correlation)
            excess, sigma = excess_gap(
                gram, cross, energy, bounds, penalty, weights, correlation, low, high, tolerance
            )
            if excess <= 1:
                return True
        correlate(gram, cross, ahead, correlation)
        while True:
            for e in range(len(cross)):
                for i in range(cross.shape[1]):
                    new[e, i] = ahead[e, i] + step * correlation[e, i]
            shrink_groups(new, bounds, penalty, step * sigma)
            if step_fits(gram, new, ahead, step):
                break
            step /= 2
        uphill = 0.0
        for e in range(len(cross)):
            for i in range(cross.shape[1]):
                uphill += (ahead[e, i] - new[e, i]) * (new[e, i] - weights[e, i])
        run = run + 1 if accelerated and uphill <= 0 else 0
        for e in range(len(cross)):
            for i in range(cross.shape[1]):
                ahead[e, i] = new[e, i] + run / (run + 3) * (new[e, i] - weights[e, i])
                weights[e, i] = new[e, i]
    return False
