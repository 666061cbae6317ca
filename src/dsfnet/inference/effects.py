"""What each selected edge does in each experiment."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsfnet.fitted import bank
from dsfnet.fitted.effects import Effects
from dsfnet.fitted.model import FittedModel
from dsfnet.fitted.responses import EdgeResponses
from dsfnet.inference.edge_terms import edge_terms, overall_signs, typical_slopes
from dsfnet.inference.fits import Fits
from dsfnet.inference.instant import Links
from dsfnet.inference.sharing import p_differs
from dsfnet.regression.assembly import Regression
from dsfnet.support.arrays import Floats, Ints

_CLEARLY = 3.0  # standard errors


class _Weights(NamedTuple):
    """Of the linearised edges, on the filters. NaN where an experiment cannot tell."""

    mean: Floats  # (edges, experiments, filters)
    covariance: Floats  # (edges, experiments, filters, filters)

    def scaled(self, factor: Floats) -> "_Weights":
        return _Weights(self.mean * factor[:, :, None], self.covariance * factor[:, :, None, None] ** 2)

    def known(self) -> "_Weights":
        """With zeros in place of NaN."""
        known = ~np.isnan(self.covariance.sum(axis=(2, 3)))[:, :, None]
        return _Weights(np.where(known, self.mean, 0.0), np.where(known[..., None], self.covariance, 0.0))


def edge_effects(
    regression: Regression, fits: Fits, model: FittedModel, links: Links | None = None
) -> tuple[Effects, Effects]:
    """Those of the model; and each experiment's own, on the model's scale, which hide no misfit."""
    edges, units = edge_terms(regression, fits), model.units().T
    # An edge of several terms takes its delay and its uncertainty from the strongest.
    source, terms = edges.source, edges.strongest
    target, wait = fits.term_target[terms], regression.design.channels.delay[fits.term_channel[terms]]
    responses = EdgeResponses.of(model, source, target)
    linear, fitted = responses.summed_weights(wait), fits.weights[terms]
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = (linear * fitted).sum(axis=2) / (fitted**2).sum(axis=2)  # what linearising multiplied by
    if edges.shaped.any():  # its tangent may be level, and is none the surer for that
        slope[edges.shaped] = (typical_slopes(regression, fits, edges) * units[target] / units[source])[
            edges.shaped
        ]
    together = _Weights(linear, fits.term_covariance[terms] * slope[:, :, None, None] ** 2)
    alone = _Weights(fits.estimate[terms], fits.covariance[terms])
    p_value = p_differs(*alone, fits.term_size[terms], fits.freedom[target], regression.families)

    freedom = np.maximum(fits.freedom[target], 3)
    quantile = 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3  # Student's t, expanded
    filters = linear.shape[2]
    lags = int(3 * filters / (1 - model.pole)) if model.pole else filters  # until the filters have died away
    impulse = bank.impulse_responses(model.pole, filters, lags)

    def effects(weights: _Weights) -> Effects:
        gain, error, lag = _strongest(weights, impulse)
        delay = (wait[:, None] + lag) * model.period
        return Effects(source, target, gain, error * quantile, delay, p_value)

    own_variance = np.zeros(fits.noise_variance.shape)
    own = fits.term_channel == fits.term_target
    own_variance[fits.term_target[own]] = np.nan_to_num(fits.term_with_own[own])
    unit = bank.steady_gain(model.pole)
    margin = (quantile * unit) ** 2
    top_margin = margin * together.covariance.sum(axis=(2, 3))
    joint_margin = -margin * slope * fits.term_with_own[terms]
    # Strengths are not linearised: a source at another level on the same curve is no change in the edge.
    strength, strength_error = _strengths(alone, fits.term_size[terms], impulse)
    pooled, unpooled = effects(together), effects(alone.scaled(slope * units[source] / units[target]))
    if links:  # such an edge is described by its weight at lag 0
        at = np.array(
            [np.flatnonzero((source == s) & (target == t))[0] for s, t in zip(*links[:2], strict=True)]
        )
        scale = units[links.target] / units[links.source]
        reach, blank = quantile[at] * scale, 0 * links.variance
        top_margin[at] = reach**2 * links.total_variance
        joint_margin[at] = -quantile[at] * reach * links.total_with_own
        own_error = np.sqrt(links.estimate_variance) + 0 * links.estimate
        strength[at], strength_error[at] = links.estimate, own_error
        pooled.gain[at], pooled.gain_error[at] = links.weight * scale + blank, reach * np.sqrt(links.variance)
        unpooled.gain[at], unpooled.gain_error[at] = links.estimate, own_error * quantile[at]
        pooled.delay[at] = blank
        each = links.estimate[:, :, None], links.estimate_variance[:, :, None, None], np.ones_like(at)
        p_value[at] = p_differs(*each, fits.freedom[links.target], regression.families)
    low, high = _ratio_interval(
        unit * responses.summed_weights().sum(axis=2) + responses.instant,
        1 - unit * responses.own.sum(axis=2),
        top_margin,
        margin * own_variance[target],
        joint_margin,
    )
    pooled = replace(
        pooled, steady_low=low, steady_high=high, strength=strength, strength_error=strength_error
    )
    if (signs := overall_signs(regression, model, edges, target)) is not None:
        pooled = replace(pooled, partner=edges.partner, overall_sign=signs)
    return pooled, unpooled


def _strongest(weights: _Weights, impulse: Floats) -> tuple[Floats, Floats, Floats]:
    """The strongest direct response, its standard error, and its lag."""
    blank = 0 * weights.covariance.sum(axis=(2, 3))
    mean, covariance = weights.known()
    response = mean @ impulse.T
    error = np.sqrt(np.abs(((impulse @ covariance) * impulse).sum(axis=3)))
    # All experiments report the same lag, unless one clearly peaks elsewhere.
    noise = error.max(axis=2, keepdims=True, initial=1e-150)
    shared = ((response / noise) ** 2).sum(axis=1).argmax(axis=1)[:, None, None]
    size = np.abs(response)
    own = size.argmax(axis=2)[:, :, None]
    lead = np.take_along_axis(size, own, 2) - np.take_along_axis(size, shared, 2)
    lag = np.where(lead > _CLEARLY * noise, own, shared)
    gain, error = (np.take_along_axis(values, lag, 2)[:, :, 0] + blank for values in (response, error))
    return gain, error, lag[:, :, 0] + 1 + blank


def _ratio_interval(
    top: Floats, bottom: Floats, top_margin: Floats, bottom_margin: Floats, joint_margin: Floats
) -> tuple[Floats, Floats]:
    """Fieller's interval for top / bottom. The margins are their covariances, times the squared quantile.

    Where the bottom may be zero, but is taken to be positive, the interval is open on one side or both.
    """
    # It holds each g with (top - g bottom)² <= the margin of that difference: a g² - 2 b g + c <= 0.
    a, b, c = bottom**2 - bottom_margin, top * bottom - joint_margin, top**2 - top_margin
    discriminant = b**2 - a * c
    with np.errstate(divide="ignore", invalid="ignore"):
        root = np.sqrt(np.maximum(discriminant, 0))
        low, high = (b - root) / a, (b + root) / a
        is_open, above = a <= 0, top / bottom >= low
    low = np.where(is_open & ~(above & (discriminant > 0)), -np.inf, low)
    high = np.where(is_open & ~(~above & (discriminant > 0)), np.inf, high)
    return low + 0 * c, high + 0 * c


def _strengths(weights: _Weights, sizes: Ints, impulse: Floats) -> tuple[Floats, Floats]:
    """How much of the edge's usual shape each experiment has, in units of its gain, with a standard error.

    This is far more precise than the weight on one lag, which neighbouring lags can stand in for.
    """
    blank = 0 * weights.covariance.sum(axis=(2, 3))
    mean, covariance = weights.known()
    identity = np.eye(mean.shape[2])
    unused = (np.arange(len(identity)) >= sizes[:, None, None]) | ~(covariance.diagonal(0, 2, 3) > 0)
    precision = np.linalg.inv(covariance * (1 + 1e-12 * identity) + identity * unused[..., None])
    precision *= ~unused[..., None]
    pull = (precision @ mean[..., None])[..., 0]
    # Each experiment counts with the sign that it has against the clearest, so that a reversal adds up.
    clearest = mean[np.arange(len(mean)), (pull * mean).sum(axis=2).argmax(axis=1)]
    agreement = np.sign(pull @ clearest[:, :, None])
    total = precision.sum(axis=1) + identity * np.all(unused, axis=1)[:, None]
    shape = np.linalg.solve(total, (agreement * pull).sum(axis=1)[..., None])
    response = (impulse @ shape)[:, :, 0]
    peak = np.take_along_axis(response, np.abs(response).argmax(axis=1)[:, None], 1)
    information = (shape.swapaxes(1, 2)[:, None] @ precision @ shape[:, None])[:, :, 0, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        return peak * (pull @ shape)[:, :, 0] / information + blank, np.abs(peak) / np.sqrt(
            information
        ) + blank
