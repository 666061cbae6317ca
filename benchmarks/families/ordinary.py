"""A small linear network, recorded with the troubles that ordinary data has. Troubles can be combined.

It has 10 to 12 nodes, each with its own past (0.3 to 0.6) and one or two sources (±0.25 to 0.5), and one
experiment of 1,000 to 2,000 samples. Arrays are (samples, experiments, nodes).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from dsfnet.support.arrays import Bools, Floats
from dsfnet.support.streams import stream

from .common import Case, as_dataset, signed_weights

Change = Callable[[Floats, np.random.Generator], Floats]
_BURN_IN = 100


@dataclass(frozen=True)
class Trouble:
    shocks: Change = lambda noise, rng: noise  # what enters the network
    measured: Change = lambda state, rng: state  # what is recorded of it
    shape: tuple[int, int] | None = None  # samples and experiments
    weights: tuple[float, float] | None = None


def network(rng: np.random.Generator, weights: tuple[float, float] = (0.25, 0.5)) -> tuple[Floats, Bools]:
    """A stable matrix of one step, and its edges."""
    nodes = int(rng.integers(10, 13))
    while True:
        adjacency = np.zeros((nodes, nodes), dtype=bool)
        for node in range(nodes):
            adjacency[node, rng.choice(np.delete(np.arange(nodes), node), rng.integers(1, 3), False)] = True
        matrix = np.diag(rng.uniform(0.3, 0.6, nodes)) + signed_weights(adjacency, *weights, rng)
        if np.abs(np.linalg.eigvals(matrix)).max() < 0.95:
            return matrix, adjacency


def ordinary(seed: int, *troubles: Trouble) -> Case:
    """The troubles act in the order given. The first that names a shape, or weights, settles them."""
    rng = stream(seed, "ordinary")
    matrix, adjacency = network(rng, next((t.weights for t in troubles if t.weights), (0.25, 0.5)))
    shape = next((t.shape for t in troubles if t.shape), (int(rng.integers(1000, 2001)), 1))
    shocks = rng.normal(size=(*shape, len(matrix)))
    for trouble in troubles:
        shocks = trouble.shocks(shocks, rng)
    state = np.concatenate([rng.normal(size=(_BURN_IN, *shocks.shape[1:])), shocks])
    for time in range(1, len(state)):
        state[time] += state[time - 1] @ matrix.T
    values = state[_BURN_IN:]
    for trouble in troubles:
        values = trouble.measured(values, rng)
    return as_dataset(values), adjacency, {}


def _cycle(state: Floats, rng: np.random.Generator) -> Floats:
    """Of any period, with up to three harmonics. Experiments start anywhere in it."""
    samples, experiments, nodes = state.shape
    period = np.exp(rng.uniform(np.log(6), np.log(min(200, samples / 4))))
    angle = 2 * np.pi * (np.arange(samples)[:, None, None] / period + rng.random((experiments, 1)))
    wave = sum(
        rng.uniform(0.5, 1, nodes) / k * np.sin(k * angle + rng.uniform(0, 2 * np.pi, nodes))
        for k in range(1, rng.integers(2, 5))
    )
    return state + rng.uniform(1, 4, nodes) * wave / np.std(wave, axis=0)


def _response(state: Floats, rng: np.random.Generator) -> Floats:
    """A bump for each node, with a latency, a width and a height of its own."""
    samples, _, nodes = state.shape
    time = np.linspace(0, 1, samples)[:, None, None]
    bump = np.exp(-(((time - rng.uniform(0.2, 0.5, nodes)) / rng.uniform(0.03, 0.1, nodes)) ** 2) / 2)
    return state + rng.choice([-1, 1], nodes) * rng.uniform(3, 8, nodes) * bump


def _drifting(noise: Floats, rng: np.random.Generator) -> Floats:
    """The log of the noise's size is a slow autoregression, with a standard deviation of 1."""
    memory = rng.uniform(0.95, 0.995)
    size = lfilter([1], [1, -memory], rng.normal(size=(*noise.shape[:2], 1)), axis=0)
    return noise * np.exp((size - size.mean()) / size.std())


def _log_normal(state: Floats, rng: np.random.Generator) -> Floats:
    nodes = state.shape[2]
    return np.exp(rng.uniform(0.6, 1, nodes) * state + rng.normal(0, 1, nodes))


def _counts(state: Floats, rng: np.random.Generator, depth: float = 0.0) -> Floats:
    """Typical counts range from 10, with many zeros, to 1,000. `depth` is the deviation of the log total."""
    typical = 10 ** rng.uniform(1, 3, state.shape[2]) * rng.lognormal(0, depth, (*state.shape[:2], 1))
    return rng.poisson(typical * np.exp(np.minimum(0.7 * state, 20))).astype(float)


def _shares(state: Floats, rng: np.random.Generator) -> Floats:
    amounts = np.exp(0.5 * state + rng.normal(0, 0.5, state.shape[2]))
    return amounts / amounts.sum(axis=2, keepdims=True)


def _shifts(state: Floats, rng: np.random.Generator) -> Floats:
    samples, experiments, nodes = state.shape
    jumps = np.zeros(state.shape)
    for at in rng.choice(np.arange(samples // 20, samples - samples // 20), 6, replace=False):
        jumps[at, rng.integers(experiments)] = rng.normal(0, 3, nodes)
    return state + jumps.cumsum(axis=0)


def _curves(state: Floats, rng: np.random.Generator) -> Floats:
    samples, _, nodes = state.shape
    time = np.linspace(0, 1, samples)[:, None, None]
    return state + rng.choice([-1, 1], nodes) * rng.uniform(3, 10, nodes) * time ** rng.uniform(1.5, 3, nodes)


_SHORT = (100, 4)
TROUBLES = {
    "cycle": Trouble(measured=_cycle),
    "response": Trouble(measured=_response, shape=(80, 25)),
    "drifting noise": Trouble(shocks=_drifting, weights=(0.1, 0.25)),
    "log-normal": Trouble(measured=_log_normal, shape=_SHORT),
    "counts": Trouble(measured=_counts, shape=_SHORT),
    "counts, by depth": Trouble(measured=lambda state, rng: _counts(state, rng, 0.5), shape=_SHORT),
    "shares": Trouble(measured=_shares, shape=_SHORT),
    "shifts": Trouble(measured=_shifts),
    "curved trends": Trouble(measured=_curves),
}
