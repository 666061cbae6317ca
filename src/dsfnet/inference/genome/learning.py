"""The structure from excerpts, as for any large data, and then each node's short list of sources."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.confirming.doubts import FROM_THE_NETWORK
from dsfnet.dataset import Dataset
from dsfnet.inference.genome.hubs import Candidates, listed_sources
from dsfnet.inference.genome.movement import (
    alike_groups,
    centred,
    distinctness,
    noise_grows_with_level,
    still_nodes,
)
from dsfnet.inference.genome.pool import Pool
from dsfnet.inference.genome.screening import Screen, Targets, at_each_time, standardised_rows
from dsfnet.inference.settings import NO_SHAPES, Settings
from dsfnet.options.model import LearningOptions
from dsfnet.parts.base import Search, carried_parts, state_of
from dsfnet.parts.scale import LogScale
from dsfnet.parts.total import Total
from dsfnet.regression.design import Design
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.shortlists import Shortlists
from dsfnet.regression.structure import Structure, with_filters
from dsfnet.support.arrays import Bools, Floats, Ints

_OWN_GROUP = 0.5  # the prior that a group's course predicts a member: it is the own past with less noise


def is_screened(data: Dataset, settings: Settings) -> bool:
    return settings.screens(len(data.nodes), sum(len(experiment.values) for experiment in data.experiments))


def learn(data: Dataset, stated: Structure, settings: Settings, seed: int) -> Structure:
    """Who moves is known only on the right scale, and the dynamics only from those who move."""
    from dsfnet.learning.excerpt import excerpt
    from dsfnet.learning.search import learn_structure
    from dsfnet.learning.summary import summarised

    options, given = settings.learning or LearningOptions(), settings.given() | NO_SHAPES

    def on_excerpt(data: Dataset, among: Bools, given: Mapping[str, Any]) -> Structure:
        prior = stated.source_prior * np.append(among, np.ones(len(data.inputs)))
        targets = np.flatnonzero(among if among.any() else ~among)
        smaller, start, _ = excerpt(data, replace(stated, source_prior=prior), seed, targets)
        found = learn_structure(smaller, start, settings.model, options, given, seed)
        named = {
            name: getattr(stated, name) for name in ("source_prior", "edge_orders", "edge_priors", "clamped")
        }
        found = replace(found, **named)
        return with_filters(found, found.order, found.poles[0])

    if given.get("scale") != "linear" and noise_grows_with_level(data):
        given = {"scale": "log", "log_ratios": True} | given
    first = on_excerpt(data, ~Recordings(data, stated).constant[:, : len(data.nodes)].all(axis=0), given)
    scales = carried_parts(tuple(part for part in first.parts if isinstance(part, LogScale | Total)), data)
    first = replace(first, parts=scales)
    still = still_nodes(Recordings(data, first), first, options.skip_still)

    state = state_of(data, scales)
    structure = on_excerpt(state, ~still, given | {"scale": "linear", "log_ratios": False})
    structure = replace(structure, parts=carried_parts(structure.parts, state))
    for part in scales:
        structure = structure.with_part(part)
    learns_priors = settings.model.prior is None
    lists, rate = _shortlists(Recordings(data, structure), structure, still, learns_priors, options.hubs)
    structure = summarised(replace(structure, source_prior=rate), Search(data, given, lambda trial: trial))
    return replace(structure, shortlists=lists)


def _shortlists(
    recordings: Recordings, structure: Structure, still: Bools, learns_priors: bool, hubs: bool
) -> tuple[Shortlists, Floats]:
    """With each signal's prior."""
    nodes, signals, moving = len(still), len(structure.source_prior), np.flatnonzero(~still)
    series = centred(recordings, structure)
    group, likeness, courses = alike_groups(np.concatenate(series), moving)
    by_experiment = tuple(np.split(courses, np.cumsum([len(values) for values in series])[:-1]))
    pool, sizes = Pool(recordings, structure, by_experiment), np.bincount(group[group >= 0])

    # A course stands for all its members, of which few find a place on a list. With `regulators`, it may
    # have none that can act, and still stands for whatever moves them.
    acting = np.append(~still, np.ones(signals - nodes, dtype=bool))
    stated = structure.source_prior * acting
    size = np.append(np.ones(signals), np.bincount(group[group >= 0], stated[:nodes][group >= 0] > 0).clip(1))
    stated = np.append(stated, np.minimum(stated[:nodes].max() * size[signals:], _OWN_GROUP))
    edges = np.array(structure.edge_priors, dtype=float).reshape(-1, 3)
    ends = edges[:, :2].astype(np.int64)
    offered = stated > 0
    offered[ends[edges[:, 2] > 0, 0]] = True
    offered[:signals] &= acting
    sources = np.flatnonzero(offered)

    places = np.zeros((nodes, 0))
    listed, prior, plain, trust = places.astype(np.int64), places, places, np.zeros(len(stated))
    beyond = np.zeros(len(stated))
    own_course = np.where(group >= 0, signals + group, -1)
    if len(moving) and len(sources):
        # What is listed in any case is not screened for.
        barred = [(moving, moving), (own_course[moving], moving)]
        source, target = np.hstack([ends.T, *barred])
        value = np.append(np.where(edges[:, 2] < 1, edges[:, 2], 0.0), np.zeros(2 * len(moving)))
        known = np.flatnonzero(np.isin(source, sources) & ~still[target])
        known = known[np.argsort(target[known], kind="stable")]
        is_input = pool.are_inputs(sources)
        candidates = Candidates(
            stated[sources],
            ~is_input & (stated[sources] > 0) & learns_priors,
            sources >= signals,
            size[sources],
            np.searchsorted(moving, target[known]),
            np.searchsorted(sources, source[known]),
            value[known],
        )
        screen, targets, times = _screen(pool, len(sizes), moving, sources, own_course)
        found, priors, *by_source = listed_sources(screen, targets, candidates, hubs, times)
        trust[sources], beyond[sources], stated[sources] = by_source
        listed, prior, plain = np.full((nodes, found.shape[1]), -1), *np.zeros((2, nodes, found.shape[1]))
        listed[moving], prior[moving], plain[moving] = np.where(found >= 0, sources[found], -1), *priors

    required = _by_target(ends[edges[:, 2] == 1], nodes)
    listed = np.column_stack([np.arange(nodes), own_course, required, listed])
    fixed = np.tile([1.0, _OWN_GROUP, *np.ones(required.shape[1])], (nodes, 1))
    prior, plain = np.hstack([fixed, prior]), np.hstack([fixed, plain])
    for source, target, value in structure.edge_priors:
        at = listed[target] == source
        prior[target, at] = plain[target, at] = value
    distinct = distinctness(np.concatenate(series), sources[sources < nodes])
    credit = np.ones(len(stated))
    if structure.doubts:
        credit -= (1 - FROM_THE_NETWORK) * (1 - beyond) * ~pool.are_inputs(np.arange(len(stated)))
    lists = Shortlists(listed, prior, plain, trust, credit, distinct, still, group, likeness, by_experiment)
    return lists, stated[:signals]


