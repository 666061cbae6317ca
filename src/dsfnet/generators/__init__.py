"""Random networks with a known graph, and data simulated from them."""

from typing import Any

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError, suggestion
from dsfnet.generators import arx, continuous
from dsfnet.support.arrays import Bools
from dsfnet.support.streams import stream

__all__ = ["GENERATORS", "generate"]

GENERATORS = {"arx": arx.GENERATOR, "continuous": continuous.GENERATOR}


def generate(name: str, seed: int, **settings: Any) -> tuple[Dataset, Bools]:
    """Data from one random network, and its graph: `adjacency[i, j]` says that node j drives node i.

    >>> data, adjacency = generate("arx", seed=1, nodes=5, snr_db=20)
    """
    if name not in GENERATORS:
        raise InputError(f"There is no generator {name!r}. {suggestion(name, GENERATORS)}")
    generator = GENERATORS[name]
    known = generator.options.schemas()
    for key in settings:
        if key not in known:
            raise InputError(f"The {name} generator has no setting {key!r}. {suggestion(key, known)}")
    options = generator.options(**settings)
    system = generator.draw(options, stream(seed, name, "draw"))
    data = generator.simulate(system, options, stream(seed, name, "simulate"))
    if generator.sample is not None:
        data = generator.sample(data, options)
    return data, system.adjacency
