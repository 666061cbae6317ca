"""Noisy Stuart–Landau oscillators of differing frequencies, each pulled toward its sources.

dzᵢ = ((μᵢ + iωᵢ − |zᵢ|²) zᵢ + Σⱼ kᵢⱼ (zⱼ − zᵢ)) dt + σ dW. Only the real part is measured, with noise.
"""

import numpy as np

from dsfnet.support.streams import stream

from .common import Case, as_dataset, random_graph

_PERIOD = 0.5
_STEPS_PER_SAMPLE = 10
_BURN_IN = 40


def oscillators(
    seed: int,
    nodes: int = 12,
    experiments: int = 3,
    samples: int = 300,
    process_noise: float = 0.2,
    measurement_noise: float = 0.05,
) -> Case:
    rng = stream(seed, "oscillators")
    adjacency = random_graph(nodes, 1.5, rng)
    coupling = adjacency * rng.uniform(0.1, 0.4, adjacency.shape)
    coupling -= np.diag(coupling.sum(axis=1))
    growth = rng.uniform(0.3, 1.0, nodes)
    step = _PERIOD / _STEPS_PER_SAMPLE
    rotation = np.exp(1j * step * rng.uniform(0.7, 1.6, nodes))  # exact, since Euler's would spiral outward

    state = np.exp(2j * np.pi * rng.random((experiments, nodes)))
    recorded = np.empty((_BURN_IN + samples, experiments, nodes))
    for row in recorded:
        kicks = rng.normal(0, process_noise * np.sqrt(step), (_STEPS_PER_SAMPLE, *state.shape, 2)) @ [1, 1j]
        for kick in kicks:
            state = (
                rotation * (state + step * ((growth - np.abs(state) ** 2) * state + state @ coupling.T))
                + kick
            )
        row[:] = state.real + rng.normal(0, measurement_noise, row.shape)
    return as_dataset(recorded[_BURN_IN:], _PERIOD), adjacency, {}
