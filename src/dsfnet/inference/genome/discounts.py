"""What the sampler's probabilities lose to doubts that one node's short list cannot show."""

import numpy as np

from dsfnet.inference.fits import Fits
from dsfnet.inference.genome.pool import Pool
from dsfnet.inference.genome.single_rows import largest_log_factors
from dsfnet.regression.assembly import Regression
from dsfnet.regression.shortlists import Shortlists
from dsfnet.support.arrays import Floats, Ints


def discounted(
    fits: Fits, regression: Regression, listed: Ints, lists: Shortlists, pool: Pool
) -> tuple[Floats, Floats]:
    """The scores and the evidence. `listed` holds the nodes' lists, numbered as in `regression`."""
    all_scores, all_evidence = fits.score.copy(), fits.evidence.copy()
    source, prior = lists.source[fits.nodes], lists.prior[fits.nodes]
    score, evidence = all_scores[:, : source.shape[1]], all_evidence[:, : source.shape[1]]
    tested = (source >= 0) & (prior < 1)
    _doubt_hubs(score, evidence, lists, fits.nodes)
    for row in np.flatnonzero((tested & (score > 0.5)).any(axis=1)):
        likely = np.flatnonzero(tested[row] & (score[row] > 0.5))
        most = largest_log_factors(regression, listed[row, 0], listed[row, likely], fits.noise_variance[row])
        most += np.log(prior[row, likely] / (1 - prior[row, likely]))
        evidence[row, likely] = np.minimum(evidence[row, likely], most)
        score[row, likely] = np.minimum(score[row, likely], (1 + np.tanh(most / 2)) / 2)
    _share_courses(score[:, 2:], source[:, 2:], lists, pool)  # beyond the own past, and the own group's
    doubted = tested & (source < pool.nodes)
    score[doubted] = _unconfirmed(
        score[doubted] * lists.distinct[source[doubted]], regression.structure.slab.power
    )
    score[tested] *= lists.credit[source[tested]]
    return all_scores, all_evidence


def _unconfirmed(score: Floats, power: float) -> Floats:
    """In a record of few time constants, a path of two edges passes for one, however strong the evidence.

    The likelihood's power is then well below 1, and only that share of any certainty is kept.
    """
    return np.minimum(score, 0.5 + min(power, 1.0) * (score - 0.5))


def _doubt_hubs(score: Floats, evidence: Floats, lists: Shortlists, nodes: Ints) -> None:
    """Average, in place, over whether each source is the hub that its prior took it for."""
    prior, plain = lists.prior[nodes], lists.plain_prior[nodes]
    raised = (prior > plain) & (score > 0)
    prior, plain, as_hub = prior[raised], plain[raised], score[raised].clip(max=1 - 1e-15)
    ratio, trust = plain / (1 - plain) * (1 - prior) / prior, lists.trust[lists.source[nodes][raised]]
    score[raised] = trust * as_hub + (1 - trust) * ratio * as_hub / (ratio * as_hub + 1 - as_hub)
    evidence[raised] += np.log(trust + (1 - trust) * ratio)


def _share_courses(score: Floats, source: Ints, lists: Shortlists, pool: Pool) -> None:
    """A course may stand for any one of its members, or for something unmeasured. Each gets its share."""
    is_node = (source >= 0) & (source < pool.nodes)
    group = np.where(is_node, lists.group[source * is_node], -1)
    row, place = np.nonzero(source >= pool.signals)
    course = source[row, place] - pool.signals
    own = group[row] == course[:, None]
    left = np.maximum(1 - (score[row] * own).sum(axis=1), 0)
    share = np.minimum(score[row, place], left) / (np.bincount(lists.group + 1)[course + 1] + 1)
    np.add.at(score, row, own * share[:, None])
    score[row, place] -= share * own.sum(axis=1)
