"""Block coordinate descent with exact steps, which hands over to Newton's method where it crawls."""

import numpy as np

from dsfnet.arrays import Floats, Ints
from dsfnet.compiled import kernel
from dsfnet.solvers.convex.gap import correlate, excess_gap
from dsfnet.solvers.convex.newton import polish
from dsfnet.solvers.linalg import DEPENDENT, subtract

_SWEEPS_BETWEEN_CHECKS = 3


def block_descent(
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

    Sweeps find the nonzero groups, and suffice when these are far from collinear. Newton's method
    costs more per step but does not mind collinearity. One run of it counts as 100 iterations.
    """
    problem = gram, cross, energy, bounds, penalty, weights, low, high, tolerance
    blocks, crawling = _diagonalise_blocks(gram, bounds), False
    while iterations > 0:
        # Once sweeps have crawled, they serve only to let groups enter.
        converged, sweeps = _descend(*problem, 1 if crawling else iterations, *blocks)
        if converged:
            return True
        iterations, crawling = iterations - sweeps - 100, True
        if iterations > 0:
            polish(*problem)
    return False


@kernel
def _descend(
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
    values: Floats,
    vectors: Floats,
) -> tuple[bool, int]:
    """Sweep until the gap closes, or until its rate of fall says that Newton's method is cheaper."""
    correlation, rotated = np.zeros(cross.shape), np.zeros(cross.shape)
    correlate(gram, cross, weights, correlation)
    newton_cost = 20 + cross.shape[1] // 2  # in sweeps
    sweeps, before = 0, np.inf
    while True:
        excess, sigma = excess_gap(
            gram, cross, energy, bounds, penalty, weights, correlation, low, high, tolerance
        )
        if excess <= 1:
            return True, sweeps
        slow = np.log(excess) * _SWEEPS_BETWEEN_CHECKS > np.log(before / excess) * newton_cost
        if sweeps >= iterations or sweeps > 2 * newton_cost or (slow and 25 * sweeps > newton_cost):
            return False, sweeps
        before = excess
        for _ in range(min(_SWEEPS_BETWEEN_CHECKS, iterations - sweeps)):
            _sweep(gram, bounds, penalty, sigma, weights, correlation, values, vectors, rotated)
            sweeps += 1


@kernel
def _sweep(
    gram: Floats,
    bounds: Ints,
    penalty: Floats,
    sigma: float,
    weights: Floats,
    correlation: Floats,
    values: Floats,
    vectors: Floats,
    rotated: Floats,
) -> None:
    """Minimise over each group in turn, in the eigenbasis of its own block."""
    for g in range(len(penalty)):
        start, stop, threshold = bounds[g], bounds[g + 1], sigma * penalty[g]
        pull, largest = 0.0, 0.0
        for e in range(len(gram)):
            for k in range(start, stop):
                total = 0.0
                if values[e, k] > 0:
                    for i in range(start, stop):
                        total += vectors[e, k, i - start] * (correlation[e, i] + values[e, k] * weights[e, i])
                rotated[e, k] = total
                pull += total**2
                largest = max(largest, values[e, k])
        # The new norm n solves sum_k (rotated_k / (values_k n + threshold))^2 = 1. The inverse root of
        # that sum is concave and almost linear in n, so Newton's method rises to it in a few steps.
        norm = 0.0
        if pull > threshold**2:
            norm = (np.sqrt(pull) - threshold) / largest
            for _ in range(50):
                total, slope = 0.0, 0.0
                for e in range(len(gram)):
                    for k in range(start, stop):
                        inverse = 1 / (values[e, k] * norm + threshold)
                        term = (rotated[e, k] * inverse) ** 2
                        total += term
                        slope += term * values[e, k] * inverse
                step = total * (np.sqrt(total) - 1) / slope
                norm += step
                if step <= 1e-7 * norm:
                    break
        for e in range(len(gram)):
            for k in range(start, stop):
                rotated[e, k] *= norm / (values[e, k] * norm + threshold)
            for i in range(start, stop):
                new = 0.0
                for k in range(start, stop):
                    new += vectors[e, k, i - start] * rotated[e, k]
                if new != weights[e, i]:
                    subtract(correlation[e], new - weights[e, i], gram[e, i])
                    weights[e, i] = new


@kernel
def _diagonalise_blocks(gram: Floats, bounds: Ints) -> tuple[Floats, Floats]:
    """Eigenvalues and eigenvectors (as rows) of each group's block, by Jacobi rotations."""
    widest = 0
    for g in range(len(bounds) - 1):
        widest = max(widest, bounds[g + 1] - bounds[g])
    values = np.zeros((len(gram), bounds[-1]))
    vectors = np.zeros((len(gram), bounds[-1], widest))
    block = np.zeros((widest, widest))
    for e in range(len(gram)):
        for g in range(len(bounds) - 1):
            start, size = bounds[g], bounds[g + 1] - bounds[g]
            trace = 0.0
            for i in range(size):
                vectors[e, start + i, i] = 1.0
                trace += abs(gram[e, start + i, start + i])
                for j in range(size):
                    block[i, j] = gram[e, start + i, start + j]
            rotating = True
            while rotating:
                rotating = False
                for i in range(size):
                    for j in range(i):
                        if abs(block[i, j]) > 1e-16 * trace:
                            rotating = True
                            _rotate(block, vectors[e, start : start + size], i, j)
            for i in range(size):
                values[e, start + i] = block[i, i] if block[i, i] > DEPENDENT * trace else 0.0
    return values, vectors


@kernel
def _rotate(block: Floats, vectors: Floats, i: int, j: int) -> None:
    """The Jacobi rotation that zeroes block[i, j]."""
    ratio = (block[j, j] - block[i, i]) / (2 * block[i, j])
    tangent = (1.0 if ratio >= 0 else -1.0) / (abs(ratio) + np.sqrt(ratio**2 + 1))
    cosine = 1 / np.sqrt(tangent**2 + 1)
    sine = tangent * cosine
    block[i, i] -= tangent * block[i, j]
    block[j, j] += tangent * block[i, j]
    block[i, j] = block[j, i] = 0.0
    for k in range(len(vectors)):
        a, b = vectors[i, k], vectors[j, k]
        vectors[i, k], vectors[j, k] = cosine * a - sine * b, sine * a + cosine * b
        if k != i and k != j:
            a, b = block[i, k], block[j, k]
            block[i, k] = block[k, i] = cosine * a - sine * b
            block[j, k] = block[k, j] = sine * a + cosine * b
