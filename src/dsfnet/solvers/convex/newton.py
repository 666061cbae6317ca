"""Newton's method on the nonzero groups, in variables that make the problem smooth.

Since p |w| is the least value of (|w|^2 / d + p^2 d) / 2 over d >= 0, the weights can be solved for:
they are a ridge regression with ridge sigma / d_g. What remains of the problem in `gap` is

    F(d, sigma) = y'(sigma I + X D X')^-1 y / 2 + sigma / 2 + sum_g p_g^2 d_g / 2,

which is smooth and convex, with one variable per group. The experiments factorise separately, and
collinear columns cost no extra steps. Below, `point` is the vector of the d_g with sigma last.
"""

import numpy as np

from dsfnet.runtime.kernels import bare_kernel, kernel
from dsfnet.solvers.convex.gap import correlate
from dsfnet.solvers.linalg import (
    ZERO,
    backward,
    cholesky,
    dot,
    forward,
    forward_four,
    group_norm,
    solve_ridge,
)
from dsfnet.support.arrays import Floats, Ints

_MOST_STEPS = 30
_DAMPING = 1e-10  # duplicated groups make the Hessian singular


@kernel
def polish(
    gram: Floats,
    cross: Floats,
    energy: float,
    bounds: Ints,
    penalty: Floats,
    weights: Floats,
    low: float,
    high: float,
    tolerance: float,
) -> None:
    """Minimise over the nonzero groups of `weights` in place, though only roughly if some drop to zero."""
    groups = len(penalty)
    point, trial = np.zeros(groups + 1), np.zeros(groups + 1)
    factors, candidate, correlation = np.zeros(gram.shape), np.zeros(cross.shape), np.zeros(cross.shape)
    for g in range(groups):
        point[g] = group_norm(weights, bounds[g], bounds[g + 1]) / penalty[g]
    correlate(gram, cross, weights, correlation)
    point[groups] = min(max(np.sqrt(_overlap(cross, energy, weights, weights, correlation)), low), high)
    _solve_weights(gram, cross, bounds, point, factors, weights, correlation)
    dropped, before = False, np.inf
    for _ in range(_MOST_STEPS):
        left = _overlap(cross, energy, weights, weights, correlation)
        step, slope, error = _direction(bounds, penalty, point, factors, weights, left, low, high)
        if error < 0.1 * tolerance or before / 2 < error < 1e-5:  # the latter is rounding error
            return
        length, before = 1.0, error
        while True:
            for g in range(groups + 1):
                trial[g] = point[g] + length * step[g]
            trial[groups] = max(trial[groups], low)
            _solve_weights(gram, cross, bounds, trial, factors, candidate, correlation)
            overlap = _overlap(cross, energy, weights, candidate, correlation)
            rise = _rise(bounds, penalty, point, trial, weights, candidate, correlation, overlap)
            if rise <= 1e-4 * length * slope:
                break
            length *= 0.4
            if length < 1e-7:
                return
        for g in range(groups):
            dropped |= trial[g] == 0 and point[g] > 0
        point, trial = trial, point
        for e in range(len(cross)):
            for i in range(cross.shape[1]):
                weights[e, i] = candidate[e, i]
        # A full step squares the error. Dropped groups may want to return, so precision can wait.
        if (length == 1 and error**2 < 0.01 * tolerance) or (error < 0.03 and dropped):
            return


@bare_kernel
def _overlap(cross: Floats, energy: float, old: Floats, new: Floats, correlation: Floats) -> float:
    """The product of the residuals of two sets of weights, given the correlation of the new one."""
    for e in range(len(cross)):
        for i in range(cross.shape[1]):
            energy -= new[e, i] * cross[e, i] + old[e, i] * correlation[e, i]
    return max(energy, 0.0)


@bare_kernel
def _rise(
    bounds: Ints,
    penalty: Floats,
    point: Floats,
    trial: Floats,
    old: Floats,
    new: Floats,
    correlation: Floats,
    overlap: float,
) -> float:
    """F(trial) - F(point), by A^-1 - B^-1 = A^-1 (B - A) B^-1. In F itself, rounding would hide it."""
    total = (trial[-1] - point[-1]) * (1 - overlap / (trial[-1] * point[-1]))
    for g in range(len(penalty)):
        if point[g] > 0:
            product = 0.0
            for e in range(len(old)):
                for i in range(bounds[g], bounds[g + 1]):
                    pull = new[e, i] / trial[g] if trial[g] > 0 else correlation[e, i] / trial[-1]
                    product += pull * old[e, i] / point[g]
            total += (trial[g] - point[g]) * (penalty[g] ** 2 - product)
    return total / 2


@kernel
def _solve_weights(
    gram: Floats,
    cross: Floats,
    bounds: Ints,
    point: Floats,
    factors: Floats,
    weights: Floats,
    correlation: Floats,
) -> None:
    """The weights at `point`, their correlation X'(y - Xw), and the factors of the nonzero groups."""
    columns = np.zeros(bounds[-1], np.int64)
    ridge, solved, size = np.zeros(bounds[-1]), np.zeros(bounds[-1]), 0
    for g in range(len(bounds) - 1):
        if point[g] > 0:
            for i in range(bounds[g], bounds[g + 1]):
                columns[size], ridge[size] = i, point[-1] / point[g]
                size += 1
    for e in range(len(cross)):
        solve_ridge(gram[e], cross[e], columns[:size], ridge, factors[e], solved)
        for i in range(bounds[-1]):
            weights[e, i] = 0.0
        for i in range(size):
            weights[e, columns[i]] = solved[i]
    correlate(gram, cross, weights, correlation)


