"""The power of the likelihood: how far the data is discounted where chance would pass for evidence.

Two things make an unrelated source look useful. Under measurement noise, any signal that moves with a
node helps to average that noise out. Filters with a pole a are chosen where there is such noise, and the
factor (1 - a²)³ is empirical. And between signals that wander like random walks, test statistics have about
twice their nominal variance.
"""

import numpy as np

from dsfnet.learning.filters import NOISE_POLES
from dsfnet.learning.trial import Trial

_NOISE_EXPONENT = 3  # set by trying the benchmarks
_WANDERING_TIME_CONSTANTS = 10.0  # in the record, at which half of that excess is left
# At the slowest pole the own past leaves noise that a neighbour can remove: a fixed share of the variance,
# which enough samples would always make significant.
_MOST_ROWS = 130.0


def likelihood_power(trial: Trial) -> float:
    pole, targets = trial.structure.poles[0], trial.targets
    if pole >= NOISE_POLES[-1]:  # such signals wander, though their noise would hide that from the test below
        rows = float(np.median(trial.regression.moments.count[targets].sum(axis=1)))
        return min((1 - pole**2) ** _NOISE_EXPONENT / 2, _MOST_ROWS / rows)
    changes = np.zeros(len(targets))
    for experiment in trial.state.experiments:
        values = experiment.values[:, targets]
        measured = ~np.isnan(values)
        count = np.maximum(measured.sum(axis=0), 1)
        squares = np.nansum((values - np.nansum(values, axis=0) / count) ** 2, axis=0)
        varies = squares > 0
        pairs = np.maximum((measured[1:] & measured[:-1]).sum(axis=0), 1)
        changes += (
            count**2
            * np.nansum(np.diff(values, axis=0) ** 2, axis=0)
            / pairs
            / np.where(varies, 2 * squares, np.inf)
        )
    time_constants = float(np.median(changes))  # samples times (1 - autocorrelation)
    return (1 - pole**2) ** _NOISE_EXPONENT / (
        1 + 1 / (1 + (time_constants / _WANDERING_TIME_CONSTANTS) ** 2)
    )
