"""How experiments are grouped for comparison. It changes no score and no fit."""

import csv
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from dsfnet.errors import InputError
from dsfnet.options.declaring import Options, option

_MEMBERS = {"type": ["array", "string", "integer"], "items": {"type": ["string", "integer"]}}


@dataclass(frozen=True)
class ConditionOptions(Options):
    conditions: Any = option(
        None,
        "The conditions to compare, the reference first: a column's name, or each condition with its "
        "experiments, as in control=a,b. By default a column such as condition or treatment, if there is "
        "one; none turns that off.",
        anyOf=[{"type": "string"}, {"type": "object", "additionalProperties": _MEMBERS}, {"type": "array"}],
    )

    def __post_init__(self) -> None:
        if self.conditions is not None:
            object.__setattr__(self, "conditions", _plain(self.conditions))


def _plain(value: Any) -> str | tuple[tuple[str, tuple[str | int, ...]], ...]:
    """A column's name, or (condition, experiments) pairs, which keep their order in any file."""
    if isinstance(value, Mapping):
        value = value.items()
    if not isinstance(value, Iterable):
        raise InputError(f"conditions must be a column's name or a dict of experiments, not {value!r}.")
    items = [value] if isinstance(value, str) else list(value)
    if len(items) == 1 and isinstance(items[0], str) and "=" not in items[0]:
        return items[0]
    pairs = tuple(_pair(item) for item in items)
    names = [name for name, _ in pairs]
    if len(set(names)) < max(len(names), 2):
        raise InputError(f"conditions needs at least two conditions, each named once, but has {names}.")
    return pairs


def _pair(item: Any) -> tuple[str, tuple[str | int, ...]]:
    if isinstance(item, str) and "=" in item:  # as on the command line
        name, _, listed = item.partition("=")
        item = name.strip(), next(csv.reader([listed], skipinitialspace=True), [])
    if not isinstance(item, list | tuple) or len(item) != 2:
        raise InputError(
            f"conditions has {item!r}. Give a condition with its experiments, as in control=a,b."
        )
    name, members = item
    members = [members] if isinstance(members, str) or not isinstance(members, Iterable) else list(members)
    if not members or any(isinstance(m, bool) or not isinstance(m, str | numbers.Integral) for m in members):
        raise InputError(f"The condition {name!r} needs experiments, by name or index, but has {members}.")
    return str(name), tuple(str(m) if isinstance(m, str) else int(m) for m in members)
