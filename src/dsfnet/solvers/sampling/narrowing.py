"""Steps among a few of many candidates, which leave the posterior as it is.

A shortlist holds the active groups, and each other group with a chance that follows its probability so far.
Given the shortlist, the posterior is that of the listed groups alone, with each one's prior odds divided by
its chance. So drawing a shortlist and then stepping within it is a Gibbs sampler too.
"""

# ruff: noqa: NPY002

from typing import NamedTuple

import numpy as np

from dsfnet.runtime.kernels import bare_kernel
from dsfnet.solvers.sampling.bases import Memo, forget
from dsfnet.solvers.sampling.evidence import Factor, Model
from dsfnet.solvers.sampling.steps import run_chain
from dsfnet.support.arrays import Floats, Ints

_LISTED_PER_PROBABILITY = 100.0  # so a group of probability 0.01 is always listed
_LEAST_CHANCE = 0.01  # lets a group be found that matters only in a mode not yet seen
_REST, _LONGEST_REST = 0.7, 8.0  # a member is left out more rarely from a probability of about a half on
_ONE_SHORTLIST = 0.4  # the weight of a step for a group that is seldom listed, since such steps are alike
_STEP_OVERHEAD = 24  # the candidates that cost as much as the rest of a step


class Shortlist(NamedTuple):
    chance: Floats  # (groups,): of being listed
    rest: Floats  # (groups,): see `run_chain`
    integers: Ints  # scratch: (3, groups)
    floats: Floats  # scratch: (4, groups)
    by_cause: Floats  # scratch


@bare_kernel
def worth_narrowing(probability: Floats) -> bool:
    """Whether a step within a shortlist would cost less than half."""
    listed = 0.0
    for j in range(len(probability)):
        listed += min(_LISTED_PER_PROBABILITY * probability[j] + _LEAST_CHANCE, 1.0)
    return 2 * (listed + _STEP_OVERHEAD) < len(probability)


@bare_kernel
def adapt(shortlist: Shortlist, probability: Floats) -> None:
    for j in range(len(probability)):
        shortlist.chance[j] = min(_LISTED_PER_PROBABILITY * probability[j] + _LEAST_CHANCE, 1.0)
        shortlist.rest[j] = min(max(_REST / np.sqrt(abs(1 - probability[j])), 1.0), _LONGEST_REST)


@bare_kernel
def run_narrowed(
    model: Model, factor: Factor, memo: Memo, state: Ints, steps: int, shortlist: Shortlist, sums: Floats
) -> None:
    """`run_chain` within one shortlist. The factor and the memo are left in its terms."""
    groups, chosen, block, count = len(model.sizes), factor.chosen, factor.block, 0
    chance, rest, integers, floats, below = shortlist
    sizes, cause, place, log_odds, rests = integers[0], integers[1], integers[2], floats[2], floats[3]
    for i in range(state[-1]):
        place[state[i]] = -1
    for j in range(groups):
        below[model.cause[j]] = -1.0
        if place[j] < 0 or np.random.random() < chance[j]:
            chosen[count], place[j], sizes[count], cause[count] = j, count, model.sizes[j], model.cause[j]
            log_odds[count], rests[count] = model.log_odds[j] - np.log(chance[j]), rest[j]
            floats[0, count] = floats[1, count] = 0.0
            count += 1
    chosen[count] = groups
    for i in range(state[-1]):
        state[i] = place[state[i]]
    for u in range(block.shape[1]):
        for k in range(block.shape[2]):
            for i in range(k + 1):
                for j in range(count + 1):
                    block[1, u, k, i, j] = block[0, u, k, i, chosen[j]]
    # Where a group's columns are, and their variance, the factor knows from the whole model.
    few = Model(
        model.gram,
        model.cross,
        model.energy,
        model.rows,
        model.weight,
        model.order,
        model.units,
        model.families,
        model.spread,
        model.starts,
        sizes[:count],
        model.variance,
        log_odds[:count],
        cause[:count],
    )
    forget(few.log_odds, factor.stack, memo)
    run_chain(few, factor, memo, state, steps, rests, floats)
    for i in range(state[-1]):
        state[i] = chosen[state[i]]

    # The shapes of a likely cause must be weighed against the same bases, whether listed or not. The odds of
    # any other group count only while it is listed, less the factor that they were given for that.
    for j in range(count):
        if chance[chosen[j]] == 1:
            below[cause[j]] = max(below[cause[j]], floats[1, j])
    for j in range(count):
        share = _ONE_SHORTLIST * (below[cause[j]] < 0)
        sums[0, chosen[j]] += floats[0, j] * (share * chance[chosen[j]] if share else 1.0)
        sums[1, chosen[j]] += floats[1, j] * share
    for j in range(groups):
        sums[1, j] += max(below[model.cause[j]], 0.0)
