"""What experiments have in common: the test that a term differs, and a fit that pools the other terms."""

import numpy as np

from dsfnet.solvers.base import CrossProducts
from dsfnet.solvers.linalg import JITTER
from dsfnet.support.arrays import Floats, Ints


def pooled_fit(
    products: CrossProducts, columns: Ints, precision: Floats, variance: Floats, spread: Floats, family: Ints
) -> tuple[Floats, Floats]:
    """The posterior mean and covariance of the weights of `columns`, in each experiment.

    A weight is a part that is common to a family of experiments, plus a deviation. `variance` is that of
    their sum, `spread` is the deviation's share of it, and `precision` is that of each experiment's noise.
    """
    identity = np.eye(len(columns))
    gram = products.gram[:, columns[:, None], columns] * (precision[:, None, None] * (1 + JITTER * identity))
    cross = (products.cross[:, columns] * precision[:, None])[:, :, None]
    deviation, common = variance * spread, variance * (1 - spread)
    # Given the common part c, the weights are follows @ (c + deviation * cross).
    follows = np.linalg.inv(identity + deviation[:, None] * gram)
    back = follows.swapaxes(1, 2)
    related = (family[:, None] == family).astype(float)
    information = (related @ (gram @ follows).reshape(len(gram), -1)).reshape(gram.shape)
    of_common = np.linalg.inv(identity + common[:, None] * information) * common
    mean = of_common @ (related @ (back @ cross)[:, :, 0])[:, :, None]
    weights = follows @ (mean + deviation[:, None] * cross)
    return weights[:, :, 0], follows * deviation + follows @ of_common @ back


def p_differs(estimate: Floats, covariance: Floats, sizes: Ints, freedom: Floats, families: Ints) -> Floats:
    """Welch's test that a term's weights are equal in all experiments of one sampling period."""
    if len(set(families)) == len(families) or not len(sizes):
        return np.full(len(sizes), np.nan)
    from scipy.special import fdtrc

    identity, known = np.eye(estimate.shape[2]), ~np.isnan(estimate.sum(axis=2))
    known &= covariance[:, :, 0, 0] > 0  # a target that stays at zero has no noise to judge by
    freedom = np.maximum(freedom, 3)
    unused = (np.arange(len(identity)) >= sizes[:, None, None]) | ~known[:, :, None]
    weights = np.where(unused, 0.0, estimate)[..., None]
    padded = np.where(known[:, :, None, None], covariance, 0.0) * (1 + 1e-12 * identity)
    precision = np.linalg.inv(padded + identity * unused[..., None]) * known[:, :, None, None]
    statistic, compared = np.zeros((2, len(sizes)))
    for family in set(families):
        member = families == family
        own, total = precision[:, member], precision[:, member].sum(axis=1)
        total += identity * (known[:, member].sum(axis=1) == 0)[:, None, None]
        deviation = (
            weights[:, member] - np.linalg.solve(total, (own @ weights[:, member]).sum(axis=1))[:, None]
        )
        statistic += (deviation * (own @ deviation)).sum(axis=(1, 2, 3))
        compared += np.maximum(known[:, member].sum(axis=1) - 1, 0) * sizes
    inflation = (known * freedom / (freedom - 2)).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    ratio = statistic / np.maximum(compared * inflation, 1)
    return np.where(
        compared > 0, fdtrc(np.maximum(compared, 1), (known * freedom).sum(axis=1), ratio), np.nan
    )
