"""The network of `ordinary`, seen in ways that no single node's regression can undo."""

import numpy as np
import pandas as pd
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.signal import lfilter

import dsfnet
from dsfnet.support.arrays import Bools, Floats
from dsfnet.support.streams import stream

from .common import Case, as_dataset, signed_weights
from .ordinary import Trouble, network

_BURN_IN = 100


def _sensor_noise(state: Floats, rng: np.random.Generator) -> Floats:
    return state + 0.5 * state.std(axis=(0, 1)) * rng.normal(size=state.shape)


def _walk(state: Floats, rng: np.random.Generator) -> Floats:
    """Its steps are 0.2 to 1 times the noise, and it enters each signal with a weight of 0.5 to 1.5."""
    walk = rng.uniform(0.2, 1) * rng.normal(size=(*state.shape[:2], 1)).cumsum(axis=0)
    return state + rng.uniform(0.5, 1.5, state.shape[2]) * walk


def _baselines(state: Floats, rng: np.random.Generator) -> Floats:
    return state + rng.uniform(1, 2) * rng.normal(size=state.shape[1:])


def _lagged_driver(noise: Floats, rng: np.random.Generator) -> Floats:
    """An autoregression that reaches each node after a lag of its own, from 0 to 2."""
    samples, experiments, nodes = noise.shape
    driver = lfilter([1], [1, -rng.uniform(0.3, 0.8)], rng.normal(size=(samples + 2, experiments)), axis=0)
    delayed = np.stack([driver[lag : lag + samples] for lag in rng.integers(3, size=nodes)], axis=2)
    return noise + rng.choice([-1, 1], nodes) * rng.uniform(0.4, 1, nodes) * delayed


def _rolling_mean(state: Floats, rng: np.random.Generator) -> Floats:
    return np.lib.stride_tricks.sliding_window_view(state, rng.integers(3, 13), axis=0).mean(axis=3)


def _mixed_rates(state: Floats, rng: np.random.Generator) -> Floats:
    """A quarter of the signals are measured at every second or third sample."""
    state, nodes = state.copy(), state.shape[2]
    for node in rng.choice(nodes, nodes // 4, replace=False):
        state[np.arange(len(state)) % rng.integers(2, 4) > 0, :, node] = np.nan
    return state


INDIRECT = {
    "sensor noise": Trouble(measured=_sensor_noise, weights=(0.4, 0.8)),
    "random walk": Trouble(measured=_walk),
    "subjects": Trouble(measured=_baselines, shape=(6, 300)),
    "lagged driver": Trouble(shocks=_lagged_driver),
    "rolling mean": Trouble(measured=_rolling_mean),
    "mixed rates": Trouble(measured=_mixed_rates),
}


def _shape(troubles: tuple[Trouble, ...], rng: np.random.Generator) -> tuple[int, int]:
    return next((t.shape for t in troubles if t.shape), (int(rng.integers(1000, 2001)), 1))


def _recorded(
    steps: Floats,
    mixing: Floats,
    shape: tuple[int, int],
    troubles: tuple[Trouble, ...],
    rng: np.random.Generator,
) -> Floats:
    """Of x(t) = steps[t] x(t - 1) + mixing[t] e(t). One matrix serves for all times."""
    shocks = rng.normal(size=(*shape, steps.shape[-1]))
    for trouble in troubles:
        shocks = trouble.shocks(shocks, rng)
    state = np.concatenate([rng.normal(size=(_BURN_IN, *shocks.shape[1:])), shocks])
    steps, mixing = (np.broadcast_to(part, (len(state), *steps.shape[-2:])) for part in (steps, mixing))
    for time in range(1, len(state)):
        state[time] = state[time - 1] @ steps[time].T + state[time] @ mixing[time].T
    values = state[_BURN_IN:]
    for trouble in troubles:
        values = trouble.measured(values, rng)
    return values


def rates(rng: np.random.Generator) -> tuple[Floats, Bools]:
    """A stable matrix of rates. Time constants are about 1, and edges are ±0.5 to 1."""
    while True:
        _, adjacency = network(rng)
        matrix = signed_weights(adjacency, 0.5, 1.0, rng) - np.diag(rng.uniform(0.8, 1.2, len(adjacency)))
        if np.linalg.eigvals(matrix).real.max() < -0.05:
            return matrix, adjacency


def sampled(matrix: Floats, intervals: Floats) -> tuple[Floats, Floats]:
    """The exact step over each interval, and a root of the covariance of its noise."""
    stationary = solve_continuous_lyapunov(matrix, -np.eye(len(matrix)))
    steps = expm(matrix * intervals[:, None, None])
    return steps, np.linalg.cholesky(stationary - steps @ stationary @ steps.swapaxes(1, 2))


def continuous(seed: int, *troubles: Trouble) -> Case:
    """Continuous time, sampled once per time constant."""
    rng = stream(seed, "continuous time")
    matrix, adjacency = rates(rng)
    values = _recorded(*sampled(matrix, np.ones(1)), _shape(troubles, rng), troubles, rng)
    return as_dataset(values), adjacency, {}


def random_times(seed: int, *troubles: Trouble) -> Case:
    """Continuous time, at 400 random times. They are half a time constant apart on average."""
    rng = stream(seed, "random times")
    matrix, adjacency = rates(rng)
    intervals = rng.exponential(0.5, _BURN_IN + 400)
    values = _recorded(*sampled(matrix, intervals), (400, 1), troubles, rng)
    frame = pd.DataFrame(values[:, 0], columns=as_dataset(values).nodes)
    frame.insert(0, "time", intervals[_BURN_IN:].cumsum())
    return dsfnet.read(frame), adjacency, {}


def within_a_sample(seed: int, *troubles: Trouble) -> Case:
    """About half of the edges act at lag 0. Those form no loop."""
    rng = stream(seed, "within a sample")
    while True:
        matrix, adjacency = network(rng, next((t.weights for t in troubles if t.weights), (0.25, 0.5)))
        rank = rng.permutation(len(matrix))
        instant = matrix * (rank[:, None] > rank) * (rng.random(matrix.shape) < 0.9)
        mixing = np.linalg.inv(np.eye(len(matrix)) - instant)
        step = mixing @ (matrix - instant)
        if np.abs(np.linalg.eigvals(step)).max() < 0.95:
            return as_dataset(_recorded(step, mixing, _shape(troubles, rng), troubles, rng)), adjacency, {}
