"""The three updates of the hyperparameters. Each runs in place and returns whether it converged."""

from collections.abc import Callable
from functools import partial

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.base import CrossProducts, Problem
from dsfnet.solvers.bayes.model import Hyperparameters, Stopping, noise_floor, posterior
from dsfnet.solvers.convex.lasso import Method, group_lasso
from dsfnet.solvers.linalg import ZERO, group_norm, group_norms, indices, layout, residual_energy
from dsfnet.support.arrays import Bools, Ints

Update = Callable[[Problem, Hyperparameters, Stopping], bool]
_VANISHED = 1e-8  # a group with fewer determined weights than this has no effect on the fit


def _closed_form(problem: Problem, state: Hyperparameters, stopping: Stopping, fixed_point: bool) -> bool:
    return iterate(
        problem.products, problem.starts, problem.sizes, problem.required, state, stopping, fixed_point
    )


@kernel
def iterate(
    products: CrossProducts,
    starts: Ints,
    sizes: Ints,
    required: Bools,
    state: Hyperparameters,
    stopping: Stopping,
    fixed_point: bool,
) -> bool:
    """EM, or Tipping's fixed-point update, which needs fewer steps but need not raise the evidence.

    With mean m, variances v and d determined weights, EM sets gamma = sum(m^2 + v) / size and
    noise = (|y - Xm|^2 + noise d) / rows. The other sets gamma = sum(m^2) / d and
    noise = |y - Xm|^2 / (rows - d).
    """
    (gamma, noise), (prune, tolerance, iterations) = state, stopping
    rows, floor = products.rows, noise_floor(products)
    for _ in range(iterations):
        groups = indices(gamma)
        count = len(groups)
        mean, determined, variance, left = posterior(products, starts, sizes, groups, state)
        change, start = 0.0, ZERO
        for k in range(count):
            g = groups[k]
            square, used, present = group_norm(mean, start, start + sizes[g]) ** 2, 0.0, 0
            start += sizes[g]
            for e in range(len(rows)):
                if rows[e] > 0:
                    used += determined[e, k]
                    present += sizes[g]
            new = 0.0
            if used > _VANISHED:
                new = square / used if fixed_point else (square + variance[k]) / present
            if new < prune:
                new = prune if required[g] else 0.0
            change, gamma[g] = max(change, abs(new / gamma[g] - 1)), new
        for e in range(len(rows)):
            if rows[e] > 0:
                used = 0.0
                for k in range(count):
                    used += determined[e, k]
                new = (
                    left[e] / max(rows[e] - used, 1e-6)
                    if fixed_point
                    else (left[e] + noise[e] * used) / rows[e]
                )
                new = max(new, floor[e])
                # In an exact fit the noise falls for ever, long after it has ceased to matter.
                if rows[e] - used > 0.01:
                    change = max(change, (abs(new - noise[e]) - 0.01 * floor[e]) / noise[e])
                noise[e] = new
        if change < tolerance:
            return True
    return False


def _difference_of_convex(problem: Problem, state: Hyperparameters, stopping: Stopping) -> bool:
    """Replace log det of the covariance of y, which is concave, by its tangent, and minimise what is left.

    With slopes z_g along gamma, the weights solve a group lasso with penalties 2 sqrt(z_g) and each
    experiment's loss over its noise. Then gamma_g = |w_g| / sqrt(z_g), and likewise the noise follows
    from the residual norm and its own slope. No step lowers the evidence.
    """
    products, gamma, noise = problem.products, state.gamma, state.noise
    floor, present = noise_floor(products), products.rows > 0
    for _ in range(stopping.iterations):
        groups = np.flatnonzero(gamma)
        columns, bounds = layout(problem.starts, problem.sizes, groups)
        mean, determined, _, _ = posterior(products, problem.starts, problem.sizes, groups, state)
        slope = np.sqrt(np.maximum(determined.sum(axis=0), _VANISHED) / gamma[groups])
        precision = present / noise
        weighted = CrossProducts(
            np.ascontiguousarray(products.gram[:, columns[:, None], columns] * precision[:, None, None]),
            np.ascontiguousarray(products.cross[:, columns] * precision[:, None]),
            products.energy * precision,
            products.rows,
        )
        solved = group_lasso(
            weighted, bounds[:-1], problem.sizes[groups], 2 * slope, mean, Method(tolerance=1e-9)
        )
        new = group_norms(mean, bounds[:-1], problem.sizes[groups]) / slope
        new = np.where(new < stopping.prune, stopping.prune * problem.required[groups], new)
        left = residual_energy(weighted, mean) * noise
        free = np.maximum(products.rows - determined.sum(axis=1), 1e-6)
        new_noise = np.where(present, np.maximum(np.sqrt(left * noise / free), floor), noise)
        moved = (np.abs(new_noise - noise) - 0.01 * floor) / noise * (free > 0.01)
        change = max(np.abs(new / gamma[groups] - 1).max(initial=0.0), moved.max())
        gamma[groups], noise[:] = new, new_noise
        if change < stopping.tolerance:
            return solved
    return False


UPDATES: dict[str, Update] = {
    "em": partial(_closed_form, fixed_point=False),
    "fixed-point": partial(_closed_form, fixed_point=True),
    "difference-of-convex": _difference_of_convex,
}
