"""Gene regulation with Hill kinetics. mRNA is measured, and the proteins that regulate it are hidden.

Each experiment starts at the steady state. For its first half, a third of the genes have their basal
transcription raised or lowered, and which ones is not told.
"""

from dataclasses import dataclass

import numpy as np

from dsfnet.support.arrays import Bools, Floats, Ints
from dsfnet.support.streams import stream

from .common import Case, as_dataset

_PERIOD = 50.0
_STEPS_PER_SAMPLE = 20
_SETTLING_SAMPLES = 30


@dataclass(frozen=True)
class _Regulation:
    """The log-odds of transcription are a basal value plus a Hill term for each regulator."""

    basal: Floats
    targets: Ints
    sources: Ints
    strength: Floats
    threshold: Floats
    steepness: Floats

    def transcription(self, protein: Floats, perturbation: Floats) -> Floats:
        bound = (protein[:, self.sources] / self.threshold) ** self.steepness
        drive = self.basal + perturbation
        np.add.at(drive, (slice(None), self.targets), self.strength * (bound / (1 + bound) - 0.5))
        return 1 / (1 + np.exp(-drive))


def genes(
    seed: int,
    nodes: int = 20,
    experiments: int = 10,
    samples: int = 21,
    process_noise: float = 0.05,
    measurement_noise: float = 0.08,
    driven: int | None = None,
    replicates: bool = False,
) -> Case:
    """In the last experiment, the gene `driven` is also perturbed at random at each sample.

    With `replicates`, all experiments have the same perturbation.
    """
    rng = stream(seed, "genes")
    adjacency = _graph_with_hubs(nodes, rng)
    targets, sources = np.nonzero(adjacency)
    edges = len(targets)
    regulation = _Regulation(
        basal=rng.normal(0, 0.7, nodes),
        targets=targets,
        sources=sources,
        strength=rng.choice([-1.0, 1.0], edges, p=[0.4, 0.6]) * rng.uniform(2, 5, edges),
        threshold=rng.uniform(0.15, 0.8, edges),
        steepness=rng.uniform(1, 4, edges),
    )
    decay = np.log(2) / rng.uniform(10, 50, (2, 1, nodes))  # of mRNA and of protein, from their half-lives
    shape = (experiments, nodes)
    perturbation = (rng.random(shape) < 1 / 3) * rng.choice([-1.0, 1.0], shape) * rng.uniform(1, 4, shape)
    if replicates:
        perturbation[1:] = perturbation[0]
    perturbed_samples = (samples - 1) // 2

    step = _PERIOD / _STEPS_PER_SAMPLE
    levels = np.full((2, *shape), 0.5)
    recorded = []
    for sample in range(-_SETTLING_SAMPLES, samples):
        recorded.append(levels[0])
        acting = perturbation * (0 <= sample < perturbed_samples)
        if driven is not None and sample >= 0:
            acting[-1, driven] += stream(seed, "driven", sample).normal(0, 4)
        # The experiments settle together without noise, so that they start near one steady state.
        noise = process_noise * (sample >= -3)
        for _ in range(_STEPS_PER_SAMPLE):
            made = step * decay * np.array([regulation.transcription(levels[1], acting), levels[0]])
            lost = step * decay * levels
            levels = np.abs(levels + made - lost + noise * np.sqrt(made + lost) * rng.normal(size=made.shape))

    mrna = np.array(recorded[_SETTLING_SAMPLES:])
    measured = mrna * rng.lognormal(0, measurement_noise, mrna.shape)
    measured = np.maximum(measured + rng.normal(0, measurement_noise / 4, mrna.shape), 0)
    return as_dataset(measured, _PERIOD), adjacency, {"stimulus": (0, perturbed_samples * _PERIOD)}


def _graph_with_hubs(nodes: int, rng: np.random.Generator) -> Bools:
    """About 1.8 regulators per gene, picked by a power law of rank, which makes the out-degree scale-free."""
    popularity = rng.permutation(1 / np.arange(1, nodes + 1))
    adjacency = np.zeros((nodes, nodes), dtype=bool)
    for gene in range(nodes):
        chances = popularity * (np.arange(nodes) != gene)
        regulators = min(rng.poisson(1.8), nodes - 1)
        adjacency[gene, rng.choice(nodes, regulators, replace=False, p=chances / chances.sum())] = True
    return adjacency
