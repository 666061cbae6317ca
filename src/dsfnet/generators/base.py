"""What a generator of ground truth provides."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.options import Options


@dataclass(frozen=True)
class Generator:
    """Three stages, each a function of the settings that it names and of those of earlier stages.

    A sweep over a later stage's settings reuses the earlier results. A system is a dataclass that
    `dsfnet.hdf5` can store, with `adjacency`, a Boolean (targets, sources) matrix over the nodes.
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
