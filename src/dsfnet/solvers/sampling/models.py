"""A node's problem as the default kernel's model."""

import functools

import numpy as np

from dsfnet.solvers.base import Problem
from dsfnet.solvers.sampling.causes import causes, prior_log_odds
from dsfnet.solvers.sampling.evidence import Model
from dsfnet.support.arrays import Bools, Floats, Ints


def model_of(problem: Problem, variance: Floats, spread: float = 1.0, power: float = 1.0) -> Model:
    """At a spread of 1 it is the paper's: each experiment has weights and a noise variance of its own."""
    products, cause = problem.products, causes(problem)
    family = problem.hierarchy.family if problem.hierarchy else None
    return Model(
        products.gram,
        products.cross,
        products.energy,
        products.rows * power,
        np.ones(len(products.rows)),
        *arrangement(products.rows * products.energy > 0, family, spread),
        float(spread),
        problem.starts,
        problem.sizes,
        variance,
        prior_log_odds(cause, problem.prior, problem.required),
        cause,
    )


def arrangement(used: Bools, family: Ints | None, spread: float) -> tuple[Ints, Ints, Ints]:
    """The model's order, units and families. At no spread, a family is one unit."""
    pooled = None if family is None or spread == 1 else tuple(family.tolist())
    return _arranged(tuple(used.tolist()), pooled, spread == 0)


@functools.lru_cache(maxsize=64)
def _arranged(used: tuple[bool, ...], family: tuple[int, ...] | None, same: bool) -> tuple[Ints, Ints, Ints]:
    order = np.flatnonzero(used)
    each = np.arange(len(order) + 1)
    if family is None or len(order) < 2:
        return order, each, each
    labels = np.array(family)[order]
    bounds = np.flatnonzero(np.concatenate([[True], np.diff(np.sort(labels)) != 0, [True]]))
    order = order[np.argsort(labels, kind="stable")]
    return (order, bounds, np.arange(len(bounds))) if same else (order, each, bounds)
