"""A genetic clock: a ring of three repressors, and genes downstream. The network makes its own cycle.

All replicates start together, so they share a time course too, until the noise has spread their phases.
"""

import numpy as np

from dsfnet.support.streams import stream

from .common import Case, as_dataset

_PERIOD = 0.4  # of sampling, in lifetimes; the clock's is about ten times that
_STEPS_PER_SAMPLE = 20


def clock(
    seed: int, nodes: int = 10, experiments: int = 4, samples: int = 100, process_noise: float = 0.05
) -> Case:
    rng = stream(seed, "clock")
    source = np.array([2, 0, 1, *(rng.integers(node) for node in range(3, nodes))])
    represses = (np.arange(nodes) < 3) | (rng.random(nodes) < 0.5)
    decay, step = rng.uniform(0.8, 1.3, nodes), _PERIOD / _STEPS_PER_SAMPLE
    levels = np.tile(rng.uniform(0.5, 3, nodes), (experiments, 1))
    recorded = np.empty((samples, experiments, nodes))
    for row in recorded:
        for _ in range(_STEPS_PER_SAMPLE):
            free = 1 / (1 + (levels[:, source] / np.where(represses, 1.0, 2.0)) ** 4)
            made, lost = step * decay * (0.1 + 6 * np.where(represses, free, 1 - free)), step * decay * levels
            levels = np.abs(
                levels + made - lost + process_noise * np.sqrt(made + lost) * rng.normal(size=made.shape)
            )
        row[:] = levels * rng.lognormal(0, 0.05, levels.shape)
    return as_dataset(recorded, _PERIOD), np.eye(nodes, dtype=bool)[source], {}
