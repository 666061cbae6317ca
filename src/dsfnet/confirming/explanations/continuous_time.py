"""The network runs in continuous time. Between two samples, an effect passes along several edges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsfnet.confirming.observations import Observations
from dsfnet.confirming.system import Carried, System

NAME = "continuous"
_LEAST_PERSISTENCE = 0.15  # over one sample. Faster nodes start from this
_SHRINKING = 0.8
_MOST_PERSISTENCE = 0.999


def count(system: System) -> int:
    return int(system.continuous)


def proposals(system: System, data: Observations) -> Iterator[System]:
    """First-order equations, which start from the rates that would give the present weights."""
    if (
        system.continuous
        or system.pole
        or system.carried is not Carried.STATE
        or system.active[:, :, 0][system.is_edge].any()
    ):
        return
    states, own = system.states, np.arange(system.states)
    is_state = (own < system.nodes) | (own >= system.signals)
    persistence = system.weights[:, own, own].sum(axis=2)
    if system.hidden and np.median(persistence[:, : system.nodes]) < _LEAST_PERSISTENCE / 2:
        return  # the nodes are white beside their drivers, and a fit would be slow to lose
    persistence = persistence.clip(_LEAST_PERSISTENCE, _MOST_PERSISTENCE)
    rate = -np.log(persistence)
    weights, active, allowed = system.weights.copy(), system.active.copy(), system.allowed.copy()
    summed = weights[:, :states].sum(axis=3) / np.sqrt(persistence[:, :, None] * persistence[:, None])
    summed[:, own, own] = -rate * is_state
    for rates in summed:  # this first-order guess can overshoot, and the fit must start where it is stable
        while np.linalg.eigvals(rates[np.ix_(is_state, is_state)]).real.max() > 0:
            rates[np.eye(states) == 0] *= _SHRINKING
    weights[:, :states, is_state] = 0.0
    weights[:, :states, :, 1][..., is_state] = summed[..., is_state]
    for terms in (active, allowed):
        terms[:states, is_state] = terms[:states, is_state].any(axis=2, keepdims=True) & (
            np.arange(system.lags + 1) == 1
        )
    variances = system.variances.copy()
    variances[:, : system.nodes] *= (2 * rate / (1 - persistence**2))[:, : system.nodes]
    yield replace(
        system, weights=weights, variances=variances, active=active, allowed=allowed, continuous=True
    )


def without(system: System) -> Iterator[System]:
    """Nothing: discrete time has been tried first."""
    return iter(())
