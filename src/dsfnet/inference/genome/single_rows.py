"""Edges that rest on a sample or two. Among millions of pairs, one node's outliers often follow another's."""

import numpy as np

from dsfnet.regression.assembly import Regression
from dsfnet.support.arrays import Floats, Ints

_ROWS = 2  # that are left out; more outliers seldom coincide
_USUAL_LOSS = 3.0  # of the log odds, when a true edge's best row of a few dozen is left out


def largest_log_factors(regression: Regression, sources: Ints, noise_variance: Floats) -> Floats:
    """For each of these sources of node 0, what the other rows bear out. Infinite if no rows stand out."""
    channels, blocks = regression.design.channels, regression.rows
    usable = np.concatenate([block.usable[:, 0] for block in blocks])
    variance = noise_variance.repeat([len(block.usable) for block in blocks])[usable]
    deviation = np.sqrt(variance / max(variance.max(), 1e-300) + 1e-12)
    target = np.concatenate([block.targets[:, 0] for block in blocks])[usable] / deviation
    regressors = np.concatenate([block.regressors for block in blocks])[usable] / deviation[:, None]
    owner = np.append(np.repeat(np.arange(len(channels.width)), channels.width), 0)  # the constant stays

    def squares(kept: Ints, rows: Ints) -> Floats:
        columns = regressors[np.ix_(rows, np.flatnonzero(np.isin(owner, [0, *kept])))]
        return (target[rows] - columns @ np.linalg.lstsq(columns, target[rows], rcond=None)[0]) ** 2 + 1e-300

    def gain(others: Ints, rows: Ints) -> float:
        return len(rows) / 2 * float(np.log(squares(others, rows).sum() / squares(sources, rows).sum()))

    rows, largest, power = np.arange(len(target)), [], regression.structure.slab.power
    for source in sources:
        others = sources[sources != source]
        best = np.argsort(squares(others, rows) - squares(sources, rows))[-_ROWS:]
        rest = power * gain(others, np.delete(rows, best))
        largest.append(rest if power * gain(others, rows) > rest + _ROWS * _USUAL_LOSS else np.inf)
    return np.array(largest)
