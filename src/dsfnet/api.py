"""The Python door."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from dsfnet.errors import DsfnetWarning, InputError, suggestion
from dsfnet.inference.option_groups import option_groups
from dsfnet.inference.settings import DEFAULT_METHOD, Settings, option_schemas
from dsfnet.inference.stages import reconstruct
from dsfnet.network import Network
from dsfnet.options.declaring import checked
from dsfnet.options.describing import stated, with_keywords
from dsfnet.reading import as_dataset
from dsfnet.reading.options import ReadOptions
from dsfnet.runtime.resources import thread_count
from dsfnet.solvers import METHODS


@with_keywords({group.title: group.schemas for group in option_groups()})
def infer(
    data: Any,
    method: str = DEFAULT_METHOD,
    *,
    seed: int = 0,
    threads: int | None = None,
    inputs: str | Iterable[str] | None = None,
    ignore: str | Iterable[str] | None = None,
    time_column: str | None = None,
    experiment_column: str | Iterable[str] | None = None,
    period: float | None = None,
    conditions: str | Mapping[str, Iterable[str | int]] | None = None,
    stimulus: Sequence[float] | str | None = None,
    regulators: str | Iterable[str] | None = None,
    forbid: Iterable[Sequence[str]] | None = None,
    require: Iterable[Sequence[str]] | None = None,
    clamped: Iterable[Sequence[str | int]] | Mapping[Any, Iterable[str]] | None = None,
    order: int | Sequence[int] | Mapping[str, int] | str | None = None,
    model: Literal["arx", "fir", "armax"] | None = None,
    fdr: float | None = None,
    **options: Any,
) -> Network:
    """Reconstruct the network behind some time series.

    An edge from j to i means that the past of j predicts i beyond all other measured signals. All
    experiments are taken to have the same edges, and their strengths may differ.

    Parameters
    ----------
    data : Dataset, DataFrame, array, path, or a list or dict of these
        A row per sample and a column per signal. A list or dict has an item per experiment.
    method : str, default "auto"
        "auto" needs no tuning. "girl1", "gsbl" and "gsmc" are the methods of the paper: Yue et al.,
        Dynamic Network Reconstruction from Heterogeneous Datasets.
    seed : int, default 0
        Fixes the result.
    threads : int, optional
        By default, all cores. The result does not depend on it.
    **options
        Any flag of the command, as a keyword. None is needed, except `inputs` if some signals are inputs.

    Returns
    -------
    Network
        Every candidate edge with its score, and the fitted dynamics.

    Raises
    ------
    InputError
        If the data or an option cannot be used.
    SolverError
        If a solver gives no result.

    Warns
    -----
    DsfnetWarning
        For each doubt about the data or the result. They are kept in `Network.notices`.

    Examples
    --------
    >>> import dsfnet
    >>> data, adjacency = dsfnet.generate("arx", seed=1, nodes=4, snr_db=20)
    >>> network = dsfnet.infer(data, fdr=0.05)
    >>> best = network.edges.iloc[0]
    >>> bool(best.score > 0.99)
    True

    Arrays and DataFrames need no reading, and what is known can be said:

    >>> frame = data.to_frame()
    >>> network = dsfnet.infer(frame, inputs=data.inputs, forbid=[("y1", "y2")], order=2)
    >>> network.nodes
    ('y1', 'y2', 'y3', 'y4')
    """
    reading = stated(inputs=inputs, ignore=ignore, period=period)
    reading |= stated(time_column=time_column, experiment_column=experiment_column)
    reading |= {key: options.pop(key) for key in list(options) if key in ReadOptions.__dataclass_fields__}
    options |= stated(stimulus=stimulus, regulators=regulators, forbid=forbid, require=require)
    options |= stated(clamped=clamped, order=order, model=model, fdr=fdr, conditions=conditions)
    _require_known(options, checked("method", method, {"enum": METHODS}))
    settings = Settings.parse(method, **options)
    seed = checked("seed", seed, {"type": "integer", "minimum": 0, "maximum": 2**63 - 1})
    network = reconstruct(as_dataset(data, **reading), settings, seed, thread_count(threads))
    for notice in network.notices:
        warnings.warn(str(notice), DsfnetWarning, stacklevel=2)
    return network


def _require_known(keywords: Iterable[str], method: str) -> None:
    """`Settings` says whose option another method's is, but knows neither the reader's nor `infer`'s own."""
    for key in keywords:
        if not any(key in option_schemas(other) for other in METHODS):
            known = {*inspect.signature(infer).parameters, *ReadOptions.schemas(), *option_schemas(method)}
            close = difflib.get_close_matches(key, known - {"options"}, n=1)
            hint = suggestion(key, close) if close else "`help(dsfnet.infer)` lists them."
            raise InputError(f"infer has no option {key!r}. {hint}")
