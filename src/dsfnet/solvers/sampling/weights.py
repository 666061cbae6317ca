"""The posterior mean of the weights, given which groups are active. evidence.py defines the terms."""

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.linalg import ZERO, backward, cholesky, forward, invert, solve_in_place
from dsfnet.solvers.sampling.evidence import EXACT_FIT, Model
from dsfnet.support.arrays import Bools, Floats


@kernel
def with_required(model: Model, active: Bools) -> tuple[Bools, int]:
    """The active and the required groups, and how many columns they have."""
    held, columns = np.zeros(len(active), np.bool_), 0
    for g in range(len(active)):
        held[g] = active[g] | (model.log_odds[g] == np.inf)
        columns += model.sizes[g] if held[g] else 0
    return held, columns


@kernel
def posterior_mean(model: Model, selected: Bools) -> tuple[Floats, Floats]:
    """The weights, (experiments, columns), and each experiment's residual energy."""
    size = ZERO
    column, scale = np.zeros(model.cross.shape[1], np.int64), np.zeros(model.cross.shape[1])
    for group in range(len(selected)):
        for k in range(model.sizes[group] if selected[group] else 0):
            column[size], scale[size] = model.starts[group] + k, np.sqrt(model.variance[group])
            size += 1
    weights, left = np.zeros(model.cross.shape), np.zeros(len(model.energy))
    for family in range(len(model.families) - 1):
        first, units = model.families[family], model.families[family + 1] - model.families[family]
        root = np.sqrt(model.spread) if units > 1 else 1.0
        matrix, side = np.zeros((units + 3, size, size)), np.zeros((units + 1, size))
        coupled, inverse, common = matrix[units], matrix[units + 1], side[units]
        for u in range(units):
            for member in range(model.units[first + u], model.units[first + u + 1]):
                e = model.order[member]
                for i in range(size):
                    own = model.weight[e] * root * scale[i]
                    side[u, i] += own * model.cross[e, column[i]]
                    for j in range(i + 1):
                        matrix[u, i, j] += own * root * scale[j] * model.gram[e, column[i], column[j]]
            for i in range(size):
                matrix[u, i, i] += 1 + 10 * EXACT_FIT * matrix[u, i, i]
            cholesky(matrix[u], ZERO, size)
            if units > 1:
                invert(matrix[u], size, matrix[units + 2], inverse)
                for i in range(size):
                    coupled[i, i] += 1 + model.spread / (1 - model.spread) / units
                    for j in range(size):
                        coupled[i, j] -= inverse[i, j]
                        common[i] += inverse[i, j] * side[u, j]
        if units > 1:
            solve_in_place(coupled, common, size)
        for u in range(units):
            mean = side[u]
            for i in range(size):
                mean[i] += common[i]
            forward(matrix[u], mean, ZERO, size)
            backward(matrix[u], mean, size)
            for i in range(size):
                mean[i] *= root * scale[i]
            for member in range(model.units[first + u], model.units[first + u + 1]):
                e = model.order[member]
                total = model.energy[e]
                for i in range(size):
                    weights[e, column[i]] = mean[i]
                    fitted = -2 * model.cross[e, column[i]]
                    for j in range(size):
                        fitted += model.gram[e, column[i], column[j]] * mean[j]
                    total += mean[i] * fitted
                left[e] = max(total, 10 * EXACT_FIT * model.energy[e])
    return weights, left
