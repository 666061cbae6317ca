"""Where the nodes of a network go in a picture."""

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from dsfnet.support.arrays import Floats, Ints

RADIUS = 0.11  # of a node, in edge lengths
_LETTER = (0.105, 0.2)  # the width and height of one in a name, likewise
_ASPECT = 1.4  # of the whole picture: width over height
_CLEARANCE = 0.62  # the least distance between two nodes, in edge lengths


def positions(count: int, sources: Ints, targets: Ints) -> Floats:
    """A point (x, y) for each node, with edges about 1 long. The same graph always gives the same picture."""
    graph = nx.Graph()
    graph.add_nodes_from(range(count))
    graph.add_edges_from(zip(sources.tolist(), targets.tolist(), strict=True))
    parts = sorted((sorted(part) for part in nx.connected_components(graph)), key=len, reverse=True)
    shapes = [_shape(graph, part) for part in parts]
    sizes = np.array([shape.max(axis=0) + 0.8 for shape in shapes])
    width = max(sizes[:, 0].max(), np.sqrt(_ASPECT * sizes.prod(axis=1).sum()))
    points = np.zeros((count, 2))
    x = y = row_height = 0.0
    for part, shape, (across, down) in zip(parts, shapes, sizes, strict=True):  # rows, largest first
        if x + across > width + 0.4:
            x, y, row_height = 0.0, y + row_height, 0.0
        points[part] = shape + (x, y)
        x, row_height = x + across, max(row_height, down)
    return points


def label_sides(points: Floats, sources: Ints, targets: Ints, letters: Ints) -> Ints:
    """For each node, the direction (x, y) in which its name is least in the way. y points down."""
    sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])
    cost = np.tile([0.0, 0.02, 0.1, 0.12], (len(points), 1))
    first, second = KDTree(points).query_pairs(1.2 * _CLEARANCE, output_type="ndarray").T
    # Covering an arrowhead is worst, since it hides the direction and the sign.
    obstacles = [(targets, sources, 3), (sources, targets, 1), (first, second, 0.7), (second, first, 0.7)]
    for node, other, weight in obstacles:
        towards = points[other] - points[node]
        alignment = towards @ sides.T / np.linalg.norm(towards, axis=1, keepdims=True)
        np.add.at(cost, node, weight * np.maximum(alignment, 0) ** (1, 1, 3, 3))
    # The busiest nodes choose first, and each keeps clear of nodes and of the names that are placed.
    half = np.column_stack([letters * _LETTER[0], np.full(len(points), _LETTER[1])]) / 2
    centres = points[:, None] + sides * (half[:, None] + 1.35 * RADIUS)
    chosen, tree = np.full(len(points), -1), KDTree(points)
    for node in np.argsort(-np.bincount(np.append(sources, targets), minlength=len(points)), kind="stable"):
        near = np.array(tree.query_ball_point(points[node], 2 * (half[node, 0] + half.max() + 2 * RADIUS)))
        named = near[chosen[near] >= 0]
        others = np.vstack([points[near], centres[named, chosen[named]]])
        reach = half[node] + np.vstack([np.full((len(near), 2), RADIUS), half[named]])
        overlap = np.maximum(reach - np.abs(centres[node, :, None] - others), 0).prod(axis=2).sum(axis=1)
        chosen[node] = np.lexsort((cost[node], overlap))[0]
    return sides[chosen]


def _shape(graph: nx.Graph, part: list[int]) -> Floats:
    """One connected part, with its long side across and its corner at the origin."""
    if len(part) <= 2:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[: len(part)]
    distance = shortest_path(nx.to_scipy_sparse_array(graph, part, format="csr"), unweighted=True)
    points = _spread(_least_stress(distance))
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    return points - points.min(axis=0)


def _least_stress(distance: Floats) -> Floats:
    """Kamada and Kawai's objective, by majorisation, with a bound on the work for large networks."""
    count = len(distance)
    pivots = distance[:, :: max(1, count // 50)] ** 2
    pivots = pivots - pivots.mean(axis=0) - pivots.mean(axis=1, keepdims=True) + pivots.mean()
    points = np.linalg.svd(pivots, full_matrices=False)[0][:, :2]
    points += np.random.default_rng(0).normal(scale=0.05 / np.sqrt(count), size=points.shape)
    reciprocal = np.divide(1, distance, out=np.zeros_like(distance), where=distance > 0)
    inverse = np.linalg.inv(np.diag((reciprocal**2).sum(axis=1)) - reciprocal**2 + 1 / count)
    for _ in range(int(np.clip(4e7 / count**2, 10, 300))):
        pull = reciprocal / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def _spread(points: Floats) -> Floats:
    """Enlarge a crowded part, then push apart the nodes that would still overlap."""
    area = 4 * np.pi * np.sqrt(max(np.linalg.det(np.cov(points.T)), 0.05))
    points = points * max(1.0, np.sqrt(2 * len(points) * _CLEARANCE**2 / area))
    for _ in range(60):
        first, second = KDTree(points).query_pairs(_CLEARANCE, output_type="ndarray").T
        if not len(first):
            break
        gap = points[first] - points[second]
        length = np.maximum(np.linalg.norm(gap, axis=1, keepdims=True), 1e-9)
        push = 0.5 * (1.05 * _CLEARANCE - length) * gap / length
        np.add.at(points, first, push)
        np.add.at(points, second, -push)
    return points
