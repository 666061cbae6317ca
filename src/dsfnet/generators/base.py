"""What a generator of ground truth provides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset, Experiment
from dsfnet.errors import InputError
from dsfnet.options.declaring import Options
from dsfnet.support.arrays import Floats


@dataclass(frozen=True)
class Generator:
    """Three stages, each a function of the settings that it names and of those of earlier stages.

    A sweep over a later stage's settings reuses the earlier results. A system is a dataclass that
    `dsfnet.support.hdf5` can store, with `adjacency`, a Boolean (targets, sources) matrix over the nodes.
    Every generator has the settings `nodes`, `experiments` and `samples`.
    """

    options: type[Options]
    system: type
    draw: Callable[[Any, np.random.Generator], Any]  # (options, rng) -> system
    draw_settings: tuple[str, ...]
    simulate: Callable[[Any, Any, np.random.Generator], Dataset]  # (system, options, rng)
    simulate_settings: tuple[str, ...]
    sample: Callable[[Dataset, Any], Dataset] | None  # (simulated, options); None where nothing is left to do
    sample_settings: tuple[str, ...]
    paper_defaults: dict[str, Any]  # the options that the paper's methods get in a study


def simulated_dataset(recordings: Sequence[Floats], period: float = 1.0) -> Dataset:
    """Recordings whose columns are the nodes y1, y2, ... and then the input u."""
    nodes = tuple(f"y{number}" for number in range(1, recordings[0].shape[1]))
    experiments = (Experiment(str(number), values, period) for number, values in enumerate(recordings, 1))
    return Dataset(nodes, ("u",), tuple(experiments))


def perturbed(values: Floats, variation: float, rng: np.random.Generator) -> Floats:
    """Each value changed by up to the share `variation` of itself."""
    return values * (1 + variation * rng.uniform(-1, 1, values.shape))


def require_reachable(density: float, size: int, least: int, most: int, described: str) -> None:
    """Check that a `size` x `size` matrix of this density has from `least` to `most` entries."""
    if not least <= round(density * size**2) <= most:
        raise InputError(
            f"density {density:g} cannot be reached with {described}. "
            f"Choose a density from {least / size**2:.6g} to {most / size**2:.6g}."
        )
