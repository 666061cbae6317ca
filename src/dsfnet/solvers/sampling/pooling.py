"""Modes of the posterior when experiments share part of their weights.

Shared weights tie the experiments' noise variances together, so only a common factor of those is
integrated out. Their ratios, and the scale of the prior against them, are estimated at the mode.
"""

from typing import NamedTuple

import numpy as np

from dsfnet.runtime.kernels import kernel
from dsfnet.solvers.base import CrossProducts, Hierarchy, Problem
from dsfnet.solvers.linalg import ZERO, dot
from dsfnet.solvers.sampling.causes import cause_log_odds, count_shapes
from dsfnet.solvers.sampling.chains import Memo, climb, space_for
from dsfnet.solvers.sampling.evidence import Factor, Model
from dsfnet.solvers.sampling.models import arrangement, model_of, new_model
from dsfnet.solvers.sampling.weights import posterior_mean, with_required
from dsfnet.support.arrays import Bools, Floats, Ints

_NOISE_PRIOR_ROWS = 20.0  # an experiment's noise level is drawn to the common one, as if by this many rows
_MOST_NOISE_FITS = 10  # in turn with the climb; two or three are usual
_SAME_NOISE = 0.3  # a change in the log of a noise variance that is not worth another search
_FRESH, _ONWARD, _STAY = range(3)  # climb with noise from the data, or from `Modes`; or only fit the weights
_ONLY = np.zeros(1, np.int64)


class Problems(NamedTuple):
    """Regressions on one Gram matrix. From `place` on, the arrays have a row for each."""

    gram: Floats
    cross: Floats  # (places, experiments, columns)
    energy: Floats
    rows: Floats
    place: Ints
    groups: Ints  # their number, beyond which rows are padded
    cause: Ints
    starts: Ints
    sizes: Ints
    prior: Floats  # 1 if required
    variance: Floats


class Modes(NamedTuple):
    """Local maxima of the posterior over a node's groups, a row each."""

    active: Bools  # beyond the required groups
    noise: Floats  # each experiment's variance
    gain: Floats  # log posterior odds of each group, given the others
    log_evidence: Floats  # the sum over all sets of groups, as if each cause varied alone about the mode
    weights: Floats  # (experiments, columns)
    precision: Floats  # each experiment's weight in the model at which the mode was found
    rows: Floats


class Mode(NamedTuple):
    """One row of `Modes`, with its model."""

    model: Model
    active: Bools
    noise: Floats
    gain: Floats
    log_evidence: float
    weights: Floats


def new_modes(count: int, groups: int, shape: tuple[int, ...]) -> Modes:
    """`shape` is that of one node's weights."""
    noise, precision, rows = np.zeros((3, count, shape[0]))
    gain, weights = np.zeros((count, groups)), np.zeros((count, *shape))
    return Modes(
        np.zeros((count, groups), dtype=bool), noise, gain, np.zeros(count), weights, precision, rows
    )


def hierarchy_of(problem: Problem) -> Hierarchy:
    if problem.hierarchy is None:
        raise ValueError("A pooled model needs the problem's hierarchy.")
    return problem.hierarchy


def find_mode(problem: Problem, spread: float, start: Mode | None = None) -> Mode:
    """`find_modes` for one problem."""
    hierarchy, modes = hierarchy_of(problem), new_modes(1, len(problem.sizes), problem.products.cross.shape)
    if start is not None:
        modes.active[0], modes.noise[0] = start.active, start.noise
    elif hierarchy.first is not None:
        modes.active[0] = hierarchy.first
    find_modes(_alone(problem), hierarchy.family, spread, hierarchy.power, modes, start is None, _ONLY)
    model = model_of(problem, hierarchy.variance, spread, hierarchy.power)
    model.weight[:] = modes.precision[0]
    found = modes.active[0], modes.noise[0], modes.gain[0], modes.log_evidence[0], modes.weights[0]
    return Mode(model, *found)


def weights_given(problem: Problem, mode: Mode, selected: Bools) -> Floats:
    """`posterior_mean` in the mode's model, through the kernel that holds it, so it is compiled once."""
    if np.array_equal(selected, mode.active | problem.required):
        return mode.weights
    hierarchy, modes = hierarchy_of(problem), new_modes(1, len(selected), mode.weights.shape)
    modes.active[0], modes.precision[0] = selected, mode.model.weight
    _fill(_alone(problem), hierarchy.family, mode.model.spread, hierarchy.power, modes, _STAY, _ONLY)
    return modes.weights[0]


def _alone(problem: Problem) -> Problems:
    (gram, *own), hierarchy = problem.products, hierarchy_of(problem)
    prior = np.where(problem.required, 1.0, problem.prior)
    by_group = hierarchy.cause, problem.starts, problem.sizes, prior, hierarchy.variance
    return Problems._make(
        [gram, *(a[None] for a in own), _ONLY, _ONLY + len(problem.sizes), *(a[None] for a in by_group)]
    )


def find_modes(
    problems: Problems, family: Ints, spread: float, power: float, modes: Modes, fresh: bool, members: Ints
) -> None:
    """Climb from `modes`, or from nothing if `fresh`, and again while that changes the noise variances.

    The `members` have the same experiments, and groups that fit the same workspace.
    """
    if fresh and 0 < spread < 1:  # the long climb from nothing is far cheaper with separate weights
        find_modes(problems, family, 1.0, power, modes, True, members)
        fresh = False
    _fill(problems, family, spread, power, modes, _FRESH if fresh else _ONWARD, members)


