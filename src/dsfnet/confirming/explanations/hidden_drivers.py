"""A series that was not measured moves many nodes, at once or with lags.

It has a past of its own, from white noise to a random walk. It is either added to what is measured, or
acts on the nodes and passes along their edges.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from dsfnet.confirming.observations import Observations
from dsfnet.confirming.search import approximated, searched
from dsfnet.confirming.spectrum import Spectrum, filter_bank
from dsfnet.confirming.system import DRIVER_LAGS, System

NAME = "factors"
MOST = 5
_NODES_PER_DRIVER = 3  # with fewer, a driver cannot be told from links
_PERSISTENCES = (0.0, 0.6, 0.9, 0.99)  # to start from
_ROUNDS = 3  # of adding drivers and then edges
_RIDGE = 0.05  # a slow driver's lags are nearly alike
_CHANCE_GAIN = 1.0  # in log likelihood for each loading: what the best of all directions gains on noise
_LOADING_PRIOR = 0.5


def count(system: System) -> int:
    return system.hidden


def proposals(system: System, data: Observations) -> Iterator[System]:
    """One more driver of each kind, where the data exceeds the model by more than chance would."""
    for added in (True, False) if _has_room(system) else ():
        more, gain = _with_driver(system, data, added)
        if gain > _CHANCE_GAIN * (more.active.sum() - system.active.sum()) * len(data.replicas):
            yield more


def demanded(system: System, data: Observations) -> Iterator[System]:
    """One more driver of each kind, however little the data asks for it."""
    return (_with_driver(system, data, added)[0] for added in (True, False))


def dominant(unlinked: System, data: Observations, power: float) -> Iterator[System]:
    """A system grown from no edges, if a driver explains as much as a strong edge into every other node.

    Under such a driver, edges that were found without it are a poor start. Edges then come a round at a
    time, and before each round every driver that is worth two of them.
    """
    fit = approximated(unlinked, data.replicas, power)
    for _ in range(_ROUNDS):
        while _has_room(fit.system):
            more = approximated(_with_driver(fit.system, data, added=True)[0], data.replicas, power)
            best_edge = np.where(more.system.is_edge, more.rough_odds, 0.0).max()
            edges = 2 if fit.system.hidden else fit.system.nodes / 2
            if more.log_evidence - fit.log_evidence < edges * max(best_edge, fit.system.nodes):
                break
            fit = more
        if not fit.system.hidden:
            return
        before, fit = fit, searched(fit, rounds=1, most=fit.system.nodes)
        if fit is before:
            break
    yield fit.system


def drifting(unlinked: System, data: Observations, power: float) -> Iterator[System]:
    """A slow driver with its edges, if one shows. Other explanations need it in place from the start."""
    if _has_room(unlinked):
        without_it = approximated(unlinked, data.replicas, power)
        fit = approximated(_with_driver(unlinked, data, True, _PERSISTENCES[-1:])[0], data.replicas, power)
        slow = fit.system.weights[:, unlinked.states, unlinked.states].sum(axis=1).min() > _PERSISTENCES[-2]
        if slow and fit.log_evidence > without_it.log_evidence:
            yield searched(fit, rounds=2).system


def in_place_of_edges(unlinked: System, data: Observations) -> Iterator[System]:
    """A driver with lags. Edges from the nodes that it reaches first can mimic it too well to give way."""
    if _has_room(unlinked):
        yield _with_driver(unlinked, data, added=False)[0]


def _has_room(system: System) -> bool:
    return system.hidden < min(MOST, system.nodes // _NODES_PER_DRIVER)


def _with_driver(
    system: System, data: Observations, added: bool, persistences: tuple[float, ...] = _PERSISTENCES
) -> tuple[System, float]:
    """In the direction in which the data most exceeds the model. With the gain that a score test expects."""
    states, nodes, lags, gain = system.states, system.nodes, system.lags, 0.0

    def grown(array: np.ndarray, axis: int) -> np.ndarray:
        return np.insert(np.insert(array, states, 0, axis), states, 0, axis + 1)

    weights, active, allowed = grown(system.weights, 1), grown(system.active, 0), grown(system.allowed, 0)
    prior, variances = grown(system.prior, 0), np.insert(system.variances, states, 1.0, axis=1)
    rows, first = (slice(states + 1, None), 0) if added else (slice(nodes), 1)
    last = 1 if system.continuous else lags
    reach = slice(first, first + (1 if added or system.continuous else DRIVER_LAGS))
    prior[states, states], prior[rows, states] = 1.0, _LOADING_PRIOR
    active[states, states, 1] = active[rows, states, reach] = True
    allowed[states, states, 1 : last + 1] = allowed[rows, states, first : last + 1] = True
    for replica, likelihood in enumerate(data.replicas):
        spectrum = Spectrum(system, system.values[replica], likelihood.frequencies, likelihood.of_inputs)
        slope = likelihood.at(spectrum.matrix).slope()
        precision = likelihood.counts[:, None, None] * np.linalg.inv(spectrum.matrix)
        path = np.eye(system.signals, nodes) if added else spectrum.response[:, :, :nodes]
        bank = filter_bank(system, likelihood.frequencies)[reach].T
        path = (path[..., None] * bank[:, None, None]).reshape(len(bank), system.signals, -1)
        slope, precision = (path.conj().swapaxes(-1, -2) @ part @ path for part in (slope, precision))
        starts = []
        for persistence in persistences:
            shape = 1 / abs(1 - persistence * np.exp(-1j * likelihood.frequencies)) ** 2
            excess, scale = (np.tensordot(shape, part, 1).real for part in (slope, precision))
            loading = eigh(excess, scale + _RIDGE * np.diag(scale.diagonal()))[1][:, -1]
            share = shape * (loading @ precision @ loading).real / likelihood.counts
            pull, information = loading @ excess @ loading, likelihood.counts @ share**2
            size = np.sqrt(max(pull / information, 1e-3 / share.max()))
            starts.append((pull / np.sqrt(information), persistence, size * loading))
        deviate, persistence, loading = max(starts, key=lambda start: start[0])
        gain += deviate**2 / 2
        weights[replica, rows, states, reach] = loading.reshape(nodes, -1)
        weights[replica, states, states, 1] = (
            np.log(max(persistence, 0.15)) if system.continuous else persistence
        )
    more = replace(system, weights=weights, variances=variances, active=active, allowed=allowed, prior=prior)
    return more, gain


def without(system: System) -> Iterator[System]:
    """Less its weakest driver."""
    if system.hidden:
        squares = (system.weights[:, :, system.signals :] ** 2).sum(axis=(0, 3))
        own = system.weights[0, system.signals : system.states, system.signals :].sum(axis=2).diagonal()
        memory = np.exp(own) if system.continuous else own
        loadings = squares[: system.nodes].sum(axis=0) + squares[system.states :].sum(axis=0)
        weakest = system.signals + np.argmin(loadings / np.maximum(1 - memory**2, 1e-3))

        def shrunk(array: np.ndarray, axis: int) -> np.ndarray:
            return np.delete(np.delete(array, weakest, axis), weakest, axis + 1)

        yield replace(
            system,
            weights=shrunk(system.weights, 1),
            variances=np.delete(system.variances, weakest, axis=1),
            active=shrunk(system.active, 0),
            allowed=shrunk(system.allowed, 0),
            prior=shrunk(system.prior, 0),
        )
