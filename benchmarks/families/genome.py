"""Sequenced time courses of a whole genome: three replicates of twelve times, as counts."""

from typing import NamedTuple

import numpy as np

from dsfnet.dataset import Dataset, Experiment
from dsfnet.support.arrays import Floats, Ints
from dsfnet.support.streams import stream

REPLICATES, TIMES = 3, 12
_REGULATORS = 0.075  # of the genes: 1,500 in 20,000
_REGULATED = 0.4  # of the other genes; the rest never move
_STEPS_PER_SAMPLE = 4
_SETTLING_SAMPLES = 6


class Genome(NamedTuple):
    data: Dataset
    source: Ints  # of each true edge
    target: Ints
    regulators: Ints


def programmes(seed: int, genes: int = 20_000, shared: bool = True, mixed: bool = False) -> Genome:
    """No edges: six hidden programmes move a fifth of the genes.

    With `shared`, all replicates have the same smooth courses. With `mixed`, a gene follows all six.
    """
    rng = stream(seed, "programmes")
    if shared:
        time = np.linspace(0, 1, TIMES)[:, None, None]
        courses = np.sin(2 * np.pi * (rng.uniform(0.4, 2, 6) * time + rng.random(6)))
        courses = courses + 0.1 * rng.normal(size=(TIMES, REPLICATES, 6))
    else:
        courses = rng.normal(size=(TIMES, REPLICATES, 6))
        for t in range(1, TIMES):
            courses[t] = 0.8 * courses[t - 1] + 0.6 * courses[t]
    loadings = rng.normal(0, 0.4, (6, genes)) if mixed else rng.normal(0, 1, (6, genes))
    if not mixed:
        loadings *= np.arange(6)[:, None] == rng.integers(6, size=genes)
    none = np.zeros(0, dtype=np.int64)
    regulators = np.sort(rng.choice(genes, int(_REGULATORS * genes), replace=False))
    return Genome(_sequenced(courses @ (loadings * (rng.random(genes) < 0.2)), rng), none, none, regulators)


def regulation(seed: int, genes: int = 20_000) -> Genome:
    """Regulators, picked by a power law of rank, act on log expression through saturating edges.

    Time is continuous. Regulators fluctuate in each replicate, and a stimulus at the start pushes a fifth
    of them in all replicates alike.
    """
    rng = stream(seed, "regulation")
    regulators = rng.choice(genes, int(_REGULATORS * genes), replace=False)
    is_regulator = np.isin(np.arange(genes), regulators)
    regulated = np.flatnonzero(is_regulator | (rng.random(genes) < _REGULATED))
    target = np.repeat(regulated, 1 + rng.poisson(0.6, len(regulated)))
    popularity = 1 / np.arange(1, len(regulators) + 1)
    source = rng.choice(regulators, len(target), p=popularity / popularity.sum())
    source, target = np.unique(np.array([source, target])[:, source != target], axis=1)
    weight = rng.choice([-1.0, 1.0], len(source), p=[0.4, 0.6]) * rng.uniform(0.6, 1.6, len(source))
    rate = rng.uniform(0.4, 1.2, genes) / _STEPS_PER_SAMPLE
    noise = np.where(is_regulator, 0.6, 0.1) * np.isin(np.arange(genes), regulated) * np.sqrt(2 * rate)
    stimulus = is_regulator * (rng.random(genes) < 0.2) * rng.normal(0, 1, genes)

    level, recorded = np.zeros((REPLICATES, genes)), []
    for sample in range(-_SETTLING_SAMPLES, TIMES):
        recorded.append(level)
        for _ in range(_STEPS_PER_SAMPLE):
            drive = np.tile(stimulus * (sample >= 0), (REPLICATES, 1))
            np.add.at(drive, (slice(None), target), weight * 1.5 * np.tanh(level[:, source] / 1.5))
            level = level + rate * (drive - level) + noise * rng.normal(size=level.shape)
    data = _sequenced(np.array(recorded[_SETTLING_SAMPLES:]), rng)
    return Genome(data, source, target, np.sort(regulators))


def _sequenced(change: Floats, rng: np.random.Generator) -> Dataset:
    """Negative binomial counts from changes of log expression, (times, replicates, genes)."""
    genes = change.shape[2]
    depth = rng.lognormal(0, 0.2, (*change.shape[:2], 1))
    dispersion = rng.lognormal(np.log(0.02), 0.5, genes)
    mean = depth * np.exp(rng.normal(4.5, 1.8, genes) + change)
    counts = rng.poisson(mean * rng.gamma(1 / dispersion, dispersion, mean.shape))
    names = tuple(f"g{number + 1}" for number in range(genes))
    return Dataset(names, (), tuple(Experiment(f"rep{k + 1}", counts[:, k]) for k in range(REPLICATES)))
