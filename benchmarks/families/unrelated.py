"""Signals that have nothing to do with one another. Any edge among them is false."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from dsfnet.support.arrays import Floats
from dsfnet.support.streams import stream

Maker = Callable[[np.random.Generator, Floats, Floats], Floats]  # from white noise, and time from 0 to 1

_MAKERS: dict[str, Maker] = {
    "white": lambda rng, noise, time: noise,
    "slow": lambda rng, noise, time: lfilter([1], [1, -0.95], noise, axis=0),
    "smooth, with noise": lambda rng, noise, time: (
        lfilter([1], [1, -1.8, 0.81], noise, axis=0) / 15 + 0.2 * rng.normal(size=noise.shape)
    ),
    "sines, with noise": lambda rng, noise, time: (
        np.sin(time * rng.uniform(3, 30, noise.shape[1]) + rng.uniform(0, 6, noise.shape[1])) + 0.2 * noise
    ),
    "random walks": lambda rng, noise, time: noise.cumsum(axis=0),
    "straight trends": lambda rng, noise, time: noise + 10 * time * rng.normal(size=noise.shape[1]),
    "curved trends": lambda rng, noise, time: noise + 10 * time ** rng.uniform(0.3, 3, noise.shape[1]),
    "heavy tails and outliers": lambda rng, noise, time: (
        rng.standard_t(2, noise.shape) + 20 * noise * (rng.random(noise.shape) < 0.01)
    ),
}


def _family(kind: str) -> Callable[..., Floats]:
    def draw(seed: int, samples: int = 300, signals: int = 15) -> Floats:
        rng = stream(seed, "unrelated", kind)
        return _MAKERS[kind](rng, rng.normal(size=(samples, signals)), np.linspace(0, 1, samples)[:, None])

    return draw


UNRELATED = {kind: _family(kind) for kind in _MAKERS}