@kernel
def _direction(
    bounds: Ints,
    penalty: Floats,
    point: Floats,
    factors: Floats,
    weights: Floats,
    left: float,
    low: float,
    high: float,
) -> tuple[Floats, float, float]:
    """A feasible Newton step, the slope of F along it, and the largest relative error in optimality.

    With u_g = w_g / d_g, the gradient is (p_g^2 - |u_g|^2) / 2. With R the ridge, the Hessian is
    u_g'(R - R (X'X + R)^-1 R) u_h / sigma.
    """
    active, offsets = np.zeros(len(point), np.int64), np.zeros(len(point), np.int64)
    count = ZERO
    for g in range(len(penalty)):
        if point[g] > 0:
            active[count] = g
            offsets[count + 1] = offsets[count] + bounds[g + 1] - bounds[g]
            count += 1
    active[count] = len(penalty)
    size, sigma = offsets[count], point[-1]

    hessian, solved = np.zeros((count + 1, count + 1)), np.zeros((count + 4, size))
    _add_coupling(bounds, point, factors, weights, active, offsets, solved, hessian)

    descent, secular, room = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    error = 0.0
    for k in range(count + 1):
        g = active[k]
        if k < count:
            pull, price, room[k] = (
                group_norm(weights, bounds[g], bounds[g + 1]) / point[g],
                penalty[g],
                point[g],
            )
        else:
            pull, price, room[k] = np.sqrt(left) / sigma, 1.0, sigma - low
        if k == count and (low == high or (sigma == low and pull <= 1)):
            hessian[k, k] = 0.0  # which holds sigma where it is
            continue
        own = pull**2 / point[g]
        hessian[k, k] = (
            max(hessian[k, k] + own, 0.0) * (1 + _DAMPING) + 1e-14 * own + 1e-30 * price**2 / point[g]
        )
        descent[k] = (pull**2 - price**2) / 2
        secular[k] = pull**2 * (pull / price - 1) if pull > price else descent[k]
        error = max(error, abs(pull / price - 1))

    # 1 / |u_g| is almost linear in d_g, so aiming at 1 / |u_g| = 1 / p_g takes fewer steps from afar.
    move = _bounded_step(hessian, secular, room)
    slope = -dot(descent, move, ZERO, count + 1)
    if not slope < 0:
        move = _bounded_step(hessian, descent, room)
        slope = -dot(descent, move, ZERO, count + 1)
    step = np.zeros(len(point))
    for k in range(count + 1):
        step[active[k]] = move[k]
    return step, slope, error


@bare_kernel
def _add_coupling(
    bounds: Ints,
    point: Floats,
    factors: Floats,
    weights: Floats,
    active: Ints,
    offsets: Ints,
    solved: Floats,
    hessian: Floats,
) -> None:
    """The Hessian's term with (X'X + R)^-1, in its lower triangle. `solved` is scratch."""
    count, size, sigma = len(hessian) - 1, solved.shape[1], point[-1]
    for e in range(len(weights)):
        for k in range(count + 1):
            for i in range(size):
                solved[k, i] = 0.0
        for k in range(count):
            g = active[k]
            for i in range(offsets[k + 1] - offsets[k]):
                solved[k, offsets[k] + i] = weights[e, bounds[g] + i] * sigma / point[g] ** 2
        for k in range(0, count, 4):
            forward_four(factors[e], solved, k, offsets[k], size)
        for k in range(count):
            g, start = active[k], offsets[k]
            for i in range(start, size):
                solved[count, i] += solved[k, i] * point[g] / sigma
            for j in range(k + 1):
                hessian[k, j] -= dot(solved[k], solved[j], start, size) / sigma
        for k in range(count):
            hessian[count, k] += dot(solved[count], solved[k], offsets[k], size) / sigma
        hessian[count, count] -= dot(solved[count], solved[count], ZERO, size) / sigma


@kernel
def _bounded_step(hessian: Floats, descent: Floats, room: Floats) -> Floats:
    """Lower x'Hx / 2 - descent'x subject to x >= -room, holding each variable that meets its bound."""
    size = len(descent)
    step, target, held = np.zeros(size), np.zeros(size), np.zeros(size, np.int64)
    factor = np.zeros((size, size))
    blocking = ZERO
    while True:
        for i in range(size):
            target[i] = descent[i]
            for j in range(size):
                target[i] -= hessian[max(i, j), min(i, j)] * step[j]
        for i in range(blocking, size):
            for j in range(i + 1):
                factor[i, j] = 0.0 if held[i] else hessian[i, j]
        cholesky(factor, blocking, size)
        forward(factor, target, ZERO, size)
        backward(factor, target, size)
        length, blocking = 1.0, -1
        for i in range(size):
            if step[i] + length * target[i] < -room[i]:
                length, blocking = (-room[i] - step[i]) / target[i], i
        for i in range(size):
            step[i] = max(step[i] + length * target[i], -room[i])
        if blocking < 0:
            return step
        step[blocking], held[blocking] = -room[blocking], 1
