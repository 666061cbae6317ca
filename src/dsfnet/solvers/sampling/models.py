"""A node's problem as the default kernel's model."""

import functools

import numpy as np

from dsfnet.runtime.kernels import brief_kernel
from dsfnet.solvers.base import CrossProducts, Problem
from dsfnet.solvers.sampling.causes import causes, prior_log_odds
from dsfnet.solvers.sampling.evidence import Model
from dsfnet.support.arrays import Bools, Floats, Ints


def model_of(problem: Problem, variance: Floats, spread: float = 1.0, power: float = 1.0) -> Model:
    """At a spread of 1 it is the paper's: each experiment has weights and a noise variance of its own."""
    products, cause = problem.products, causes(problem)
    family = problem.hierarchy.family if problem.hierarchy else None
    order, units, families = arrangement(products.rows * products.energy > 0, family, spread)
    by_group = problem.starts, problem.sizes, variance, problem.prior, problem.required, cause
    precision = np.ones(len(products.rows))
    return new_model(products, float(power), precision, order, units, families, float(spread), *by_group)


@brief_kernel
def new_model(
    products: CrossProducts,
    power: float,
    precision: Floats,
    order: Ints,
    units: Ints,
    families: Ints,
    spread: float,
    starts: Ints,
    sizes: Ints,
    variance: Floats,
    prior: Floats,
    required: Bools,
    cause: Ints,
) -> Model:
    """With the likelihood raised to `power`."""
    gram, cross, energy, rows = products
    tempered, log_odds = np.zeros(len(rows)), prior_log_odds(cause, prior, required)
    for e in range(len(rows)):
        tempered[e] = power * rows[e]
    return Model(
        gram,
        cross,
        energy,
        tempered,
        precision,
        order,
        units,
        families,
        spread,
        starts,
        sizes,
        variance,
        log_odds,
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
