"""The sampler of Yue et al.: single flips of the edge indicators, and random walks on the variances.

The weights are integrated out. The walks are on the logarithms of gamma and of the noise variances,
all with inverse-gamma hyperpriors. A gamma that no present group uses has only that hyperprior, under
which a walk leaves for infinity and its group never returns. So such a gamma is integrated out too,
and drawn afresh by the flip that needs it. The posterior of the indicators is the same.
"""

import math

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.base import Problem
from dsfnet.solvers.sampling.paper_fit import (
    EXACT_FIT,
    Fit,
    Model,
    copy_fit,
    empty_fit,
    extend,
    log_likelihood,
    odds_of_present,
    refit,
    refit_one,
)
from dsfnet.support.arrays import Bools, Floats, Ints

_SHAPE = _SCALE = 1e-4  # of the hyperpriors
_LOG_NORMALISER = _SHAPE * math.log(_SCALE) - math.lgamma(_SHAPE)
_BIRTH_WIDTH = 2.0  # of the logistic distribution from which a new log gamma is drawn
_TARGET_ACCEPTANCE = 0.44


def run_chain(
    problem: Problem,
    seed: int,
    iterations: int,
    *,
    gamma: float | None,
    per_group_gamma: bool,
    shared_noise: bool,
    relative_slab: bool,
) -> tuple[Floats, Floats]:
    """Each group's probability, and its mean log-odds given the rest, which breaks ties.

    An iteration proposes one flip, one step of gamma and one of each noise variance. The first quarter
    of the iterations tunes the steps and is dropped. A given `gamma` is held fixed. The prior variance
    of a weight is gamma, or with `relative_slab` gamma times its experiment's noise variance.
    """
    products, starts = problem.products, problem.starts
    data = products.gram, products.cross, products.energy, products.rows
    model = Model(*data, starts, problem.sizes, bool(relative_slab))
    present = problem.required | (problem.prior >= 1)
    movable = np.flatnonzero(~present & (problem.prior > 0))
    prior = np.clip(problem.prior, 1e-300, 1 - 1e-16)
    # New gammas centre on weights that would explain a tenth of the signal.
    signal = products.rows.sum() if relative_slab else products.energy.sum()
    column = products.gram[:, starts, starts].sum(axis=0)
    centre = np.log(np.maximum(0.1 * signal / np.where(column > 0, column, np.inf), 10 * _SCALE))
    if not per_group_gamma and len(starts):
        centre[:] = np.median(centre)
    gammas = np.exp(centre) if gamma is None else np.full(len(starts), float(gamma))
    flags = gamma is None, bool(per_group_gamma), bool(shared_noise)
    rng = np.random.default_rng(seed)
    return _run(model, present, movable, np.log(prior / (1 - prior)), gammas, centre, *flags, iterations, rng)


