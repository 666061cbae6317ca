"""The default kernel: Gibbs updates that add, drop or swap a group in one step.

A step leaves out one of the active groups, or none, with equal chances. What remains is the base. The
next state is drawn from the base alone and the base plus each other group, in proportion to the posterior
times the chance of choosing that base from there. All those posteriors come from one evaluation, which is
kept, so a chain that stays among few states costs next to nothing.

A cause's posterior odds are estimated over the bases that lack it: the summed posterior with it added,
over that with nothing added. The estimate is exact where causes are independent, however rare they are.
"""

from typing import NamedTuple

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.compiled import kernel
from dsfnet.solvers.sampling.elementary import relative_exps
from dsfnet.solvers.sampling.evidence import Factor, Model, evaluate, new_factor, push

MOST_COLUMNS = 240  # active at one time
_SLOTS = 4096
_NEGLIGIBLE = -300.0  # log of a relative posterior; keeps sums of odds finite


class Memo(NamedTuple):
    """Evaluated bases, found by the XOR of their groups' codes. The oldest row is overwritten first."""

    code: Ints  # (groups,)
    slot: Ints  # (slots + 1,): a row for each hash, then the next row to write
    key: Ints  # (rows,)
    log_posterior: Floats  # (rows, candidates), relative to the base's prior; -inf where not allowed
    chance: Floats  # (rows, candidates): of moving there; the last is -1 until the row is needed


@kernel
def _new_memo(groups: int, rows: int) -> Memo:
    code = np.empty(groups, np.int64)
    high, low = 123456789, 987654321
    for j in range(groups):  # two Lehmer generators, whose products cannot overflow
        high, low = high * 48271 % 2147483647, low * 40692 % 2147483399
        code[j] = high << 31 | low
    shape = (rows, groups + 1)
    return Memo(code, np.zeros(_SLOTS + 1, np.int64), np.full(rows, -1), np.empty(shape), np.empty(shape))


@kernel
def _look_up(model: Model, factor: Factor, memo: Memo, members: Ints, count: int) -> int:
    """The memo's row for the base members[:count], in addition to the required groups."""
    key = 0
    for i in range(count):
        key ^= memo.code[members[i]]
    row = memo.slot[key & (_SLOTS - 1)]
    if memo.key[row] == key:
        return row
    row = memo.slot[_SLOTS]
    memo.slot[_SLOTS], memo.slot[key & (_SLOTS - 1)], memo.key[row] = (row + 1) % len(memo.key), row, key

    groups, stack = len(model.sizes), factor.stack
    wanted = np.zeros(groups, np.bool_)
    log_odds = model.log_odds
    for j in range(groups):
        wanted[j] = log_odds[j] == np.inf
    for i in range(count):
        wanted[members[i]] = True
    height = depth = np.int64(0)
    while height < stack[0] and wanted[stack[height + 1]]:
        height += 1
        wanted[stack[height]] = False
        depth += model.sizes[stack[height]]
    for required in (True, False):
        for j in range(groups):
            if wanted[j] and (log_odds[j] == np.inf) == required:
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


@kernel
def _prepare(model: Model, rows: int) -> tuple[Factor, Memo]:
    depth = free = 0
    for j in range(len(model.sizes)):
        if model.log_odds[j] == np.inf:
            depth += model.sizes[j]
        else:
            free += model.sizes[j]
    depth += min(free, MOST_COLUMNS)
    return new_factor(model, depth), _new_memo(len(model.sizes), rows)


@kernel
def _climb(model: Model, factor: Factor, memo: Memo, members: Ints, count: int, gain: Floats) -> int:
    """Add, drop and swap groups while that raises the posterior. Returns how many members are left.

    gain[j] becomes the log posterior odds of group j given the other members, and the last element the
    log marginal likelihood.
    """
    nothing = len(model.sizes)
    for _ in range(20):
        changed = False
        while True:
            scores = memo.log_posterior[_look_up(model, factor, memo, members, count)]
            best = np.argmax(scores)
            if not scores[best] > scores[nothing]:
                break
            members[count] = best
            count += 1
        for j in range(nothing):
            gain[j] = scores[j] - scores[nothing]
        gain[nothing] = scores[nothing]
        for i in range(count - 1, -1, -1):
            held, members[i] = members[i], members[count - 1]
            scores = memo.log_posterior[_look_up(model, factor, memo, members, count - 1)]
            best = np.argmax(scores)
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


@kernel
def climb(model: Model, active: Bools) -> Floats:
    """Move `active`, the groups beyond the required ones, to a mode. Returns the gains of `_climb`."""
    factor, memo = _prepare(model, min(16, 2 + len(active)))
    members, count = np.empty(len(active) + 1, np.int64), np.int64(0)
    for j in range(len(active)):
        if active[j]:
            members[count], active[j] = j, False
            count += 1
    gain = np.empty(len(active) + 1)
    count = _climb(model, factor, memo, members, count, gain)
    for i in range(count):
        active[members[i]] = True
    return gain


