"""The fitted model as a dynamical structure function: y = Q y + P u + H e."""

from collections.abc import Sequence
from typing import Any

import control
import numpy as np

from dsfnet.fitted import bank
from dsfnet.fitted.model import FittedModel, Terms
from dsfnet.support.arrays import Floats

# Slow responses then keep three digits, even in a node that remembers a hundred samples.
_TOLERABLE_ERROR = 1e-5


def fits_polynomials(model: FittedModel) -> bool:
    """Whether transfer functions can hold the model's filters."""
    return bank.expansion_error(model.pole, model.signal.weights.shape[2]) < _TOLERABLE_ERROR


def structure_function(
    model: FittedModel, nodes: Sequence[str], inputs: Sequence[str], experiment: int
) -> tuple[Any, Any, Any]:
    """Q, P and H of one experiment.

    With N_ij / D the filter from signal j to node i, and C_ij / D that from the innovation of node j,
    moving node i's own past to the left gives

        Q_ij or P_ij = N_ij / (D - N_ii),      H_ij = (D [i = j] + C_ij) / (D - N_ii).
    """
    n, signals, labels = len(nodes), len(nodes) + len(inputs), labels_for(nodes, inputs)
    signal = model.linearised()
    filters = max(terms.weights.shape[2] for terms in (signal, model.noise))
    size = 1 + filters + int(signal.delays.max(initial=0))
    expansion, denominator = bank.polynomials(model.pole, filters)
    denominator = np.pad(denominator, (0, size - len(denominator)))
    numerators = _summed(signal, experiment, expansion, (n, signals, size))
    links = model.instant_terms()
    numerators[links.target, links.source] += links.weights[:, experiment] * denominator
    noise = _summed(model.noise, experiment, expansion, (n, n, size))
    diagonal = np.diag_indices(n)
    own = denominator - numerators[diagonal]
    numerators[diagonal] = 0
    noise[diagonal] += denominator

    period = float(model.period[experiment])

    def system(name: str, entries: Floats, sources: list[str]) -> Any:
        naming = {"outputs": labels[:n], "name": system_name(model, name)}
        if not sources:  # python-control has no transfer function without inputs
            return control.ss(*(np.zeros((rows, 0)) for rows in (0, 0, n, n)), period, **naming)
        ratios = [[_in_z(entry, own[i]) for entry in row] for i, row in enumerate(entries)]
        top, bottom = ([[ratio[part] for ratio in row] for row in ratios] for part in (0, 1))
        return control.tf(top, bottom, period, inputs=sources, **naming)

    return (
        system("Q", numerators[:, :n], labels[:n]),
        system("P", numerators[:, n:], labels[n:signals]),
        system("H", noise, labels[signals:]),
    )


def _summed(terms: Terms, experiment: int, expansion: Floats, shape: tuple[int, int, int]) -> Floats:
    """The coefficients of 1, q^-1, ... for each pair (target, source)."""
    polynomials = np.zeros(shape)
    lags = 1 + terms.delays[:, None] + np.arange(len(expansion))
    coefficients = terms.weights[:, experiment] @ expansion[: terms.weights.shape[2]]
    np.add.at(polynomials, (terms.target[:, None], terms.source[:, None], lags), coefficients)
    return polynomials


def _in_z(top: Floats, bottom: Floats) -> tuple[Floats, Floats]:
    """Equally long polynomials in q^-1 are polynomials in z, but for common factors z, which are dropped."""
    if not top.any():
        return np.zeros(1), np.ones(1)
    length = np.flatnonzero((top != 0) | (bottom != 0))[-1] + 1
    return top[:length].copy(), bottom[:length].copy()


def system_name(model: FittedModel, name: str) -> str:
    return name if model.is_linear else f"{name} (linearised)"


def labels_for(nodes: Sequence[str], inputs: Sequence[str]) -> list[str]:
    """Of the nodes, the inputs and the innovations, all distinct. python-control forbids dots in them."""
    taken = {*nodes, *inputs}

    def unused(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    labels = [unused(name.replace(".", "_")) if "." in name else name for name in (*nodes, *inputs)]
    return labels + [unused(f"e_{label}") for label in labels[: len(nodes)]]
