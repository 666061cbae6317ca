"""The default kernel's model when experiments share part of their weights."""

from dataclasses import dataclass

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.solvers.base import Hierarchy, Problem
from dsfnet.solvers.sampling.chains import climb
from dsfnet.solvers.sampling.evidence import Model
from dsfnet.solvers.sampling.posterior import posterior_mean, prior_log_odds

_NOISE_PRIOR_ROWS = 20.0  # an experiment's noise level is drawn to the common one, as if by this many rows


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum of the posterior over a node's groups."""

    problem: Problem
    model: Model
    unit: Ints  # each experiment's place in the model, where fully pooled ones are summed
    spread: float
    active: Bools  # beyond the required groups
    gain: Floats  # log posterior odds of each group, given the others
    log_posterior: float

    def weights(self, selected: Bools) -> Floats:
        groups = np.flatnonzero(selected)
        columns = self.problem.columns(groups)
        variance = np.repeat(self.model.variance[groups], self.problem.sizes[groups])
        weights = np.zeros(self.problem.products.cross.shape)
        weights[:, columns] = posterior_mean(self.model, columns, variance)[self.unit]
        return weights * (self.problem.products.rows > 0)[:, None]


def hierarchy_of(problem: Problem) -> Hierarchy:
    assert problem.hierarchy is not None
    return problem.hierarchy


def find_mode(problem: Problem, spread: float, noise: Floats, start: Bools) -> Mode:
    hierarchy, products = hierarchy_of(problem), problem.products
    gram, cross, energy, rows = (
        products.gram,
        products.cross,
        products.energy,
        products.rows * hierarchy.power,
    )
    weight = hierarchy.power / noise
    jacobian = rows @ np.log(weight) / 2
    unit = np.arange(len(rows))
    family = unit if spread == 1 else hierarchy.family
    if spread == 0 and len(rows) > 1:
        family, unit = np.unique(family, return_inverse=True)
        member = unit == np.arange(len(family))[:, None]
        share = member * weight
        gram = (share @ gram.reshape(len(rows), -1)).reshape(-1, *gram.shape[1:])
        cross, energy, rows, weight = share @ cross, share @ energy, member @ rows, np.ones(len(family))
    used = np.flatnonzero((rows > 0) & (energy > 0))
    used = used[np.argsort(family[used], kind="stable")]
    bounds = np.flatnonzero(np.diff(family[used], prepend=-1, append=-1))
    log_odds = prior_log_odds(problem)
    model = Model(
        gram, cross, energy, rows, weight, used, bounds, float(spread),
        problem.starts, problem.sizes, hierarchy.variance, log_odds, hierarchy.cause,
    )  # fmt: skip
    active = start.copy()
    gain = climb(model, active)
    counts = np.add.reduceat(rows[used], bounds[:-1])
    total = gain[-1] + log_odds[active].sum() + jacobian + counts @ (np.log(counts) - 1) / 2
    return Mode(problem, model, unit, spread, active, gain[:-1], total)


def noise_levels(mode: Mode) -> Floats:
    products = mode.problem.products
    weights = mode.weights(mode.active | mode.problem.required)
    columns = np.flatnonzero(weights.any(axis=0))
    w = weights[:, columns]
    fitted = np.einsum("lk,lkj,lj->l", w, products.gram[:, columns[:, None], columns], w)
    left = products.energy - 2 * (w * products.cross[:, columns]).sum(axis=1) + fitted
    return _shrunk(np.maximum(left, 1e-14 * products.energy), products.rows)


def _shrunk(energy: Floats, rows: Floats) -> Floats:
    used = (rows > 0) & (energy > 0)
    logs = np.log(np.where(used, energy, 1.0) / np.where(used, rows, 1.0))
    weight = rows * used
    common = weight @ logs / weight.sum()
    return np.exp(common + (logs - common) * weight / (weight + _NOISE_PRIOR_ROWS))


def best_mode(problem: Problem) -> Mode:
    spread, products = hierarchy_of(problem).spread, problem.products
    mode = find_mode(
        problem, spread, _shrunk(products.energy, products.rows), np.zeros(len(problem.sizes), bool)
    )
    for _ in range(3):
        mode = find_mode(problem, spread, noise_levels(mode), mode.active)
    return mode
