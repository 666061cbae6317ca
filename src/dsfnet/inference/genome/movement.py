"""Which nodes never move beyond their noise, and which move alike."""

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.structure import Structure
from dsfnet.support.arrays import Bools, Floats, Ints

_BEYOND_NOISE = 2.33  # standard deviations: a still node passes a test once in a hundred, and is searched
_NODES_PER_LEVEL = 50  # that show the noise at one level of expression, to about a twentieth
_MOST_MEMORY_OF_NOISE = 0.1  # autocorrelation of the quietest nodes, above which they are not just noise
_STRAY_COUNTS = 3  # a gene that mostly has no reads, and never more than these, shows nothing
_LEAST_GROWTH = 0.4  # of the noise, as a power of the level; pure counting gives 0.5, and logarithms below 0
_LEAST_RANGE = 0.3  # the deviation of the log levels, below which that growth cannot be seen
_ALIKE = 0.8  # correlation with a group's course: it then explains about two thirds of a member's variance
_TWINS = 0.9  # correlation of two measurements of one signal, each with a tenth of its variance as noise
_NODES_AT_ONCE = 256


def noise_grows_with_level(data: Dataset) -> bool:
    """Whether the nodes are amounts, such as counts, rather than their logarithms.

    A few dozen samples of one node hardly show its scale, but thousands of nodes at different levels do.
    """
    values = np.concatenate([experiment.values[:, : len(data.nodes)] for experiment in data.experiments])
    values = values[:, np.fmax.reduce(values) > np.fmin.reduce(values)]
    if (values < 0).any() or values.shape[1] < _NODES_PER_LEVEL:
        return False
    level, noise = np.log([np.nanmean(values, axis=0), np.nanstd(values, axis=0)])
    upper = level >= np.median(level)  # logarithms of small counts grow noisier too
    level, noise = level[upper] - level[upper].mean(), noise[upper]
    return bool(level.std() > _LEAST_RANGE and level @ noise > _LEAST_GROWTH * level @ level)


def centred(recordings: Recordings, structure: Structure) -> list[Floats]:
    """The nodes' state in each experiment, about the mean that the regression leaves to an offset."""
    nodes = len(recordings.data.nodes)
    mean = recordings.mean if structure.offset_spread == np.inf else recordings.mean.mean(axis=0)[None]
    return [(v - mean[k % len(mean)])[:, :nodes] for k, v in enumerate(recordings.values)]


def still_nodes(recordings: Recordings, structure: Structure, judged: bool) -> Bools:
    """Those that vary no more than others of their level, and have no memory from sample to sample.

    Only amounts have a noise that follows from their level. In other data, or unless they are to be
    `judged`, only constants are still.
    """
    nodes = len(recordings.data.nodes)
    measured = np.concatenate([e.values[:, :nodes] for e in recordings.measured.experiments])
    constant = ~(np.fmax.reduce(measured) > np.fmin.reduce(measured))
    if judged and noise_grows_with_level(recordings.measured):
        rare = ((measured > 0).mean(axis=0) < 0.5) & (np.fmax.reduce(measured) <= _STRAY_COUNTS)
        constant |= rare & ~(np.abs(measured - np.rint(measured)) > 0).any(axis=0)
    varying = np.flatnonzero(~constant)
    if not judged or (measured < 0).any() or len(varying) < 4 * _NODES_PER_LEVEL:
        return constant
    series = [values[:, varying] for values in centred(recordings, structure)]
    seen = ~np.isnan(measured[:, varying])
    # One sample alone is no movement: two such outliers in a row would look like an edge.
    squares = np.concatenate(series) ** 2 * seen
    variance = (squares.sum(axis=0) - squares.max(axis=0)) / np.maximum(seen.sum(axis=0) - 1, 1)
    correlation = _autocorrelation(
        [e.values[:, varying] for e in recordings.data.experiments if len(e.values) > 1]
    )
    memory = correlation * np.sqrt(seen.sum(axis=0))
    if np.count_nonzero(memory < 0) < _NODES_PER_LEVEL:
        return constant
    # Relative to the level, since not every node may be on the same scale.
    level, unit = np.nanmean(measured[:, varying], axis=0), np.ones((1, len(recordings.data.signals)))
    for part in structure.parts:
        unit *= part.unit(recordings.mean.mean(axis=0, keepdims=True))
    excess = _excess(np.log(variance * (unit[0, varying] / level) ** 2 + 1e-300), level, memory < 0)
    if np.median(correlation[excess <= np.quantile(excess, 0.25)]) > _MOST_MEMORY_OF_NOISE:
        return constant
    constant[varying] = np.max([memory, excess, (memory + excess) / np.sqrt(2)], axis=0) < _BEYOND_NOISE
    return constant