def _fill(
    problems: Problems, family: Ints, spread: float, power: float, modes: Modes, start: int, members: Ints
) -> None:
    first = members[0]
    place, count = problems.place[first], problems.groups[first]
    arranged = arrangement(problems.rows[place] * problems.energy[place] > 0, family, spread)
    space = space_for(
        problems.sizes[first, :count],
        problems.prior[first, :count] == 1,
        *arranged[1:],
        problems.gram.shape[1],
    )
    _find_each_mode(problems, *arranged, float(spread), float(power), *space, modes, start, members)


@kernel
def _find_each_mode(
    problems: Problems,
    order: Ints,
    units: Ints,
    families: Ints,
    spread: float,
    power: float,
    factor: Factor,
    memo: Memo,
    modes: Modes,
    start: int,
    members: Ints,
) -> None:
    for n in members:
        place, count = problems.place[n], problems.groups[n]
        rows, energy = problems.rows[place], problems.energy[place]
        prior, cause, active = problems.prior[n, :count], problems.cause[n, :count], modes.active[n, :count]
        required = np.zeros(count, np.bool_)
        for e in range(len(rows)):
            modes.rows[n, e] = rows[e]
        for g in range(count):
            required[g] = prior[g] == 1
        products = CrossProducts(problems.gram, problems.cross[place], energy, rows)
        by_group = (
            problems.starts[n, :count],
            problems.sizes[n, :count],
            problems.variance[n, :count],
            prior,
            required,
            cause,
        )
        model = new_model(products, power, modes.precision[n], order, units, families, spread, *by_group)
        noise = _shrunk_variances(energy, rows) if start == _FRESH else modes.noise[n]
        if start == _STAY:
            weights = posterior_mean(model, active)[0]
        else:
            gain, weights, noise = _climb_and_fit_noise(model, factor, memo, active, noise, rows, power)
            modes.log_evidence[n] = _log_evidence(model, active, gain, prior)
            for g in range(count):
                modes.gain[n, g] = gain[g]
        for e in range(len(rows)):
            modes.noise[n, e] = noise[e]
            for i in range(weights.shape[1]):
                modes.weights[n, e, i] = weights[e, i]


@kernel
def _climb_and_fit_noise(
    model: Model, factor: Factor, memo: Memo, active: Bools, noise: Floats, rows: Floats, power: float
) -> tuple[Floats, Floats, Floats]:
    """The gains, the weights and the noise variances."""
    experiments, all_rows = len(rows), 0.0
    for e in range(experiments):
        all_rows += rows[e]
    freedom, change = np.zeros(experiments), np.zeros(experiments)
    for _ in range(_MOST_NOISE_FITS):
        for e in range(experiments):
            model.weight[e] = power / noise[e]
        gain = climb(model, factor, memo, active)
        held, columns = with_required(model, active)
        weights, left = posterior_mean(model, held)
        for e in range(experiments):
            freedom[e] = rows[e] - columns * (1.0 if model.spread == 1 else rows[e] / all_rows)
            if freedom[e] < 2:  # the weights use up the rows, so the residuals say nothing of the noise
                left[e], freedom[e] = noise[e] * rows[e], rows[e]
        noise, before = _shrunk_variances(left, freedom), noise
        for e in range(experiments):
            change[e] = np.log(noise[e] / before[e])
        # The common level only scales the prior. Ratios enter the likelihood, and must be more exact.
        level, uneven = dot(change, rows, ZERO, experiments) / all_rows, 0.0
        for e in range(experiments):
            uneven += (change[e] - level) * (change[e] - level) * model.rows[e]
        if abs(level) < _SAME_NOISE and (model.spread == 1 or uneven < 1):
            break
    return gain, weights, noise


@kernel
def _log_evidence(model: Model, active: Bools, gain: Floats, prior: Floats) -> float:
    total = gain[-1]
    # What `evaluate` leaves out, and one unit for each noise variance that it fits.
    for family in range(len(model.families) - 1):
        count = 0.0
        for member in range(model.units[model.families[family]], model.units[model.families[family + 1]]):
            e = model.order[member]
            count += model.rows[e]
            total += model.rows[e] * np.log(model.weight[e]) / 2
        total += count * (np.log(count) - 1) / 2 - 1
    shapes = count_shapes(model.cause)
    for g in range(len(active)):
        if model.log_odds[g] < np.inf:
            total += np.log1p(-prior[g]) / shapes[model.cause[g]]
        if active[g]:
            total += model.log_odds[g] - gain[g]
    for odds in cause_log_odds(model.cause, gain):
        total += max(odds, 0.0) + np.log1p(np.exp(-abs(odds)))
    return total


@kernel
def _shrunk_variances(energy: Floats, rows: Floats) -> Floats:
    """Variances drawn toward their geometric mean: far if they are alike, and little if they are not."""
    logs, weight = np.zeros(len(rows)), np.zeros(len(rows))
    used, total, square = 0, 0.0, 0.0
    for e in range(len(rows)):
        if rows[e] > 0 and energy[e] > 0:
            logs[e], weight[e] = np.log(energy[e] / rows[e]), rows[e]
            used, total = used + 1, total + rows[e]
    mean = dot(weight, logs, ZERO, len(rows)) / total
    for e in range(len(rows)):
        logs[e] = logs[e] - mean if weight[e] > 0 else 0.0
        square += logs[e] * logs[e]
    prior_rows = min(_NOISE_PRIOR_ROWS, 4 * used / max(square, 1e-9))
    for e in range(len(rows)):
        logs[e] = np.exp(mean + logs[e] * weight[e] / (weight[e] + prior_rows))
    return logs
