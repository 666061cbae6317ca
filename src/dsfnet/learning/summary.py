"""What `auto` chose, in words."""

from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.parts.base import Search
from dsfnet.regression.structure import Structure


def summarised(structure: Structure, search: Search) -> Structure:
    """The structure with `chosen` and `notices` filled in."""
    data, slab, (own, other, _), pole = search.data, structure.slab, structure.order, structure.poles[0]
    chosen: dict[str, Any] = {
        "basis": f"Laguerre filters with pole {pole:g}" if pole else "plain lags",
        "order": f"{own} on the own past, {other} on other signals",
        "edges": "linear",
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
    if structure.nonlinear:
        chosen["misfit"] = "the system is nonlinear and has little noise, so weak edges are doubted"
    for part in structure.parts:
        chosen |= part.chosen(search)
    chosen["edges"] = " or ".join(["linear", *(part.word for part in structure.parts if part.word)])
    notices = tuple(notice for part in structure.parts for notice in part.notices(search))
    return replace(structure, chosen=chosen, notices=notices)


def _sharing(spread: float, apart: float) -> str:
    if spread == apart:
        return "each experiment's own"
    return f"partly shared (spread {spread:g})" if spread else "shared"
