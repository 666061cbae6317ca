"""One node's ordinary regression on its short list, with the result numbered as in the whole network.

The causes of these fits are the places on the node's list, and then the switches.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.inference.fits import OWN_NOISE, Fits, join
from dsfnet.inference.genome.pool import Pool
from dsfnet.inference.genome.single_rows import largest_log_factors
from dsfnet.inference.nodes import solve_node
from dsfnet.inference.settings import Settings
from dsfnet.regression.assembly import Regression, build
from dsfnet.regression.design import Design
from dsfnet.regression.moments import Moments
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.shortlists import Shortlists
from dsfnet.regression.structure import Structure
from dsfnet.runtime.parallel import parallel_map
from dsfnet.support.arrays import Bools, Floats, Ints

_NODES_AT_ONCE = 64  # joined early, since thousands of small arrays take more memory than their numbers


def assemble(data: Dataset, structure: Structure) -> Regression:
    """With the counts of rows, and no cross-products."""
    design = Design(Recordings(data, structure), structure)
    rows = (design.whole(index) for index in range(design.experiments))
    count = np.array([block.count(slice(None)) for block in rows]).T
    return Regression(data, structure, Moments(np.zeros((0, 0, 0)), np.zeros((0, 0, 0)), 0 * count, count))


def solve(
    regression: Regression,
    lists: Shortlists,
    settings: Settings,
    nodes: Iterable[int],
    seed: int,
    selected: Bools | None = None,
) -> Fits:
    """`selected`, (all nodes, places), fixes the edges, so that only their weights are fitted."""
    pool, wanted = (
        Pool(regression.design.recordings, regression.structure, lists.courses),
        list(map(int, nodes)),
    )

    def work(first: int) -> Fits:
        return join(
            [
                _node(pool, lists, settings, node, seed, None if selected is None else selected[node])
                for node in wanted[first : first + _NODES_AT_ONCE]
            ]
        )

    return join(parallel_map(work, range(0, len(wanted), _NODES_AT_ONCE), progress="Solving nodes"))


def _node(
    pool: Pool, lists: Shortlists, settings: Settings, node: int, seed: int, fixed: Bools | None
) -> Fits:
    places = np.flatnonzero(lists.source[node] >= 0)
    places = places[pool.arranged(lists.source[node, places])]
    members, count = lists.source[node, places], len(places)

    def priors(values: Floats | Bools) -> tuple[tuple[int, int, float], ...]:
        return tuple((source, 0, float(value)) for source, value in enumerate(values.tolist()) if source)

    first = lists.prior[node, places] if fixed is None else fixed[places]
    regression = build(*pool.of(members, 1, edge_priors=priors(first)))
    fits = solve_node(regression, settings, 0, seed)
    if fixed is None:
        score, evidence = fits.score.copy(), fits.evidence.copy()
        _doubt_hubs(score[0, :count], evidence[0, :count], lists, node, places)
        if len(likely := np.flatnonzero((score[0, :count] > 0.5) & (first < 1))):
            most = largest_log_factors(regression, likely, fits.noise_variance[0])
            most += np.log(first[likely] / (1 - first[likely]))
            evidence[0, likely] = np.minimum(evidence[0, likely], most)
            score[0, likely] = np.minimum(score[0, likely], (1 + np.tanh(most / 2)) / 2)
        _share_courses(score[0, :count], lists, members, places, pool)
        doubted = np.flatnonzero((members < pool.nodes) & (first < 1))
        score[0, doubted] *= lists.distinct[members[doubted]]
        score[0, doubted] = _unconfirmed(score[0, doubted], regression.structure.slab.power)
        score[0, :count] *= np.where(first < 1, lists.credit[members], 1.0)
        # The model has no courses, since a prediction could not supply them.
        kept = (score[0, :count] > 0.5) & (members < pool.signals)
        if (kept != fits.selected[0, :count]).any():
            again = regression.with_priors(replace(regression.structure, edge_priors=priors(kept)))
            fits = replace(solve_node(again, settings, 0, seed), notices=fits.notices)
        fits = replace(fits, score=score, evidence=evidence)
    return _in_whole_network(fits, pool, members, places, lists.source.shape[1])


def _unconfirmed(score: Floats, power: float) -> Floats:
    """In a record of few time constants, a path of two edges passes for one, however strong the evidence.

    The likelihood's power is then well below 1, and only that share of any certainty is kept.
    """
    return np.minimum(score, 0.5 + min(power, 1.0) * (score - 0.5))


def _doubt_hubs(score: Floats, evidence: Floats, lists: Shortlists, node: int, places: Ints) -> None:
    """Average, in place, over whether each source is the hub that its prior took it for."""
    prior, plain = lists.prior[node, places], lists.plain_prior[node, places]
    raised = np.flatnonzero((prior > plain) & (score > 0))
    prior, plain, as_hub = prior[raised], plain[raised], score[raised].clip(max=1 - 1e-15)
    ratio, trust = plain / (1 - plain) * (1 - prior) / prior, lists.trust[lists.source[node, places[raised]]]
    score[raised] = trust * as_hub + (1 - trust) * ratio * as_hub / (ratio * as_hub + 1 - as_hub)
    evidence[raised] += np.log(trust + (1 - trust) * ratio)


def _share_courses(score: Floats, lists: Shortlists, members: Ints, places: Ints, pool: Pool) -> None:
    """A course may stand for any one of its members, or for something unmeasured. Each gets its share."""
    listed = np.flatnonzero((places > 1) & (members < pool.nodes))
    for course in np.flatnonzero((places > 1) & (members >= pool.signals)):
        group = members[course] - pool.signals
        own = listed[lists.group[members[listed]] == group]
        if len(own):
            share = min(score[course], max(1 - score[own].sum(), 0)) / (
                np.count_nonzero(lists.group == group) + 1
            )
            score[own] += share
            score[course] -= share * len(own)


def _in_whole_network(fits: Fits, pool: Pool, members: Ints, places: Ints, width: int) -> Fits:
    count, channel = len(members), fits.term_channel

    def spread(values: np.ndarray, empty: float) -> np.ndarray:
        listed = np.full((1, width), empty, dtype=values.dtype)
        listed[0, places] = values[0, :count]
        return np.hstack([listed, values[:, count:]])

    is_listed = (channel != OWN_NOISE) & (channel < count)
    whole = np.where(channel >= count, channel - count + pool.signals, channel)
    whole[is_listed] = members[channel[is_listed]]
    return replace(
        fits,
        nodes=members[:1],
        score=spread(fits.score, 0.0),
        evidence=spread(fits.evidence, -np.inf),
        selected=spread(fits.selected, False),
        term_target=np.full(len(channel), members[0]),
        term_channel=whole,
    )
