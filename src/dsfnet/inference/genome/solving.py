"""Each node's ordinary regression on its short list, with the result numbered as in the whole network.

Posing a regression costs more than solving it, so the nodes of a batch share one, on all their sources.
The causes of the fits are the places on a node's list, and then the switches.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.inference.fits import OWN_NOISE, Fits, join, subset
from dsfnet.inference.genome.discounts import discounted
from dsfnet.inference.genome.pool import Pool
from dsfnet.inference.genome.still import still_fits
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

_BATCH = 24  # nodes, with one lag in one short experiment. Their cross-products grow with its square
_LONG = 200  # samples, from which forming the cross-products costs more than holding them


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
    design, wanted = regression.design, np.fromiter(nodes, np.int64)
    pool = Pool(design.recordings, regression.structure, lists.courses)
    # An edge or a stimulus that the user stated is weighed even for a still node.
    searched = ~lists.still | (lists.source[:, 1:] >= 0).any(axis=1) | design.channels.is_switch.any()
    # Batches do not depend on which nodes are wanted, so that every division into jobs rounds alike.
    among, size = np.flatnonzero(searched), _batch_size(design)
    is_wanted = np.isin(among, wanted)

    def work(number: int) -> Fits:
        span = slice(number * size, (number + 1) * size)
        return _batch(pool, lists, settings, among[span], np.flatnonzero(is_wanted[span]), seed, selected)

    parts = parallel_map(work, np.unique(np.flatnonzero(is_wanted) // size), progress="Solving nodes")
    return subset(join([still_fits(design, lists, wanted[~searched[wanted]]), *parts]), wanted)


def _batch_size(design: Design) -> int:
    effort = design.experiments + sum(map(len, design.recordings.values)) / _LONG
    return max(int(_BATCH / np.sqrt(effort) / len(design.structure.poles)), 1)


def _batch(
    pool: Pool,
    lists: Shortlists,
    settings: Settings,
    nodes: Ints,
    wanted: Ints,
    seed: int,
    fixed: Bools | None,
) -> Fits:
    """The fits of `nodes[wanted]`."""
    source = lists.source[nodes]
    members = pool.after(nodes, source[source >= 0])
    order = np.argsort(members)
    listed = np.where(source >= 0, order[np.searchsorted(members, source, sorter=order)], -1)

    def priors(values: Floats | Bools, targets: Ints) -> tuple[tuple[int, int, float], ...]:
        """`values` is (targets, places). The first place is the own past, which has its own prior."""
        row, place = np.nonzero((listed[targets, 1:] >= 0) & (values[:, 1:] > 0))
        edges = listed[targets[row], place + 1], targets[row], 1.0 * values[row, place + 1]
        return tuple(zip(*(each.tolist() for each in edges), strict=True))

    def fitted(regression: Regression, targets: Ints) -> Fits:
        fits = join([solve_node(regression, settings, target, seed) for target in targets.tolist()])
        return _in_whole_network(fits, pool, members, listed[targets])

    first = (lists.prior if fixed is None else fixed)[nodes[wanted]]
    regression = build(*pool.of(members, len(nodes), edge_priors=priors(first, wanted)))
    fits = fitted(regression, wanted)
    if fixed is not None:
        return fits
    score, evidence = discounted(fits, regression, listed[wanted], lists, pool)
    # The model has no courses, since a prediction could not supply them.
    kept = (score[:, : source.shape[1]] > 0.5) & (source[wanted] < pool.signals)
    changed = (kept != fits.selected[:, : source.shape[1]]).any(axis=1)
    if changed.any():
        edges = priors(kept[changed], wanted[changed])
        again = fitted(
            regression.with_priors(replace(regression.structure, edge_priors=edges)), wanted[changed]
        )
        merged = subset(join([subset(fits, fits.nodes[~changed]), again]), fits.nodes)
        fits = replace(merged, notices=fits.notices)
    return replace(fits, score=score, evidence=evidence)


def _in_whole_network(fits: Fits, pool: Pool, members: Ints, listed: Ints) -> Fits:
    """`listed` is (nodes, places): the lists of these fits' nodes, numbered among the `members`."""
    count, channel = len(members), fits.term_channel

    def by_place(values: np.ndarray, empty: float) -> np.ndarray:
        return np.hstack(
            [np.where(listed >= 0, np.take_along_axis(values, listed, 1), empty), values[:, count:]]
        )

    is_listed = (channel != OWN_NOISE) & (channel < count)
    whole = np.where(channel >= count, channel - count + pool.signals, channel)
    whole[is_listed] = members[channel[is_listed]]
    return replace(
        fits,
        nodes=members[fits.nodes],
        score=by_place(fits.score, 0.0),
        evidence=by_place(fits.evidence, -np.inf),
        selected=by_place(fits.selected, False),
        term_target=members[fits.term_target],
        term_channel=whole,
    )
