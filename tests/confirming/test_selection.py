"""The searches over edges and directions, against enumeration."""

from itertools import product

import networkx as nx
import numpy as np
import pytest

from dsfnet.confirming.neighbourhoods import MOST_SIGNALS, neighbourhoods
from dsfnet.confirming.orientation import likeliest_sets
from dsfnet.confirming.selection import Selection


@pytest.mark.parametrize("seed", range(3))
def test_odds_are_ratios_of_the_linear_models_evidence(seed):
    rng, variance = np.random.default_rng(seed), 0.3
    columns = rng.normal(size=(2, 30, 10))
    precision, shift = columns.swapaxes(1, 2) @ columns + np.eye(10) / variance, 5 * rng.normal(size=(2, 10))
    places = np.array([[0, 1, 2], [-1, 3, 4], [5, 6, 7]])  # 8 and 9 are always in
    active = np.array([[0, 1, 1], [0, 1, 0], [0, 0, 0]], dtype=bool)
    selection = Selection(precision, shift, places, np.full(3, variance), np.zeros((3, 9)), active)
    selection.move(2, 1)
    selection.move(0, 0)
    active = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0]], dtype=bool)

    def solved(terms):
        at = np.array([*places[terms], 8, 9])
        block = precision[:, at[:, None], at]
        mode = np.linalg.solve(block, shift[:, at, None])[:, :, 0]
        return at, mode, ((mode * shift[:, at]).sum() - np.linalg.slogdet(block * variance)[1].sum()) / 2

    at, mode, _ = solved(active)
    np.testing.assert_allclose(selection.values[:, at], mode)
    for without, pair, first, length in product([None, 2], range(3), range(3), range(1, 4)):
        if first + length <= 3 and places[pair, first] >= 0:
            none = active & (np.arange(3) != without)[:, None] & (np.arange(3) != pair)[:, None]
            some = none.copy()
            some[pair, first : first + length] = True
            found = selection.odds(without)[pair, 3 * first + length - 1]
            assert found == pytest.approx(solved(some)[2] - solved(none)[2])


@pytest.mark.parametrize("seed", range(3))
def test_the_beam_holds_every_set_of_links_without_a_loop(seed):
    rng = np.random.default_rng(seed)
    links = np.zeros((4, 5), dtype=bool)
    for a, b in [(0, 1), (1, 2), (0, 2), (2, 3), (0, 3)]:
        links[a, b] = links[b, a] = True
    links[1, 4] = True  # from an input
    tables = [rng.normal(size=2 ** row.sum()) for row in links]
    expected = {}
    for subsets in product(*(range(len(table)) for table in tables)):
        edges = [
            (s, t)
            for t, subset in enumerate(subsets)
            for k, s in enumerate(np.flatnonzero(links[t]))
            if subset >> k & 1
        ]
        if nx.is_directed_acyclic_graph(nx.DiGraph(edges)):
            expected[subsets] = sum(table[subset] for table, subset in zip(tables, subsets, strict=True))
    parents, evidence = likeliest_sets(links, tables, np.full(links.shape, 0.5), 100.0)
    assert dict(zip(map(tuple, parents.tolist()), evidence, strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize("density", [0.0, 0.01, 0.04, 0.9])
def test_neighbourhoods_judge_each_node_once_beside_its_sources(density):
    rng = np.random.default_rng(0)
    relatives, usable = (
        (rng.random((100, 104)) < density) & ~np.eye(100, 104, dtype=bool),
        np.arange(104) != 7,
    )
    judged = []
    for area in neighbourhoods(relatives, rng.random(relatives.shape), usable):
        assert len(area.signals) <= MOST_SIGNALS and 7 not in area.signals
        for node in area.signals[: len(area.judged)][area.judged]:
            judged.append(node)
            assert relatives[node, area.signals].sum() >= min((relatives[node] & usable).sum(), 12)
    assert sorted(judged) == [node for node in range(100) if node != 7]
