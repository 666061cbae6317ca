"""The default kernel: climbs to a mode, and chains that run until they agree. steps.py defines a step."""

# ruff: noqa: NPY002

import numpy as np

from dsfnet.runtime.kernels import bare_kernel, kernel
from dsfnet.solvers.linalg import ZERO
from dsfnet.solvers.sampling.bases import MOST_COLUMNS, Memo, forget, row_of_base, space_for, workspace
from dsfnet.solvers.sampling.causes import count_causes
from dsfnet.solvers.sampling.evidence import Factor, Model, reset
from dsfnet.solvers.sampling.narrowing import Shortlist, adapt, run_narrowed, worth_narrowing
from dsfnet.solvers.sampling.steps import run_chain
from dsfnet.support.arrays import Bools, Floats, Ints

__all__ = ["MOST_COLUMNS", "Memo", "climb", "sample", "space_for", "workspace"]

_MOST_SWEEPS = 20  # of a climb; each raises the posterior, so this only guards against rounding
_BURN_IN, _FIRST_ROUND = 4, 16  # steps for each active group: enough to try each, and to estimate an error
_STEPS_PER_WIDE = 12  # in a narrowed round, for each step that weighs all candidates
_STEPS_PER_SHORTLIST = 300  # at most; a new one starts with an empty memo


@bare_kernel
def _argmax(scores: Floats) -> int:
    best = 0
    for j in range(len(scores)):
        if scores[j] > scores[best]:
            best = j
    return best


@bare_kernel
def _climb(model: Model, factor: Factor, memo: Memo, members: Ints, count: int, gain: Floats) -> int:
    """Returns how many members are left."""
    nothing = len(model.sizes)
    for _ in range(_MOST_SWEEPS):
        changed = False
        while True:
            scores = memo.log_posterior[row_of_base(model, factor, memo, members, count)]
            best = _argmax(scores)
            if not scores[best] > scores[nothing]:
                break
            members[count] = best
            count += 1
        for j in range(nothing):
            gain[j] = scores[j] - scores[nothing]
        gain[nothing] = scores[nothing]
        for i in range(count - 1, -1, -1):
            held, members[i] = members[i], members[count - 1]
            scores = memo.log_posterior[row_of_base(model, factor, memo, members, count - 1)]
            best = _argmax(scores)
            for j in range(nothing):
                if model.cause[j] == model.cause[held]:
                    gain[j] = scores[j] - scores[nothing]
            if scores[best] > scores[held] + 1e-6:
                changed, held = True, best
            members[count - 1] = held
            if held == nothing:
                count -= 1
        if not changed:
            break
    return count


@bare_kernel
def _probabilities(model: Model, states: Ints, sums: Floats, by_cause: Floats, out: Floats) -> float:
    """Each group's probability, by each chain and by all. Returns the largest variance of a cause's."""
    chains, groups, cause = len(out) - 1, out.shape[1], model.cause
    for j in range(groups):
        for side in range(2):
            sums[chains, side, j] = 0.0
            for chain in range(chains):
                sums[chains, side, j] += sums[chain, side, j]
    worst = 0.0
    for chain in range(chains + 1):
        for c in range(len(by_cause)):
            by_cause[c, chain] = 0.0
        for j in range(groups):
            out[chain, j] = sums[chain, 0, j] / sums[chain, 1, j] if sums[chain, 1, j] > 0 else 0.0
            by_cause[cause[j], chain] += out[chain, j]
        for j in range(groups):
            out[chain, j] = out[chain, j] / (1 + by_cause[cause[j], chain]) + (model.log_odds[j] == np.inf)
        for i in range(states[chain % chains, -1]):  # a member that was never left out
            j = states[chain % chains, i]
            out[chain, j] += sums[chain, 1, j] == 0
        for j in range(groups):
            by_cause[cause[j], chain] = 0.0
        for j in range(groups):
            by_cause[cause[j], chain] += out[chain, j]
    for c in range(len(by_cause)):
        square = 0.0
        for chain in range(chains):
            square += (by_cause[c, chain] - by_cause[c, chains]) * (by_cause[c, chain] - by_cause[c, chains])
        worst = max(worst, square / (chains * (chains - 1)))
    return worst


