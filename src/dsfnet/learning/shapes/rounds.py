"""Grows the list of terms.

In each round, the kinds of shape screen the residuals, each node weighs its leads, and the sampler's mode is
found again with the good ones as candidates. Terms that it held are fitted afresh in the next round.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dsfnet.learning.shapes.node_rows import Fitted, NodeRows
from dsfnet.learning.shapes.screens import (
    PREDICTABLE,
    Kinds,
    Leads,
    candidate_count,
    nodes_of,
    noise_shares,
    probed,
    scene_of,
)
from dsfnet.learning.trial import Trial
from dsfnet.parts.base import Search
from dsfnet.parts.shape import Lead, Scene, Shape
from dsfnet.regression.structure import with_filters

_LOG_ODDS_AGAINST = 3.0  # one data set in twenty is expected to have a kind of shape
_LEADS_PER_ROUND = 4  # of each kind, for each node
_FAINT = 4.0  # minus the log p-value of a lead that is not worth fitting
_OFFERED = -3.0  # the least log odds of a term that the sampler gets to see
_SPARE_ROWS = 3  # that a node may lose to a term which is merely possible
_MOST_ROUNDS = 5  # each can add several terms to a node
_ALIKE, _MOST_ALIKE = 0.7, 2  # signals so correlated with a term's source are offered in its place


def grown(trial: Trial, kinds: Kinds, search: Search) -> Trial:
    """With every kind of shape of which the mode holds a term."""
    for _ in range(_MOST_ROUNDS):
        before = _held_terms(trial)
        shapes = _round(trial, kinds, search)
        if not shapes and not before:
            break
        trial = with_shapes(trial, shapes)
        if {each[:2] + each[2][:3] for each in _held_terms(trial)} <= {e[:2] + e[2][:3] for e in before}:
            break
    return _pruned(trial)


def _pruned(trial: Trial) -> Trial:
    """Without the kinds of which the mode holds no term, and without idle terms that cost their node rows."""
    channels, channel = trial.regression.design.channels, trial.groups.channel[trial.held]
    reach, held = channels.delay + channels.width, channel[channels.target[channel] >= 0]
    needed = np.full(len(trial.state.nodes), trial.structure.memory + _SPARE_ROWS)
    np.maximum.at(needed, channels.target[held], reach[held])
    shapes = [
        part.taken(part.delay + part.filters <= needed[part.target])
        for place, part in enumerate(trial.structure.parts)
        if isinstance(part, Shape) and place in channels.owner[held]
    ]
    kept = sum(len(part.source) for part in shapes)
    return trial if kept == np.count_nonzero(channels.target >= 0) else with_shapes(trial, shapes)


def shapes_of(trial: Trial) -> list[Shape]:
    return [part for part in trial.structure.parts if isinstance(part, Shape)]


def held_kinds(trial: Trial) -> set[type[Shape]]:
    return {type(part) for part in shapes_of(trial)}


def with_shapes(trial: Trial, shapes: list[Shape]) -> Trial:
    """In place of all that it has."""
    structure = trial.structure.without(Shape)
    structure = replace(with_filters(structure, structure.order, structure.poles[0]), memory=structure.memory)
    for shape in shapes:
        structure = structure.with_part(shape)
    return trial.with_structure(structure)


def _held_terms(trial: Trial) -> list[tuple[int, type[Shape], Lead, int]]:
    """Each one's row of the trial, its kind, its lead at its strongest lag, and its group."""
    channels, groups, found = trial.regression.design.channels, trial.groups, []
    for row, group in np.argwhere(trial.held & (channels.target[groups.channel] >= 0)).tolist():
        channel, first = groups.channel[row, group], groups.start[row, group]
        weights = trial.modes.weights[row, :, first : first + groups.size[row, group]]
        lag = channels.delay[channel] + 1 + np.square(weights).sum(axis=0).argmax()
        lead = Lead(*map(int, (trial.targets[row], channels.cause[channel], channels.partner[channel], lag)))
        kind = type(trial.structure.parts[channels.owner[channel]])
        assert issubclass(kind, Shape)
        found.append((row, kind, lead, group))
    return found