def _autocorrelation(series: list[Floats]) -> Floats:
    """By von Neumann's ratio, whose mean for white noise is zero however short the series."""
    changes, pairs, squares, freedom = np.zeros((4, series[0].shape[1]))
    for values in series:
        steps, count = np.diff(values, axis=0), (~np.isnan(values)).sum(axis=0)
        changes += np.nansum(steps**2, axis=0)
        pairs += (~np.isnan(steps)).sum(axis=0)
        squares += np.nansum((values - np.nansum(values, axis=0) / np.maximum(count, 1)) ** 2, axis=0)
        freedom += np.maximum(count - 1, 0)
    known = squares * pairs > 0
    return 1 - np.divide(changes * freedom, 2 * squares * pairs, out=np.ones(len(pairs)), where=known)


def _excess(log_variance: Floats, level: Floats, white: Bools) -> Floats:
    """Over that of the `white` nodes of the same level, in units of their scatter."""
    order = np.flatnonzero(white)[np.lexsort((log_variance[white], level[white]))]
    bins = np.array_split(order, len(order) // _NODES_PER_LEVEL)
    usual = np.interp(
        np.log(level), [np.log(np.median(level[b])) for b in bins], [np.median(log_variance[b]) for b in bins]
    )
    excess = log_variance - usual
    # From the lower side, which nodes that move do not reach.
    return excess / max(-np.quantile(excess[white], 0.16), 1e-9)


def alike_groups(state: Floats, among: Ints) -> tuple[Ints, Floats, Floats]:
    """Each node's group or -1, its correlation with that group's course, and the (samples, groups) courses.

    A group starts from the free node with the most look-alikes. The largest group comes first.
    """
    units = _units(state, among)
    company = np.zeros(len(among))
    for first in range(0, len(among), _NODES_AT_ONCE):
        squares = (units[first : first + _NODES_AT_ONCE] @ units.T) ** 2
        company[first : first + _NODES_AT_ONCE] = np.einsum("ij,ij->i", squares, squares >= _ALIKE**2)
    free, found = np.ones(len(among), dtype=bool), []
    for leader in np.argsort(-company, kind="stable")[: np.count_nonzero(company > 1 + _ALIKE**2 / 2)]:
        if not free[leader]:
            continue
        course = units[leader]
        for _ in range(3):  # the course settles quickly, since it is far less noisy than the leader
            likeness = units @ course
            members = np.flatnonzero(free & (np.abs(likeness) >= _ALIKE))
            course = np.sign(likeness[members]) @ units[members]
            course /= np.linalg.norm(course)
        if len(members) > 1:
            free[members] = False
            found.append((members, course * np.sign((units[members] @ course).sum() or 1.0)))
    found.sort(key=lambda each: -len(each[0]))
    group, likeness = np.full(state.shape[1], -1), np.zeros(state.shape[1])
    for number, (members, course) in enumerate(found):
        group[among[members]], likeness[among[members]] = number, units[members] @ course
    return group, likeness, np.array([course for _, course in found]).reshape(-1, len(state)).T


def distinctness(state: Floats, sources: Ints) -> Floats:
    """For each node, the probability that it is the source where it is the best predictor.

    Twins differ by little more than their noise, so the best predictor may be just the best measured of
    them. That is taken to be so half of the time.
    """
    units, twins = _units(state, sources), np.ones(state.shape[1])
    for first in range(0, len(sources), _NODES_AT_ONCE):
        span = slice(first, first + _NODES_AT_ONCE)
        twins[sources[span]] = np.count_nonzero(np.abs(units[span] @ units.T) >= _TWINS, axis=1)
    return (1 + 1 / np.maximum(twins, 1)) / 2


def _units(state: Floats, nodes: Ints) -> Floats:
    units = np.ascontiguousarray(state[:, nodes].T)
    return units / np.maximum(np.linalg.norm(units, axis=1, keepdims=True), 1e-300)


def chance_of_leading(leaders: list[Floats], followers: list[Floats]) -> Floats:
    """For each pair of columns, that the follower needs the leader's past, and does not just move with it.

    Beside the follower's own past, the leader's present competes with its last value, and with both.
    """
    own, now = (
        np.concatenate([values[rows] for values in followers]) for rows in (slice(-1), slice(1, None))
    )
    past, present = (
        np.concatenate([values[rows] for values in leaders]) for rows in (slice(-1), slice(1, None))
    )

    def log_evidence(*columns: Floats) -> Floats:  # by Schwarz's criterion
        left = now - now.mean(axis=0)
        basis: list[Floats] = []
        for column in columns:
            unit = column - column.mean(axis=0)
            for earlier in basis:
                unit = unit - earlier * (earlier * unit).sum(axis=0)
            basis.append(unit / np.maximum(np.linalg.norm(unit, axis=0), 1e-150))
            left = left - basis[-1] * (basis[-1] * left).sum(axis=0)
        return -(len(now) * np.log((left**2).sum(axis=0) + 1e-300) + len(columns) * np.log(len(now))) / 2

    leading = np.logaddexp(log_evidence(own, past), log_evidence(own, past, present))
    return (1 + np.tanh((leading - log_evidence(own, present)) / 2)) / 2
