"""Least squares of many targets on all regressors, for the steps that need no sparsity."""

import numpy as np

from dsfnet.support.arrays import Bools, Floats


def dense_fit(regressors: Floats, targets: Floats, usable: Bools) -> tuple[Floats, Floats]:
    """The weights, (regressors, targets), each from its usable rows; and the residuals in those rows."""
    size = np.linalg.norm(regressors, axis=0)
    size[size == 0] = 1.0
    weights = np.zeros((regressors.shape[1], targets.shape[1]))
    with_same_rows: dict[bytes, list[int]] = {}
    for target, packed in enumerate(np.packbits(usable, axis=0).T):
        with_same_rows.setdefault(packed.tobytes(), []).append(target)
    for alike in with_same_rows.values():
        rows = np.flatnonzero(usable[:, alike[0]])
        weights[:, alike] = (
            np.linalg.lstsq(regressors[rows] / size, targets[rows[:, None], alike])[0] / size[:, None]
        )
    return weights, (targets - regressors @ weights) * usable
