"""What the families share."""

from typing import Any

import numpy as np

from dsfnet.dataset import Dataset, Experiment
from dsfnet.support.arrays import Bools, Floats

Case = tuple[Dataset, Bools, dict[str, Any]]


def random_graph(nodes: int, edges_per_node: float, rng: np.random.Generator) -> Bools:
    pairs = np.flatnonzero(~np.eye(nodes, dtype=bool))
    adjacency = np.zeros((nodes, nodes), dtype=bool)
    adjacency.flat[rng.choice(pairs, min(round(edges_per_node * nodes), len(pairs)), replace=False)] = True
    return adjacency


def signed_weights(adjacency: Bools, least: float, most: float, rng: np.random.Generator) -> Floats:
    return adjacency * rng.choice([-1.0, 1.0], adjacency.shape) * rng.uniform(least, most, adjacency.shape)


def as_dataset(recordings: Floats, period: float = 1.0) -> Dataset:
    """`recordings` is (samples, experiments, nodes)."""
    nodes = tuple(f"y{number + 1}" for number in range(recordings.shape[2]))
    experiments = (
        Experiment(str(number + 1), recordings[:, number].copy(), period)
        for number in range(recordings.shape[1])
    )
    return Dataset(nodes, (), tuple(experiments))
