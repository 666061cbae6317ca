"""Smooth series, and frames of them, for the tests of structure."""

import numpy as np
import pandas as pd

SIGNALS = list("ABCDE")


def series(experiments=1, samples=30, signals=5, seed=0, memory=0.6):
    """A chain of first-order lags: experiments by samples by signals."""
    noise = np.random.default_rng(seed).normal(size=(experiments, samples + 10, signals))
    for t in range(1, samples + 10):
        noise[:, t] += memory * noise[:, t - 1]
        noise[:, t, 1:3] += 0.5 * noise[:, t - 1, :2][:, : signals - 1]
    return np.round(noise[:, 10:], 4)


def frame(values, **front):
    """The experiments one below the other, after these columns."""
    table = pd.DataFrame(values.reshape(-1, values.shape[-1]), columns=SIGNALS[: values.shape[-1]])
    return pd.concat([pd.DataFrame(front), table], axis=1)


def by_gene(values, name, corner="gene"):
    """A row per signal, with replicates adjacent. `name` makes a heading of a time and an experiment."""
    experiments, samples, signals = values.shape
    columns = [name(t, e) for t in range(samples) for e in range(experiments)]
    index = pd.Index(SIGNALS[:signals], name=corner)
    return pd.DataFrame(values.transpose(2, 1, 0).reshape(signals, -1), index, columns)


def assert_holds(data, values, names=None, period=None):
    np.testing.assert_array_equal([experiment.values for experiment in data.experiments], values)
    assert names is None or list(data.signals) == list(names)
    assert period is None or np.allclose([e.period for e in data.experiments], period, rtol=0.005)


def said(data):
    return " ".join(map(str, data.notices))
