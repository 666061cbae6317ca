"""The posterior of a base of groups with each further group added, evaluated once and kept."""

import functools
import threading
from typing import NamedTuple

import numpy as np

from dsfnet.runtime.kernels import bare_kernel, brief_kernel
from dsfnet.solvers.linalg import ZERO
from dsfnet.solvers.sampling.evidence import Factor, Model, evaluate, new_factor, pull, push
from dsfnet.support.arrays import Bools, Floats, Ints

MOST_COLUMNS = 240  # active at one time, beside the required ones
HASH_SLOTS = 2048  # a power of two, and four for each row of the memo
_MOST_BASES, _FEWEST_BASES, _MEMO_CELLS = 512, 16, 200_000  # that the memo holds: about 3 MB at most
_PULL_COST = 6  # of a rotation of two rows, over that of subtracting one
_MOST_PULLS = 400  # before the factor is built afresh, so that rounding errors stay small
_thread = threading.local()


class Memo(NamedTuple):
    """Evaluated bases, found by the XOR of their groups' codes. The oldest row is overwritten first."""

    code: Ints  # (groups,)
    slot: Ints  # (slots + 1,): a row for each hash, then the next row to write
    key: Ints  # (rows,)
    log_posterior: Floats  # (rows, candidates), relative to the base's prior; -inf where not allowed
    chance: Floats  # (rows, candidates): of moving there; the last is -1 until the row is needed
    required: Ints  # the required groups, with their count last
    wanted: Bools  # scratch: (groups,), all false between uses


def workspace(model: Model) -> tuple[Factor, Memo]:
    return space_for(model.sizes, model.log_odds == np.inf, model.units, model.families, model.gram.shape[1])


def space_for(sizes: Ints, required: Bools, units: Ints, families: Ints, columns: int) -> tuple[Factor, Memo]:
    """This thread's own. Nodes have few shapes, and fresh memory would cost more than the arithmetic."""
    if not hasattr(_thread, "space"):
        _thread.space = functools.lru_cache(maxsize=3)(_new_space)
    width, depth = _width_and_depth(sizes, required)
    return _thread.space(len(units) - 1, width, len(sizes) + 1, depth, columns, len(units) > len(families))


@brief_kernel
def _width_and_depth(sizes: Ints, required: Bools) -> tuple[int, int]:
    """The widest group, and the most columns that can be active."""
    width = total = always = 0
    for g in range(len(sizes)):
        width, total, always = max(width, sizes[g]), total + sizes[g], always + sizes[g] * required[g]
    return width, min(total, MOST_COLUMNS + always)


def _new_space(
    units: int, width: int, count: int, depth: int, columns: int, pooled: bool
) -> tuple[Factor, Memo]:
    groups = count - 1
    rows = min(_MOST_BASES, _FEWEST_BASES + _MEMO_CELLS // groups)
    memo = Memo(
        code=_codes(groups),
        slot=np.zeros(HASH_SLOTS + 1, np.int64),
        key=np.empty(rows, np.int64),
        log_posterior=np.empty((rows, count)),
        chance=np.empty((rows, count)),
        required=np.empty(count, np.int64),
        wanted=np.zeros(groups, bool),
    )
    return new_factor(units, width, count, depth, columns, pooled), memo


@functools.lru_cache(maxsize=16)
def _codes(groups: int) -> Ints:
    return np.random.default_rng(0).integers(2**62, size=groups)


@bare_kernel
def forget(log_odds: Floats, stack: Ints, memo: Memo) -> None:
    """Start on a model with these prior odds."""
    stack[0] = stack[-1] = memo.required[-1] = memo.slot[HASH_SLOTS] = 0
    for i in range(len(memo.key)):
        memo.key[i] = -1
    for j in range(len(log_odds)):
        if log_odds[j] == np.inf:
            memo.required[memo.required[-1]] = j
            memo.required[-1] += 1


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
            pull(factor, len(sizes) + 1, depth, sizes[group], top)
            top, stack[-1] = top - sizes[group], stack[-1] + 1
    return height, depth


@bare_kernel
def row_of_base(model: Model, factor: Factor, memo: Memo, members: Ints, count: int) -> int:
    """The memo's row for the base members[:count], in addition to the required groups."""
    key = 0
    for i in range(count):
        key ^= memo.code[members[i]]
    row = memo.slot[key & (HASH_SLOTS - 1)]
    if memo.key[row] == key:
        return row
    row = memo.slot[HASH_SLOTS]
    memo.slot[HASH_SLOTS], memo.slot[key & (HASH_SLOTS - 1)], memo.key[row] = (
        (row + 1) % len(memo.key),
        row,
        key,
    )

    groups, stack = len(model.sizes), factor.stack
    wanted, log_odds, required, always = memo.wanted, model.log_odds, memo.required, memo.required[-1]
    for i in range(always + count):
        wanted[required[i] if i < always else members[i - always]] = True
    height, depth = _keep_wanted(model, factor, wanted)
    for i in range(always + count):  # required groups go to the bottom, where they stay
        j = required[i] if i < always else members[i - always]
        if wanted[j]:
            push(model, factor, j, depth)
            height, depth = height + 1, depth + model.sizes[j]
            stack[height], wanted[j] = j, False
    stack[0] = height

    out = memo.log_posterior[row, : groups + 1]
    evaluate(model, factor, depth, out)
    room = factor.pivot.shape[1] - depth
    sizes, cause = model.sizes, model.cause
    for j in range(groups):
        value = out[j] + log_odds[j]
        out[j] = value if (sizes[j] <= room) & (value < np.inf) else -np.inf
    for i in range(height):
        taken = cause[stack[i + 1]]
        for j in range(groups):  # a sum, since a conditional store is slow on some processors
            out[j] += -np.inf if cause[j] == taken else 0.0
    memo.chance[row, groups] = -1.0
    return row
