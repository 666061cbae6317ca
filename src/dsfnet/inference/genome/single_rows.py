"""Edges that rest on a sample or two. Among millions of pairs, one node's outliers often follow another's."""

import numpy as np

from dsfnet.regression.assembly import Regression
from dsfnet.support.arrays import Floats, Ints

_ROWS = 2  # that are left out; more outliers seldom coincide
_USUAL_LOSS = 3.0  # of the log odds, when a true edge's best row of a few dozen is left out


def largest_log_factors(regression: Regression, node: int, sources: Ints, noise_variance: Floats) -> Floats:
    """For each of these sources of the node, what the other rows bear out. Infinite if no rows stand out."""
    channels, blocks, power = regression.design.channels, regression.rows, regression.structure.slab.power
    columns = [
        channels.start[signal] + k for signal in (node, *sources) for k in range(channels.width[signal])
    ]
    owner = np.repeat([node, *sources, node], [*channels.width[[node, *sources]], 1])  # the constant stays
    usable = np.concatenate([block.usable[:, node] for block in blocks])
    variance = noise_variance.repeat([len(block.usable) for block in blocks])[usable]
    deviation = np.sqrt(variance / max(variance.max(), 1e-300) + 1e-12)
    target = np.concatenate([block.targets[:, node] for block in blocks])[usable] / deviation
    regressors = np.concatenate([block.regressors.take([*columns, -1], axis=1) for block in blocks])
    regressors = regressors[usable] / deviation[:, None]

    def squares(regressors: Floats, target: Floats) -> Floats:
        return (target - regressors @ np.linalg.lstsq(regressors, target, rcond=None)[0]) ** 2 + 1e-300

    def gain(without: Floats, held: Floats) -> float:
        return power * len(held) / 2 * float(np.log(without.sum() / held.sum()))

    held, largest = squares(regressors, target), []
    for source in sources:
        others = regressors[:, owner != source]
        without = squares(others, target)
        rows = np.argsort(without - held)[:-_ROWS]
        rest = gain(squares(others[rows], target[rows]), squares(regressors[rows], target[rows]))
        largest.append(rest if gain(without, held) > rest + _ROWS * _USUAL_LOSS else np.inf)
    return np.array(largest)
