"""Block coordinate descent with nearly exact steps, which hands over to Newton's method where it crawls."""

import numpy as np

from dsfnet.runtime.kernels import bare_kernel, kernel
from dsfnet.solvers.convex.gap import correlate, excess_gap
from dsfnet.solvers.convex.newton import polish
from dsfnet.solvers.linalg import DEPENDENT
from dsfnet.support.arrays import Floats, Ints

_SWEEPS_BETWEEN_CHECKS = 3


@kernel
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
    values, vectors = _diagonalise_blocks(gram, bounds)
    correlation, rotated = np.empty(cross.shape), np.empty(cross.shape)
    correlate(gram, cross, weights, correlation)
    newton_cost = 4 + cross.shape[1] // 3  # in sweeps
    done, before, crawling, polished = 0, np.inf, False, False
    while True:
        excess, sigma = excess_gap(
            gram, cross, energy, bounds, penalty, weights, correlation, low, high, tolerance
        )
        if excess <= 1 or done >= iterations:
            return excess <= 1
        slow = np.log(excess) * _SWEEPS_BETWEEN_CHECKS > np.log(before / excess) * newton_cost
        crawling |= (slow and 16 * done > newton_cost) or done > 2 * newton_cost
        before = excess
        # Once sweeps have crawled, they serve only to let groups enter.
        for _ in range(int(polished) if crawling else _SWEEPS_BETWEEN_CHECKS):
            _sweep(gram, bounds, penalty, sigma, weights, correlation, values, vectors, rotated)
            done += 1
        if crawling:
            polish(gram, cross, energy, bounds, penalty, weights, low, high, tolerance)
            correlate(gram, cross, weights, correlation)
            done, polished = done + 100, True


@bare_kernel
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
        start, stop, threshold = np.uint64(bounds[g]), np.uint64(bounds[g + 1]), sigma * penalty[g]
        pull, largest, old = 0.0, 0.0, 0.0
        for e in range(len(gram)):
            for k in range(start, stop):
                total = 0.0
                if values[e, k] > 0:
                    for i in range(start, stop):
                        total += vectors[e, k, i - start] * (correlation[e, i] + values[e, k] * weights[e, i])
                rotated[e, k] = total
                pull += total**2
                old += weights[e, k] ** 2
                largest = max(largest, values[e, k])
        if old == 0 and pull <= threshold**2:
            continue
        # The new norm n solves sum_k (rotated_k / (values_k n + threshold))^2 = 1. The inverse root of
        # that sum is concave and almost linear in n, so Newton's method finds it in a step or two.
        norm = 0.0
        if pull > threshold**2:
            least = (np.sqrt(pull) - threshold) / largest
            norm = max(least, np.sqrt(old))
            for _ in range(50):
                total, slope = 0.0, 0.0
                for e in range(len(gram)):
                    for k in range(start, stop):
                        inverse = 1 / (values[e, k] * norm + threshold)
                        term = (rotated[e, k] * inverse) ** 2
                        total += term
                        slope += term * values[e, k] * inverse
                step = total * (np.sqrt(total) - 1) / slope
                norm = max(norm + step, least)
                if abs(step) <= 0.1 * norm:  # the error is then about the square of that
                    break
        for e in range(len(gram)):
            for k in range(start, stop):
                rotated[e, k] *= norm / (values[e, k] * norm + threshold)
            for i in range(start, stop):
                new = 0.0
                for k in range(start, stop):
                    new += vectors[e, k, i - start] * rotated[e, k]
                change, weights[e, i] = new - weights[e, i], new
                for j in range(gram.shape[1]):
                    correlation[e, j] -= change * gram[e, i, j]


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


@bare_kernel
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
