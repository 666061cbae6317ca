"""From a mode to probabilities, a selection, and what is said of it."""

import numpy as np

from dsfnet.errors import Notice
from dsfnet.runtime.kernels import brief_kernel, kernel
from dsfnet.solvers.base import Problem
from dsfnet.solvers.sampling.causes import causes, disagreement, select
from dsfnet.solvers.sampling.chains import MOST_COLUMNS, Memo, climb, sample
from dsfnet.solvers.sampling.evidence import Factor, Model
from dsfnet.support.arrays import Bools, Floats, Ints

_DISAGREEMENT = 0.15  # a standard error, between chains, of a probability
_NEARLY_FULL = 0.9  # of the sampler's room, beyond which one more wide group may not have fitted


@kernel
def sample_and_select(
    model: Model,
    factor: Factor,
    memo: Memo,
    mode: Bools,
    shared: Bools,
    gain: Floats,
    limits: tuple[int, int, float, int],
) -> tuple[Floats, Bools, Floats]:
    """What `sample` gives within its `limits`, the selection, and the evidence.

    That is each group's log odds at the mode next to the selection, which the chains may find elsewhere.
    """
    sampled = sample(model, factor, memo, mode, shared, *limits)
    selected = select(model.cause, sampled[-1])
    active, evidence = np.zeros(len(mode), np.bool_), np.zeros(len(mode))
    moved = 0
    for g in range(len(mode)):
        active[g] = selected[g] & (model.log_odds[g] < np.inf)
        moved += active[g] != mode[g]
    if moved and _columns_of(model.sizes, active) <= MOST_COLUMNS:
        gain = climb(model, factor, memo, active)
    for g in range(len(mode)):
        evidence[g] = gain[g] if gain[g] > -np.inf else 0.0
    return sampled, selected, evidence


def chain_notices(problem: Problem, by_chain: Floats, selected: Bools) -> tuple[Notice, ...]:
    notices = []
    if disagreement(causes(problem), by_chain) > _DISAGREEMENT:
        message = "The sampler's chains disagree, so the probabilities are rough. More --iterations may help."
        notices.append(Notice("chains-disagree", message))
    if _columns_of(problem.sizes, selected > problem.required) > _NEARLY_FULL * MOST_COLUMNS:
        message = f"The sampler holds at most {MOST_COLUMNS} weights a node, so edges may be missing."
        notices.append(Notice("too-dense", message))
    return tuple(notices)


@brief_kernel
def _columns_of(sizes: Ints, groups: Bools) -> int:
    total = 0
    for g in range(len(sizes)):
        total += sizes[g] * groups[g]
    return total
