"""The prior variance of the weights, from the weights that the modes hold."""

from dataclasses import replace

import numpy as np

from dsfnet.learning.trial import Trial, best
from dsfnet.regression.channels import Kind
from dsfnet.solvers.base import Slab
from dsfnet.solvers.linalg import layout
from dsfnet.support.arrays import Floats

# An edge that exists is expected to be at least this many times the sampling variance of its weight.
# Without a floor, noise alone would be explained by many tiny edges.
_LEAST_INFORMATION = 60.0
_AGAINST_WEAK = 1.0  # log odds
_RANGE = 12.0  # between the variances of strong and weak edges


def with_learned_slab(trial: Trial, fixed: float | None) -> Trial:
    """One EM step, taken again while it changes much."""
    for _ in range(3):
        slab = trial.structure.slab
        learned = _learned(trial)
        learned = replace(learned, variance=fixed or learned.variance)
        ratios = _variances(learned) / _variances(slab)
        if np.abs(np.log(ratios)).max() < np.log(2):
            break
        trial = trial.changed(slab=learned)
    return trial


def widened(trial: Trial) -> Trial:
    """EM can settle on a narrow slab, under which look-alike sources share one edge's weight."""
    while (wider := best(trial, [trial.with_slab(variance=3 * trial.structure.slab.variance)])) is not trial:
        trial = wider
    return trial


def floored(slab: Slab, trial: Trial) -> Slab:
    """The slab, with no variance so small that the data could not tell a weight from zero."""
    sampling = _sampling_variance(trial)
    shares = np.array([1, 1, trial.regression.design.experiments])  # a step is in one experiment
    return _with_variances(
        slab, np.maximum(_variances(slab), _LEAST_INFORMATION * sampling * shares / slab.power)
    )


def with_weak_edges(trial: Trial) -> Trial:
    """A second, smaller variance, if the edges' strengths range widely.

    One Gaussian wide enough for the strongest edges understates the probability of weak ones. Where the
    basis shows the model to be approximate, weak edges are more often artefacts, and get no such help.
    """
    structure = trial.structure
    if any(structure.poles) or structure.saturation or structure.factors:
        return trial
    least = _LEAST_INFORMATION * _sampling_variance(trial) / structure.slab.power
    weak = max(structure.slab.variance / _RANGE, least / 2)
    if weak > structure.slab.variance / 3:
        return trial
    return best(trial, [trial.with_slab(weak_variance=weak)], _AGAINST_WEAK)


def _sampling_variance(trial: Trial) -> float:
    return float(np.median(1 / (trial.modes.rows / trial.modes.noise).sum(axis=1)))


def _variances(slab: Slab) -> Floats:
    return np.array([slab.own_variance, slab.variance, slab.step_variance])


def _with_variances(slab: Slab, variances: Floats) -> Slab:
    own, edge, step = map(float, variances)
    return replace(slab, own_variance=own, variance=edge, step_variance=step)


def _learned(trial: Trial) -> Slab:
    slab, kinds = trial.structure.slab, trial.regression.design.channels.kind
    roles = np.where(kinds <= Kind.SATURATED, 1, np.where(kinds == Kind.STEP, 2, 3))
    groups, rows, held = trial.groups, trial.modes.rows, np.nonzero(trial.held)
    role = np.where(groups.cause[held] == trial.targets[held[0]], 0, roles[groups.channel[held]])
    columns, _ = layout(groups.start[held], groups.size[held], np.arange(len(role)))
    role, target = np.repeat([role, held[0]], groups.size[held], axis=1)
    squares = (trial.modes.weights[target, :, columns] ** 2 * rows[target]).sum(axis=1) / rows[target].sum(
        axis=1
    )
    sums, counts = np.bincount(role, squares, 4)[:3], np.bincount(role, minlength=4)[:3]
    # A few weights move the variance only part of the way.
    share = counts / (counts + 2)
    variances = (sums / np.maximum(counts, 1)) ** share * _variances(slab) ** (1 - share)
    return floored(_with_variances(slab, variances), trial)
