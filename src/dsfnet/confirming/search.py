"""The best edges under one explanation: fit, select under the fit's approximation, and fit again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logsumexp

from dsfnet.confirming.fitting import Point, fitted
from dsfnet.confirming.likelihood import Likelihood
from dsfnet.confirming.selection import Selection
from dsfnet.confirming.system import System
from dsfnet.support.arrays import Floats, Ints

REACH = 3  # log evidence for each node, that a search may yet gain beyond what it foresees
_ROUNDS = 8
_STEPS = 20  # of the fit in each round
_TOLERANCE = 0.05  # in log posterior
_SETTLED = 0.5  # a round that promises less is the last
_CANDIDATES_PER_NODE = 3  # pairs outside the model that are weighed exactly in a round
_FIRST_SLAB = 0.1


@dataclass(frozen=True, eq=False)
class Fit:
    """A system at its mode, and the approximation about it."""

    system: System
    points: list[Point]
    log_evidence: float
    pairs: tuple[Ints, Ints]  # the rows and columns of the candidates
    parameters: Ints
    information: Floats  # (replicas, parameters, parameters)
    rough_odds: Floats  # (rows, states): for the pairs that are no candidates

    def selection(self) -> Selection:
        system, parameters = self.system, self.parameters
        variances = system.prior_variances()
        gradient = np.array([point.gradient[parameters] for point in self.points])
        shift = gradient + np.einsum("rpq,rq->rp", self.information, system.values[:, parameters])
        terms = np.arange(system.active.size).reshape(system.active.shape)[self.pairs]
        return Selection(
            self.information + np.diag(1 / variances[parameters]),
            shift,
            np.where(system.allowed[self.pairs], np.searchsorted(parameters, terms), -1),
            variances[terms[:, 0]],
            _log_shape_priors(system, self.pairs) + _log_prior_odds(system)[self.pairs][:, None],
            system.active[self.pairs],
        )


def searched(fit: Fit, to_beat: float = -np.inf, rounds: int = _ROUNDS, most: int = 0) -> Fit:
    """The search gives up once the log evidence `to_beat` is out of reach."""
    system, data, power = fit.system, [point.data for point in fit.points], fit.points[0].power
    most = most or 4 * system.nodes
    of_signals = np.broadcast_to(np.arange(system.states) < system.signals, system.prior.shape)
    movable = np.ones(of_signals.shape, dtype=bool)
    for _ in range(rounds):
        selection = fit.selection()
        promised = selection.climb(fit.system.prior[fit.pairs] == 1, movable[fit.pairs], most)
        if promised < _SETTLED or fit.log_evidence + 2 * promised + REACH * system.nodes < to_beat:
            break
        moved = _after(fit, selection, data, power)
        if moved is not None and moved.log_evidence > fit.log_evidence:
            fit = moved
            continue
        # The approximation does not reach that far. It is at its worst for loadings, which can rotate.
        changed = (selection.active != fit.system.active[fit.pairs]).any(axis=1)
        if (changed & ~of_signals[fit.pairs]).any():
            movable = of_signals
        elif changed.sum() > 1:
            most = changed.sum() // 2
        else:
            break
    return fit


def _after(fit: Fit, selection: Selection, data: Sequence[Likelihood], power: float) -> Fit | None:
    """The fit with the selection's terms. It starts from the predicted values, or the old ones if better."""
    system = fit.system
    active, predicted = system.active.copy(), system.values
    active[fit.pairs] = selection.active
    kept = predicted * np.append(active, np.ones(system.variances.shape[1]))
    predicted[:, fit.parameters] = np.maximum(selection.values, system.lower_bounds()[fit.parameters])

    def height(values: Floats) -> float:
        try:
            points = [Point(system, *each, power) for each in zip(values, data, strict=True)]
            stable = all(map(Point.is_as_stable_as, points, fit.points))
        except np.linalg.LinAlgError:
            return -np.inf
        return sum(point.log_likelihood for point in points) if stable else -np.inf

    heights = [height(predicted), height(kept)]
    if not np.isfinite(heights).any():
        return None
    return approximated(
        system.with_values([predicted, kept][np.nanargmax(heights)], active=active), data, power
    )


