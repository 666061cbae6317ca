"""What is said of a selection once the chains have run."""

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.compiled import brief_kernel
from dsfnet.errors import Notice
from dsfnet.solvers.base import Problem
from dsfnet.solvers.sampling.causes import causes, disagreement
from dsfnet.solvers.sampling.chains import MOST_COLUMNS, climb, workspace
from dsfnet.solvers.sampling.evidence import Model

_DISAGREEMENT = 0.15  # a standard error, between chains, of a probability


def evidence_near(problem: Problem, model: Model, selected: Bools, mode: Bools, gain: Floats) -> Floats:
    """Each group's log odds at the mode next to the selection, which the chains may have found elsewhere."""
    active = selected & ~problem.required
    if (
        active.tobytes() != mode.tobytes()
        and _held(problem.sizes, selected, problem.required) <= MOST_COLUMNS
    ):
        gain = climb(model, *workspace(model), active)[:-1]
    return np.where(gain > -np.inf, gain, 0.0)


def chain_notices(problem: Problem, by_chain: Floats, selected: Bools) -> tuple[Notice, ...]:
    notices = []
    if disagreement(causes(problem), by_chain) > _DISAGREEMENT:
        message = "The sampler's chains disagree, so the probabilities are rough. More --iterations may help."
        notices.append(Notice("chains-disagree", message))
    if _held(problem.sizes, selected, problem.required) > 0.9 * MOST_COLUMNS:
        message = f"The sampler holds at most {MOST_COLUMNS} weights a node, so edges may be missing."
        notices.append(Notice("too-dense", message))
    return tuple(notices)


@brief_kernel
def _held(sizes: Ints, selected: Bools, required: Bools) -> int:
    """The selected columns, beside the required ones."""
    total = 0
    for g in range(len(sizes)):
        total += sizes[g] * (selected[g] > required[g])
    return total
