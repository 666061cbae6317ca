"""What each selected edge does in each experiment."""

import numpy as np

from dsfnet.fitted import bank
from dsfnet.fitted.effects import Effects
from dsfnet.fitted.shapes import slope
from dsfnet.inference.fits import OWN_NOISE, Fits
from dsfnet.regression.assembly import Regression
from dsfnet.regression.channels import Kind
from dsfnet.support.arrays import Bools, Floats, Ints


def edge_effects(regression: Regression, fits: Fits) -> Effects:
    """From each experiment's own least-squares fit, so that pooling does not hide a difference."""
    design, channels = regression.design, regression.design.channels
    source = channels.source[fits.term_channel]
    is_edge = (fits.term_channel != OWN_NOISE) & (channels.kind[fits.term_channel] <= Kind.SATURATED)
    edges = np.flatnonzero(is_edge & (source != fits.term_target))
    source, target = source[edges], fits.term_target[edges]
    estimate, covariance = fits.estimate[edges], fits.covariance[edges]
    known = ~np.isnan(estimate.sum(axis=2))

    responses = _impulse_responses(regression.structure.poles)
    response = np.where(known[:, :, None], estimate, 0.0) @ responses.T
    error = np.sqrt(np.abs(((responses @ covariance) * responses).sum(axis=3)))
    # All experiments report the same lag, unless one clearly peaks elsewhere.
    noise = error.max(axis=2, keepdims=True, initial=1e-150)
    shared = ((response / noise) ** 2).sum(axis=1).argmax(axis=1)[:, None, None]
    size = np.abs(response)
    own = size.argmax(axis=2)[:, :, None]
    lead = np.take_along_axis(size, own, 2) - np.take_along_axis(size, shared, 2)
    lag = np.where(lead > 3 * noise, own, shared)

    shape = (part[fits.term_channel[edges], None] for part in (channels.half_saturation, channels.steepness))
    linear = np.where(known, slope(design.recordings.mean[:, source].T, *shape), np.nan)
    freedom = np.maximum(fits.freedom[target], 3)
    quantile = (
        1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3
    )  # Student's t, by its expansion
    periods = np.array([experiment.period for experiment in regression.data.experiments])
    return Effects(
        source,
        target,
        np.take_along_axis(response, lag, 2)[:, :, 0] * linear,
        np.take_along_axis(error, lag, 2)[:, :, 0] * linear * quantile,
        np.where(known, (lag[:, :, 0] + 1) * periods, np.nan),
        _p_differs(estimate, covariance, known, fits.term_size[edges], freedom, regression.families),
    )


def _impulse_responses(poles: tuple[float, ...]) -> Floats:
    """(lags, filters), from lag 1 until the filters have died away."""
    count = len(poles)
    lags = count if not any(poles) else int(3 * count / (1 - max(poles)))
    return bank.impulse_responses(poles[0], count, lags)


def _p_differs(
    estimate: Floats, covariance: Floats, known: Bools, sizes: Ints, freedom: Floats, families: Ints
) -> Floats:
    """Welch's test that an edge's weights are equal in all experiments of one sampling period."""
    if len(set(families)) == len(families) or not len(sizes):
        return np.full(len(sizes), np.nan)
    from scipy.special import fdtrc

    identity = np.eye(estimate.shape[2])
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
