"""What a trial's residuals show of shapes, and whether that is more than chance."""

from collections.abc import Iterator

import numpy as np

from dsfnet.learning.shapes.node_rows import NodeRows
from dsfnet.learning.trial import Trial
from dsfnet.parts.shape import Lead, Scene, Shape
from dsfnet.support.arrays import Floats, Ints

Kinds = dict[type[Shape], range]  # with the lags at which each is looked for
Leads = list[tuple[float, type[Shape], Lead]]  # each with minus the log of its p-value

MOST_ROWS, _LEAST_ROWS = 20_000, 500  # that the search looks at: in all, and of one experiment
# Of a node's variance that is noise, below which its regressors are nearly collinear and a screen is weak.
PREDICTABLE = 0.1
_PROBED_NODES, _PROBED_SOURCES = 8, 8  # bound the cost of exact tests on linear data
_SLIGHT = 0.05  # of a node's noise, as a screen sees it: about half of a product's true share
_STRONG_CORRELATION = 5.0  # standard errors


def beyond_linear(trial: Trial, kinds: Kinds, order: int, false_alarms: float) -> bool:
    """Whether the leads of these kinds are more than chance would give."""
    if not kinds:
        return False
    scene, level = scene_of(trial), np.log((len(kinds) + 1) / false_alarms)
    smooth = np.flatnonzero(noise_shares(trial) < PREDICTABLE)[:_PROBED_NODES].tolist()
    for kind, lags in kinds.items():
        if lags[0] > 1:  # the plain edges cover the first lags
            lags = range(max(lags[0], order + 1), lags.stop)
        if lags:
            best = (kind.screen(scene, lags)[0] + scene.log_prior).max(axis=1)
            best -= np.log(candidate_count(kind, scene, lags) / len(best))
            if _beyond_chance(best, level) and (smooth or not _outweighed(best, scene)):
                return True
    exact = [probed(node, scene, row, kinds) for row, node in nodes_of(trial, scene, smooth)]
    excess = [max(each[0] for each in leads) - np.log(len(leads)) for leads in exact if leads]
    return bool(excess) and _beyond_chance(np.array(excess), level)


def _beyond_chance(excess: Floats, level: float) -> bool:
    """Whether one node stands out, or many a little. By chance, each is at most a unit exponential."""
    # The second is Bernstein's bound on the tail of their sum.
    total = len(excess) + np.sqrt(2 * len(excess) * level) + level
    return bool(excess.max() > level + np.log(len(excess)) or np.maximum(excess, 0).sum() > total)


def _outweighed(excess: Floats, scene: Scene) -> bool:
    """Whether all leads are slight, and the residuals' correlations leave far more to explain.

    The fit of the whole network then judges the edges, and it would pass over such terms.
    """
    gains, rows = 2 * np.maximum(excess, 0), np.count_nonzero(scene.residuals, axis=1)
    if (gains > _SLIGHT * rows).any():
        return False
    unit = scene.residuals / np.maximum(np.linalg.norm(scene.residuals, axis=1, keepdims=True), 1e-300)
    squares = np.triu(unit @ unit.T, 1) ** 2 * np.minimum.outer(rows, rows)
    return bool(squares[squares > _STRONG_CORRELATION**2].sum() > 2 * gains.sum())


def candidate_count(kind: type[Shape], scene: Scene, lags: range) -> float:
    """Of its candidates in the whole network."""
    return len(scene.targets) * kind.candidates(len(scene.values)) * len(lags)


def noise_shares(trial: Trial) -> Floats:
    """Of each target, as a share of its variance."""
    return np.average(trial.modes.noise, axis=1, weights=trial.modes.rows)


def probed(node: NodeRows, scene: Scene, row: int, kinds: Kinds) -> Leads:
    sources = np.flatnonzero(scene.held[row])[:_PROBED_SOURCES]
    probes = [(k, *probe) for k in kinds for probe in k.probes(scene, int(scene.targets[row]), sources)]
    if not probes:
        return []
    surprises = node.surprises(np.array([series for _, _, series in probes]))
    return [(value, kind, lead) for value, (kind, lead, _) in zip(surprises, probes, strict=True)]


def scene_of(trial: Trial) -> Scene:
    design, groups = trial.regression.design, trial.groups
    length = max(MOST_ROWS // design.experiments, _LEAST_ROWS)
    parts = [values[:length] for values in design.recordings.values]
    values = np.concatenate(parts).T.copy()
    mean, deviation = values.mean(axis=1), values.std(axis=1)
    deviation[deviation == 0] = 1.0
    bounds = np.cumsum([0, *map(len, parts)])
    residuals = np.nan_to_num(
        np.concatenate([each[:length] for each in trial.residuals]).T.copy(), copy=False
    )
    residuals *= _root(trial, bounds)
    residuals /= np.maximum(np.abs(residuals).max(axis=1, keepdims=True), 1e-300)

    prior, held = (
        np.zeros((len(trial.targets), len(values))),
        np.zeros((len(residuals), len(values) + 1), bool),
    )
    row, group = np.nonzero((groups.size > 0) & (groups.cause < len(values)))
    prior[row, groups.cause[row, group]] = groups.prior[row, group]
    row, group = np.nonzero(trial.held & design.channels.is_edge[groups.channel])
    for source in (design.channels.cause, design.channels.partner):
        held[row, source[groups.channel[row, group]]] = True
    with np.errstate(divide="ignore"):
        log_prior = np.minimum(np.log(prior / (trial.structure.source_prior.max() or 1.0)), 0.0)
    standardised = (values - mean[:, None]) / deviation[:, None]
    start = np.repeat(bounds[:-1], np.diff(bounds))
    return Scene(
        standardised, mean, deviation, bounds, start, residuals, trial.targets, log_prior, held[:, :-1]
    )


def _root(trial: Trial, bounds: Ints) -> Floats:
    """Of each sample's weight."""
    weights = map(trial.regression.design.weights, range(len(bounds) - 1))
    return np.concatenate(
        [np.ones(n) if w is None else np.sqrt(w[:n]) for w, n in zip(weights, np.diff(bounds), strict=True)]
    )


def nodes_of(trial: Trial, scene: Scene, rows: list[int]) -> Iterator[tuple[int, NodeRows]]:
    """These rows of the trial, each holding the groups of its mode."""
    if not rows:
        return
    regression, groups, slab = trial.regression, trial.groups, trial.structure.slab
    lengths = np.diff(scene.bounds)
    blocks = [next(regression.design.blocks(index, length)) for index, length in enumerate(lengths)]
    scaled = zip(blocks, regression.scaling.column, strict=True)
    columns = np.concatenate([block.regressors[:, :-1] / scale for block, scale in scaled]).T.copy()
    residuals = np.concatenate([each[:n] for each, n in zip(trial.residuals, lengths, strict=True)]).T
    root = _root(trial, scene.bounds)
    for row in rows:
        usable = ~np.isnan(residuals[row])
        if np.count_nonzero(usable) < 2:
            continue
        # With the mean weights put back, all that is left out is how the experiments differ.
        weights = np.average(trial.modes.weights[row], axis=0, weights=trial.modes.rows[row])
        used = np.flatnonzero(weights)
        target = np.where(usable, residuals[row] + weights[used] @ columns[used], 0.0)
        node = NodeRows(scene, root * usable, target, slab.variance, slab.power)
        for group in np.flatnonzero(trial.held[row]).tolist():
            first = groups.start[row, group]
            node.hold(group, columns[first : first + groups.size[row, group]] * usable)
        yield row, node
