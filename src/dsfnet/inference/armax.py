"""ARMAX by pseudo-linear regression: past residuals serve as regressors, and are refined in turn."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dsfnet.errors import Notice
from dsfnet.regression.assembly import NodeRegression, Regression, build
from dsfnet.regression.recordings import Recordings
from dsfnet.regression.structure import Structure, with_filters
from dsfnet.solvers.base import Problem, Solution
from dsfnet.solvers.dense import dense_fit
from dsfnet.support.arrays import Bools, Floats

_ROUNDS = 30
_SETTLED = 2e-3  # change in any coefficient of C(q)
_LARGEST_ROOT = 0.99


def solve_armax(
    regression: Regression, node: int, kept: Sequence[Bools] | None, solve: Callable[[Problem], Solution]
) -> tuple[NodeRegression, Solution]:
    order = regression.structure.noise_order
    keep = kept or [rows.usable[:, node] for rows in regression.rows]
    posed = regression.node(node, kept)
    solution = solve(posed.problem)
    moving = np.zeros((len(keep), order))
    errors = _equation_errors(regression, posed, solution.weights, keep)
    innovations = errors
    for _ in range(_ROUNDS):
        posed = regression.node(node, kept, [_lagged(series, order) for series in innovations])
        solution = solve(posed.problem)
        weights = solution.weights.copy()
        weights[:, -order:] = [_stable(row) for row in weights[:, -order:]]
        solution = replace(solution, weights=weights)
        if np.abs(weights[:, -order:] - moving).max() < _SETTLED:
            return posed, solution
        moving = weights[:, -order:]
        errors = _equation_errors(regression, posed, weights, keep)
        # Half steps: full ones can swing for ever when C(q) has a root near the unit circle.
        innovations = [
            (old + whiten(error, row) * usable) / 2
            for old, error, row, usable in zip(innovations, errors, moving, keep, strict=True)
        ]
    notice = Notice("not-converged", f"The ARMAX noise model still changed after {_ROUNDS} rounds.")
    return posed, replace(solution, notices=(*solution.notices, notice))


def whiten(errors: Floats, moving: Floats) -> Floats:
    """The errors through 1 / C(q)."""
    from scipy.signal import lfilter

    return lfilter([1.0], np.concatenate([[1.0], moving]), errors)


def _equation_errors(
    regression: Regression, posed: NodeRegression, weights: Floats, keep: Sequence[Bools]
) -> list[Floats]:
    """C(q) e: the target less everything but the node's own noise terms."""
    columns = regression.design.channels.columns
    scaling, node = regression.scaling, posed.node
    raw = weights * scaling.target[node, :, None] / scaling.columns_for(node, weights.shape[1])
    intercept = posed.target_mean - (raw * posed.column_mean).sum(axis=1)
    return [
        (
            rows.targets[:, posed.node]
            - rows.regressors[:, :columns] @ w[:columns]
            - offset * rows.regressors[:, -1]
        )
        * usable
        for rows, w, offset, usable in zip(regression.rows, raw, intercept, keep, strict=True)
    ]


def _lagged(series: Floats, order: int) -> Floats:
    padded = np.concatenate([np.zeros(order), series])
    return np.stack([padded[order - lag : len(padded) - lag] for lag in range(1, order + 1)], axis=1)


def _stable(moving: Floats) -> Floats:
    """Roots outside the unit circle are reflected, which keeps the shape of the spectrum."""
    roots = np.roots(np.concatenate([[1.0], moving]))
    size = np.abs(roots)
    if size.max() <= _LARGEST_ROOT:
        return moving
    size = np.maximum(size, 1e-12)
    inside = roots / size * np.minimum(np.minimum(size, 1 / size), _LARGEST_ROOT)
    return np.poly(inside).real[1:].astype(np.float64)


def first_innovations(recordings: Recordings, structure: Structure) -> tuple[Floats, ...]:
    """Every node's innovations, from a long autoregression on all signals (Hannan and Rissanen)."""
    shortest = min(len(values) for values in recordings.values)
    order = int(np.clip(shortest // (8 * len(structure.source_prior)), 1, 4 * structure.memory))
    linear = tuple(part for part in structure.parts if not part.shapes_edges)
    plain = replace(structure, noise_order=0, edge_orders=(), parts=linear)
    regression = build(recordings, with_filters(plain, (order,) * 3, 0.0))
    return tuple(dense_fit(rows.regressors, rows.targets, rows.usable)[1] for rows in regression.rows)
