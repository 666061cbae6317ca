"""From a state-space model to its dynamical structure function (DSF), y = Q y + P u + H e."""

import numbers
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsfnet.errors import InputError
from dsfnet.support.arrays import Bools, Floats

if TYPE_CHECKING:
    import control

__all__ = ["StructureFunction", "state_space_to_dsf"]

# A transfer function is zero if changing A by this share could account for it.
_ROUNDING = 1e-13
# Each of Q, P and H holds a dense square matrix of this order, here 0.8 GB.
_MOST_STATES = 10_000


class StructureFunction(NamedTuple):
    """A DSF and its Boolean network: `adjacency[i, j]` says that Q[i, j], from node j to i, is not zero."""

    Q: "control.StateSpace"
    P: "control.StateSpace"
    H: "control.StateSpace"
    adjacency: Bools

    def __reduce__(self) -> tuple[Any, ...]:
        """A StateSpace holds local functions, which pickle refuses, so its matrices travel for it."""
        parts = [(s.A, s.B, s.C, s.D, s.dt, s.input_labels, s.output_labels) for s in self[:3]]
        return _from_matrices, (parts, self.adjacency)


def _from_matrices(parts: list[tuple[Any, ...]], adjacency: Bools) -> StructureFunction:
    import control

    Q, P, H = (control.ss(*matrices, inputs=inputs, outputs=outputs) for *matrices, inputs, outputs in parts)
    return StructureFunction(Q, P, H, adjacency)


def state_space_to_dsf(
    A: "control.StateSpace | ArrayLike",
    B: ArrayLike | None = None,
    C: ArrayLike | None = None,
    D: ArrayLike | None = None,
    K: ArrayLike | None = None,
    *,
    dt: float | bool | None = None,
) -> StructureFunction:
    """The dynamical structure function y = Q y + P u + H e of a state-space model.

    The model is x⁺ = A x + B u + K e, y = C x + D u + e, where x⁺ is dx/dt or the next state.
    Q has a zero diagonal, (I − Q)⁻¹P = C(sI − A)⁻¹B + D and (I − Q)⁻¹H = C(sI − A)⁻¹K + I. They are realised
    row by row from blocks of the transformed A, without polynomials, and need not be minimal.

    Parameters
    ----------
    A : control.StateSpace or array (states, states)
        A system, whose time base and signal names carry over, or its first matrix.
    B : array (states, inputs)
        Needed with a matrix A.
    C : array (nodes, states)
        Needed with a matrix A. It must have full row rank.
    D : array (nodes, inputs), optional
        Zero unless given.
    K : array (states, nodes), optional
        The gain of the innovations. Zero unless given.
    dt : float or bool, optional
        With matrices: the sampling period, or True if it is unknown. 0, the default, is continuous time.

    Returns
    -------
    Q, P, H : control.StateSpace
        From the nodes, the inputs and the innovations to the nodes.
    adjacency : array of bool
        `adjacency[i, j]` says that Q[i, j], from node j to node i, is not zero.

    Examples
    --------
    >>> import dsfnet
    >>> A = [[-1, 0, 0], [0, -2, 1], [1, 0, -3]]  # y1 drives y2 through a hidden state
    >>> Q, P, H, adjacency = dsfnet.state_space_to_dsf(A, B=[1, 0, 0], C=[[1, 0, 0], [0, 1, 0]])
    >>> adjacency.tolist()
    [[False, False], [True, False]]
    """
    import control

    names: dict[str, Any] = {}
    if isinstance(A, control.StateSpace):
        if any(given is not None for given in (B, C, D, dt)):
            raise InputError("A StateSpace brings its own B, C, D and dt. Give only K with it, as K=...")
        names = {"outputs": A.output_labels, "inputs": A.input_labels}
        A, B, C, D, dt = A.A, A.B, A.C, A.D, A.dt
    elif isinstance(A, control.InputOutputSystem):
        raise InputError(f"A DSF depends on the states, so it needs a StateSpace, not a {type(A).__name__}.")
    elif dt is None:
        dt = 0
    elif isinstance(dt, bool | np.bool_):
        dt = bool(dt)
    elif isinstance(dt, numbers.Real) and 0 <= dt < np.inf:
        dt = float(dt)  # python-control refuses most of NumPy's scalars
    else:
        raise InputError(f"dt must be 0 for continuous time or a sampling period, not {dt!r}.")
    dynamics, input_gain, output, feedthrough, noise_gain = _checked_matrices(A, B, C, D, K)
    nodes, inputs = feedthrough.shape
    outputs = names.get("outputs") or [f"y{number + 1}" for number in range(nodes)]

    forward, backward, uncertainty = _measured_basis(output, dynamics)
    dynamics = forward @ dynamics @ backward
    # Row i follows node i and the hidden states that lead to it. The other nodes are its inputs.
    feeds = _through_hidden(dynamics, nodes)
    rows = [np.append(node, nodes + np.flatnonzero(feeds[node])) for node in range(nodes)]
    copied = np.concatenate(rows)
    if len(copied) > _MOST_STATES:
        raise InputError(
            f"The DSF of this system needs {len(copied):,} states, and the limit is {_MOST_STATES:,}. "
            "Reduce the number of hidden states first."
        )
    row_of = np.repeat(np.arange(nodes), [len(row) for row in rows])
    row_dynamics = dynamics[np.ix_(copied, copied)] * (row_of[:, None] == row_of)
    from_nodes = dynamics[copied, :nodes] * (row_of[:, None] != np.arange(nodes))
    to_nodes = (copied == np.arange(nodes)[:, None]).astype(np.float64)

    def system(gain: Floats, direct: Floats, labels: list[str]) -> control.StateSpace:
        return control.ss(row_dynamics, gain, to_nodes, direct, dt, inputs=labels, outputs=outputs)

    return StructureFunction(
        Q=system(from_nodes, np.zeros((nodes, nodes)), outputs),
        P=system(
            (forward @ input_gain)[copied] - from_nodes @ feedthrough,
            feedthrough,
            names.get("inputs") or [f"u{number + 1}" for number in range(inputs)],
        ),
        H=system((forward @ noise_gain)[copied] - from_nodes, np.eye(nodes), [f"e_{y}" for y in outputs]),
        adjacency=boolean_network(dynamics, nodes, uncertainty),
    )


