"""A linear network in which each edge acts after a delay of its own, and nodes differ in noise and units."""

import numpy as np

from dsfnet.support.streams import stream

from .common import Case, as_dataset, random_graph, signed_weights

_BURN_IN = 100


def delayed(seed: int, nodes: int = 15, experiments: int = 2, samples: int = 200, longest: int = 8) -> Case:
    rng = stream(seed, "delayed")
    adjacency = random_graph(nodes, 1.5, rng)
    memory = rng.uniform(0, 0.7, nodes)
    weights = signed_weights(adjacency, 0.2, 0.5, rng)
    # By the small-gain theorem this keeps the network stable whatever the delays.
    loop_gain = np.abs(np.linalg.eigvals(np.abs(weights) / (1 - memory)[:, None])).max()
    weights /= max(1.0, loop_gain / 0.95)
    targets, sources = np.nonzero(adjacency)
    delays = rng.integers(1, longest + 1, len(targets))

    values = rng.normal(0, rng.uniform(0.5, 1.5, nodes), (longest + _BURN_IN + samples, experiments, nodes))
    for time in range(longest, len(values)):
        values[time] += memory * values[time - 1]
        np.add.at(
            values[time].T, targets, weights[targets, sources, None] * values[time - delays, :, sources]
        )
    return as_dataset(values[-samples:] * 10 ** rng.uniform(-1, 1, nodes)), adjacency, {}
