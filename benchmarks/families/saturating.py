"""A nonlinear autoregression whose edges saturate, each around a threshold and at a slope of its own.

yᵢ(t) = aᵢ yᵢ(t − 1) + Σⱼ wᵢⱼ tanh(sᵢⱼ (yⱼ(t − dᵢⱼ) − cᵢⱼ)) + eᵢ(t), with delays of 1 or 2 and heavy-tailed e.
"""

import numpy as np

from dsfnet.support.streams import stream

from .common import Case, as_dataset, random_graph, signed_weights

_BURN_IN = 100


def saturating(seed: int, nodes: int = 15, experiments: int = 3, samples: int = 80) -> Case:
    rng = stream(seed, "saturating")
    adjacency = random_graph(nodes, 2.0, rng)
    targets, sources = np.nonzero(adjacency)
    weights = signed_weights(adjacency, 0.3, 1.0, rng)[targets, sources, None]
    slopes = rng.uniform(0.5, 3, weights.shape)
    thresholds = rng.normal(0, 0.8, weights.shape)
    delays = rng.integers(1, 3, len(targets))
    memory = rng.uniform(0, 0.7, nodes)

    values = 0.6 * rng.standard_t(5, (_BURN_IN + samples, experiments, nodes))
    for time in range(2, len(values)):
        values[time] += memory * values[time - 1]
        effects = weights * np.tanh(slopes * (values[time - delays, :, sources] - thresholds))
        np.add.at(values[time].T, targets, effects)
    return as_dataset(values[_BURN_IN:]), adjacency, {}
