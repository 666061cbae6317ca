"""Each node's list of sources, and their priors, from rounds of screening.

Each source drives a share of the nodes, and how such shares are distributed is learned from all sources. An
edge's prior is its source's share, as the other targets show it.

But nodes that
move alike are not independent witnesses: among thousands of sources, one resembles their common cause by
chance. So a hub is trusted only as far as it is the main source of its targets' mean, which is one test.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsfnet.inference.genome.screening import Screen, Screened, Targets
from dsfnet.runtime.parallel import computed_once
from dsfnet.support.arrays import Bools, Floats, Ints

_ROUNDS = 3  # of screening; a hub that is found in one clears its targets of look-alikes in the next
_SHARES = 10  # on a grid, each about three times the one before
_FEWEST_TARGETS, _LARGEST_SHARE = 0.02, 0.3  # at its ends
_PRIOR_SOURCES = 20.0  # the weight of Zipf's law, beside the real sources, in the shares' distribution
_EM_STEPS = 100  # for that distribution; they cost next to nothing
_LEAST_HUB = 2.0  # expected targets
_LEAST_TRUST = 0.05  # below it, the sampler is not given the hub's prior
_HIGHEST_PRIOR = 0.5


class Priors(NamedTuple):
    """(targets, places)."""

    hub: Floats
    plain: Floats


class Listed(NamedTuple):
    source: Ints  # (targets, places)
    priors: Priors
    trust: Floats  # (sources,)
    trust_beyond_course: Floats  # on what differs between the experiments alone
    rate: Floats  # the prior of each source, if it is no hub


@dataclass(frozen=True, eq=False)
class Candidates:
    """Sources are numbered as in the screen."""

    stated: Floats  # (sources,): the prior of an edge from each
    learned: Bools  # (sources,): whether that may change
    is_course: Bools  # (sources,)
    size: Floats  # (sources,): how many nodes it stands for
    target: Ints  # with `source` and `prior`: single edges whose prior is stated, in the order of targets
    source: Ints
    prior: Floats


@dataclass(frozen=True, eq=False)
class _Beliefs:
    """What a round of screening, `found`, says of the sources."""

    candidates: Candidates
    found: Screened
    shares: Floats
    posterior: Floats  # (sources, shares)
    rate: Floats  # (sources,): the prior of one that is no hub
    trust: Floats

    def priors(self, source: Ints, factor: Floats | None = None) -> Priors:
        """An edge's own Bayes `factor` is divided out, so that no evidence counts twice."""
        rate, known = self.rate[source], self.candidates
        above = below = np.zeros(source.shape)
        for share, belief in zip(self.shares, self.posterior.T, strict=True):
            weight = belief[source] / (1 if factor is None else 1 + share * (factor - 1))
            above, below = above + share * weight, below + weight
        hub = np.where(known.is_course[source], np.maximum(above / below, rate), above / below)
        hub = np.where(known.learned[source], hub, rate)
        plain = np.minimum(hub, rate)
        return Priors(np.where(self.trust[source] > _LEAST_TRUST, hub, plain), plain)

    @computed_once
    def listed(self) -> Priors:
        return self.priors(self.found.source, self.found.factor)

    @computed_once
    def usual(self) -> Floats:
        return self.priors(np.arange(len(self.rate))).hub


def listed_sources(
    screen: Screen, targets: Targets, candidates: Candidates, hubs: bool, times: Floats | None
) -> Listed:
    """`times` are columns that make up any course which the experiments share, if that is in doubt."""
    count, learned = len(targets.values), candidates.learned
    shares = np.geomspace(min(_FEWEST_TARGETS / count, _LARGEST_SHARE), _LARGEST_SHARE, _SHARES)
    nodes, beliefs = learned & ~candidates.is_course, None
    for _ in range(_ROUNDS if learned.any() else 1):
        found, likelihood = screen.run(targets, partial(_odds, candidates, beliefs, count), shares)
        posterior = _posterior(likelihood, nodes, shares, hubs)
        everyone = np.ones(len(learned))
        beliefs = _Beliefs(candidates, found, shares, posterior, candidates.stated, everyone)
        share = posterior @ shares
        are_hubs = np.flatnonzero(learned & (share * count >= _LEAST_HUB) & hubs)
        odds = found.factor * beliefs.listed.hub
        chance = found.sign * odds / (1 + odds)
        trust = _trust(screen, targets, found.source, chance, are_hubs, candidates)
        if hubs:  # the targets of one that is not trusted count as few
            share = trust * share + (1 - trust) * np.minimum(share, _LEAST_HUB / count)
        rate = np.minimum(share[nodes].sum() / max(nodes.sum(), 1) * candidates.size, _HIGHEST_PRIOR)
        beliefs = replace(beliefs, rate=np.where(learned, rate, candidates.stated), trust=trust)
    assert beliefs is not None
    beyond = np.zeros(len(learned))
    if times is not None:
        beyond = _trust(screen, targets, found.source, chance, are_hubs, candidates, times)
    return Listed(found.source, beliefs.listed, beliefs.trust, beyond, beliefs.rate)


