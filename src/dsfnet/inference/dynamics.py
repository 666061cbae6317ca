"""From the nodes' fits to the fitted model."""

import numpy as np

from dsfnet.fitted import bank
from dsfnet.fitted.model import FittedModel, FittedPart, StepTargets, Terms
from dsfnet.inference.fits import OWN_NOISE, Fits
from dsfnet.inference.instant import Links
from dsfnet.regression.assembly import Regression
from dsfnet.regression.channels import INNOVATIONS, SIGNALS
from dsfnet.support.arrays import Bools


def fitted_model(regression: Regression, fits: Fits, links: Links | None = None) -> FittedModel:
    design, structure = regression.design, regression.structure
    channels, channel, target = design.channels, fits.term_channel, fits.term_target
    own_noise = channel == OWN_NOISE
    owner = np.where(own_noise, INNOVATIONS, channels.owner[channel])
    source = np.where(own_noise, target, channels.series[channel])
    # A switch belongs to one experiment, though pooling gives it a weight in all.
    acts_in = np.where(own_noise, -1, channels.experiment[channel])[:, None]
    weights = fits.weights * ((acts_in < 0) | (acts_in == np.arange(design.experiments)))[:, :, None]

    def terms(chosen: Bools) -> Terms:
        delay = np.where(own_noise, 0, channels.delay[channel])[chosen]
        return Terms(source[chosen], target[chosen], weights[chosen], delay if delay.any() else None)

    pole, edge = float(structure.poles[0]), channels.is_edge[channel] & ~own_noise
    offset = fits.intercept + design.origin[:, : design.nodes].T
    at_origin = weights[edge].sum(axis=2) * bank.steady_gain(pole) * design.origin[:, channel[edge]].T
    np.subtract.at(offset, target[edge], at_origin)
    if links:
        np.subtract.at(offset, links.target, links.weight * design.origin[:, links.source].T)
    return FittedModel(
        signal=terms(owner == SIGNALS),
        noise=terms(owner == INNOVATIONS),
        pole=pole,
        offset=np.where(np.isnan(fits.noise_variance), np.nan, offset).T,
        noise_variance=fits.noise_variance.T,
        operating_point=design.recordings.mean,
        period=np.array([experiment.period for experiment in regression.data.experiments], dtype=float),
        memory=structure.memory,
        parts=tuple(
            FittedPart(part, terms(owner == place))
            for place, part in enumerate(structure.parts)
            if part.predicts
        ),
        instant=Terms(links.source, links.target, links.weight[:, :, None]) if links else None,
    )


def step_targets(regression: Regression, fits: Fits, listed: int | None = None) -> StepTargets:
    """The switches come after the signals, or after the `listed` ones."""
    signals = listed or len(regression.data.signals)
    target, cause = np.nonzero(np.isfinite(fits.evidence[:, signals:]))
    step, experiment = np.divmod(cause, regression.design.experiments)
    at = target, cause + signals
    return StepTargets(experiment, step, target, fits.score[at], fits.selected[at])
