"""Sums over the groups of one cause, which are alternative shapes of one edge."""

import numpy as np

from dsfnet.runtime.kernels import brief_kernel, kernel
from dsfnet.solvers.base import Problem
from dsfnet.support.arrays import Bools, Floats, Ints


def causes(problem: Problem) -> Ints:
    return np.arange(len(problem.sizes)) if problem.hierarchy is None else problem.hierarchy.cause


@kernel
def count_causes(cause: Ints) -> int:
    count = 0
    for g in range(len(cause)):
        count = max(count, cause[g] + 1)
    return count


@kernel
def count_shapes(cause: Ints) -> Floats:
    shapes = np.zeros(count_causes(cause))
    for g in range(len(cause)):
        shapes[cause[g]] += 1
    return shapes


@brief_kernel
def prior_log_odds(cause: Ints, prior: Floats, required: Bools) -> Floats:
    """The shapes of one cause share its prior probability."""
    shapes, log_odds = count_shapes(cause), np.zeros(len(cause))
    for g in range(len(cause)):
        log_odds[g] = np.inf if required[g] else np.log(prior[g] / (1 - prior[g]) / shapes[cause[g]])
    return log_odds


@brief_kernel
def select(cause: Ints, probability: Floats) -> Bools:
    """The likeliest shape of each cause that is more likely there than not."""
    count = count_causes(cause)
    total, best = np.zeros(count), np.zeros(count, np.int64)
    for g in range(len(cause)):
        if total[cause[g]] == 0 or probability[g] >= probability[best[cause[g]]]:
            best[cause[g]] = g
        total[cause[g]] += probability[g]
    selected = np.zeros(len(cause), np.bool_)
    for c in range(count):
        if total[c] > 0.5:
            selected[best[c]] = True
    return selected


@brief_kernel
def disagreement(cause: Ints, by_chain: Floats) -> float:
    """The largest standard error, between chains, of a cause's probability."""
    chains, totals = len(by_chain), np.zeros((count_causes(cause), len(by_chain)))
    for chain in range(chains):
        for g in range(len(cause)):
            totals[cause[g], chain] += by_chain[chain, g]
    worst = 0.0
    for c in range(len(totals)):
        total = square = 0.0
        for chain in range(chains):
            total, square = total + totals[c, chain], square + totals[c, chain] * totals[c, chain]
        worst = max(worst, square - total * total / chains)
    return np.sqrt(worst / (chains * (chains - 1)))


@kernel
def cause_log_odds(cause: Ints, gain: Floats) -> Floats:
    """The log of each cause's summed odds; -inf for one that is required or no candidate."""
    count = count_causes(cause)
    top, total = np.zeros(count), np.zeros(count)
    for c in range(count):
        top[c] = -np.inf
    for g in range(len(cause)):
        top[cause[g]] = max(top[cause[g]], gain[g])
    for g in range(len(cause)):
        if gain[g] > -np.inf:
            total[cause[g]] += np.exp(gain[g] - top[cause[g]])
    for c in range(count):
        top[c] += np.log(total[c])
    return top