@bare_kernel
def _restart_from(model: Model, factor: Factor, memo: Memo, active: Bools, state: Ints, gain: Floats) -> None:
    """Forget the last model, and climb from `active`."""
    reset(model, factor)
    forget(model.log_odds, factor.stack, memo)
    count = ZERO
    for j in range(len(active)):
        if active[j]:
            state[count] = j
            count += 1
    state[-1] = _climb(model, factor, memo, state, count, gain)


@kernel
def climb(model: Model, factor: Factor, memo: Memo, active: Bools) -> Floats:
    """Move `active`, the groups beyond the required ones, to a mode, by adding, dropping and swapping.

    Returns each group's log posterior odds given the others, and last the log marginal likelihood.
    """
    state, gain = np.zeros(len(active) + 2, np.int64), np.zeros(len(active) + 1)
    _restart_from(model, factor, memo, active, state, gain)
    for j in range(len(active)):
        active[j] = False
    for i in range(state[-1]):
        active[state[i]] = True
    return gain


@kernel
def sample(
    model: Model,
    factor: Factor,
    memo: Memo,
    mode: Bools,
    shared: Bools,
    chains: int,
    most_steps: int,
    tolerance: float,
    seed: int,
) -> Floats:
    """Probabilities, (chains + 1, groups): by each chain, then by all together.

    The first chain starts at `mode`, and the others at modes reached from a random group and the `shared`
    ones, which are part of `mode`. They run until the standard error between them is below `tolerance` for
    every cause, or each has made `most_steps`.
    """
    groups = len(mode)
    gain, out = np.zeros(groups + 1), np.zeros((chains + 1, groups))
    states, sums = np.zeros((chains, groups + 2), np.int64), np.zeros((chains + 1, 2, groups))
    by_cause = np.zeros((count_causes(model.cause), chains + 1))
    np.random.seed(seed % 2**32)
    _restart_from(model, factor, memo, mode, states[0], gain)
    size = states[0, -1] + 1
    for chain in range(1, chains):
        state, count = states[chain], ZERO
        for j in range(groups):
            if shared[j]:
                state[count] = j
                count += 1
        state[count] = int(np.random.random() * groups)
        count += int(
            memo.log_posterior[row_of_base(model, factor, memo, state, count), state[count]] > -np.inf
        )
        state[-1] = _climb(model, factor, memo, state, count, gain)
        size = max(size, state[-1] + 1)

    chance, rest, by_causes = np.zeros(groups), np.zeros(groups), np.zeros(len(by_cause))
    shortlist = Shortlist(chance, rest, np.zeros((3, groups), np.int64), np.zeros((4, groups)), by_causes)
    for j in range(groups):
        rest[j] = 1.0
    done, steps, narrow = -1, _BURN_IN * size, False
    while steps > 0:
        wide = steps // _STEPS_PER_WIDE + 1 if narrow else steps
        lists = (steps - wide + _STEPS_PER_SHORTLIST - 1) // _STEPS_PER_SHORTLIST
        for chain in range(chains):
            run_chain(model, factor, memo, states[chain], wide, rest, sums[chain])
        for turn in range(chains * lists):
            chain, share = turn // lists, (steps - wide + turn % lists) // lists
            run_narrowed(model, factor, memo, states[chain], share, shortlist, sums[chain])
        accurate = _probabilities(model, states, sums, by_cause, out) < tolerance * tolerance
        # Chains that agree so soon stay among few states, which the memo already holds.
        narrow = narrow or (not accurate and worth_narrowing(out[chains]))
        if narrow:
            adapt(shortlist, out[chains])
            forget(model.log_odds, factor.stack, memo)
        if done < 0:
            sums = np.zeros(sums.shape)
            done, steps = 0, min(_FIRST_ROUND * size * (1 + narrow), most_steps)
        else:
            done += steps
            steps = 0 if accurate else min(done // 2 + 1, most_steps - done)
    return out
