"""From the fits on the short lists to the network."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.answers.conditions import conditions_of, design_notices
from dsfnet.confirming.doubts import doubt_notice
from dsfnet.dataset import Dataset
from dsfnet.errors import Notice, counted
from dsfnet.fitted.shortlisted import Screening, Shortlisted
from dsfnet.inference.diagnostics import diagnose_each_node
from dsfnet.inference.dynamics import fitted_model, step_targets
from dsfnet.inference.effects import edge_effects
from dsfnet.inference.fits import Fits, join, subset
from dsfnet.inference.genome.movement import centred, chance_of_leading
from dsfnet.inference.genome.solving import solve
from dsfnet.inference.settings import Settings
from dsfnet.network import Network
from dsfnet.regression.assembly import Regression
from dsfnet.regression.shortlists import Shortlists
from dsfnet.support.arrays import Bools
from dsfnet.views.edge_rows import row_notices

_COURSE_IS_A_MEMBER = 0.5  # or else it stands for what moves the group; the data cannot tell
_LEAST_GROUP_SCORE = 0.01  # that is kept


def combine(
    regression: Regression, lists: Shortlists, fits: Fits, settings: Settings, seed: int, kept: Dataset | None
) -> Network:
    """`fits` are those of all nodes, in order. `kept` is the data, if the network is to keep it."""
    data, structure = regression.data, regression.structure
    if settings.selection is not None and settings.selection.fdr is not None:
        fits = _at_fdr(regression, lists, fits, settings, seed, settings.selection.fdr)
    model = fitted_model(regression, fits)
    conditions = conditions_of(data, settings.comparison.conditions)
    notices = data.notices + structure.notices + _notices(lists)
    # The groups say which sources look alike.
    notices += tuple(n for n in diagnose_each_node(regression, fits) if n.code != "indistinguishable")
    notices += (doubt_notice(structure),) if structure.doubts else ()
    score, evidence, selected = _matrices(regression, lists, fits)
    return Network(
        data.nodes,
        data.inputs,
        tuple(experiment.name for experiment in data.experiments),
        settings.method,
        seed,
        settings.given(),
        structure.chosen | _chosen(lists),
        notices
        + tuple(design_notices(conditions, data))
        + row_notices(len(data.nodes), settings.tables.edge_rows),
        True,
        score,
        evidence,
        selected,
        model,
        edge_effects(regression, fits, model)[0],
        step_targets(regression, fits, lists.source.shape[1]),
        kept,
        conditions=conditions,
        _screening=_screening(regression, lists, fits),
    )


def _at_fdr(
    regression: Regression, lists: Shortlists, fits: Fits, settings: Settings, seed: int, rate: float
) -> Fits:
    """The most edges whose mean chance of being false is within the rate: among nodes, and from inputs."""
    nodes, places, source = len(fits.nodes), lists.source.shape[1], lists.source
    selected = fits.selected[:, :places].copy()
    tested = _are_signals(regression, lists) & np.isfinite(fits.evidence[:, :places])
    tested[:, 0] = False
    for among in (source < nodes, source >= nodes):
        at = np.nonzero(tested & among)
        order = np.lexsort((-fits.evidence[at], -fits.score[at]))
        expected = np.cumsum(1 - fits.score[at][order]) / np.arange(1, len(order) + 1)
        selected[at[0][order], at[1][order]] = expected <= rate
    changed = (selected != fits.selected[:, :places]).any(axis=1)
    if not changed.any():
        return fits
    refitted = solve(regression, lists, settings, fits.nodes[changed], seed, selected)
    merged = subset(join([subset(fits, fits.nodes[~changed]), refitted]), fits.nodes)
    return replace(merged, score=fits.score, evidence=fits.evidence, notices=fits.notices, chosen=fits.chosen)


def _matrices(regression: Regression, lists: Shortlists, fits: Fits) -> Iterator[Shortlisted]:
    nodes, signals = len(fits.nodes), len(regression.data.signals)
    at = np.nonzero(_are_signals(regression, lists))
    position = at[0] * signals + lists.source[at]
    order = np.argsort(position)
    return (
        Shortlisted((nodes, signals), position[order], values[at][order], rest)
        for values, rest in ((fits.score, 0.0), (fits.evidence, -np.inf), (fits.selected, False))
    )


def _are_signals(regression: Regression, lists: Shortlists) -> Bools:
    return (lists.source >= 0) & (lists.source < len(regression.data.signals))


def _screening(regression: Regression, lists: Shortlists, fits: Fits) -> Screening:
    """Look-alikes all but exclude one another, so their probabilities add up to their group's."""
    nodes, signals = len(fits.nodes), len(regression.data.signals)
    groups = lists.courses[0].shape[1]
    group_of = np.concatenate([lists.group, np.full(signals - nodes, -1), np.arange(groups), [-1]])
    group = group_of[lists.source]
    group[:, :2] = -1  # the node's own past, and its own group's
    # Without a member that may act, the group only stands for a hidden driver.
    may_act = np.isin(group, lists.group[regression.structure.source_prior[:nodes] > 0])
    at = np.nonzero((group >= 0) & may_act)
    distinct = np.append(lists.distinct, np.ones(signals - nodes + groups))  # twins are in one group
    pairs, which = np.unique(at[0] * groups + group[at], return_inverse=True)
    chance = fits.score[at] / distinct[lists.source[at]]
    member = np.where(lists.source[at] < signals, 1.0, _COURSE_IS_A_MEMBER)
    scores = np.array([np.bincount(which, each, len(pairs)) for each in (chance * member, chance)])
    scores = scores / np.maximum(scores[1], 1)
    kept = np.flatnonzero(scores[1] >= _LEAST_GROUP_SCORE)
    target, acting = np.divmod(pairs[kept], max(groups, 1))
    # A noisy node that moves with a group is predicted by it too, though not in it.
    series = centred(regression.design.recordings, regression.structure)
    leading = chance_of_leading([c[:, acting] for c in lists.courses], [s[:, target] for s in series])
    scores = scores[:, kept] * leading
    kept = np.argsort(-scores[0], kind="stable")
    kept = kept[scores[1, kept] >= _LEAST_GROUP_SCORE]
    edges = acting[kept], target[kept], scores[0, kept], scores[1, kept]
    offered = regression.structure.source_prior > 0
    barred = np.array(
        [t * signals + s for s, t, p in regression.structure.edge_priors if not p], dtype=np.int64
    )
    return Screening(lists.still, lists.group, lists.likeness, *edges, offered, barred)


def _chosen(lists: Shortlists) -> dict[str, Any]:
    nodes, grouped = len(lists.still), int((lists.group >= 0).sum())
    return {
        "search": "each node's likeliest sources, screened from all",
        "nodes that never move": f"{lists.still.sum():,} of {nodes:,}, which were not searched",
        "nodes that move alike": f"{grouped:,} in {counted(lists.courses[0].shape[1], 'group')}",
    }


def _notices(lists: Shortlists) -> tuple[Notice, ...]:
    message = (
        "Nodes far outnumber the samples, so each node's sources were screened. Edges are linear, and were "
        "not confirmed against the whole network or on held-out samples."
    )
    if (lists.group >= 0).any():
        message += (
            " Nodes that move alike cannot be told apart, or from something unmeasured that moves them all: "
            "see group_edges.tsv for what they do as a group."
        )
    return (Notice("screened", message),)