@kernel
def _advance(
    model: Model, factor: Factor, memo: Memo, state: Ints, steps: int, rng: np.random.Generator, sums: Floats
) -> None:
    """`state` is the members, with their count last. `sums` gathers each group's odds: above, below."""
    nothing = len(model.sizes)
    code, slot, keys, chances = memo.code, memo.slot, memo.key, memo.chance
    count, key = state[-1], 0
    for i in range(count):
        key ^= code[state[i]]
    for _ in range(steps):
        left_out, i = nothing, int(rng.random() * (count + 1))
        if i < count:
            count -= 1
            left_out, state[i] = state[i], state[count]
            key ^= code[left_out]
        row = slot[key & (_SLOTS - 1)]
        if keys[row] != key:
            row = _look_up(model, factor, memo, state, count)
        if chances[row, nothing] < 0:
            fresh = chances[row]
            total = relative_exps(memo.log_posterior[row], _NEGLIGIBLE, fresh) + fresh[nothing] / (count + 1)
            fresh[nothing] *= (count + 2) / (count + 1)
            for j in range(nothing + 1):
                fresh[j] /= total
        stay = chances[row, nothing] * (count + 1)
        moves, above, below = chances[row], sums[0], sums[1]
        for j in range(nothing):
            above[j] += moves[j] * (count + 2)
            below[j] += stay if moves[j] > 0 else 0.0

        # Most steps return to where they were, so that is tried first.
        drawn, left = left_out, rng.random() - chances[row, left_out]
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


@kernel
def _probabilities(model: Model, sums: Floats, out: Floats) -> None:
    """Each group's probability. Those of one cause add up to the probability of that cause."""
    rivals = np.zeros(model.cause.max() + 1)
    for j in range(len(out)):
        rivals[model.cause[j]] += sums[0, j]
    for j in range(len(out)):
        total = rivals[model.cause[j]] + sums[1, j]
        out[j] = sums[0, j] / total if total > 0 else (1.0 if model.log_odds[j] == np.inf else 0.0)


@kernel
def sample(
    model: Model, mode: Bools, chains: int, most_steps: int, tolerance: float, rng: np.random.Generator
) -> Floats:
    """Probabilities, (chains + 1, groups): by each chain, then by all together.

    The first chain starts at `mode`, and the others at random. They run until the standard error between
    them is below `tolerance` for every cause, or each has made `most_steps` steps.
    """
    groups = len(model.sizes)
    factor, memo = _prepare(model, min(512, 16 + 200_000 // groups))
    states = np.zeros((chains, groups + 2), np.int64)
    for j in range(groups):
        if mode[j]:
            states[0, states[0, -1]] = j
            states[0, -1] += 1
    size = states[0, -1] + 1
    sums, gain = np.zeros((chains + 1, 2, groups)), np.empty(groups + 1)
    for chain in range(1, chains):
        scores = memo.log_posterior[_look_up(model, factor, memo, states[chain], states[chain, -1])]
        first = int(rng.random() * groups)
        states[chain, 0] = first
        count = int(scores[first] > -np.inf)
        states[chain, -1] = _climb(model, factor, memo, states[chain], count, gain)
        size = max(size, states[chain, -1] + 1)
    for chain in range(chains):
        _advance(model, factor, memo, states[chain], 4 * size, rng, sums[chains])  # burn-in

    out = np.empty((chains + 1, groups))
    done, steps = 0, min(16 * size, most_steps)
    while steps > 0:
        for j in range(groups):
            sums[chains, 0, j] = sums[chains, 1, j] = 0.0
        for chain in range(chains):
            _advance(model, factor, memo, states[chain], steps, rng, sums[chain])
            _probabilities(model, sums[chain], out[chain])
            for j in range(groups):
                sums[chains, 0, j] += sums[chain, 0, j]
                sums[chains, 1, j] += sums[chain, 1, j]
        _probabilities(model, sums[chains], out[chains])
        worst, deviation = 0.0, np.zeros((model.cause.max() + 1, chains))
        for j in range(groups):
            for chain in range(chains):
                deviation[model.cause[j], chain] += out[chain, j] - out[chains, j]
        for cause in range(len(deviation)):
            square = 0.0
            for chain in range(chains):
                square += deviation[cause, chain] * deviation[cause, chain]
            worst = max(worst, square / (chains * (chains - 1)))
        done += steps
        steps = 0 if worst < tolerance * tolerance else min(done // 2 + 1, most_steps - done)
    return out
