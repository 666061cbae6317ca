"""An edge has to help in blocks of time that the fit has not seen, wherever the model has shown itself wrong.

Under the model, what each block says of an edge scatters by a known amount. Where it scatters more, something
that no part holds is at work, and the model's probability means little. The edge is then judged by how
consistently it lowers the error in each block, when fitted on the others. This only ever lowers a score.
"""

import math
from typing import NamedTuple

import numpy as np

from dsfnet.confirming.verdict import Verdict, ranking_only
from dsfnet.regression.assembly import Regression
from dsfnet.runtime.parallel import parallel_map
from dsfnet.support.arrays import Floats, Ints

_BLOCKS = 10  # enough for a t statistic, and long enough to hold a spell of bad fit
_LEAST_ROWS = 4 * _BLOCKS  # fewer cannot show that the model is wrong
_EDGE_LEVEL = 0.002  # the chance that one edge is doubted without cause
_NETWORK_LEVEL = 1e-4  # the same for all edges together
_NOTABLE_SCATTER = 2.0  # times the model's variance; less moves no probability far
_LEAST_BLOCKS = 1.5  # that must share an edge's evidence; two glitches that meet make an edge in one
_STANDARD_ERRORS = (
    1.0  # by which an edge must help to be more likely than not: the usual rule of cross-validation
)
_STILL_BLOCK = 0.05  # of the mean residual energy, added to each block's, lest a still one decide
_RIDGE = 1e-10  # keeps terms apart that move alike


class Terms(NamedTuple):
    """The selected terms of all nodes, in the order of their targets."""

    target: Ints
    channel: Ints  # negative for one that is no column of the regression
    weights: Floats  # (terms, experiments, filters)
    noise_variance: Floats  # (nodes, experiments)


class _Scatter(NamedTuple):
    ratio: Floats  # (terms,): of the blocks' variance to the model's
    blocks: Floats  # the effective number that hold the evidence


def checked_on_held_out(regression: Regression, terms: Terms, verdict: Verdict) -> Verdict:
    channels, signals = regression.design.channels, verdict.score.shape[1]
    shared = terms.channel >= 0
    terms = Terms(terms.target[shared], terms.channel[shared], terms.weights[shared], terms.noise_variance)
    source = np.where(channels.is_edge[terms.channel], channels.cause[terms.channel], terms.target)
    stated = {(s, t) for s, t, prior in regression.structure.edge_priors if prior == 1}
    free = np.array(
        [pair not in stated for pair in zip(source.tolist(), terms.target.tolist(), strict=True)], bool
    )
    rows = regression.moments.count.sum(axis=1)
    tested = (source != terms.target) & (source < signals) & free & (rows[terms.target] >= _LEAST_ROWS)
    if verdict.findings.instant is not None:  # these need not help to predict
        tested[tested] = ~verdict.findings.instant[terms.target[tested], source[tested]]
    if not tested.any() or regression.structure.noise_order:
        return verdict
    place = np.arange(len(source)) - np.searchsorted(terms.target, terms.target)
    products = _block_products(regression, terms, place)
    scatter = _Scatter(*(each[terms.target, place] for each in _scatter(products, rows)))
    misfit = _is_misfit(*(each[tested] for each in _chances(scatter)))
    # For one edge alone, a likelihood that is tempered has allowed for some scatter already.
    chance, _ = _chances(scatter._replace(ratio=scatter.ratio * regression.structure.slab.power))
    lone = (scatter.blocks < _LEAST_BLOCKS) & (source < len(rows))
    doubted = tested & (misfit | lone | (chance < _EDGE_LEVEL))
    if not doubted.any():
        return verdict
    cap = np.ones(verdict.score.shape)
    for node in np.unique(terms.target[doubted]):
        own = np.flatnonzero(terms.target == node)
        sources = np.column_stack([source[own], channels.partner[terms.channel[own]]])
        edges = {s for s in sources[doubted[own]].ravel().tolist() if (s, node) not in stated} - {-1, node}
        for edge, probability in _eliminated(_evened(products[node]), sources, edges):
            cap[node, edge] = probability
    verdict = verdict.capped(cap)
    reason = "what the data says of each edge changes over time far more than the model allows"
    return ranking_only(verdict, reason) if misfit else verdict


