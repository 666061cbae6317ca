"""The default kernel: Gibbs updates that add, drop or swap a group in one step.

A step leaves out one of the active groups, or none, with equal chances. What remains is the base. The
next state is drawn from the base alone and the base plus each other group, in proportion to the posterior
times the chance of choosing that base from there. All those posteriors come from one evaluation, which is
kept, so a chain that stays among few states costs next to nothing.

A cause's posterior odds are estimated over the bases that lack it: the summed posterior with it added,
over that with nothing added. The estimate is exact where causes are independent, however rare they are.
"""

# In a kernel, np.random's functions are Numba's own generator, of which each thread has one.
# ruff: noqa: NPY002

import functools
import threading
from typing import NamedTuple

import numpy as np

from dsfnet.runtime.kernels import bare_kernel, brief_kernel, kernel
from dsfnet.solvers.linalg import ZERO
from dsfnet.solvers.sampling.causes import count_causes
from dsfnet.solvers.sampling.elementary import relative_exps
from dsfnet.solvers.sampling.evidence import Factor, Model, evaluate, new_factor, pull, push, reset
from dsfnet.support.arrays import Bools, Floats, Ints

MOST_COLUMNS = 240  # active at one time, beside the required ones
_HASH_SLOTS = 2048  # a power of two, and four for each row of the memo
_MOST_BASES, _FEWEST_BASES, _MEMO_CELLS = 512, 16, 200_000  # that the memo holds: about 3 MB at most
_MOST_SWEEPS = 20  # of a climb; each raises the posterior, so this only guards against rounding
_BURN_IN, _FIRST_ROUND = 4, 16  # steps for each active group: enough to try each, and to estimate an error
_PULL_COST = 6  # of a rotation of two rows, over that of subtracting one
_MOST_PULLS = 400  # before the factor is built afresh, so that rounding errors stay small
_LEAST_LOG_POSTERIOR = -300.0  # log of a relative posterior; keeps sums of odds finite
_thread = threading.local()


class Memo(NamedTuple):
    """Evaluated bases, found by the XOR of their groups' codes. The oldest row is overwritten first."""

    code: Ints  # (groups,)
    slot: Ints  # (slots + 1,): a row for each hash, then the next row to write
    key: Ints  # (rows,)
    log_posterior: Floats  # (rows, candidates), relative to the base's prior; -inf where not allowed
    chance: Floats  # (rows, candidates): of moving there; the last is -1 until the row is needed
    wanted: Bools  # scratch: (groups,)


def workspace(model: Model) -> tuple[Factor, Memo]:
    return space_for(model.sizes, model.log_odds == np.inf, model.units, model.families)


def space_for(sizes: Ints, required: Bools, units: Ints, families: Ints) -> tuple[Factor, Memo]:
    """This thread's own. Nodes have few shapes, and fresh memory would cost more than the arithmetic."""
    if not hasattr(_thread, "space"):
        _thread.space = functools.lru_cache(maxsize=3)(_new_space)
    width, depth = _width_and_depth(sizes, required)
    return _thread.space(len(units) - 1, width, len(sizes) + 1, depth, len(units) > len(families))


@brief_kernel
def _width_and_depth(sizes: Ints, required: Bools) -> tuple[int, int]:
    """The widest group, and the most columns that can be active."""
    width = total = always = 0
    for g in range(len(sizes)):
        width, total, always = max(width, sizes[g]), total + sizes[g], always + sizes[g] * required[g]
    return width, min(total, MOST_COLUMNS + always)


