"""Cheap looks at the data, with which parts decide whether they are worth a trial."""

from collections.abc import Sequence

import numpy as np

from dsfnet.support.arrays import Floats


def centred(values: Floats) -> Floats:
    """Each column less its mean. Blanks stay blank."""
    if not np.isnan(mean := values.mean(axis=0)).any():
        return values - mean
    return values - np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)


def news(series: Sequence[Floats]) -> list[Floats]:
    """What its last value does not predict of each column, from sample 1 on. Zero beside a blank."""
    pairs = []
    for values in map(centred, series):
        now, before = values[1:], values[:-1]
        if (blank := np.isnan(now + before)).any():
            now, before = np.where(blank, 0.0, now), np.where(blank, 0.0, before)
        pairs.append((now, before))
    product = sum(np.einsum("tn,tn->n", now, before) for now, before in pairs)
    slope = product / np.maximum(energy([before for _, before in pairs]), 1e-300)
    return [now - slope * before for now, before in pairs]


def energy(series: Sequence[Floats]) -> Floats:
    """Each column's sum of squares over all experiments."""
    return np.sum([np.einsum("tn,tn->n", values, values) for values in series], axis=0)


def in_some_nodes(log_factor: Floats) -> Floats:
    """The log Bayes factor of something that each node, along the last axis, is as likely to have as not."""
    return (np.logaddexp(0, log_factor) - np.log(2)).sum(axis=-1)
