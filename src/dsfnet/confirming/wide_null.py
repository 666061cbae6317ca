"""When most pairs look a little significant, chance is wider than the model thinks.

Edges that stand in for something hidden are many, and each says little once all other signals are in the
regression. So a dense result is held against that regression if the residuals show that something joins the
nodes, or if many of its sure edges vanish there. Each edge is then measured against the typical pair, whose F
statistic should be near 1. A network that is truly dense shows neither sign, and is left alone.
"""

import numpy as np

from dsfnet.confirming.held_out import Terms
from dsfnet.confirming.verdict import Verdict, ranking_only
from dsfnet.regression.assembly import Regression
from dsfnet.regression.channels import SIGNALS
from dsfnet.support.arrays import Floats, Ints

_MANY_SOURCES = (
    2.5  # for the average node; a sparser result cannot hold many false edges beside its true ones
)
_LEAST_NODES = 7  # whose pairs give a median to within about a third
_MOST_COLUMNS = 1500  # for which the regression on all signals takes about a second
_ROWS_PER_COLUMN = 3  # the least at which its statistics are near their limit
_VANISHING = 1 / 3  # of the sure edges; sampling noise between the two regressions loses far fewer
_SIGNIFICANT = 3.0  # standard deviations of the residuals' summed squared correlations
_WIDEST_UNPROVEN = 2.0  # without dependent residuals, a larger median may be that of true edges
_MOST_ROWS = 6000  # of each experiment
_EDGE_OVER_NULL = 60.0  # in variance: the least that the prior expects of an edge, as in learning/slab.py


def checked_against_wide_null(regression: Regression, terms: Terms, verdict: Verdict) -> Verdict:
    nodes = len(verdict.score)
    between = ~np.eye(nodes, dtype=bool) & np.isfinite(verdict.evidence[:, :nodes])
    if verdict.findings.instant is not None:  # these need not show at any lag
        between &= ~verdict.findings.instant[:, :nodes]
    if nodes < _LEAST_NODES or (verdict.score[:, :nodes][between] > 0.5).sum() < _MANY_SOURCES * nodes:
        return verdict
    if (found := _full_regression(regression, terms.channel[terms.channel >= 0])) is None:
        return verdict
    statistic, freedom, dependence = found
    median = freedom * (1 - 2 / (9 * freedom)) ** 3  # of chi-squared
    width = max(float(np.median((statistic / median)[between])), 1.0)
    # An edge that is a partner in another's term has no statistic of its own.
    has_term = np.zeros(between.shape, dtype=bool)
    cause = np.where(terms.channel >= 0, regression.design.channels.cause[terms.channel], -1)
    among = (cause >= 0) & (cause < nodes)
    has_term[terms.target[among], cause[among]] = True
    partner = np.where(terms.channel >= 0, regression.design.channels.partner[terms.channel], -1)
    among = (partner >= 0) & (partner < nodes)
    has_term[terms.target[among], partner[among]] = False
    between &= has_term | (verdict.score[:, :nodes] <= 0.5)
    for source, target, stated in regression.structure.edge_priors:
        if stated == 1 and source < nodes:
            between[target, source] = False
    prior = float(np.clip(regression.structure.source_prior[:nodes].mean(), 1e-6, 0.5))

    def probability(null: float) -> Floats:
        log_factor = statistic / null * _EDGE_OVER_NULL / (1 + _EDGE_OVER_NULL) - freedom * np.log1p(
            _EDGE_OVER_NULL
        )
        return np.exp(-np.logaddexp(0, -log_factor / 2 - np.log(prior / (1 - prior))))

    if dependence < _SIGNIFICANT:
        sure = between & (verdict.score[:, :nodes] > 0.95)
        if (probability(1.0)[sure] < 0.5).sum() <= _VANISHING * sure.sum():
            return verdict
        width = min(width, _WIDEST_UNPROVEN)
    cap = np.ones(verdict.score.shape)
    cap[:, :nodes][between] = probability(width)[between]
    return ranking_only(verdict.capped(cap), "most pairs of nodes look a little linked")


def _full_regression(regression: Regression, used: Ints) -> tuple[Floats, Floats, float] | None:
    """Each pair's Wald statistic, each source's freedom, and the residuals' dependence as a deviate."""
    design, channels = regression.design, regression.design.channels
    channel = np.repeat(np.arange(len(channels.width)), channels.width)
    kept = np.flatnonzero((channels.owner[channel] == SIGNALS) | np.isin(channel, used))
    nodes, columns, cause = design.nodes, len(kept), channels.cause[channel[kept]]
    if columns > _MOST_COLUMNS or any(part.ties_nodes for part in regression.structure.parts):
        return None
    parts = []
    for experiment in range(design.experiments):
        rows = next(design.blocks(experiment, _MOST_ROWS))
        whole = rows.usable[:, rows.usable.any(axis=0)].all(axis=1) & rows.usable.any(axis=1)
        past, now, constant = (
            rows.regressors[whole][:, kept],
            rows.targets[whole],
            rows.regressors[whole, -1:],
        )
        both = np.hstack(
            [
                past / regression.scaling.column[experiment, kept],
                now / regression.scaling.target[:, experiment],
            ]
        )
        parts.append(both - constant @ np.linalg.lstsq(constant, both)[0] if whole.any() else both)
    past, now = np.hsplit(np.concatenate(parts), [columns])
    if len(now) < _ROWS_PER_COLUMN * columns:
        return None
    inverse = np.linalg.pinv(past.T @ past, hermitian=True)
    weights = inverse @ (past.T @ now)
    residuals = now - past @ weights
    variance = np.maximum((residuals**2).sum(axis=0) / (len(now) - columns), 1e-300)
    statistic = np.zeros((nodes, nodes))
    for source in range(nodes):
        own = np.flatnonzero(cause == source)
        statistic[:, source] = (
            weights[own] * (np.linalg.pinv(inverse[np.ix_(own, own)]) @ weights[own])
        ).sum(axis=0)
    standard = residuals / np.sqrt(variance)
    squares = (standard.T @ standard)[np.triu_indices(nodes, 1)] ** 2 / (len(now) - columns)
    dependence = (squares.sum() - len(squares)) / np.sqrt(2 * len(squares))
    return (
        statistic / variance[:, None],
        np.bincount(cause[cause >= 0])[:nodes].astype(float),
        float(dependence),
    )
