"""The prior variance of the weights, from the weights that the modes hold."""

from dataclasses import replace

import numpy as np

from dsfnet.learning.trial import Trial
from dsfnet.solvers.base import Slab
from dsfnet.solvers.linalg import layout
from dsfnet.support.arrays import Floats

# An edge that exists is expected to be at least this many times the sampling variance of its weight.
# Without a floor, noise alone would be explained by many tiny edges.
_LEAST_INFORMATION = 60.0
_LOG_ODDS_AGAINST_WEAK = 1.0  # the price of one more parameter
_STRONG_OVER_WEAK = 12.0  # in variance: a weak edge is between a third and a quarter of a strong one
_DISTINCT = 3.0  # the least ratio of two variances that the evidence can tell apart
_SETTLED = 2.0  # a change in a variance by less than this factor hardly moves a probability
_MOST_EM_STEPS = 3  # each costs a trial, and the first does most
_PRIOR_WEIGHTS = (
    2  # the earlier variance counts as this many, so that a few weights move it only part of the way
)


def with_learned_slab(trial: Trial, fixed: float | None) -> Trial:
    """One EM step, taken again while it changes much."""
    for _ in range(_MOST_EM_STEPS):
        slab = trial.structure.slab
        learned = _learned(trial)
        learned = replace(learned, variance=fixed or learned.variance)
        ratios = _variances(learned) / _variances(slab)
        if np.abs(np.log(ratios)).max() < np.log(_SETTLED):
            break
        trial = trial.changed(slab=learned)
    return trial


def widened(trial: Trial) -> Trial:
    """EM can settle on a narrow slab, under which look-alike sources share one edge's weight."""
    while (
        wider := trial.against([trial.with_slab(variance=_DISTINCT * trial.structure.slab.variance)])
    ) is not trial:
        trial = wider
    return trial


def floored(slab: Slab, trial: Trial) -> Slab:
    """The slab, with no variance so small that the data could not tell a weight from zero."""
    sampling = _sampling_variance(trial)
    shares = np.array([1, 1, trial.regression.design.experiments])  # a switch is in one experiment
    return _with_variances(
        slab, np.maximum(_variances(slab), _LEAST_INFORMATION * sampling * shares / slab.power)
    )


def with_weak_edges(trial: Trial) -> Trial:
    """A second, smaller variance, if the edges' strengths range widely.

    One Gaussian wide enough for the strongest edges understates the probability of weak ones. Where the
    basis shows the model to be approximate, weak edges are more often artefacts, and get no such help.
    """
    structure = trial.structure
    if any(structure.poles) or any(part.approximate for part in structure.parts):
        return trial
    least = _LEAST_INFORMATION * _sampling_variance(trial) / structure.slab.power
    weak = max(structure.slab.variance / _STRONG_OVER_WEAK, least / 2)
    if weak > structure.slab.variance / _DISTINCT:
        return trial
    return trial.against([trial.with_slab(weak_variance=weak)], _LOG_ODDS_AGAINST_WEAK)


def _sampling_variance(trial: Trial) -> float:
    return float(np.median(1 / (trial.modes.rows / trial.modes.noise).sum(axis=1)))


def _variances(slab: Slab) -> Floats:
    return np.array([slab.own_variance, slab.variance, slab.switch_variance])


def _with_variances(slab: Slab, variances: Floats) -> Slab:
    own, edge, switch = map(float, variances)
    return replace(slab, own_variance=own, variance=edge, switch_variance=switch)


def _learned(trial: Trial) -> Slab:
    slab, channels = trial.structure.slab, trial.regression.design.channels
    roles = np.where(channels.is_edge, 1, np.where(channels.is_switch, 2, 3))  # places in `_variances`
    groups, rows, held = trial.groups, trial.modes.rows, np.nonzero(trial.held)
    role = np.where(groups.cause[held] == trial.targets[held[0]], 0, roles[groups.channel[held]])
    columns, _ = layout(groups.start[held], groups.size[held], np.arange(len(role)))
    role, target = np.repeat([role, held[0]], groups.size[held], axis=1)
    squares = (trial.modes.weights[target, :, columns] ** 2 * rows[target]).sum(axis=1) / rows[target].sum(
        axis=1
    )
    sums, counts = np.bincount(role, squares, 4)[:3], np.bincount(role, minlength=4)[:3]
    share = counts / (counts + _PRIOR_WEIGHTS)
    variances = (sums / np.maximum(counts, 1)) ** share * _variances(slab) ** (1 - share)
    return floored(_with_variances(slab, variances), trial)