def _round(trial: Trial, kinds: Kinds, search: Search) -> list[Shape]:
    scene, held, structure = scene_of(trial), _held_terms(trial), trial.structure
    leads: dict[int, Leads] = defaultdict(list)
    log_odds = {}
    for kind, lags in kinds.items():
        # Each term that is found makes the next of its kind likelier.
        count = sum(each[1] is kind for each in held)
        expected = 1.0 if search.given.get(kind.option) else np.exp(-_LOG_ODDS_AGAINST)
        log_odds[kind] = min(np.log((count or expected) / candidate_count(kind, scene, lags)), 0.0)
        for row, surprise, lead in _leads(kind, scene, lags):
            leads[row].append((surprise, kind, lead))
    terms: dict[type[Shape], dict[tuple[int, ...], tuple[Any, ...]]] = defaultdict(dict)
    alike = _alike(scene)

    def offer(row: int, node: NodeRows, kind: type[Shape], lead: Lead) -> Fitted | None:
        """Returns the term if it is more likely there than not."""
        lead = _in_order(lead)
        prior = log_odds[kind] + sum(scene.log_prior[row, signal] for signal in lead[1:3] if signal >= 0)
        own = lead.source == lead.target and kinds[kind][0] > 1
        if prior == -np.inf or lead.source == lead.partner or own:
            return None
        if any(key[:3] == lead[:3] and key[3] <= lead.lag <= key[4] for key in terms[kind]):
            return None
        term = node.fitted(kind, lead, kinds[kind])
        plain = kinds[kind][0] > 1 and term.lags[-1] <= structure.order[1]
        if prior + term.log_factor < _OFFERED or plain:
            return None
        first = 1 if lead.target in lead[1:3] else int(term.lags[0])  # the own past has no pure delay
        filters = max(term.lags[-1] - first + 1, structure.order[1] if structure.poles[0] else 0)
        chance = 1 / (1 + np.exp(min(term.unseen_cost - prior, 600)))
        details = kind.details(scene, lead, term.weights)
        key = (*lead[:3], first, int(term.lags[-1]))
        terms[kind][key] = lead.source, lead.target, first - 1, filters, chance, *details
        return term if prior + term.log_factor > 0 else None

    smooth = np.flatnonzero(noise_shares(trial) < PREDICTABLE).tolist()
    for row, node in nodes_of(trial, scene, sorted({*leads, *smooth, *(each[0] for each in held)})):
        for _, kind, lead, group in (each for each in held if each[0] == row and each[1] in kinds):
            node.release(group)
            lead = lead._replace(lag=min(lead.lag, kinds[kind][-1]))
            term = offer(row, node, kind, lead)
            for role in ("source", "partner"):
                for other in alike.get(getattr(lead, role), ()):
                    offer(row, node, kind, lead._replace(**{role: other}))
            if term is not None:
                node.hold(group, term.columns)
        exact = sorted(probed(node, scene, row, kinds), key=lambda each: -each[0])[:_LEADS_PER_ROUND]
        leads[row] += [each for each in exact if each[0] > _FAINT]
        for _, kind, lead in sorted(leads[row], key=lambda each: -each[0]):
            if (term := offer(row, node, kind, lead)) is not None:
                node.hold((kind, lead), term.columns)
    return [kind.of(list(each.values())) for kind, each in terms.items() if each]


def _in_order(lead: Lead) -> Lead:
    """A product has one name. Its source is not the target itself."""
    if lead.partner < 0:
        return lead
    source, partner = sorted(lead[1:3], key=lambda signal: (signal == lead.target, signal))
    return lead._replace(source=source, partner=partner)


def _leads(kind: type[Shape], scene: Scene, lags: range) -> Iterator[tuple[int, float, Lead]]:
    surprise, partner, lag = kind.screen(scene, lags)
    surprise = surprise + scene.log_prior
    # Even by chance, a node's best lead is about as surprising as the log of its candidates.
    least = max(np.log(candidate_count(kind, scene, lags) / len(scene.targets)) - 1, _FAINT)
    for row, target in enumerate(scene.targets.tolist()):
        found: dict[Lead, float] = {}
        for source in np.argsort(-surprise[row], kind="stable").tolist():
            if surprise[row, source] < least or len(found) == _LEADS_PER_ROUND:
                break
            lead = _in_order(Lead(target, source, int(partner[row, source]), int(lag[row, source])))
            found.setdefault(lead, surprise[row, source])
        yield from ((row, value, lead) for lead, value in found.items())


def _alike(scene: Scene) -> dict[int, list[int]]:
    sources = np.flatnonzero(scene.held.any(axis=0))
    sizes = np.abs(scene.values[sources] @ scene.values.T) / scene.values.shape[1]
    sizes[np.arange(len(sources)), sources] = 0.0
    nearest = np.argsort(-sizes, axis=1, kind="stable")[:, :_MOST_ALIKE]
    return {
        int(s): near[size[near] > _ALIKE].tolist()
        for s, near, size in zip(sources, nearest, sizes, strict=True)
    }
