"""Every option, in the groups that the command's help, `help(dsfnet.infer)` and the manual show."""

from dataclasses import dataclass, field
from typing import Any

from dsfnet.inference.settings import option_schemas
from dsfnet.reading.options import ReadOptions
from dsfnet.solvers import METHODS, solver

THE_PAPER = "Yue et al., Dynamic Network Reconstruction from Heterogeneous Datasets"
# An option's group follows from the methods that take it. These are set apart by what they are for.
_KNOWLEDGE = ("conditions", "stimulus", "regulators", "forbid", "require", "clamped", "prior", "priors")


@dataclass(frozen=True)
class OptionGroup:
    title: str
    methods: tuple[str, ...]  # those that take these options
    schemas: dict[str, dict[str, Any]] = field(default_factory=dict)


def option_groups() -> list[OptionGroup]:
    """The reader's first, then from the most widely shared. A name recurs if methods declare it unalike."""
    by_method = {method: option_schemas(method) for method in METHODS}
    knowledge = OptionGroup("What you already know", METHODS)
    by_takers: dict[tuple[str, ...], OptionGroup] = {}
    for schemas in by_method.values():
        for name, schema in schemas.items():
            takers = tuple(method for method in METHODS if by_method[method].get(name) == schema)
            if name in _KNOWLEDGE and takers == METHODS:
                knowledge.schemas[name] = schema
            else:
                by_takers.setdefault(takers, OptionGroup(_title(takers), takers)).schemas[name] = schema
    reading = OptionGroup("Reading the data", METHODS, ReadOptions.schemas())
    return [reading, knowledge, *sorted(by_takers.values(), key=lambda group: -len(group.methods))]


def _title(methods: tuple[str, ...]) -> str:
    if methods == METHODS:
        return "The model, for every method"
    if len(methods) == 1:
        return f"For {methods[0]} ({solver(methods[0]).summary})"
    return f"For {' and '.join(methods)}"
