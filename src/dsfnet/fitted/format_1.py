"""Brings the fitted model of format version 1 up to date.

That version stored each term as the numerator of a polynomial ratio, over one denominator for all. It had
fields of its own for saturation, steps and drift, which are parts now.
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
    return _with_parts(fields)


def _with_parts(fields: dict[str, Any]) -> dict[str, Any]:
    signal, step, drift = fields["signal"], fields.pop("step"), fields.pop("drift")
    half, steepness, windows = (fields.pop(name) for name in ("half_saturation", "steepness", "step_windows"))
    experiments, filters = signal["weights"].shape[1:]
    fields["parts"] = []

    def add(part: dict[str, Any], source: Any, target: Any, weights: Any) -> None:
        fields["parts"].append(
            {"part": part, "terms": {"source": source, "target": target, "weights": weights}}
        )

    if (curved := np.isfinite(half)).any():
        shapes = {
            "source": signal["source"][curved],
            "half_saturation": half[curved],
            "steepness": steepness[curved],
        }
        add(
            {"$class": "Saturation", **shapes},
            np.arange(curved.sum()),
            signal["target"][curved],
            signal["weights"][curved],
        )
        fields["signal"] = {name: values[~curved] for name, values in signal.items()}
    if len(drifting := np.flatnonzero(drift.any(axis=0))):
        add({"$class": "Trend"}, 0 * drifting, drifting, drift.T[drifting, :, None] * np.eye(filters)[0])
    if len(windows):
        term, experiment = np.nonzero(step["weights"].any(axis=2))
        weights = step["weights"][term] * np.eye(experiments)[experiment, :, None]
        part = {"$class": "Steps", "windows": windows.reshape(-1, 2).tolist(), "experiments": experiments}
        add(part, step["source"][term] * experiments + experiment, step["target"][term], weights)
    return fields