def _new_space(units: int, width: int, count: int, depth: int, pooled: bool) -> tuple[Factor, Memo]:
    groups = count - 1
    rows = min(_MOST_BASES, _FEWEST_BASES + _MEMO_CELLS // groups)
    memo = Memo(
        code=_codes(groups),
        slot=np.empty(_HASH_SLOTS + 1, np.int64),
        key=np.empty(rows, np.int64),
        log_posterior=np.empty((rows, count)),
        chance=np.empty((rows, count)),
        wanted=np.empty(groups, bool),
    )
    return new_factor(units, width, count, depth, pooled), memo


@functools.lru_cache(maxsize=16)
def _codes(groups: int) -> Ints:
    return np.random.default_rng(0).integers(2**62, size=groups)


@bare_kernel
def _keep_wanted(model: Model, factor: Factor, wanted: Bools) -> tuple[int, int]:
    """Leave only wanted groups on the stack, and take them off `wanted`. Returns its groups and columns."""
    stack, sizes = factor.stack, model.sizes
    height = depth = top = staying = ZERO
    for i in range(1, stack[0] + 1):
        top += sizes[stack[i]]
        staying += sizes[stack[i]] * wanted[stack[i]]
    for i in range(1, stack[0] + 1):
        group = stack[i]
        if wanted[group]:
            height, depth = height + 1, depth + sizes[group]
            stack[height], wanted[group] = group, False
        elif staying == depth or staying < _PULL_COST * sizes[group] or top > 2 * staying:
            break  # pushing the rest again is cheaper
        elif stack[-1] == _MOST_PULLS:
            for j in range(1, height + 1):
                wanted[stack[j]] = True
            height = depth = stack[-1] = ZERO
            break
        else:
            pull(factor, depth, sizes[group], top)
            top, stack[-1] = top - sizes[group], stack[-1] + 1
    return height, depth


@bare_kernel
def _row_of_base(model: Model, factor: Factor, memo: Memo, members: Ints, count: int) -> int:
    """The memo's row for the base members[:count], in addition to the required groups."""
    key = 0
    for i in range(count):
        key ^= memo.code[members[i]]
    row = memo.slot[key & (_HASH_SLOTS - 1)]
    if memo.key[row] == key:
        return row
    row = memo.slot[_HASH_SLOTS]
    memo.slot[_HASH_SLOTS], memo.slot[key & (_HASH_SLOTS - 1)], memo.key[row] = (
        (row + 1) % len(memo.key),
        row,
        key,
    )

    groups, stack = len(model.sizes), factor.stack
    wanted, log_odds = memo.wanted, model.log_odds
    for j in range(groups):
        wanted[j] = log_odds[j] == np.inf
    for i in range(count):
        wanted[members[i]] = True
    height, depth = _keep_wanted(model, factor, wanted)
    for turn in range(2):  # required groups go to the bottom, where they stay
        for j in range(groups):
            if wanted[j] and (log_odds[j] == np.inf) == (turn == 0):
                push(model, factor, j, depth)
                height += 1
                stack[height] = j
                depth += model.sizes[j]
    stack[0] = height

    out = memo.log_posterior[row]
    evaluate(model, factor, depth, out)
    room = factor.pivot.shape[1] - depth
    sizes, cause = model.sizes, model.cause
    for j in range(groups):
        value = out[j] + log_odds[j]
        out[j] = value if sizes[j] <= room else -np.inf
    for i in range(height):
        taken = cause[stack[i + 1]]
        for j in range(groups):
            out[j] = -np.inf if cause[j] == taken else out[j]
    memo.chance[row, groups] = -1.0
    return row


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
            scores = memo.log_posterior[_row_of_base(model, factor, memo, members, count)]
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
            scores = memo.log_posterior[_row_of_base(model, factor, memo, members, count - 1)]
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
def _run_chain(model: Model, factor: Factor, memo: Memo, state: Ints, steps: int, sums: Floats) -> None:
    """`state` is the members, with their count last. `sums` gathers each group's odds: above, below."""
    nothing = len(model.sizes)
    code, slot, keys, chances = memo.code, memo.slot, memo.key, memo.chance
    count, key = state[-1], 0
    for i in range(count):
        key ^= code[state[i]]
    for _ in range(steps):
        left_out, i = nothing, int(np.random.random() * (count + 1))
        if i < count:
            count -= 1
            left_out, state[i] = state[i], state[count]
            key ^= code[left_out]
        row = slot[key & (_HASH_SLOTS - 1)]
        if keys[row] != key:
            row = _row_of_base(model, factor, memo, state, count)
        if chances[row, nothing] < 0:
            fresh = chances[row]
            total = relative_exps(memo.log_posterior[row], _LEAST_LOG_POSTERIOR, fresh) + fresh[nothing] / (
                count + 1
            )
            fresh[nothing] *= (count + 2) / (count + 1)
            for j in range(nothing + 1):
                fresh[j] /= total
        stay = chances[row, nothing] * (count + 1)
        moves, above, below = chances[row], sums[0], sums[1]
        for j in range(nothing):
            above[j] += moves[j] * (count + 2)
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
            key ^= code[drawn]
    state[-1] = count


@bare_kernel
def _probabilities(model: Model, sums: Floats, by_cause: Floats, out: Floats) -> float:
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
            by_cause[cause[j], chain] += sums[chain, 0, j]
        for j in range(groups):
            total = by_cause[cause[j], chain] + sums[chain, 1, j]
            out[chain, j] = sums[chain, 0, j] / total if total > 0 else 1.0 * (model.log_odds[j] == np.inf)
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
    for i in range(len(memo.slot)):
        memo.slot[i] = 0
    for i in range(len(memo.key)):
        memo.key[i] = -1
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
            memo.log_posterior[_row_of_base(model, factor, memo, state, count), state[count]] > -np.inf
        )
        state[-1] = _climb(model, factor, memo, state, count, gain)
        size = max(size, state[-1] + 1)

    done, steps = -1, _BURN_IN * size
    while steps > 0:
        for chain in range(chains):
            _run_chain(model, factor, memo, states[chain], steps, sums[chains if done < 0 else chain])
        if done < 0:
            done, steps = 0, min(_FIRST_ROUND * size, most_steps)
        else:
            done += steps
            accurate = _probabilities(model, sums, by_cause, out) < tolerance * tolerance
            steps = 0 if accurate else min(done // 2 + 1, most_steps - done)
    return out
