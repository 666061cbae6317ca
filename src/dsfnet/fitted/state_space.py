"""The linearised model as state-space systems, which keep their digits at any pole and order.

Each node has one bank of filters in transposed form, into which all its sources feed. A source that acts
late also has a line of delays.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import control
import numpy as np

from dsfnet.fitted import bank
from dsfnet.fitted.model import FittedModel
from dsfnet.fitted.transfer import labels_for, system_name
from dsfnet.support.arrays import Floats, Ints


class _Matrices(NamedTuple):
    A: Floats
    B: Floats
    C: Floats
    D: Floats


def state_space(
    model: FittedModel, nodes: Sequence[str], inputs: Sequence[str], experiment: int
) -> tuple[Any, Any, Any]:
    """Q, P and H of one experiment."""
    n, labels = len(nodes), labels_for(nodes, inputs)
    Q, P, H = (
        control.ss(
            *_open_loop(model, experiment, columns),
            float(model.period[experiment]),
            inputs=[labels[column] for column in columns],
            outputs=labels[:n],
            name=system_name(model, name),
        )
        for name, columns in zip("QPH", np.split(np.arange(len(labels)), [n, n + len(inputs)]), strict=True)
    )
    return Q, P, H


def closed_loop(
    model: FittedModel, nodes: Sequence[str], inputs: Sequence[str], experiment: int, noise: bool
) -> Any:
    """(I - Q)⁻¹ P; with `noise`, (I - Q)⁻¹ [P H]."""
    n, labels = len(nodes), labels_for(nodes, inputs)
    labels = labels if noise else labels[: n + len(inputs)]
    A, B, C, D = _open_loop(model, experiment, np.arange(len(labels)))
    at_once = np.linalg.inv(np.eye(n) - D[:, :n])  # through the links at lag 0
    C, D = at_once @ C, at_once @ D
    return control.ss(
        A + B[:, :n] @ C,
        B[:, n:] + B[:, :n] @ D[:, n:],
        C,
        D[:, n:],
        float(model.period[experiment]),
        inputs=labels[n:],
        outputs=labels[:n],
        name=system_name(model, "closed loop"),
    )


def _open_loop(model: FittedModel, experiment: int, columns: Ints) -> _Matrices:
    """These columns of [Q P H]."""
    signal, noise, own = model.linearised(), model.noise, model.own_weights()[:, experiment]
    n, signals = len(own), model.operating_point.shape[1]
    filters = max(own.shape[1], noise.weights.shape[2])

    def padded(weights: Floats) -> Floats:
        return np.pad(weights, ((0, 0), (0, filters - weights.shape[1])))

    # A node's innovation is part of the node, so it also acts through the own past.
    edge, own, nodes = signal.source != signal.target, padded(own), np.arange(n)
    source = np.concatenate([signal.source[edge], signals + noise.source, signals + nodes])
    target = np.concatenate([signal.target[edge], noise.target, nodes])
    delay = np.concatenate([signal.delays[edge], noise.delays, 0 * nodes])
    weights = np.vstack([padded(signal.weights[edge, experiment]), padded(noise.weights[:, experiment]), own])
    # So is what reaches it at lag 0.
    links, direct = model.instant_terms(), np.eye(n, signals + n, signals)
    direct[links.target, links.source] = links.weights[:, experiment, 0]
    source, target = np.append(source, links.source), np.append(target, links.target)
    delay = np.append(delay, 0 * links.source)
    weights = np.vstack([weights, links.weights[:, experiment] * own[links.target]])
    kept = np.isin(source, columns)
    source, target, delay = np.searchsorted(columns, source[kept]), target[kept], delay[kept]

    length = np.zeros(len(columns), dtype=np.int64)
    np.maximum.at(length, source, delay)
    line = n * filters + np.cumsum(length) - length  # the first state of each column's line of delays
    states = n * filters + int(length.sum())
    advance, drive = bank.matrices(model.pole, filters)
    banks = np.arange(n * filters).reshape(n, filters)
    both, C = np.zeros((states, states + len(columns))), np.zeros((n, states))  # [A B], and C
    both[banks[:, :, None], banks[:, None]] = advance.T + own[:, :, None] * drive
    C[nodes[:, None], banks] = drive
    tap = np.where(delay > 0, line[source] + delay - 1, states + source)
    np.add.at(both, (banks[target], tap[:, None]), weights[kept])
    delayed = np.arange(n * filters, states)
    before = delayed - 1
    before[line[length > 0] - n * filters] = states + np.flatnonzero(length)
    both[delayed, before] = 1.0
    return _Matrices(both[:, :states], both[:, states:], C, direct[:, columns])
