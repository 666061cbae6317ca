"""A node's problem as the default kernel's model, and from its probabilities to a selection."""

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.errors import Notice
from dsfnet.solvers.base import Problem
from dsfnet.solvers.sampling.chains import MOST_COLUMNS, climb
from dsfnet.solvers.sampling.evidence import Model

_DISAGREEMENT = 0.15  # a standard error, between chains, of a probability


def causes(problem: Problem) -> Ints:
    return np.arange(len(problem.sizes)) if problem.hierarchy is None else problem.hierarchy.cause


def prior_log_odds(problem: Problem) -> Floats:
    """The shapes of one cause share its prior probability."""
    cause = causes(problem)
    odds = problem.prior / np.where(problem.required, 1.0, 1 - problem.prior) / np.bincount(cause)[cause]
    return np.where(problem.required, np.inf, np.log(odds))


def separate_model(problem: Problem, variance: float) -> Model:
    """The paper's model: each experiment has weights and a noise variance of its own."""
    products = problem.products
    used = np.flatnonzero((products.rows > 0) & (products.energy > 0))
    return Model(
        products.gram,
        products.cross,
        products.energy,
        products.rows,
        np.ones(len(products.rows)),
        used,
        np.arange(len(used) + 1),
        np.arange(len(used) + 1),
        1.0,
        problem.starts,
        problem.sizes,
        np.full(len(problem.sizes), variance),
        prior_log_odds(problem),
        causes(problem),
    )


def select(problem: Problem, probability: Floats) -> Bools:
    """The likeliest shape of each cause that is more likely there than not."""
    cause = causes(problem)
    total, best = np.bincount(cause, probability), np.full(cause.max() + 1, -1)
    order = np.argsort(probability, kind="stable")
    best[cause[order]] = order
    selected = np.zeros(len(cause), dtype=bool)
    selected[best[total > 0.5]] = True
    return selected


def evidence_near(model: Model, selected: Bools, mode: Bools, gain: Floats) -> Floats:
    """Each group's log odds at the mode next to the selection, which the chains may have found elsewhere."""
    active = selected & (model.log_odds < np.inf)
    if not np.array_equal(active, mode) and model.sizes @ active <= MOST_COLUMNS:
        gain = climb(model, active)[:-1]
    return np.where(gain > -np.inf, gain, 0.0)


def chain_notices(problem: Problem, by_chain: Floats, selected: Bools) -> tuple[Notice, ...]:
    notices = []
    cause = causes(problem)
    totals = np.array([np.bincount(cause, chain) for chain in by_chain])
    if totals.var(axis=0).max() > _DISAGREEMENT**2 * (len(totals) - 1):
        message = "The sampler's chains disagree, so the probabilities are rough. More --iterations may help."
        notices.append(Notice("chains-disagree", message))
    if problem.sizes[selected & ~problem.required].sum() > 0.9 * MOST_COLUMNS:
        message = f"The sampler holds at most {MOST_COLUMNS} weights a node, so edges may be missing."
        notices.append(Notice("too-dense", message))
    return tuple(notices)