def _odds(candidates: Candidates, beliefs: _Beliefs | None, targets: int, span: slice) -> Floats:
    first, last, _ = span.indices(targets)
    prior = np.tile(candidates.stated if beliefs is None else beliefs.usual, (last - first, 1))
    if beliefs is not None:
        row, place = np.nonzero(beliefs.found.source[span] >= 0)
        prior[row, beliefs.found.source[span][row, place]] = beliefs.listed.hub[span][row, place]
    stated = slice(*np.searchsorted(candidates.target, [first, last]))
    prior[candidates.target[stated] - first, candidates.source[stated]] = candidates.prior[stated]
    return prior / (1 - prior)


def _posterior(log_likelihood: Floats, learned: Bools, shares: Floats, hubs: bool) -> Floats:
    """(sources, shares). Without `hubs`, all sources have the same share."""
    if not hubs:
        total = log_likelihood[learned].sum(axis=0)
        return np.tile(np.arange(len(shares)) == total.argmax(), (len(learned), 1)).astype(float)
    likelihood = np.exp(np.maximum(log_likelihood - log_likelihood.max(axis=1, keepdims=True), -600))
    zipf = np.minimum(shares[0] / _FEWEST_TARGETS / shares, 1.0)
    population = zipf = zipf / zipf.sum()
    for _ in range(_EM_STEPS):
        posterior = likelihood * population
        posterior /= posterior.sum(axis=1, keepdims=True)
        population = learned @ posterior + _PRIOR_SOURCES * zipf
    return posterior


def _trust(
    screen: Screen,
    targets: Targets,
    listed: Ints,
    chance: Floats,
    hubs: Ints,
    candidates: Candidates,
    also_given: Floats | None = None,
) -> Floats:
    """`chance` is that of each `listed` edge, with its sign."""
    hubs, trust = np.intersect1d(hubs, listed), np.zeros(len(candidates.stated))
    if not len(hubs):
        return trust
    target, place = np.nonzero(np.isin(listed, hubs))
    hub, weight = np.searchsorted(hubs, listed[target, place]), chance[target, place]
    order = np.argsort(hub, kind="stable")
    means = []
    for members in np.split(order, np.searchsorted(hub[order], np.arange(1, len(hubs)))):
        rows, signed = target[members], weight[members]
        given = np.tensordot(signed, targets.given[rows], 1)
        shared = (targets.given[rows] == targets.given[rows[0]]).all(axis=(0, 2))  # such as the offsets
        given[shared] = targets.given[rows[0], shared]
        if also_given is not None:
            given = np.vstack([also_given, given])
        values = signed @ (targets.values[rows] * targets.usable[rows])
        usable = np.abs(signed) @ targets.usable[rows] > np.abs(signed).sum() / 2
        usable[np.abs(values * usable).argmax()] = False  # outliers in one sample make no hub
        means.append((values / max(values.std(), 1e-300), given, usable))
    # Something moves these targets, and it is as likely to be some source as something unmeasured.
    odds = candidates.stated / candidates.stated.sum()
    main, _ = screen.run(
        Targets._make(map(np.array, zip(*means, strict=True))),
        lambda span: np.tile(odds, (len(hubs[span]), 1)),
    )
    trust[hubs] = (main.first_chance * (main.source == hubs[:, None])).sum(axis=1)
    return trust
