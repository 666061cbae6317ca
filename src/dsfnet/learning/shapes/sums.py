"""The inner loops of weighing a lead, of which a search has thousands."""

import numpy as np

from dsfnet.runtime.kernels import bare_kernel
from dsfnet.support.arrays import Floats, Ints

RIDGE = 1e-9  # of a column's energy, so that one which adds nothing new gets no weight


@bare_kernel
def centre(columns: Floats, root: Floats, bounds: Ints, totals: Floats, energies: Floats) -> None:
    """Take out each experiment's weighted mean, in place. `energies` gets the sums of squares from before."""
    for k in range(len(columns)):
        energy = 0.0
        for e in range(len(totals)):
            column, weight = columns[k, bounds[e] : bounds[e + 1]], root[bounds[e] : bounds[e + 1]]
            total = 0.0
            for t in range(len(column)):
                total += column[t] * weight[t]
                energy += column[t] * column[t]
            for t in range(len(column)):
                column[t] -= total / totals[e] * weight[t]
        energies[k] = energy


@bare_kernel
def best_run(
    gram: Floats, cross: Floats, energy: float, rows: float, costs: Floats, within: int, spare: Floats
) -> tuple[float, int, int]:
    """Of the runs of columns that include `within`: the most log likelihood less cost, its start and its end.

    `costs` is by length, from 1. `spare` has a row more than `gram`.
    """
    size, best, start, end = len(cross), -np.inf, within, within + 1
    for first in range(within + 1):
        for j in range(size):
            spare[size, j] = cross[j]
            for i in range(size):
                spare[i, j] = gram[i, j]
        explained = 0.0
        for k in range(first, size):
            explained += spare[size, k] ** 2 / spare[k, k] / energy
            gain = -rows / 2 * np.log1p(-min(explained, 1 - RIDGE)) - costs[k - first]
            if k >= within and gain > best:
                best, start, end = gain, first, k + 1
            for i in range(k + 1, size + 1):
                for j in range(k + 1, size):
                    spare[i, j] -= spare[i, k] * spare[k, j] / spare[k, k]
    return best, start, end


@bare_kernel
def correlated(scores: Floats, block: int) -> float:
    """How much larger the variance of their sum is than if they were independent."""
    apart = together = 0.0
    for first in range(0, len(scores), block):
        total = 0.0
        for score in scores[first : first + block]:
            total += score
            apart += score * score
        together += total * total
    return max(together / max(apart, 1e-300), 1.0)


@bare_kernel
def inflation(effect: Floats, residuals: Floats, rows: int, block: int) -> float:
    """How far the likelihood overstates an effect that rests on few rows, or on few stretches of time.

    `effect` is overwritten.
    """
    total, left, squares = 1e-300, 0.0, 0.0
    for t in range(len(effect)):
        total += effect[t] ** 2
        left += (residuals[t] - effect[t]) ** 2
    for t in range(len(effect)):  # as if each row had been left out
        effect[t] *= (residuals[t] - effect[t]) / max(1 - effect[t] ** 2 / total, RIDGE)
        squares += effect[t] ** 2
    return max(squares * rows / max(total * left, 1e-300), 1.0) * correlated(effect, block)
