"""Evidence maximisation that starts from the empty model, and adds and drops groups.

Only the groups in the model are factorised, so the cost is linear in the number of candidates. Among
hundreds of candidates many raise the evidence a little by chance, so a group has to raise its logarithm
by log(candidates): the prior odds against any one of them.
"""

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.solvers.base import Problem
from dsfnet.solvers.bayes.model import Hyperparameters, Stopping, noise_floor
from dsfnet.solvers.bayes.updates import Update
from dsfnet.solvers.conditioning import GrowingModel, contributions

_MOST_ENTRIES = 3  # of one group, which keeps the search from cycling
_SHORTLIST = 8
_LADDER = 10.0 ** np.arange(-8, 3, 0.5)  # trial values of gamma, in units of |y|^2 / |x|^2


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


def _log_evidence(change: tuple[Floats, Floats], noise: Floats) -> Floats:
    explained, volume = change
    return ((1 / noise) @ explained - volume.sum(axis=0)) / 2


def _weakest(problem: Problem, state: Hyperparameters, price: float) -> int | None:
    """The group that contributes least, if that is under its price."""
    products, groups = problem.products, np.flatnonzero(state.gamma)
    change = contributions(
        products.gram, products.cross, problem.starts, problem.sizes, groups, state.ridge(groups)
    )
    worth = np.where(problem.required[groups], np.inf, _log_evidence(change, state.noise))
    return int(groups[np.argmin(worth)]) if worth.min(initial=np.inf) < price else None


def _add(problem: Problem, state: Hyperparameters, prune: float, price: float, allowed: Bools) -> list[int]:
    """Add groups one by one, each the best given those before it, until the model has about doubled."""
    products, groups = problem.products, np.flatnonzero(state.gamma)
    model = GrowingModel(products, problem.starts, problem.sizes)
    model.add(groups, state.ridge(groups))
    added: list[int] = []
    while len(added) < max(4, len(groups)):
        best = _best(problem, model, state.noise, np.flatnonzero(allowed & (state.gamma == 0)), prune, price)
        if best is None:
            break
        group, state.gamma[group] = best
        added.append(group)
        model.add(np.array([group]), state.ridge(np.array([group])))
        state.noise[:] = np.maximum(model.left() / np.maximum(products.rows, 1), noise_floor(problem))
    return added


def _best(
    problem: Problem, model: GrowingModel, noise: Floats, others: Ints, prune: float, price: float
) -> tuple[int, float] | None:
    """The group and gamma that raise the evidence by more than `price`, and most among their shortlist."""
    products = problem.products
    # No gamma gains more than least squares does, which spares most groups the search over gamma.
    bound = _log_evidence(model.gains(others, np.zeros((len(noise), len(others)))), noise)
    hopeful = np.flatnonzero(bound > price)
    hopeful = others[hopeful[np.argsort(-bound[hopeful])]]
    for first in range(0, len(hopeful), _SHORTLIST):
        groups = hopeful[first : first + _SHORTLIST]
        columns = problem.starts[groups]
        unit = products.energy.sum() / (products.gram[:, columns, columns].sum(axis=0) + 1e-100)
        gamma, groups = np.outer(unit, _LADDER).ravel(), np.repeat(groups, len(_LADDER))
        gain = _log_evidence(model.gains(groups, noise[:, None] / gamma), noise).reshape(-1, len(_LADDER))
        peaks = gain.argmax(axis=1) + len(_LADDER) * np.arange(len(gain))
        # The ladder's rungs are a factor of about 3 apart, so a peak just under `prune` may lie above it.
        worth = np.where(gamma[peaks] * 2 >= prune, gain.ravel()[peaks], -np.inf)
        if worth.max() > price:
            peak = peaks[np.argmax(worth)]
            return int(groups[peak]), max(gamma[peak], prune)
    return None
