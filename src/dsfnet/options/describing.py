"""Declared options as the parameters of a function, so that its help never falls behind them."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
Schemas = Mapping[str, Mapping[str, Any]]

_PYTHON_TYPES = {"boolean": "bool", "integer": "int", "number": "float", "string": "str", "object": "dict"}
_WIDTH = 100  # of the docstrings around these lines


def with_keywords(groups: Mapping[str, Schemas]) -> Callable[[Function], Function]:
    """Add "Other Parameters" to a NumPy-style docstring, with each group of options under its title."""
    lines = ["Other Parameters", "----------------"]
    for title, schemas in groups.items():
        lines += [f"**{title}**", ""] if title else []
        for name, schema in schemas.items():
            default = "optional" if schema["default"] in (None, ()) else f"default {schema['default']!r}"
            lines.append(f"{name} : {_type(schema)}, {default}")
            lines.append(textwrap.indent(textwrap.fill(schema["description"], _WIDTH), "    "))
        lines.append("")

    def decorate(function: Function) -> Function:
        if function.__doc__:  # python -OO leaves none
            before, heading, after = inspect.cleandoc(function.__doc__).partition("Examples\n--------")
            function.__doc__ = before + "\n".join([*lines, heading]) + after
        return function

    return decorate


def stated(**keywords: Any) -> dict[str, Any]:
    """Those that have a value. In a signature, None leaves an option to its declared default."""
    return {name: value for name, value in keywords.items() if value is not None}


def _type(schema: Mapping[str, Any]) -> str:
    if "enum" in schema:
        return "{" + ", ".join(map(repr, schema["enum"])) + "}"
    if "anyOf" in schema:
        return " or ".join(dict.fromkeys(map(_type, schema["anyOf"])))
    kind = schema.get("type", "object")
    if kind == "array":
        return "tuple" if "prefixItems" in schema else f"list of {_type(schema.get('items', {}))}"
    return _PYTHON_TYPES.get(kind if isinstance(kind, str) else kind[0], "object")
