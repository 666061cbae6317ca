"""The network as one linear system, with room for every rival explanation.

The states x are the nodes, the inputs and the hidden drivers. What is measured is y:

    x = A(q) x + e        or, in continuous time,   dx = A x dt + de
    y = (x of the signals) + L(q) (x of the hidden drivers) + v

The noises e and the sensor noises v are white and independent. A(q) may have terms at lag 0.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np
from scipy.linalg import lapack

from dsfnet.support.arrays import Bools, Floats, Ints

# Signals are scaled to prediction errors of variance 1, so these prior variances are weak.
OWN_WEIGHT_VARIANCE = 1.0
LOADING_VARIANCE = 0.5
NOISE_PRIOR_VARIANCE = 9.0
SENSOR_PRIOR_VARIANCE = 0.25
LEAST_NOISE = 1e-3
_FASTEST_GROWTH = 1.1  # in one sample. The estimate for a random walk may be a little above 1
_DRIFTING = 0.8  # a driver's persistence, from which it swamps the rest of a signal
DRIVER_LAGS = 3  # the least room for the loadings of a hidden driver


class Carried(Enum):
    """What an edge between nodes passes on. With B for those edges and A for all other terms, x is G e."""

    STATE = auto()  # G = (I - A - B)⁻¹
    SHOCKS = auto()  # G = (I - A)⁻¹ (I + B): only the source's own noise
    ACTIVITY = auto()  # G = (I - A)⁻¹ (I - B)⁻¹: the source as it is before its own past acts


@dataclass(frozen=True, eq=False)
class System:
    """A row is a state's equation or, after the states, a node's measurement. A column is a state.

    A pair of a row and a column has a term for each lag from 0 on. In continuous time, "lag 1" is the rate.
    A replica is a set of experiments with weights of its own. All replicas have the same terms.
    """

    nodes: int
    inputs: int
    weights: Floats  # (replicas, rows, states, lags + 1)
    variances: Floats  # (replicas, rows): of e, then of v
    active: Bools  # (rows, states, lags + 1): the terms that are in the model
    allowed: Bools  # the same shape: those that may be
    prior: Floats  # (rows, states): the probability that a pair has any term; NaN to learn it
    pole: float = 0.0  # with a pole, lag k stands for the k-th Laguerre filter
    continuous: bool = False
    sensor_noise: bool = False
    carried: Carried = Carried.STATE
    slab: float = 0.1  # the prior variance of an edge's weight

    @property
    def signals(self) -> int:
        return self.nodes + self.inputs

    @property
    def states(self) -> int:
        return self.active.shape[1]

    @property
    def hidden(self) -> int:
        return self.states - self.signals

    @property
    def lags(self) -> int:
        return self.active.shape[2] - 1

    @property
    def is_edge(self) -> Bools:
        """(rows, states): the pairs from a signal to another node."""
        pairs = np.zeros(self.prior.shape, dtype=bool)
        pairs[: self.nodes, : self.signals] = ~np.eye(self.nodes, self.signals, dtype=bool)
        return pairs

    @property
    def is_own(self) -> Bools:
        return np.eye(len(self.prior), self.states, dtype=bool)

    @property
    def present(self) -> Bools:
        """(rows, states): the pairs that have a term."""
        return self.active.sum(axis=2) > 0

    @property
    def drifts(self) -> bool:
        """Whether a hidden driver has a long memory."""
        drivers = np.arange(self.signals, self.states)
        own = self.weights[:, drivers, drivers].sum(axis=2)
        return bool(((np.exp(own) if self.continuous else own) > _DRIFTING).any())

    @property
    def values(self) -> Floats:
        """(replicas, parameters): the weights and then the variances. A parameter is an index into these."""
        return np.concatenate([self.weights.reshape(len(self.weights), -1), self.variances], axis=1)

    def with_values(self, values: Floats, **changes: Any) -> "System":
        weights = values[:, : self.active.size].reshape(len(values), *self.active.shape)
        return replace(self, weights=weights, variances=values[:, self.active.size :], **changes)

    def free(self) -> Ints:
        """The parameters that are fitted. A hidden driver's noise is 1, which sets its scale."""
        varies = np.zeros(self.variances.shape[1], dtype=bool)
        varies[: self.nodes], varies[self.states :] = True, self.sensor_noise
        return np.flatnonzero(np.concatenate([self.active.ravel(), varies]))

    def prior_variances(self) -> Floats:
        """Of each parameter, about a mean of zero."""
        pairs = np.where(
            self.is_edge, self.slab, np.where(self.is_own, OWN_WEIGHT_VARIANCE, LOADING_VARIANCE)
        )
        noises = np.repeat([NOISE_PRIOR_VARIANCE, SENSOR_PRIOR_VARIANCE], [self.states, self.nodes])
        return np.concatenate([np.repeat(pairs.ravel(), self.lags + 1), noises])

    def growth(self, values: Floats) -> float:
        """The factor by which the nodes' fastest-growing mode changes in one sample, or 0 if unknown.

        Above 1, the spectrum is that of a stable mirror image, in which effects precede their causes.
        A hidden driver is left out, since its mirror image is as good as itself.
        """
        if self.pole or self.carried is not Carried.STATE:
            return 0.0
        weights = values[: self.active.size].reshape(self.active.shape)[: self.nodes, : self.nodes]
        if self.continuous:
            return float(np.exp(np.linalg.eigvals(weights[:, :, 1]).real.max()))
        lagged = weights[:, :, 1:].swapaxes(1, 2).reshape(self.nodes, -1)
        companion = np.eye(lagged.shape[1], k=-self.nodes)
        companion[: self.nodes] = np.linalg.solve(np.eye(self.nodes) - weights[:, :, 0], lagged)
        # A past value that no later lag needs adds only a zero.
        needed = np.flip(np.logical_or.accumulate(np.flip(weights[:, :, 1:].any(axis=0).T, 0)), 0).ravel()
        return float(np.abs(np.linalg.eigvals(companion[np.ix_(needed, needed)])).max(initial=0.0))

    def is_contracting(self, values: Floats) -> bool:
        """A quick test that suffices for a growth of at most 1: even the weights' sizes have no more."""
        if self.pole or self.carried is not Carried.STATE:
            return True
        weights = values[: self.active.size].reshape(self.active.shape)[: self.nodes, : self.nodes]
        margins = -abs(weights).sum(axis=2)
        own = -weights[:, :, 1].diagonal() if self.continuous else 1 + margins.diagonal()
        margins.flat[:: self.nodes + 1] = own
        # Just then does this matrix have a positive inverse.
        *_, solution, singular = lapack.dgesv(margins, np.ones(self.nodes))
        return not singular and bool(solution.min() > 0)

    def is_explosive(self) -> bool:
        return max(map(self.growth, self.values)) > _FASTEST_GROWTH

    def lower_bounds(self) -> Floats:
        return np.repeat([-np.inf, LEAST_NOISE, 0.0], [self.active.size, self.states, self.nodes])


def unconnected(prior: Floats, orders: tuple[int, ...], pole: float = 0.0, replicas: int = 1) -> System:
    """White noises. `prior` is (nodes, signals), and `orders` is for the own past, other nodes and inputs."""
    nodes, signals = prior.shape
    order = np.zeros((signals + nodes, signals), dtype=np.int64)
    order[:nodes, :nodes], order[:nodes, nodes:] = orders[1:]
    priors = np.zeros(order.shape)
    priors[:nodes] = prior
    own = np.arange(nodes)
    order[own, own], priors[own, own] = orders[0], 1.0
    lag = np.arange(max(*orders, DRIVER_LAGS) + 1)
    allowed = (lag > 0) & (lag <= order[:, :, None]) & (priors != 0)[:, :, None]
    active = allowed & (priors == 1)[:, :, None] & (lag == 1)
    variances = np.tile(np.repeat([1.0, 0.0], [signals, nodes]), (replicas, 1))
    weights = np.zeros((replicas, *allowed.shape))
    return System(nodes, signals - nodes, weights, variances, active, allowed, priors, pole)