def _screen(
    pool: Pool, groups: int, moving: Ints, sources: Ints, own_course: Ints
) -> tuple[Screen, Targets, Floats | None]:
    """Each moving node is a target, given its own past and that of its group."""
    members = pool.after(moving, np.append(sources, pool.signals + np.arange(groups)))
    design = Design(*pool.of(members, len(moving)))
    regressors, targets = standardised_rows(design)
    place = np.zeros(pool.signals + groups, dtype=np.int64)
    place[members] = np.arange(len(members))
    start, width = design.channels.start[place], design.channels.width[place]
    own, other, driven = design.structure.order

    def lags(signals: Ints, count: Ints | int) -> Floats:
        """(lags, rows, signals). Where a signal has fewer than the rest, its last one is repeated."""
        steps = np.arange(np.max(count))[:, None]
        columns = start[signals] + np.minimum(steps, np.minimum(count, width[signals]) - 1)
        return (regressors[:, columns] * ((signals >= 0) & (width[signals] > 0))).swapaxes(0, 1)

    pasts = np.concatenate([lags(moving, own), lags(own_course[moving], 1)]).transpose(2, 0, 1)
    count = len(moving)
    given = np.concatenate([targets.given[:count], pasts], axis=1)
    orders = np.where(pool.are_inputs(sources), driven, other)
    screen = Screen(
        np.ascontiguousarray(lags(sources, orders)),
        design.structure.slab,
        int((sources >= pool.signals).sum()),
    )
    times = at_each_time(design) if design.structure.doubts else None
    return screen, Targets(targets.values[:count], given, targets.usable[:count]), times


def _by_target(edges: Ints, nodes: int) -> Ints:
    """(nodes, most): the sources of these (source, target) pairs, padded with -1."""
    source, target = edges[np.argsort(edges[:, 1], kind="stable")].T
    rank = np.arange(len(target)) - np.searchsorted(target, target)
    table = np.full((nodes, rank.max(initial=-1) + 1), -1)
    table[target, rank] = source
    return table
