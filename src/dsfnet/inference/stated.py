"""The structure that the user's options state, with names resolved against the data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsfnet.dataset import Dataset
from dsfnet.errors import InputError, suggestion
from dsfnet.options.model import ModelOptions
from dsfnet.parts import part_classes
from dsfnet.parts.base import Layout
from dsfnet.regression.structure import Structure, with_filters

_EXPECTED_SOURCES = 3.0  # of a node; keeps false edges rare however many candidates there are
_DEFAULT_ORDER = 2


def stated_structure(data: Dataset, options: ModelOptions, given: Mapping[str, Any]) -> Structure:
    """`given` holds the options of the parts."""
    nodes, signals = len(data.nodes), len(data.signals)
    if signals < 2:
        raise InputError(f"A network needs at least two signals, and the data has only {data.signals[0]!r}.")
    if options.diagonal_inputs and len(data.inputs) != nodes:
        raise InputError(
            f"diagonal_inputs needs an input for each node, in the same order: "
            f"there are {nodes} nodes and {len(data.inputs)} inputs."
        )
    prior = np.full(signals, options.prior or min(0.5, _EXPECTED_SOURCES / (signals - 1)))
    if options.regulators is not None:
        allowed = [_index(name, data.signals, "regulators") for name in options.regulators]
        prior[np.setdiff1d(np.arange(nodes), allowed)] = 0.0
        if options.prior is None and prior.any():
            prior[prior > 0] = min(0.5, _EXPECTED_SOURCES / np.count_nonzero(prior))
    if options.diagonal_inputs:
        prior[nodes:] = 0.0
    parts = tuple(part for cls in part_classes() if (part := cls.stated(data, given)) is not None)
    structure = Structure(
        order=(),
        poles=(),
        memory=0,
        source_prior=prior,
        scaling="separate" if options.standardize else "none",
        parts=parts,
        noise_order=(options.noise_order or _DEFAULT_ORDER) if options.model == "armax" else 0,
        edge_orders=tuple(
            (*_edge(data, s, t, "edge_order", True), n) for s, t, n in options.edge_order or ()
        ),
        edge_priors=_edge_priors(data, options),
        clamped=tuple(
            (_experiment(data, experiment), _index(node, data.nodes, "clamped"))
            for experiment, node in options.clamped or ()
        ),
    )
    own, other, driven = options.order or (_DEFAULT_ORDER,) * 3
    layout = Layout(len(data.experiments), np.ones(signals, dtype=np.int64), driven)
    switches = any((columns := part.columns(layout)) and columns.experiment is not None for part in parts)
    order = (0 if options.model == "fir" else own, other, driven if data.inputs or switches else 0)
    structure = with_filters(structure, order, options.pole or 0.0)
    _require_samples(data, structure.memory if options.order or options.edge_order else 1)
    return structure


def _require_samples(data: Dataset, memory: int) -> None:
    lengths = [len(experiment.values) for experiment in data.experiments]
    if sum(max(length - memory - 1, 0) for length in lengths) < 3:
        raise InputError(
            f"Too few samples for order {memory}: the longest experiment has {max(lengths)}, and next to no "
            f"rows remain after lagging. Give longer series{' or a lower --order' if memory > 1 else ''}."
        )


def _index(name: Any, names: Sequence[str], option: str) -> int:
    text = str(name).strip()
    if text not in names:
        raise InputError(
            f"{option} names {text!r}, which is not among those it can name. {suggestion(text, names)}"
        )
    return names.index(text)


def _edge(data: Dataset, source: Any, target: Any, option: str, own: bool = False) -> tuple[int, int]:
    edge = _index(source, data.signals, option), _index(target, data.nodes, option)
    if edge[0] == edge[1] and not own:
        raise InputError(f"{option} names {source!r} twice. An edge joins two different signals.")
    return edge


def _experiment(data: Dataset, label: Any) -> int:
    """By name, or else by position from 0."""
    names = [experiment.name for experiment in data.experiments]
    if isinstance(label, int) and str(label) not in names and 0 <= label < len(names):
        return label
    return _index(label, names, "clamped")


def _edge_priors(data: Dataset, options: ModelOptions) -> tuple[tuple[Any, ...], ...]:
    priors: dict[tuple[int, int], float] = {}
    if options.priors:
        from dsfnet.reading.edge_lists import read_priors

        priors = {(s, t): prior for s, t, prior in read_priors(options.priors, data.nodes, data.inputs)}
    forbidden = {_edge(data, s, t, "forbid") for s, t in options.forbid or ()}
    required = {_edge(data, s, t, "require") for s, t in options.require or ()}
    if options.diagonal_inputs:
        required |= {(len(data.nodes) + node, node) for node in range(len(data.nodes))}
    for source, target in forbidden & required:
        raise InputError(
            f"The edge {data.signals[source]!r} to {data.nodes[target]!r} is forbidden and required."
        )
    priors |= dict.fromkeys(forbidden, 0.0) | dict.fromkeys(required, 1.0)
    return tuple((*edge, prior) for edge, prior in sorted(priors.items()))
