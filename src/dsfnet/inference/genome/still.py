"""The fits of nodes that never move beyond their noise: a level and a variance, and no terms."""

import numpy as np

from dsfnet.inference.fits import Fits
from dsfnet.regression.design import Design
from dsfnet.regression.shortlists import Shortlists
from dsfnet.support.arrays import Ints


def still_fits(design: Design, lists: Shortlists, nodes: Ints) -> Fits:
    count, total, energy = np.zeros((3, len(nodes), design.experiments))
    for index in range(design.experiments):
        for rows in design.blocks(index):
            # Row by row, so that a node's sums do not depend on the other nodes.
            for root, target, usable in zip(rows.regressors[:, -1], rows.targets, rows.usable, strict=True):
                count[:, index] += root**2 * usable[nodes]
                total[:, index] += root * target[nodes]
                energy[:, index] += target[nodes] ** 2
    mean = total / np.maximum(count, 1)
    taken = sum(part.parameters for part in design.structure.parts) / sum(map(len, design.recordings.values))
    freedom = np.maximum(count - 1, 0) * (1 - taken)
    variance = np.where(count > 0, np.maximum(energy - mean * total, 0) / np.maximum(freedom, 1), np.nan)

    causes = len(nodes), lists.source.shape[1] + np.count_nonzero(design.channels.is_switch)
    terms, filters = np.zeros(0, dtype=np.int64), len(design.structure.poles)
    weights, covariance = (
        np.zeros((0, design.experiments, filters)),
        np.zeros((0, design.experiments, filters, filters)),
    )
    return Fits(
        nodes=nodes,
        score=np.zeros(causes),
        evidence=np.full(causes, -np.inf),
        selected=np.zeros(causes, dtype=bool),
        intercept=mean,
        noise_variance=variance,
        freedom=freedom,
        term_target=terms,
        term_channel=terms,
        term_size=terms,
        weights=weights,
        term_covariance=covariance,
        term_with_own=weights[:, :, 0],
        estimate=weights,
        covariance=covariance,
        notices=((),) * len(nodes),
        chosen=({},) * len(nodes),
    )
