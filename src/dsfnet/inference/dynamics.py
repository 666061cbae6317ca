"""From the nodes' fits to the fitted model."""

import numpy as np

from dsfnet.fitted import bank
from dsfnet.fitted.model import FittedModel, StepTargets, Terms
from dsfnet.inference.fits import OWN_NOISE, Fits
from dsfnet.regression.assembly import Regression
from dsfnet.regression.channels import Kind
from dsfnet.support.arrays import Bools


def fitted_model(regression: Regression, fits: Fits) -> FittedModel:
    """Hidden drivers are left out: they have no mean, and the user cannot supply them."""
    design, structure = regression.design, regression.structure
    channels, channel, target = design.channels, fits.term_channel, fits.term_target
    own_noise = channel == OWN_NOISE
    kind = np.where(own_noise, Kind.NOISE, channels.kind[channel])
    source = np.where(own_noise, target, channels.source[channel])
    pole, weights = float(structure.poles[0]), fits.weights.copy()

    def terms(chosen: Bools, per_source: int = 1) -> Terms:
        return Terms(source[chosen] // per_source, target[chosen], weights[chosen])

    # A step belongs to one experiment, though pooling gives it a weight in all.
    steps, signal = kind == Kind.STEP, kind <= Kind.SATURATED
    weights[steps] *= (source[steps, None] % design.experiments == np.arange(design.experiments))[:, :, None]
    offset = fits.intercept + regression.scaling.target_origin
    at_origin = weights[signal].sum(axis=2) * bank.steady_gain(pole) * design.origin[:, channel[signal]].T
    np.subtract.at(offset, target[signal], at_origin)
    drift = np.zeros(offset.shape)
    drift[target[kind == Kind.TREND]] = fits.weights[kind == Kind.TREND, :, 0]
    return FittedModel(
        signal=terms(signal),
        half_saturation=channels.half_saturation[channel[signal]],
        steepness=channels.steepness[channel[signal]],
        step=terms(steps, design.experiments),
        step_windows=np.array(structure.steps, dtype=float).reshape(-1, 2),
        noise=terms(kind == Kind.NOISE),
        pole=pole,
        offset=np.where(np.isnan(fits.noise_variance), np.nan, offset).T,
        noise_variance=fits.noise_variance.T,
        operating_point=design.recordings.mean,
        period=np.array([experiment.period for experiment in regression.data.experiments], dtype=float),
        memory=structure.memory,
        drift=drift.T,
    )


def step_targets(regression: Regression, fits: Fits) -> StepTargets:
    signals = len(regression.data.signals)
    target, cause = np.nonzero(np.isfinite(fits.evidence[:, signals:]))
    step, experiment = np.divmod(cause, regression.design.experiments)
    at = target, cause + signals
    return StepTargets(experiment, step, target, fits.score[at], fits.selected[at])