def _block_products(regression: Regression, terms: Terms, place: Ints) -> Floats:
    """(nodes, blocks, terms + 1, terms + 1): products of what the terms add, and last of the node.

    Rows are divided by the noise, and each experiment is centred. A node with fewer terms is padded with
    zeros.
    """
    design = regression.design
    nodes, size = design.nodes, int(place.max()) + 2
    columns = np.minimum(
        design.channels.start[terms.channel, None] + np.arange(terms.weights.shape[2]),
        design.channels.columns,
    )
    lengths = np.array([len(values) for values in design.recordings.values])
    memory = design.structure.memory
    before = np.append(0, np.cumsum(np.maximum(lengths - memory, 0)))

    def of(experiment: int) -> Floats:
        noise = terms.noise_variance[:, experiment]
        scale = 1 / np.sqrt(np.where(noise > 0, noise, np.inf))
        weights = terms.weights[:, experiment] * scale[terms.target, None]
        sums = np.zeros((nodes, _BLOCKS, size + 1, size + 1))  # the constant comes last
        for rows in design.blocks(experiment):
            series = np.zeros((nodes, size + 1, len(rows.usable)))
            series[terms.target, place] = np.einsum(
                "kft,kf->kt", np.ascontiguousarray(rows.regressors.T)[columns], weights
            )
            series[:, -2], series[:, -1] = (rows.targets * scale).T, rows.regressors[:, -1]
            if not rows.usable.all():
                series *= rows.usable.T[:, None]
            position = before[experiment] + np.maximum(rows.first + np.arange(len(rows.usable)) - memory, 0)
            block = np.minimum(position * _BLOCKS // before[-1], _BLOCKS - 1)
            for number in range(block[0], block[-1] + 1):
                part = series[:, :, slice(*np.searchsorted(block, [number, number + 1]))]
                sums[:, number] += part @ part.swapaxes(1, 2)
        total = sums.sum(axis=1)
        centring = np.tile(np.eye(size, size + 1), (nodes, 1, 1))
        centring[:, :, -1] = -total[:, :-1, -1] / np.maximum(total[:, -1:, -1], 1e-300)
        return centring[:, None] @ sums @ centring[:, None].swapaxes(2, 3)

    return np.sum(parallel_map(of, range(design.experiments), design.seconds), axis=0)


def _inverse(gram: Floats) -> np.ndarray:
    diagonal = np.einsum("...ii->...i", gram)
    return np.linalg.inv(
        gram + np.where(diagonal > 0, _RIDGE * diagonal, 1.0)[..., None] * np.eye(gram.shape[-1])
    )


def _scatter(products: Floats, rows: Floats) -> _Scatter:
    """Each is (nodes, terms). A term is taken as what it adds beyond its node's others."""
    gram, cross, total = products[:, :, :-1, :-1], products[:, :, :-1, -1], products.sum(axis=1)
    inverse = _inverse(total[:, :-1, :-1])
    fit = np.einsum("nij,nj->ni", inverse, total[:, :-1, -1])
    # Products cannot tell residuals that are smaller than their own rounding.
    left = total[:, -1, -1] - np.einsum("ni,ni->n", fit, total[:, :-1, -1])
    noise = np.maximum(left, 1e-6 * total[:, -1, -1] + 1e-300) / np.maximum(rows, 1)
    pull = np.einsum("nij,nbj->nbi", inverse, cross - np.einsum("nbij,nj->nbi", gram, fit))
    variance = np.einsum("nii->ni", inverse)
    share = np.einsum("nij,nbjk,nik->nbi", inverse, gram, inverse, optimize=False) / variance[:, None]
    ratio = (pull**2 / np.maximum(1 - share, 1e-6)).sum(axis=1) / variance / noise[:, None]
    return _Scatter(ratio, 1 / np.maximum((share**2).sum(axis=1), 1e-9))


def _chances(scatter: _Scatter) -> tuple[Floats, Floats]:
    """The chance of so much scatter under the model, and each ratio over the model's median one."""
    freedom = np.maximum(scatter.blocks - 1, 1)
    variance = 2 / (9 * freedom)  # of the cube root of a mean square (Wilson and Hilferty)
    deviate = (np.cbrt(scatter.ratio) - 1 + variance) / np.sqrt(variance)
    return np.array([math.erfc(z / math.sqrt(2)) / 2 for z in deviate]), scatter.ratio / (1 - variance) ** 3


def _is_misfit(chance: Floats, relative: Floats) -> bool:
    """Whether the typical edge scatters notably more than it should. Chances are combined as Fisher did."""
    if np.median(relative) < _NOTABLE_SCATTER:
        return False
    from scipy.special import chdtrc

    return bool(chdtrc(2 * len(chance), -2 * np.log(np.maximum(chance, _EDGE_LEVEL)).sum()) < _NETWORK_LEVEL)


def _evened(products: Floats) -> Floats:
    """Each block over the size of its own residuals, so that one wild block does not decide for all."""
    total = products.sum(axis=0)
    residual = np.append(-_inverse(total[:-1, :-1]) @ total[:-1, -1], 1.0)
    energy = np.maximum(np.einsum("i,bij,j->b", residual, products, residual), 0)
    return products / (energy + _STILL_BLOCK * energy.mean() + 1e-300)[:, None, None]


def _eliminated(products: Floats, sources: Ints, doubted: set[int]) -> list[tuple[int, float]]:
    """The chance that each doubted source helps. The least helpful is left out before the rest are judged."""
    from scipy.special import stdtr

    def errors(kept: Ints) -> Floats:
        gram, cross = products[:, kept[:, None], kept], products[:, kept, -1]
        fit = np.einsum("bij,bj->bi", _inverse(gram.sum(axis=0) - gram), cross.sum(axis=0) - cross)
        return np.einsum("bi,bij,bj->b", fit, gram, fit) - 2 * np.einsum("bi,bi->b", fit, cross)

    kept, judged = np.arange(len(sources)), list[tuple[int, float]]()
    while doubted:
        with_all, chances = errors(kept), {}
        for edge in sorted(doubted):
            gain = errors(kept[(sources[kept] != edge).all(axis=1)]) - with_all
            statistic = gain.mean() / max(gain.std(ddof=1), 1e-300) * np.sqrt(_BLOCKS)
            chances[edge] = float(stdtr(_BLOCKS - 1, statistic - _STANDARD_ERRORS))
        worst = min(chances, key=chances.__getitem__)
        if chances[worst] > 0.5:
            return judged + list(chances.items())
        judged.append((worst, chances[worst]))
        kept, doubted = kept[(sources[kept] != worst).all(axis=1)], doubted - {worst}
    return judged
