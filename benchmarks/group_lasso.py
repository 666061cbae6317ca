"""The group lasso for all nodes of a network, beside skglm's, on one thread each.

The data is an ARX network with about four parents a node, 1,000 standardised samples, at order 2. Each
node's lambda is a twentieth of the one that empties its model. skglm gets its lagged matrix for free,
in its preferred memory order, and the loosest tolerance that reaches our objectives to 1e-6. Our time
runs from the data set to the weights, cross-products included, and our duality gap proves the 1e-6.
Both sides stop at the weights: girl1's ranking of the edges, which skglm lacks, is not timed.

    python -m benchmarks.group_lasso
"""

import time
from dataclasses import replace

import numpy as np
from skglm import GroupLasso
from threadpoolctl import threadpool_limits

from dsfnet.generators import generate
from dsfnet.inference.settings import Settings
from dsfnet.inference.stages import assemble, learn, node_problem
from dsfnet.solvers.convex.lasso import Method, group_lasso

ORDER = 2
ACCURACY = 1e-6
REPEATS = 5
IN_A_ROW = 10  # a single run of ours, straight after skglm's, would find the processor's caches cold


def ratio(nodes: int) -> float:
    """skglm's time over ours."""
    data, _ = generate("arx", seed=1, nodes=nodes, density=min(0.2, 4 / nodes), samples=1000)
    values = data.experiments[0].values
    values = (values - values.mean(axis=0)) / values.std(axis=0)
    data = replace(data, experiments=(replace(data.experiments[0], values=values),))
    lagged = np.stack([values[ORDER - lag : -lag] for lag in range(1, ORDER + 1)], axis=2)
    design = np.asfortranarray(lagged.reshape(len(lagged), -1))
    targets = np.ascontiguousarray(values[ORDER:, :nodes].T)
    # The objective is |y - Xw|^2 + price * sum_g |w_g|.
    prices = 2 * _group_norms(targets @ design).max(axis=1) / 20
    settings = Settings.parse(method="girl1", order=ORDER, standardize=False)
    method = Method(squared=True, tolerance=ACCURACY)

    def ours() -> list[np.ndarray]:
        regression, solutions = assemble(data, learn(data, settings, seed=0)), []
        for node, price in enumerate(prices):
            problem = node_problem(regression, node)
            weights, penalty = np.zeros(problem.products.cross.shape), np.full(len(problem.sizes), price)
            if not group_lasso(problem.products, problem.starts, problem.sizes, penalty, weights, method):
                raise AssertionError(f"The group lasso did not converge on node {node}.")
            solutions.append(weights[0])
        return solutions

    def peer(tolerance: float) -> list[np.ndarray]:
        return [
            GroupLasso(ORDER, price / (2 * len(design)), tol=tolerance, fit_intercept=False)
            .fit(design, y)
            .coef_
            for price, y in zip(prices, targets, strict=True)
        ]

    def objectives(solutions: list[np.ndarray]) -> np.ndarray:
        weights = np.array(solutions)
        return ((targets - weights @ design.T) ** 2).sum(axis=1) + prices * _group_norms(weights).sum(axis=1)

    with threadpool_limits(1):
        reached = objectives(ours())
        for tolerance in 10 ** -np.arange(2, 10, 0.5):
            if np.abs(objectives(peer(tolerance)) / reached - 1).max() <= ACCURACY:
                times = [(_seconds(1, peer, tolerance), _seconds(IN_A_ROW, ours)) for _ in range(REPEATS)]
                peer_time, our_time = np.min(times, axis=0)
                return float(peer_time / our_time)
    raise AssertionError(f"skglm and girl1 do not reach the same objective on {nodes} nodes.")


def _group_norms(rows: np.ndarray) -> np.ndarray:
    return np.linalg.norm(rows.reshape(len(rows), -1, ORDER), axis=2)


def _seconds(runs: int, work, *arguments) -> float:
    start = time.process_time()
    for _ in range(runs):
        work(*arguments)
    return (time.process_time() - start) / runs


if __name__ == "__main__":
    for size in (20, 100):
        print(f"{size} nodes: {ratio(size):.1f} times as fast as skglm")