def boolean_network(dynamics: Floats, nodes: int, uncertainty: Floats | float = 0.0) -> Bools:
    """Where W = A₁₁ + A₁₂(sI − A₂₂)⁻¹A₂₁ is nonzero off its diagonal, if the first states are the nodes.

    Paths may cancel, so W is compared at several points with what rounding could make of a zero.
    `uncertainty` is the size of the terms that were summed to give each entry of A.
    """
    measured, hidden = slice(nodes), slice(nodes, None)
    nonzero = dynamics != 0
    linked = nonzero[measured, measured] | (_through_hidden(dynamics, nodes) @ nonzero[hidden, measured])
    np.fill_diagonal(linked, False)
    size = np.abs(dynamics) + uncertainty
    found = np.zeros_like(linked)
    rate = np.abs(np.append(dynamics[hidden, hidden], dynamics.diagonal())).max()  # free of the nodes' units
    for point in (rate or 1.0) * np.exp(1.1j) * np.geomspace(1e-8, 10, 19)[::-1]:
        shifted = point * np.eye(len(dynamics) - nodes) - dynamics[hidden, hidden]
        right = np.vstack([np.eye(nodes), np.linalg.solve(shifted, dynamics[hidden, measured])])
        left = np.vstack([np.eye(nodes), np.linalg.solve(shifted.T, dynamics[measured, hidden].T)]).T
        found |= np.abs(dynamics[measured] @ right) > _ROUNDING * (np.abs(left) @ size @ np.abs(right))
        if found[linked].all():
            break
    return linked & found


def _through_hidden(dynamics: Floats, nodes: int) -> Bools:
    """(nodes, hidden states): whether the state leads to the node by way of hidden states only."""
    among_hidden = (dynamics[nodes:, nodes:] != 0).astype(np.float64)
    reached = dynamics[:nodes, nodes:] != 0
    while ((further := reached @ among_hidden > 0) & ~reached).any():
        reached |= further
    return reached


def _measured_basis(output: Floats, dynamics: Floats) -> tuple[Floats, Floats, Floats | float]:
    """T and T⁻¹ such that T x starts with C x, and the size of the terms in each entry of T A T⁻¹."""
    nodes, states = output.shape
    lengths = np.linalg.norm(output, axis=1)
    if not lengths.all() or np.linalg.matrix_rank(output / lengths[:, None]) < nodes:
        raise InputError("C must have full row rank. Leave out the outputs that follow from the others.")
    if np.count_nonzero(output) == nodes:  # each output is one state, so zeros can stay exact
        forward = np.vstack([output, np.eye(states)[~output.any(axis=0)]])
        return forward, forward.T / (forward**2).sum(axis=1), 0.0
    left, singular, right = np.linalg.svd(output / lengths[:, None])
    forward = np.vstack([output, right[nodes:]])
    backward = np.hstack([(right[:nodes].T / singular) @ left.T / lengths, right[nodes:].T])
    sizes = np.outer(np.linalg.norm(forward, axis=1), np.linalg.norm(backward, axis=0))
    return forward, backward, np.abs(dynamics).max() * sizes


def _checked_matrices(A: Any, B: Any, C: Any, D: Any, K: Any) -> tuple[Floats, ...]:
    if B is None or C is None:
        raise InputError("Give a python-control StateSpace, or the matrices A, B and C.")
    dynamics = _matrix("A", A)
    states = len(dynamics)
    if dynamics.shape != (states, states) or not states:
        raise InputError(f"A must be square and not empty, but its shape is {dynamics.shape}.")
    input_gain, output = _matrix("B", B, rows=states), _matrix("C", C, columns=states)
    nodes, inputs = len(output), input_gain.shape[1]
    if not inputs or not nodes:
        raise InputError("The system needs an input and an output. If it has no input, give B as zeros.")
    return dynamics, input_gain, output, _optional("D", D, nodes, inputs), _optional("K", K, states, nodes)


def _optional(name: str, value: Any, rows: int, columns: int) -> Floats:
    absent = value is None or (np.isscalar(value) and value == 0)
    return np.zeros((rows, columns)) if absent else _matrix(name, value, rows, columns)


def _matrix(name: str, value: Any, rows: int | None = None, columns: int | None = None) -> Floats:
    """`value` as a real matrix. A vector is a column if that gives the rows asked for, or else a row."""
    try:
        matrix = np.asarray(value).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a matrix of real numbers.") from None
    if matrix.ndim < 2:
        matrix = matrix.reshape((-1, 1) if matrix.size == rows else (1, -1))
    wanted = (rows or matrix.shape[0], columns or matrix.shape[1])
    if matrix.shape != wanted:
        raise InputError(f"{name} must have the shape {wanted}, not {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} holds a value that is not finite.")
    return matrix
