"""Options as dataclass fields, each with its help and its JSON Schema."""

import math
import numbers
import operator
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from dsfnet.errors import InputError, suggestion

_BOUNDS = {
    "minimum": (operator.ge, "at least"),
    "maximum": (operator.le, "at most"),
    "exclusiveMinimum": (operator.gt, "above"),
    "exclusiveMaximum": (operator.lt, "below"),
}


def option(default: Any, help: str, **schema: Any) -> Any:
    """A field of an `Options` class. `schema` is JSON Schema, such as `type="number", minimum=0`.

    A default of None means "not given", and None is then accepted too.
    """
    return field(default=default, metadata={"description": help, **schema})


@dataclass(frozen=True)
class Options:
    """Checks scalar fields against their declarations. A subclass checks compound ones itself."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if value is not None or declared.default is not None:
                object.__setattr__(self, declared.name, checked(declared.name, value, declared.metadata))

    @classmethod
    def schemas(cls) -> dict[str, dict[str, Any]]:
        """The JSON Schema of each option, with its description and default."""
        return {f.name: {**f.metadata, "default": f.default} for f in fields(cls)}

    def refuse(self, *names: str, reason: str) -> None:
        """Fail if one of these options, which would do nothing, differs from its default."""
        for name in names:
            if getattr(self, name) != self.__dataclass_fields__[name].default:
                raise InputError(f"{name} {reason}")

    def given(self) -> dict[str, Any]:
        """Every option that has a value."""
        return {f.name: value for f in fields(self) if (value := getattr(self, f.name)) is not None}


def flag_of(name: str) -> str:
    """An option on the command line. In Python, `lambda` is a keyword."""
    return "--" + ("lambda" if name == "lam" else name.replace("_", "-"))


def checked(name: str, value: Any, schema: Mapping[str, Any]) -> Any:
    """`value` as a plain Python scalar, if it fits `schema`."""
    if "enum" in schema and not (isinstance(value, str) and value in schema["enum"]):
        raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), schema['enum'])}")
    kind = schema.get("type")
    if kind == "boolean":
        if not isinstance(value, numbers.Integral | bool) and type(value).__name__ != "bool":
            raise InputError(f"{name} must be true or false, not {value!r}.")
        return bool(value)
    if kind not in ("integer", "number"):
        return value
    wanted, words = (numbers.Integral, "a whole number") if kind == "integer" else (numbers.Real, "a number")
    if isinstance(value, bool) or not isinstance(value, wanted) or not math.isfinite(value):
        raise InputError(f"{name} must be {words}, not {value!r}.")
    for key, (holds, relation) in _BOUNDS.items():
        if key in schema and not holds(value, schema[key]):
            raise InputError(f"{name} must be {relation} {schema[key]}, not {value}.")
    return math.floor(value) if kind == "integer" else float(value)
