"""Simulink's "structure with time"."""

from typing import Any

import numpy as np

from dsfnet.errors import InputError


def is_structure(fields: dict[str, Any]) -> bool:
    signals = fields.get("signals")
    items = signals if isinstance(signals, list) else [signals]
    return bool(items) and all(isinstance(item, dict) and "values" in item for item in items)


def vectors(fields: dict[str, Any], stem: str, place: str) -> dict[str, np.ndarray]:
    """The time and each signal as a vector. Signals without a label are numbered after `stem`."""
    time = np.ravel(fields.get("time", []))
    found = {"time": time} if time.size else {}
    signals, count = fields["signals"], 0
    for signal in signals if isinstance(signals, list) else [signals]:
        values = np.atleast_1d(signal["values"])
        # A signal that is a matrix has the time last, and that includes a column vector.
        last = (
            values.ndim == 3 or np.size(signal.get("dimensions", 1)) > 1 or time.size not in (0, len(values))
        )
        matrix = (
            values.reshape(-1, values.shape[-1], order="F").T if last else values.reshape(len(values), -1)
        )
        label = signal.get("label")
        label = label.strip("<> ") if isinstance(label, str) else ""
        for k, column in enumerate(matrix.T, 1):
            count += 1
            name = f"{stem}{count}" if not label else f"{label}{k}" if matrix.shape[1] > 1 else label
            if name in found:
                raise InputError(
                    f"{place} has more than one signal called {name!r}. Give each its own label."
                )
            found[name] = column
    return found
