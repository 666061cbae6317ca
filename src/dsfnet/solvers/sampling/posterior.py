"""The default kernel's model of a node's problem, and what follows from a set of active groups."""

import numpy as np

from dsfnet.arrays import Bools, Floats, Ints
from dsfnet.errors import Notice
from dsfnet.solvers.base import Problem
from dsfnet.solvers.sampling.chains import MOST_COLUMNS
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
        1.0,
        problem.starts,
        problem.sizes,
        np.full(len(problem.sizes), variance),
        prior_log_odds(problem),
        causes(problem),
    )


def posterior_mean(model: Model, columns: Ints, variance: Floats) -> Floats:
    """The weights, (experiments, columns), given that just these columns, with these variances, are active."""
    weights = np.zeros((len(model.rows), len(columns)))
    used, members = model.order, np.diff(model.bounds)
    share = np.repeat(np.where(members > 1, model.spread, 1.0), members)
    scale = np.sqrt(share[:, None] * variance)
    weighted = scale * model.weight[used, None]
    gram = model.gram[used[:, None, None], columns[:, None], columns]
    # As in the kernel, the ridge never falls below what rounding leaves of a diagonal.
    matrix = weighted[:, :, None] * gram * scale[:, None, :]
    identity = np.eye(len(columns))
    inverse = np.linalg.inv(matrix * (1 + 1e-15 * identity) + identity)
    mean = inverse @ (weighted * model.cross[used[:, None], columns])[:, :, None]
    for first, last in zip(model.bounds[:-1], model.bounds[1:], strict=True):
        if last - first > 1:
            coupled = (last - first + model.spread / (1 - model.spread)) * identity
            common = np.linalg.solve(coupled - inverse[first:last].sum(axis=0), mean[first:last].sum(axis=0))
            mean[first:last] += inverse[first:last] @ common
    weights[used] = mean[:, :, 0] * scale
    return weights


def select(problem: Problem, probability: Floats) -> Bools:
    """The likeliest shape of each cause that is more likely there than not."""
    cause = causes(problem)
    total, best = np.bincount(cause, probability), np.full(cause.max() + 1, -1)
    order = np.argsort(probability, kind="stable")
    best[cause[order]] = order
    selected = np.zeros(len(cause), dtype=bool)
    selected[best[total > 0.5]] = True
    return selected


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
