"""What `auto` chose, in words."""

from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import Notice, listing
from dsfnet.options.model import ModelOptions
from dsfnet.regression.structure import Structure


def summarised(data: Dataset, structure: Structure, model: ModelOptions) -> Structure:
    """The structure with `chosen` and `notices` filled in."""
    slab, (own, other, _), pole = structure.slab, structure.order, structure.poles[0]
    chosen: dict[str, Any] = {
        "basis": f"Laguerre filters with pole {pole:g}" if pole else "plain lags",
        "order": f"{own} on the own past, {other} on other signals",
        "edges": "linear or saturating" if structure.saturation else "linear",
        "prior variance of a weight": slab.variance,
        "prior probability of an edge (mean)": float(structure.source_prior[: len(data.nodes)].mean()),
        "power of the likelihood": slab.power,
    }
    if len(data.experiments) > 1:
        chosen["units"] = "each experiment's own" if structure.scaling == "separate" else "shared"
        chosen["weights"] = _sharing(slab.spread, 1.0)
        chosen["offsets"] = _sharing(structure.offset_spread, np.inf)
    if slab.weak_variance:
        chosen["prior variance of a weak edge's weight"] = slab.weak_variance
    if structure.trend:
        chosen["trend"] = "nodes may drift"
    if structure.factors:
        chosen["hidden drivers"] = structure.factors[0].shape[1]
    notices = []
    if structure.steps and model.stimulus is None:
        windows = [f"from {a:g} {f'to {b:g}' if b < np.inf else 'on'}" for a, b in structure.steps]
        chosen["stimulus found"] = " and ".join(windows)
    if structure.outliers:
        nodes = listing(data.nodes[node] for node in sorted({node for _, _, node in structure.outliers}))
        message = f"{len(structure.outliers)} samples of {nodes} are far off, and were not used as targets."
        notices.append(Notice("outliers", message))
    return replace(structure, chosen=chosen, notices=tuple(notices))


def _sharing(spread: float, apart: float) -> str:
    if spread == apart:
        return "each experiment's own"
    return f"partly shared (spread {spread:g})" if spread else "shared"
