"""The Python door."""

import warnings
from typing import Any

from dsfnet.errors import DsfnetWarning
from dsfnet.inference.settings import DEFAULT_METHOD, Settings
from dsfnet.inference.stages import reconstruct
from dsfnet.network import Network
from dsfnet.options.declaring import checked
from dsfnet.reading import as_dataset
from dsfnet.reading.options import ReadOptions
from dsfnet.runtime.resources import thread_count


def infer(
    data: Any, method: str = DEFAULT_METHOD, *, seed: int = 0, threads: int | None = None, **options: Any
) -> Network:
    """Reconstruct the network behind some time series.

    `data` is a Dataset, a DataFrame or array with a column per signal, a path, or a list of these, one
    for each experiment. `options` are those of the reader, the model and the method, as docs/options.md
    lists them. The result depends on `seed`, but not on `threads`, which defaults to all cores.
    Doubts are issued as DsfnetWarning, and kept in `Network.notices`.

    >>> network = dsfnet.infer(dsfnet.read(["a.csv", "b.csv"], inputs=["u"]))
    >>> network.edges.head()
    """
    reading = {key: options.pop(key) for key in list(options) if key in ReadOptions.__dataclass_fields__}
    settings = Settings.parse(method, **options)
    seed = checked("seed", seed, {"type": "integer", "minimum": 0, "maximum": 2**63 - 1})
    network = reconstruct(as_dataset(data, **reading), settings, seed, thread_count(threads))
    for notice in network.notices:
        warnings.warn(str(notice), DsfnetWarning, stacklevel=2)
    return network
