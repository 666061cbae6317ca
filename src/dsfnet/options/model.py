"""Options of the model, which all methods share. What is not given, `auto` works out."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from dsfnet.errors import InputError
from dsfnet.options.declaring import Options, checked, option

_ROLES = ("own", "other", "input")
_ORDER = {"type": "integer", "minimum": 0, "maximum": 200}
_NAME = {"type": ["string", "integer"]}


def _rows(help: str, *items: dict[str, Any]) -> Any:
    row = {"type": "array", "prefixItems": list(items), "minItems": len(items), "maxItems": len(items)}
    return option(None, help, type="array", items=row)


@dataclass(frozen=True)
class ModelOptions(Options):
    order: tuple[int, ...] | None = option(
        None,
        "Lags (or filters) on a node's own past, on other nodes and on inputs: one number, or three. "
        "The paper's methods default to 2.",
        anyOf=[
            _ORDER,
            {"type": "array", "items": _ORDER, "minItems": 3, "maxItems": 3},
            {
                "type": "object",
                "properties": dict.fromkeys(_ROLES, _ORDER),
                "required": list(_ROLES),
                "additionalProperties": False,
            },
        ],
    )
    edge_order: tuple[Any, ...] | None = _rows(
        "An order for one edge: source, target, order.", _NAME, _NAME, _ORDER
    )
    model: str = option(
        "arx",
        "ARX; FIR, which leaves out the own past; or ARMAX, which adds a moving average of the noise.",
        type="string",
        enum=["arx", "fir", "armax"],
    )
    noise_order: int | None = option(
        None, "ARMAX: the order of C(q), by default 2.", type="integer", minimum=1
    )
    diagonal_inputs: bool = option(
        False, "The k-th input drives the k-th node, and no other.", type="boolean"
    )
    full_noise: bool = option(
        False, "ARMAX with diagonal inputs: the noise of one node may enter others.", type="boolean"
    )
    standardize: bool = option(
        True, "Scale each signal and give experiments offsets. Off is the paper's setting.", type="boolean"
    )
    pole: float | None = option(
        None, "The pole of Laguerre filters, for oversampled data; 0 gives plain lags.",
        type="number", minimum=0, maximum=0.99,
    )  # fmt: skip
    regulators: tuple[str, ...] | None = option(
        None, "The only nodes that may drive others.", type="array", items=_NAME
    )
    forbid: tuple[Any, ...] | None = _rows("An edge that does not exist: source, target.", _NAME, _NAME)
    require: tuple[Any, ...] | None = _rows("An edge that exists: source, target.", _NAME, _NAME)
    clamped: tuple[Any, ...] | None = _rows(
        "A node that was knocked out or held in an experiment: experiment, node.", _NAME, _NAME
    )
    prior: float | None = option(
        None, "The prior probability of an edge, for the samplers.",
        type="number", exclusiveMinimum=0, exclusiveMaximum=1,
    )  # fmt: skip
    priors: str | None = option(
        None, "A file of prior probabilities of single edges: source, target, probability.", type="string"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        plain = {
            "order": _order,
            "priors": _path,
            "regulators": lambda names: tuple(str(name).strip() for name in _listed("regulators", names)),
            "edge_order": lambda rows: tuple(
                (s, t, checked("edge_order", n, _ORDER)) for s, t, n in _tuples("edge_order", rows, 3)
            ),
            "forbid": lambda rows: _tuples("forbid", rows, 2),
            "require": lambda rows: _tuples("require", rows, 2),
            "clamped": lambda rows: _tuples("clamped", rows, 2),
        }
        for name, convert in plain.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, convert(value))
        if self.model != "armax" and (self.noise_order or self.full_noise):
            raise InputError("noise_order and full_noise belong to ARMAX. Set model to 'armax'.")
        if self.full_noise and not self.diagonal_inputs:
            raise InputError("full_noise needs diagonal_inputs: otherwise the network is not identifiable.")
        if self.model == "armax" and self.pole:
            raise InputError("ARMAX uses plain lags. Leave pole out.")


def _order(value: Any) -> tuple[int, ...]:
    parts = value
    if isinstance(value, str):
        parts = [int(part) if part.strip().isdecimal() else part for part in value.split(",")]
    elif isinstance(value, Mapping):
        parts = [value[role] for role in _ROLES] if set(value) == set(_ROLES) else []
    parts = list(parts) if isinstance(parts, Iterable) else [parts]
    if len(parts) not in (1, 3):
        raise InputError(f"order must be one number, or three for own, other and input, not {value!r}.")
    own, other, driven = (checked("order", part, _ORDER) for part in parts * (3 // len(parts)))
    if other == 0:
        raise InputError("order must be at least 1 for other nodes, or no edge could be found.")
    return own, other, driven


def _path(value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"priors must be the path of a file, not {type(value).__name__}.")
    return os.fspath(value)


def _listed(name: str, value: Any) -> list[Any]:
    if not isinstance(value, Iterable):
        raise InputError(f"{name} must be a list, not {value!r}.")
    return [value] if isinstance(value, str) else list(value)


def _tuples(name: str, rows: Any, length: int) -> tuple[Any, ...]:
    if isinstance(rows, Mapping):  # {(source, target): order}, or {experiment: nodes}
        pairs = [
            (key, item)
            for key, items in rows.items()
            for item in (_listed(name, items) if length == 2 else [items])
        ]
        rows = [(*key, item) if isinstance(key, tuple) else (key, item) for key, item in pairs]
    listed = [_listed(name, row) for row in _listed(name, rows)]
    for row in listed:
        if len(row) != length:
            raise InputError(f"Each entry of {name} needs {length} parts, and {row!r} has {len(row)}.")
    return tuple(tuple(part.item() if hasattr(part, "item") else part for part in row) for row in listed)


@dataclass(frozen=True)
class LearningOptions(Options):
    """Parts of the prior that `auto` would otherwise learn."""

    spread: float | None = option(
        None, "How far weights differ between experiments: 0 is not at all, 1 is independently.",
        type="number", minimum=0, maximum=1,
    )  # fmt: skip
    offset_spread: float | None = option(
        None, "The variance of an experiment's offset, over that of the noise.", type="number", minimum=0
    )
    slab: float | None = option(
        None, "The prior variance of a weight, on standardised signals.", type="number", exclusiveMinimum=0
    )
    power: float | None = option(
        None, "The power of the likelihood. Below 1, it discounts the data.",
        type="number", exclusiveMinimum=0, maximum=1,
    )  # fmt: skip
    hubs: bool = option(True, "Learn each source's prior from how many nodes it drives.", type="boolean")
    confirm: bool = option(True, "Weigh the edges against a fit of the whole network.", type="boolean")
    sensor_noise: bool | None = option(
        None, "Whether the measurements have noise of their own.", type="boolean"
    )
    continuous: bool | None = option(None, "Whether the network runs in continuous time.", type="boolean")
    instant: bool | None = option(None, "Whether edges may act within one sample.", type="boolean")
    held_out: bool = option(
        True,
        "Where the model fits badly, lower the scores of edges that do not help on unseen data.",
        type="boolean",
    )
    screen: bool | None = option(
        None, "Search only each node's likeliest sources, and group nodes that move alike. "
        "By default, from 1,000 nodes on, if there are at least four for each sample.",
        type="boolean",
    )  # fmt: skip
    skip_still: bool = option(
        True, "With screen, leave out nodes that never move beyond their noise.", type="boolean"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.confirm:
            self.refuse("sensor_noise", "continuous", "instant", reason="needs confirm, which is off.")
        if self.continuous and self.instant:
            raise InputError("Continuous time has no edges at lag 0. Give continuous or instant, not both.")


@dataclass(frozen=True)
class SelectionOptions(Options):
    """For methods that give probabilities."""

    fdr: float | None = option(
        None, "Select edges at this expected false discovery rate, not above probability 0.5.",
        type="number", exclusiveMinimum=0, exclusiveMaximum=1,
    )  # fmt: skip
