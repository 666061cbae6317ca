"""Random networks with a known graph, and data simulated from them."""

from typing import Any

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError, suggestion
from dsfnet.generators import arx, continuous
from dsfnet.options.describing import with_keywords
from dsfnet.support.arrays import Bools
from dsfnet.support.streams import stream

__all__ = ["GENERATORS", "generate"]

GENERATORS = {"arx": arx.GENERATOR, "continuous": continuous.GENERATOR}


@with_keywords({f"For {name}": generator.options.schemas() for name, generator in GENERATORS.items()})
def generate(name: str, seed: int, **settings: Any) -> tuple[Dataset, Bools]:
    """Draw a random network, and simulate data from it.

    Parameters
    ----------
    name : {"arx", "continuous"}
        A network of ARX filters, or a sampled system in continuous time with hidden states.
    seed : int
        Fixes the network and the data.
    **settings
        Those of that generator, as in a study of the workflow.

    Returns
    -------
    data : Dataset
        The simulated experiments.
    adjacency : array of bool
        The true graph: `adjacency[i, j]` says that node j drives node i.

    Examples
    --------
    >>> import dsfnet
    >>> data, adjacency = dsfnet.generate("arx", seed=1, nodes=5, snr_db=20)
    >>> data.nodes, adjacency.shape
    (('y1', 'y2', 'y3', 'y4', 'y5'), (5, 5))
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
