"""How terms make up edges. A product is a term of two edges, and an edge may have several terms."""

from typing import NamedTuple

import numpy as np

from dsfnet.fitted.model import FittedModel
from dsfnet.fitted.shaped import Push, shaped_terms
from dsfnet.inference.fits import OWN_NOISE, Fits
from dsfnet.regression.assembly import Regression
from dsfnet.support.arrays import Bools, Floats, Ints

_ROWS_FOR_SIGN = 300  # of an experiment, evenly spread: they give a share to within a few hundredths


class EdgeTerms(NamedTuple):
    """Each has a row for each selected edge."""

    source: Ints
    strongest: Ints  # its term with the largest effect
    partner: Ints  # the other factor of its strongest product; else -1
    shaped: Bools  # whether it has a term that was found for its target alone


def edge_terms(regression: Regression, fits: Fits) -> EdgeTerms:
    channels, signals = regression.design.channels, len(regression.data.signals)
    channel = fits.term_channel
    is_edge = (channel != OWN_NOISE) & channels.is_edge[channel]
    factors = np.where(is_edge, [channels.cause[channel], channels.partner[channel]], -1).T
    term, role = np.nonzero((factors >= 0) & (factors != fits.term_target[:, None]))
    source, other = factors[term, role], factors[term, 1 - role]
    size = np.zeros(len(term))
    if channels.target.max() >= 0:  # else an edge has one term
        scale = regression.scaling.column[:, channels.start[channel[term]]].T
        size = np.nansum((fits.weights[term] * scale[:, :, None]) ** 2, axis=(1, 2))
    order = np.argsort(-size, kind="stable")
    _, first, edge = np.unique((fits.term_target[term] * signals + source)[order], True, True)
    partner, shaped = np.full(len(first), -1), np.zeros(len(first), dtype=bool)
    for place in np.flatnonzero(other[order] >= 0)[::-1]:
        partner[edge[place]] = other[order[place]]
    shaped[edge[channels.target[channel[term[order]]] >= 0]] = True
    as_fitted = np.argsort(order[first])
    strongest = order[first][as_fitted]
    return EdgeTerms(source[strongest], term[strongest], partner[as_fitted], shaped[as_fitted])


def typical_slopes(regression: Regression, fits: Fits, edges: EdgeTerms) -> Floats:
    """(edges, experiments): how far the strongest term's series moves, for each unit of its source."""
    channels, scale = regression.design.channels, regression.scaling.column
    series, source = (channels.start[each] for each in (fits.term_channel[edges.strongest], edges.source))
    return (scale[:, series] / scale[:, source]).T


def overall_signs(
    regression: Regression, model: FittedModel, edges: EdgeTerms, target: Ints
) -> Floats | None:
    """(edges, experiments): the sign over all the data of each edge that is not linear, and else NaN."""
    if not edges.shaped.any():
        return None
    signs, found = np.full((len(target), len(model.period)), np.nan), shaped_terms(model)
    for edge in np.flatnonzero(edges.shaped):
        pair = int(edges.source[edge]), int(target[edge])
        if any(model.parts[term.place].part.approximate for term in found[pair]):
            for index, values in enumerate(regression.design.recordings.values):
                rows = values[:: -(-len(values) // _ROWS_FOR_SIGN)]
                signs[edge, index] = Push(model, *pair, found[pair]).sign(rows, index)
    return signs
