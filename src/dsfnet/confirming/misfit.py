"""Where a nonlinear system has little noise, its residuals are mostly the model's own error.

That error does not average away with more samples, and any neighbour explains some of it. So such residuals
count as a bounded number of rows, and each edge is weighed again, with all of its terms together.
"""

from dataclasses import replace

import numpy as np

from dsfnet.confirming.verdict import Verdict
from dsfnet.regression.assembly import Regression
from dsfnet.support.arrays import Bools, Floats, Ints

# Both were set by trying simulated systems. docs/shapes.md shows the results at half and at twice each.
_MISFIT = 0.005  # of a node's variance: the error that an approximate shape is expected to leave
_MISFIT_ROWS = 100.0  # independent rows that this error is worth, however long the record
_NOTABLE = 0.9  # of the rows. If more than this remain, the sampler's result stands
_RIDGE = 1e-10  # of a column's energy, for columns that are copies of one another


def beyond_misfit(regression: Regression, verdict: Verdict, terms: tuple[Ints, Ints, Ints]) -> Verdict:
    """Only lowers scores. `terms` are the target, the channel and the size of each selected term."""
    score, evidence = verdict.score.copy(), verdict.evidence.copy()
    target, channel, size = (each[terms[1] >= 0] for each in terms)
    for node in np.unique(target).tolist():
        _weigh(regression, node, channel[target == node], size[target == node], score[node], evidence[node])
    return replace(verdict, score=score, evidence=evidence)


def _weigh(
    regression: Regression, node: int, channel: Ints, size: Ints, score: Floats, evidence: Floats
) -> None:
    """Drops the weakest edge and weighs the rest again, until all that remain are likelier than not."""
    posed, channels, slab = regression.node(node), regression.design.channels, regression.structure.slab
    products = posed.problem.products
    columns = np.repeat(channels.start[channel] - (np.cumsum(size) - size), size) + np.arange(size.sum())
    gram, cross = products.gram[:, columns[:, None], columns], products.cross[:, columns]
    if slab.spread < 1:
        family = regression.families == np.unique(regression.families)[:, None]
        gram, cross = np.tensordot(family, gram, 1), family @ cross
    gram = gram + np.eye(len(columns)) * (_RIDGE * gram.diagonal(0, 1, 2)[:, None] + 1e-30)
    energy, rows = float(products.energy.sum()), float(products.rows.sum())

    def left(kept: Bools) -> float:
        weights = np.linalg.solve(gram[:, kept][:, :, kept], cross[:, kept, None])
        return max(energy - float((weights[:, :, 0] * cross[:, kept]).sum()), _RIDGE * energy)

    kept = np.ones(len(columns), dtype=bool)
    misfit_share = _MISFIT * energy / (_MISFIT * energy + left(kept))
    effective = 1 / (1 / (slab.power * rows) + misfit_share / _MISFIT_ROWS)
    if effective > _NOTABLE * slab.power * rows:
        return
    prior = np.zeros(len(score))
    plain = posed.groups.cause < len(score)
    prior[posed.groups.cause[plain]] = posed.groups.prior[plain]
    free = (prior > 0) & (prior < 1) & (np.arange(len(score)) != node)
    at_no_gain = np.log(prior / (1 - prior * free), where=free, out=0 * prior) - np.log(effective) / 2
    factors = np.repeat(
        [np.where(channels.is_edge, channels.cause, -1)[channel], channels.partner[channel]], size, 1
    )
    uses = {s: (factors == s).any(axis=0) for s in np.flatnonzero(free).tolist() if s in factors}

    # What was not selected explains less than anything that was, and keeps its place below it.
    others = free & ~np.isin(np.arange(len(score)), factors)
    score[others] *= np.minimum(2 * _chance(at_no_gain[others]), 1.0)
    while uses:
        now = left(kept)
        odds = {s: at_no_gain[s] + effective / 2 * np.log(left(kept & ~own) / now) for s, own in uses.items()}
        weakest = min(odds, key=odds.__getitem__)
        for source in list(uses) if odds[weakest] > 0 else [weakest]:
            score[source] = min(score[source], _chance(odds[source]))
            evidence[source] = min(evidence[source], odds[source])
            kept &= ~uses.pop(source)


def _chance(log_odds: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -log_odds))
