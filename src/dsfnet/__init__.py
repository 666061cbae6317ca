"""Dynamic network reconstruction from heterogeneous time series.

The names here are the public interface. The modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dsfnet._version import __version__

if TYPE_CHECKING:
    from dsfnet.api import infer
    from dsfnet.dataset import Dataset
    from dsfnet.errors import DsfnetWarning, InputError, SolverError
    from dsfnet.generators import generate
    from dsfnet.generators.statespace import state_space_to_dsf
    from dsfnet.network import Network, load
    from dsfnet.reading import read
    from dsfnet.results.folder import write_results
    from dsfnet.results.scoring import score

__all__ = [
    "Dataset",
    "DsfnetWarning",
    "InputError",
    "Network",
    "SolverError",
    "__version__",
    "generate",
    "infer",
    "load",
    "read",
    "score",
    "state_space_to_dsf",
    "write_results",
]

# Imported on first use, so that a job pays only for what it needs.
_HOMES = {
    "Dataset": "dataset",
    "DsfnetWarning": "errors",
    "InputError": "errors",
    "Network": "network",
    "SolverError": "errors",
    "generate": "generators",
    "infer": "api",
    "load": "network",
    "read": "reading",
    "score": "results.scoring",
    "state_space_to_dsf": "generators.statespace",
    "write_results": "results.folder",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dsfnet' has no attribute {name!r}")
    return getattr(importlib.import_module(f"dsfnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
