"""Steps that act on unknown nodes: when they happen, and how common their targets are."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from dsfnet.learning.trial import Trial, best
from dsfnet.regression.channels import Kind
from dsfnet.runtime.parallel import parallel_map

_MOST_STEPS = 2
_MOST_EXPERIMENTS = 40  # each adds columns to all the others, so the cost is cubic in their number
_AGAINST_A_STEP = 6.0  # log odds, beside the choice of its time


def find_steps(trial: Trial) -> Trial:
    """Times come from shifts in the residuals' mean. The evidence decides whether a step is there."""
    for _ in range(_MOST_STEPS if trial.regression.design.experiments <= _MOST_EXPERIMENTS else 0):
        structure, experiments = trial.structure, trial.regression.data.experiments
        start = min(experiment.start for experiment in experiments)
        order = (*structure.order[:2], structure.order[2] or structure.order[1])
        windows = [window for time in _change_times(trial) for window in ((start, time), (time, np.inf))]
        steps = [(*structure.steps, window) for window in windows if window not in structure.steps]
        rivals = parallel_map(
            trial.with_structure,
            [replace(structure, steps=each, order=order) for each in steps],
            trial.seconds,
        )
        winner = best(trial, rivals, _AGAINST_A_STEP + np.log(max(len(e.values) for e in experiments)))
        if winner is trial:
            break
        trial = winner
    return trial


def _change_times(trial: Trial) -> list[float]:
    """The best few sample times before which, and after which, residuals differ in mean."""
    support: dict[float, float] = defaultdict(float)
    for experiment, residuals in zip(trial.regression.data.experiments, trial.residuals, strict=True):
        usable = ~np.isnan(residuals)
        total = np.maximum(usable.sum(axis=0), 1)
        centred = np.where(usable, residuals - np.nansum(residuals, axis=0) / total, 0.0)
        variance = np.maximum((centred**2).sum(axis=0) / total, 1e-300)
        before = np.cumsum(usable, axis=0)
        information = before * (total - before) / total
        score = np.cumsum(centred, axis=0) ** 2 / variance / np.maximum(information, 0.5)
        odds = np.logaddexp(np.log(0.9), np.log(0.1) + score / 2 - np.log1p(information) / 2).sum(axis=1)
        for time, value in zip(
            experiment.time[information.max(axis=1) > 1], odds[information.max(axis=1) > 1], strict=True
        ):
            support[float(f"{time:.9g}")] += value
    return [time for time in sorted(support, key=lambda time: -support[time])[:3] if support[time] > 0]


def with_learned_step_prior(trial: Trial) -> Trial:
    """The share of pairs of an experiment and a node on which a step acts."""
    kinds = trial.regression.design.channels.kind
    gains = trial.modes.gain[(kinds[trial.groups.channel] == Kind.STEP) & (trial.groups.size > 0)]
    prior = trial.structure.step_prior
    ratios = np.exp(np.clip(gains - np.log(prior / (1 - prior)), -30, 30))
    for _ in range(20):
        prior = ((prior * ratios / (1 - prior + prior * ratios)).sum() + 1) / (len(ratios) + 5)
    return trial.changed(step_prior=float(min(prior, 0.5)))
