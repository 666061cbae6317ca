"""Brings the fitted model of format version 1 up to date.

That version stored each term as the numerator of a polynomial ratio, over one denominator for all.
"""

import warnings
from typing import Any

import numpy as np

from dsfnet.errors import DsfnetWarning, Notice
from dsfnet.fitted import bank

_NOTICEABLE_ERROR = 1e-3  # tables and the report show three digits


def upgraded_model(stored: dict[str, Any]) -> dict[str, Any]:
    """The fields of today's `FittedModel`, from those that version 1 stored."""
    fields = dict(stored)
    denominator = fields.pop("denominator")
    filters = len(denominator) - 1
    fields["pole"] = pole = float(-denominator[1] / filters) if filters else 0.0
    for name in ("signal", "step", "noise"):
        terms = dict(fields[name])
        weights = terms.pop("numerator")
        if filters and weights.size:
            expansion = bank.polynomials(pole, filters)[0]
            solved = np.linalg.lstsq(expansion.T, weights.reshape(-1, filters).T, rcond=None)[0]
            weights = solved.T.reshape(weights.shape)
        fields[name] = terms | {"weights": weights}
    if bank.expansion_error(pole, filters) > _NOTICEABLE_ERROR:
        message = (
            f"dsfnet 0.1.0 stored these {filters} filters of pole {pole:.3g} too coarsely. The edges and "
            "their scores are whole, but responses and predictions may be wrong. Infer the network again."
        )
        warnings.warn(str(Notice("coarse-file", message)), DsfnetWarning, stacklevel=2)
    return fields
