"""Evidence maximisation that starts from the empty model, and adds and drops groups.

Only the groups in the model are factorised, so the cost is linear in the number of candidates. Among
hundreds of candidates many raise the evidence a little by chance, so a group has to raise its logarithm
by log(candidates): the prior odds against any one of them.
"""

from collections.abc import Callable

import numpy as np

from dsfnet.runtime.kernels import kernel, uncompiled
from dsfnet.solvers.base import CrossProducts, Problem
from dsfnet.solvers.bayes.model import Hyperparameters, Stopping, noise_floor, ridge_of
from dsfnet.solvers.bayes.updates import UPDATES, iterate
from dsfnet.solvers.conditioning import GrowingModel, contributions, empty_model, gains, grown
from dsfnet.solvers.linalg import indices
from dsfnet.support.arrays import Bools, Floats, Ints

_MOST_ENTRIES = 3  # of one group, which keeps the search from cycling


def add_and_drop(problem: Problem, state: Hyperparameters, stopping: Stopping, update: str) -> bool:
    """Search in place from `state`, tuning each model by `update`. Returns whether that converged."""
    arguments = problem.products, problem.starts, problem.sizes, problem.required, state, stopping
    if update in ("em", "fixed-point"):
        return _search(*arguments, update == "fixed-point", None)
    return uncompiled(_search)(*arguments, False, lambda: UPDATES[update](problem, state, stopping))


@kernel
def _search(
    products: CrossProducts,
    starts: Ints,
    sizes: Ints,
    required: Bools,
    state: Hyperparameters,
    stopping: Stopping,
    fixed_point: bool,
    other_update: Callable[[], bool] | None,
) -> bool:
    price, entries = np.log(max(len(starts), 2)), np.zeros(len(starts), np.int64)
    while True:
        if other_update is None:
            converged = iterate(products, starts, sizes, required, state, stopping, fixed_point)
        else:
            converged = other_update()
        weakest = _weakest(products, starts, sizes, required, state, price)
        if weakest >= 0:
            state.gamma[weakest] = 0.0
        elif not _add(products, starts, sizes, state, stopping.prune, price, entries):
            return converged


@kernel
def _weakest(
    products: CrossProducts, starts: Ints, sizes: Ints, required: Bools, state: Hyperparameters, price: float
) -> int:
    """The group that contributes least if that is under its price, and otherwise -1."""
    groups, weakest = indices(state.gamma), -1
    explained, volume = contributions(products, starts, sizes, groups, ridge_of(state, groups))
    for k in range(len(groups)):
        worth = 0.0
        for e in range(len(explained)):
            worth += (explained[e, k] / state.noise[e] - volume[e, k]) / 2
        if worth < price and not required[groups[k]]:
            weakest, price = groups[k], worth
    return weakest


@kernel
def _add(
    products: CrossProducts,
    starts: Ints,
    sizes: Ints,
    state: Hyperparameters,
    prune: float,
    price: float,
    entries: Ints,
) -> bool:
    """Add groups one by one, each the best given those before it, until the model has about doubled."""
    groups, floor = indices(state.gamma), noise_floor(products)
    model = grown(empty_model(products, starts, sizes), groups, ridge_of(state, groups))
    allowed, added = np.zeros(len(starts), np.bool_), np.zeros(1, np.int64)
    for count in range(max(4, len(groups))):
        for g in range(len(starts)):
            allowed[g] = entries[g] < _MOST_ENTRIES and state.gamma[g] == 0
        group, gamma = _best(model, products.rows, indices(allowed), state.noise, prune, price)
        if group < 0:
            return count > 0
        added[0], state.gamma[group], entries[group] = group, gamma, entries[group] + 1
        model = grown(model, added, ridge_of(state, added))
        for e in range(len(floor)):
            state.noise[e] = max(model.left[e] / max(products.rows[e], 1.0), floor[e])
    return True


@kernel
def _best(
    model: GrowingModel, rows: Floats, others: Ints, noise: Floats, prune: float, price: float
) -> tuple[int, float]:
    """The group that raises the evidence most, with its gamma. It is -1 if none is worth `price`."""
    starts, sizes, band, floor = model.starts, model.sizes, model.band, model.floor
    explained, _ = gains(model, others, np.zeros((len(noise), len(others))))
    best, best_gamma, best_gain = -1, 0.0, price
    ridge = np.zeros((len(noise), 1))
    for k in range(len(others)):
        g, chi_square, freedom, information = others[k], 0.0, 0, 1e-300
        for e in range(len(noise)):
            if rows[e] > 0:
                chi_square += explained[e, k] / noise[e]
                freedom += sizes[g]
                for i in range(starts[g], starts[g] + sizes[g]):
                    information += (abs(band[e, 0, i]) + floor[e, i]) / noise[e]
        # No gamma gains more than least squares does, and chance alone explains about `freedom`.
        if chi_square / 2 <= best_gain or chi_square - freedom <= price:
            continue
        # The first gamma is the best one for orthogonal columns of one size. Climb from there.
        gamma = peak = (chi_square - freedom) / information
        height, stride = -np.inf, 2.0
        for _ in range(100):
            for e in range(len(noise)):
                ridge[e, 0] = noise[e] / gamma
            fit, volume = gains(model, others[k : k + 1], ridge)
            gain = 0.0
            for e in range(len(noise)):
                gain += (fit[e, 0] / noise[e] - volume[e, 0]) / 2
            if gain > height:
                height, peak = gain, gamma
            elif stride > 1:
                stride = 0.5
            else:
                break
            gamma = peak * stride
        if height > best_gain and peak >= prune:
            best, best_gamma, best_gain = g, peak, height
    return best, best_gamma
