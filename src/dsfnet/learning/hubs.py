"""Each source's prior probability, from how many nodes it seems to drive.

A source's log odds of driving a node are normal across sources, with a mean and a deviation that are
summed over on a grid. Edges count through their Bayes factors at the mode. An edge's prior leaves its own
Bayes factor out, so that no evidence counts twice.
"""

from dataclasses import replace

import numpy as np

from dsfnet.learning.trial import Trial
from dsfnet.regression.structure import Structure
from dsfnet.solvers.sampling.causes import cause_log_odds
from dsfnet.support.arrays import Floats

_DEVIATIONS = np.array(
    [0.2, 0.6, 1.0, 1.5, 2.0]
)  # of the log odds: from sources all alike to a few large hubs
_USUAL_DEVIATION = 0.5  # so that it takes many edges to believe in hubs
_MEAN_DEVIATION = 1.5  # of the mean log odds about the stated prior's
_NOTABLE_DIFFERENCE = 0.1  # the share by which an edge's prior must differ from its source's to be kept
_FEWEST_TARGETS = 0.02  # expected of a source, at the low end of the grid
_HIGHEST_LOG_ODDS = 1.5  # at its high end: a source that drives four nodes in five
_GRID_POINTS = 40  # about as far apart as the smallest deviation
_CERTAIN = 30.0  # a log Bayes factor beyond which nothing changes, and products could overflow


def with_learned_priors(trial: Trial, hubs: bool) -> Structure:
    """Without `hubs`, all sources share one learned prior."""
    structure, nodes = trial.structure, len(trial.regression.data.nodes)
    free = np.flatnonzero(structure.source_prior[:nodes] > 0)
    if not len(free):
        return structure
    stated = float(np.log(structure.source_prior[free[0]] / (1 - structure.source_prior[free[0]])))
    log_factors = np.full((nodes, nodes), -np.inf)
    for node, cause, size, gain in zip(
        trial.targets, trial.groups.cause, trial.groups.size, trial.modes.gain, strict=True
    ):
        odds = cause_log_odds(cause[size > 0], gain)[:nodes]
        log_factors[node, : len(odds)] = odds - stated
    known = np.zeros((nodes, nodes), dtype=bool)
    for source, target, _ in structure.edge_priors:
        if source < nodes:
            known[target, source] = True
    tested = (np.isfinite(log_factors) & ~known)[:, free]
    factors = np.where(tested, np.exp(np.clip(log_factors[:, free], -_CERTAIN, _CERTAIN)), 1.0)

    grid = np.linspace(np.log(_FEWEST_TARGETS / nodes), _HIGHEST_LOG_ODDS, _GRID_POINTS)
    chance = 1 / (1 + np.exp(-grid))
    likelihood = np.array([np.log1p(p * (factors - 1)).sum(axis=0) for p in chance]).T
    posterior = _posterior(likelihood, grid, stated, _DEVIATIONS if hubs else _DEVIATIONS[:1])
    source_prior = structure.source_prior.copy()
    source_prior[free] = posterior @ chance

    # Dividing an edge's own factor out of its source's posterior.
    above, below = np.zeros((2, *factors.shape))
    for p, share in zip(chance, posterior.T, strict=True):
        without = share / (1 + p * (factors - 1))
        above, below = above + p * without, below + without
    own = above / below
    differing = np.argwhere(tested & (np.abs(own / source_prior[free] - 1) > _NOTABLE_DIFFERENCE))
    edges = tuple((int(free[s]), int(t), float(own[t, s])) for t, s in differing)
    return replace(structure, source_prior=source_prior, edge_priors=structure.edge_priors + edges)


def _posterior(likelihood: Floats, grid: Floats, stated: float, deviations: Floats) -> Floats:
    """(sources, grid), from the log likelihood of each source at each point."""
    mean, deviation = (axis.ravel() for axis in np.meshgrid(grid, deviations))
    population = np.exp(-(((grid - mean[:, None]) / deviation[:, None]) ** 2) / 2) + 1e-300
    population /= population.sum(axis=1, keepdims=True)
    scaled = np.exp(likelihood - likelihood.max(axis=1, keepdims=True))
    marginal = scaled @ population.T
    log_weight = np.log(marginal).sum(axis=0) - ((mean - stated) / _MEAN_DEVIATION) ** 2 / 2
    log_weight -= (deviation / _USUAL_DEVIATION) ** 2 / 2
    weight = np.exp(log_weight - log_weight.max())
    posterior = scaled * ((weight / marginal) @ population)
    return posterior / posterior.sum(axis=1, keepdims=True)
