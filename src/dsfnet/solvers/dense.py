"""Least squares of many targets on all regressors, for the steps that need no sparsity."""

import numpy as np

from dsfnet.support.arrays import Bools, Floats


def dense_fit(regressors: Floats, targets: Floats, usable: Bools) -> tuple[Floats, Floats]:
    """The weights, (regressors, targets), each from its usable rows; and the residuals in those rows."""
    size = np.linalg.norm(regressors, axis=0)
    size[size == 0] = 1.0
    weights = np.zeros((regressors.shape[1], targets.shape[1]))
    if usable.all():
        patterns, pattern = usable[:, :1], np.zeros(targets.shape[1], dtype=np.int64)
    else:
        patterns, pattern = np.unique(usable, axis=1, return_inverse=True)
    for index, rows in enumerate(patterns.T):
        alike = pattern == index
        weights[:, alike] = (
            np.linalg.lstsq(regressors[rows] / size, targets[np.ix_(rows, alike)])[0] / size[:, None]
        )
    return weights, (targets - regressors @ weights) * usable