@kernel
def _run(
    model: Model,
    present: Bools,
    movable: Ints,
    prior_odds: Floats,
    gamma: Floats,
    centre: Floats,
    learn_gamma: bool,
    per_group: bool,
    shared_noise: bool,
    iterations: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    groups, experiments, burn_in = len(present), len(model.rows), iterations // 4
    order, count, size = np.zeros(groups, np.int64), 0, 0  # the present groups, as factorised
    for g in range(groups):
        if present[g]:
            order[count] = g
            count += 1
            size += model.sizes[g]
    noise, trial = np.ones(experiments), np.zeros(groups)
    fit, spare = empty_fit(model, size), empty_fit(model, size)
    refit(model, order[:count], gamma, noise, fit)
    _settle_noise(model, fit, noise, shared_noise)
    refit(model, order[:count], gamma, noise, fit)
    gamma_step, noise_step = np.ones(1), np.full(experiments, 2.4 * np.sqrt(2 / (model.rows.max() + 1)))
    share, since = np.zeros(groups), np.full(groups, burn_in)
    odds_sum, visits = np.zeros(groups), np.zeros(groups)

    for iteration in range(iterations):
        rate = 1 / np.sqrt(1 + iteration / 10) if iteration < burn_in else 0.0
        if len(movable):
            g = movable[int(rng.random() * len(movable))]
            own_gamma = learn_gamma and (per_group or count == present[g])
            if present[g]:
                odds = odds_of_present(model, order[:count], g, gamma, noise, fit, spare)
            else:
                if size + 2 * model.sizes[g] > fit.solved.shape[1]:
                    fit, spare = (
                        empty_fit(model, size + model.sizes[g]),
                        empty_fit(model, size + model.sizes[g]),
                    )
                    refit(model, order[:count], gamma, noise, fit)
                if own_gamma:
                    _set_gamma(gamma, g, np.exp(centre[g] + rng.logistic(0.0, _BIRTH_WIDTH)), per_group)
                order[count], odds = g, 0.0
                for e in range(experiments):
                    volume, explained = extend(model, e, order[: count + 1], count, gamma, noise[e], fit)
                    spare.volume[e], spare.left[e] = volume, explained
                    odds += (min(explained, fit.left[e]) / noise[e] - volume) / 2
            odds += prior_odds[g] + (_log_birth_ratio(gamma[g], centre[g]) if own_gamma else 0.0)
            if iteration >= burn_in:
                odds_sum[g] += max(odds, -1e12)
                visits[g] += 1
            if np.log(rng.random()) < (-odds if present[g] else odds):
                present[g] = not present[g]
                if present[g]:
                    count, size, since[g] = count + 1, size + model.sizes[g], max(iteration, burn_in)
                    for e in range(experiments):
                        fit.volume[e] += spare.volume[e]
                        fit.left[e] = max(fit.left[e] - spare.left[e], EXACT_FIT * model.energy[e])
                else:
                    count, size = _remove(order, count, g), size - model.sizes[g]
                    share[g] += max(iteration - since[g], 0)
                    refit(model, order[:count], gamma, noise, fit)
                if iteration < burn_in // 2:  # a walk would take long to follow the first strong edges
                    _settle_noise(model, fit, noise, shared_noise)
                    refit(model, order[:count], gamma, noise, fit)

        if learn_gamma and count:
            g = order[int(rng.random() * count)]
            for h in range(groups):
                trial[h] = gamma[h]
            _set_gamma(trial, g, gamma[g] * np.exp(gamma_step[0] * rng.standard_normal()), per_group)
            refit(model, order[:count], trial, noise, spare)
            ratio = _log_hyperprior(trial[g]) - _log_hyperprior(gamma[g])
            for e in range(experiments):
                ratio += log_likelihood(model, e, spare, noise[e]) - log_likelihood(model, e, fit, noise[e])
            if _accept(ratio, gamma_step, 0, rate, rng):
                gamma, trial, fit, spare = trial, gamma, spare, fit

        _walk_noise(model, order[:count], gamma, noise, fit, spare, shared_noise, noise_step, rate, rng)

    for g in range(groups):
        share[g] = (share[g] + (iterations - since[g]) * present[g]) / (iterations - burn_in)
        odds_sum[g] = odds_sum[g] / visits[g] if visits[g] else prior_odds[g]
    return share, odds_sum


@kernel
def _walk_noise(
    model: Model,
    order: Ints,
    gamma: Floats,
    noise: Floats,
    fit: Fit,
    spare: Fit,
    shared: bool,
    step: Floats,
    rate: float,
    rng: np.random.Generator,
) -> None:
    """One step of each noise variance. A relative slab's fit does not depend on them."""
    together = len(noise) if shared else 1
    for first in range(0, len(noise), together):
        if not shared and model.rows[first] == 0:
            continue
        new = noise[first] * np.exp(step[first] * rng.standard_normal())
        ratio = _log_hyperprior(new) - _log_hyperprior(noise[first])
        for e in range(first, first + together):
            ratio -= log_likelihood(model, e, fit, noise[e])
            if model.relative:
                ratio += log_likelihood(model, e, fit, new)
            else:
                refit_one(model, e, order, gamma, new, spare)
                ratio += log_likelihood(model, e, spare, new)
        if _accept(ratio, step, first, rate, rng):
            for e in range(first, first + together):
                noise[e] = new
                if not model.relative:
                    copy_fit(model, e, order, spare, fit)


@kernel
def _accept(log_ratio: float, step: Floats, which: int, rate: float, rng: np.random.Generator) -> bool:
    """The Metropolis test, which also tunes the step while `rate` is positive."""
    accepted = np.log(rng.random()) < log_ratio
    if rate > 0:
        step[which] = min(step[which] * np.exp(rate * (accepted - _TARGET_ACCEPTANCE)), 10.0)
    return accepted


@kernel
def _log_hyperprior(variance: float) -> float:
    """The density of log variance."""
    return _LOG_NORMALISER - _SHAPE * np.log(variance) - _SCALE / variance


@kernel
def _log_birth_ratio(gamma: float, centre: float) -> float:
    """The hyperprior of a new gamma over the density with which it is proposed."""
    distance = abs(np.log(gamma) - centre) / _BIRTH_WIDTH
    return _log_hyperprior(gamma) + distance + 2 * np.log1p(np.exp(-distance)) + np.log(_BIRTH_WIDTH)


@kernel
def _set_gamma(gamma: Floats, group: int, value: float, per_group: bool) -> None:
    for g in range(group if per_group else 0, group + 1 if per_group else len(gamma)):
        gamma[g] = value


@kernel
def _settle_noise(model: Model, fit: Fit, noise: Floats, shared: bool) -> None:
    for e in range(len(noise)):
        left, rows = (fit.left.sum(), model.rows.sum()) if shared else (fit.left[e], model.rows[e])
        noise[e] = (left + 2 * _SCALE) / (rows + 1)


@kernel
def _remove(order: Ints, count: int, group: int) -> int:
    kept = 0
    for k in range(count):
        if order[k] != group:
            order[kept] = order[k]
            kept += 1
    return kept
