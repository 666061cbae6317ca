"""Evidence maximisation that starts from the empty model, and adds and drops groups.

Only the groups in the model are factorised, so the cost is linear in the number of candidates. Among
hundreds of candidates many raise the evidence a little by chance, so a group has to raise its logarithm
by log(candidates): the prior odds against any one of them.
"""

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.compiled import kernel
from dsfnet.solvers.base import Problem
from dsfnet.solvers.bayes.model import Hyperparameters, Stopping, noise_floor
from dsfnet.solvers.bayes.updates import Update
from dsfnet.solvers.conditioning import GrowingModel, contributions, gains

_MOST_ENTRIES = 3  # of one group, which keeps the search from cycling


def add_and_drop(problem: Problem, state: Hyperparameters, stopping: Stopping, update: Update) -> bool:
    """Search in place from `state`, tuning each model by `update`. Returns whether that converged."""
    price = np.log(max(len(problem.starts), 2))
    entries = np.zeros(len(problem.starts), int)
    while True:
        converged = update(problem, state, stopping)
        while (weakest := _weakest(problem, state, price)) is not None:
            state.gamma[weakest] = 0
            converged = update(problem, state, stopping)
        added = _add(problem, state, stopping.prune, price, entries < _MOST_ENTRIES)
        if not added:
            return converged
        entries[added] += 1


def _weakest(problem: Problem, state: Hyperparameters, price: float) -> int | None:
    """The group that contributes least, if that is under its price."""
    products, groups = problem.products, np.flatnonzero(state.gamma)
    explained, volume = contributions(
        products.gram, products.cross, problem.starts, problem.sizes, groups, state.ridge(groups)
    )
    worth = np.where(
        problem.required[groups], np.inf, ((1 / state.noise) @ explained - volume.sum(axis=0)) / 2
    )
    return int(groups[np.argmin(worth)]) if worth.min(initial=np.inf) < price else None


def _add(problem: Problem, state: Hyperparameters, prune: float, price: float, allowed: Bools) -> list[int]:
    """Add groups one by one, each the best given those before it, until the model has about doubled."""
    products, groups = problem.products, np.flatnonzero(state.gamma)
    model = GrowingModel(products, problem.starts, problem.sizes)
    model.add(groups, state.ridge(groups))
    added: list[int] = []
    floor, rows = noise_floor(problem), np.maximum(products.rows, 1)
    while len(added) < max(4, len(groups)):
        others = (allowed & (state.gamma == 0)).nonzero()[0]
        conditioned = model.band, model.floor, model.correlation, problem.starts, problem.sizes
        group, gamma = _best(*conditioned, products.rows, others, state.noise, prune, price)
        if group < 0:
            break
        added.append(group)
        state.gamma[group] = gamma
        model.add(np.array([group]), state.noise[:, None] / gamma)
        np.maximum(model.left() / rows, floor, out=state.noise)
    return added


@kernel
def _best(
    band: Floats,
    floor: Floats,
    correlation: Floats,
    starts: Ints,
    sizes: Ints,
    rows: Floats,
    others: Ints,
    noise: Floats,
    prune: float,
    price: float,
) -> tuple[int, float]:
    """The group that raises the evidence most, with its gamma. It is -1 if none is worth `price`."""
    explained, _ = gains(band, floor, correlation, starts, sizes, others, np.zeros((len(noise), len(others))))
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
            fit, volume = gains(band, floor, correlation, starts, sizes, others[k : k + 1], ridge)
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
