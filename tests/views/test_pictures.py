import warnings

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from dsfnet.errors import DsfnetWarning
from dsfnet.views.fonts import families_for
from dsfnet.views.layout import label_sides, positions
from tests.results.handmade import handmade

GRAPHS = {
    "no edges": (7, [], []),
    "chain": (12, range(11), range(1, 12)),
    "star": (60, [0] * 59, range(1, 60)),
    "complete": (15, *np.triu_indices(15, 1)),
    "scattered": (100, range(0, 80, 2), np.random.default_rng(0).integers(0, 50, 40) * 2 + 1),
}


@pytest.mark.parametrize(("count", "sources", "targets"), GRAPHS.values(), ids=GRAPHS)
def test_nodes_never_overlap(count, sources, targets):
    edges = np.array(sources, dtype=int), np.array(targets, dtype=int)
    points = positions(count, *edges)
    assert pdist(points).min() > 0.5
    np.testing.assert_array_equal(points, positions(count, *edges))


def test_a_ring_is_drawn_as_a_circle():
    points = positions(20, np.arange(20), np.roll(np.arange(20), 1))
    radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
    assert radii.std() < 0.02 * radii.mean()


def test_a_name_keeps_clear_of_an_arrowhead():
    sides = label_sides(np.array([[0.0, 0.0], [0.0, 1.0]]), np.array([1]), np.array([0]), np.array([2, 2]))
    assert sides.tolist() == [[0, -1], [0, 1]]


@pytest.mark.parametrize("threshold", [None, 0.05, 2.0])
def test_plot_and_graph_hold_the_chosen_edges(threshold):
    network = handmade(["$a^$", "b", "c", "d"])
    edges = network.edges
    chosen = edges[edges.selected == 1 if threshold is None else edges.score >= threshold]
    ax = network.plot(Figure().subplots(), threshold=threshold)
    ax.figure.draw_without_rendering()
    curves = {c.get_label(): len(c.get_segments()) for c in ax.collections if isinstance(c, LineCollection)}
    assert sum(curves.values()) == len(chosen)
    assert curves.get("lowers", 0) == (chosen.sign < 0).sum()
    assert [text.get_text() for text in ax.texts] == list(network.signals)

    graph = network.to_networkx(threshold=threshold)
    assert dict(graph.nodes(data="kind")) == dict.fromkeys(network.nodes, "node") | {"u": "input"}
    assert set(graph.edges(data="score")) == set(zip(chosen.source, chosen.target, chosen.score, strict=True))


def test_letters_that_no_font_has_are_reported():
    with warnings.catch_warnings(action="error"):
        families_for("Δα ген")
    with pytest.warns(DsfnetWarning, match=r"\[missing-font\]"):
        families_for("\U0010fffd")


def test_a_figure_says_how_many_edges_it_leaves_out():
    ax = handmade(101).plot(Figure().subplots(), threshold=0)
    assert ax.get_legend().get_texts()[-1].get_text() == "201 weaker edges are not drawn"


def test_the_names_of_a_hundred_nodes_do_not_collide():
    ax = handmade(100).plot()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert sum(box.count_overlaps(boxes) for box in boxes) == len(boxes) == 101
