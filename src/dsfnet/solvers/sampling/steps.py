"""Gibbs updates that add, drop or swap a group in one step.

A step leaves out one of the active groups, or none. What remains is the base. The next state is drawn from
the base alone and the base plus each other group, in proportion to the posterior times the chance of
choosing that base from there. All those posteriors come from one evaluation, which is kept, so a chain that
stays among few states costs next to nothing.

A group's posterior odds are estimated over the bases that lack its cause: the summed posterior with it
added, over that with nothing added. The estimate is exact where causes are independent, however rare.
"""

# In a kernel, np.random's functions are Numba's own generator, of which each thread has one.
# ruff: noqa: NPY002

import numpy as np

from dsfnet.runtime.kernels import bare_kernel
from dsfnet.solvers.sampling.bases import HASH_SLOTS, Memo, row_of_base
from dsfnet.solvers.sampling.elementary import relative_exps
from dsfnet.solvers.sampling.evidence import Factor, Model
from dsfnet.support.arrays import Floats, Ints

_LEAST_LOG_POSTERIOR = -300.0  # log of a relative posterior; keeps sums of odds finite


@bare_kernel
def run_chain(
    model: Model, factor: Factor, memo: Memo, state: Ints, steps: int, rest: Floats, sums: Floats
) -> None:
    """`state` is the members, with their count last. `sums` gathers each group's odds: above, below.

    A member is left out `rest` times more rarely than none is. The memo's chances depend on that.
    """
    nothing = len(model.sizes)
    code, slot, keys, chances = memo.code, memo.slot, memo.key, memo.chance
    count, key, ways = state[-1], 0, 1.0
    for i in range(count):
        key, ways = key ^ code[state[i]], ways + 1 / rest[state[i]]
    for _ in range(steps):
        left_out, left = nothing, np.random.random() * ways
        for i in range(count):
            left -= 1 / rest[state[i]]
            if left < 0:
                count -= 1
                left_out, state[i] = state[i], state[count]
                key, ways = key ^ code[left_out], ways - 1 / rest[left_out]
                break
        row = slot[key & (HASH_SLOTS - 1)]
        if keys[row] != key:
            row = row_of_base(model, factor, memo, state, count)
        if chances[row, nothing] < 0:
            fresh = chances[row]
            relative_exps(memo.log_posterior[row, : nothing + 1], _LEAST_LOG_POSTERIOR, fresh)
            total = fresh[nothing] = fresh[nothing] / ways
            for j in range(nothing):
                fresh[j] /= ways * rest[j] + 1
                total += fresh[j]
            for j in range(nothing + 1):
                fresh[j] /= total
        stay = chances[row, nothing] * ways
        moves, above, below = chances[row], sums[0], sums[1]
        for j in range(nothing):
            above[j] += moves[j] * (ways * rest[j] + 1)
            below[j] += stay if moves[j] > 0 else 0.0

        # Most steps return to where they were, so that is tried first.
        drawn, left = left_out, np.random.random() - chances[row, left_out]
        j = nothing
        while left > 0 and j >= 0:
            if j != left_out and chances[row, j] > 0:
                drawn, left = j, left - chances[row, j]
            j -= 1
        if drawn != nothing:
            state[count] = drawn
            count += 1
            key, ways = key ^ code[drawn], ways + 1 / rest[drawn]
    state[-1] = count