def approximated(system: System, data: Sequence[Likelihood], power: float) -> Fit:
    weights = system.weights[:, system.active & system.is_edge[:, :, None]]
    if weights.any():
        system = replace(system, slab=((weights**2).sum() + _FIRST_SLAB) / (weights.size + 1))
    system, points = fitted(system, data, power, _STEPS, _TOLERANCE)
    rough = _rough_odds(system, points)
    inside, possible = system.present, system.allowed.any(axis=2)
    outside = np.where(possible & ~inside, rough, -np.inf)
    candidate = inside | system.allowed[:, :, 0]
    candidate.flat[np.argsort(-outside, axis=None)[: _CANDIDATES_PER_NODE * system.nodes]] = True
    candidate &= possible

    free, variances = system.free(), system.prior_variances()
    # A variance that rests on its bound is no longer free to take up anything.
    moving = free[(system.values[:, free] > system.lower_bounds()[free]).any(axis=0)]
    parameters = np.union1d(moving, np.flatnonzero(system.allowed & candidate[:, :, None]))
    information = np.array([point.information(parameters) for point in points])

    at = np.searchsorted(parameters, moving)
    root = np.sqrt(variances[moving])
    volume = np.linalg.slogdet(information[:, at[:, None], at] * root * root[:, None] + np.eye(len(at)))[1]
    evidence = sum(point.log_likelihood for point in points) - volume.sum() / 2
    evidence -= (system.values[:, free] ** 2 / variances[free]).sum() / 2
    evidence -= (len(free) - len(moving)) * len(points)  # about what such a variance would cost
    pairs = np.nonzero(candidate)
    return Fit(
        system, points, evidence + _log_prior(system), (pairs[0], pairs[1]), parameters, information, rough
    )


def _rough_odds(system: System, points: Sequence[Point]) -> Floats:
    """From each term's own gradient, as if the rest were known."""
    variances = system.prior_variances()[: system.active.size].reshape(system.active.shape)
    gains = np.zeros(system.active.shape)
    for point in points:
        information = point.power * point.spectrum.rough_information(point.data.counts)
        slope = point.gradient[: gains.size].reshape(gains.shape)
        gains += (slope**2 / (information + 1 / variances) - np.log1p(information * variances)) / 2
    best = np.where(system.allowed, gains, -np.inf).max(axis=2)
    return best - np.log(np.maximum(system.allowed.sum(axis=2), 1)) + _log_prior_odds(system)


def _edge_priors(system: System) -> Floats:
    """Where none is stated, the share of such pairs that are in the model, up to a half."""
    unstated = np.isnan(system.prior)
    share = (system.present[unstated].sum() + 1) / (unstated.sum() + 2)
    return np.where(unstated, min(share, 0.5), system.prior)


def _log_prior_odds(system: System) -> Floats:
    """Zero for a pair that is required or forbidden, since it has no choice."""
    prior = _edge_priors(system)
    prior = np.where((prior == 0) | (prior == 1), 0.5, prior)
    return np.log(prior / (1 - prior))


def _log_shape_priors(system: System, pairs: tuple[Ints, Ints]) -> Floats:
    """(pairs, width²). Short and early runs are likelier, and so are those that other such pairs have."""
    width = system.lags + 1
    first, extra = np.divmod(np.arange(width**2), width)
    barred = np.concatenate([np.zeros((len(pairs[0]), 1)), np.cumsum(~system.allowed[pairs], axis=1)], axis=1)
    possible = (first + extra < width) & (barred[:, np.minimum(first + extra + 1, width)] == barred[:, first])
    possible &= ~system.is_own[pairs][:, None] | (first == 1)

    kind = system.is_edge + 2 * system.is_own
    inside = system.present
    shape = system.active.argmax(axis=2) * width + system.active.sum(axis=2) - 1
    counts = np.zeros((3, width**2))
    np.add.at(counts, (kind[inside], shape[inside]), 1.0)
    others = counts[kind[pairs]] - (inside[pairs][:, None] & (shape[pairs][:, None] == np.arange(width**2)))
    weight = (others + 0.5 ** (np.maximum(first - 1, 0) + extra)) * possible
    with np.errstate(divide="ignore"):
        return np.log(weight / weight.sum(axis=1, keepdims=True))


def _log_prior(system: System) -> float:
    """Of the system's set of terms."""
    inside, prior = system.present, _edge_priors(system)
    rows, columns = np.nonzero(inside)
    terms = system.active[rows, columns]
    shape = terms.argmax(axis=1) * terms.shape[1] + terms.sum(axis=1) - 1
    shapes = _log_shape_priors(system, (rows, columns))[np.arange(len(shape)), shape]
    return float(shapes.sum() + np.log(np.where(inside, prior, 1 - prior)).sum())


def edge_odds(fit: Fit) -> tuple[Floats, Floats]:
    """(nodes, signals): each edge's probability, and its log odds given the others.

    The probability also counts the models in which another edge takes its place.
    """
    system, selection = fit.system, fit.selection()
    given = logsumexp(selection.odds(), axis=1)
    probability = expit(given)
    inside = selection.state >= 0
    for pair in np.flatnonzero(inside & system.is_edge[fit.pairs] & (system.prior[fit.pairs] != 1)):
        instead = np.where(inside, -np.inf, logsumexp(selection.odds(without=int(pair)), axis=1))
        with_it = given[pair] + logsumexp([0.0, *given[~inside]])
        total = logsumexp([0.0, with_it, *instead])
        probability[pair] = np.exp(with_it - total)
        probability[~inside] = np.maximum(probability, np.exp(instead - total))[~inside]
    score, evidence = expit(fit.rough_odds), fit.rough_odds.copy()
    score[fit.pairs], evidence[fit.pairs] = probability, given
    score[system.prior == 1] = 1.0
    return score[: system.nodes, : system.signals], evidence[: system.nodes, : system.signals]
