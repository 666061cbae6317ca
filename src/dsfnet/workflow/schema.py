"""The check of a config's layout against workflow/schemas/config.schema.yaml."""

import copy
import functools
import json
import operator
from collections.abc import Mapping
from typing import Any

import jsonschema
import yaml

from dsfnet.errors import InputError, suggestion
from dsfnet.workflow.bundle import ROOT
from dsfnet.workflow.values import at, number, require_known

_TYPE_WORDS = {
    "object": "a mapping of keys to values",
    "array": "a list",
    "integer": "a whole number",
    "string": "text",
    "boolean": "true or false",
}


@functools.cache
def _schema() -> dict[str, Any]:
    return yaml.safe_load((ROOT / "workflow" / "schemas" / "config.schema.yaml").read_text("utf-8"))


def own_keys(part: str) -> dict[str, Any]:
    """The keys that the workflow itself gives a dataset, a study or a method."""
    return _schema()["$defs"][part]["properties"]


def with_defaults(entry: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: schema["default"] for key, schema in keys.items() if "default" in schema} | dict(entry)


def checked_layout(config: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `config` that fits the schema, with the top level's defaults filled in."""
    keys = _schema()["properties"]
    checked = {key: _copied(value) for key, value in config.items() if value is not None or key not in keys}
    validator = jsonschema.Draft202012Validator(_schema())
    while error := next(validator.iter_errors(checked), None):
        path = list(error.absolute_path)
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)
        with at(place.removeprefix(".") or "config"):
            meant = _meant(error)
        functools.reduce(operator.getitem, path[:-1], checked)[path[-1]] = meant
    checked = with_defaults(checked, keys)
    return checked | {"jobs": with_defaults(checked["jobs"], keys["jobs"]["properties"])}


def _copied(value: Any) -> Any:
    """Plain containers that share nothing, as YAML anchors would, with keys as JSON would have them."""
    if isinstance(value, Mapping):
        return {str(key): _copied(item) for key, item in value.items()}
    return [_copied(item) for item in value] if isinstance(value, list | tuple) else copy.copy(value)


def _meant(error: jsonschema.ValidationError) -> Any:
    """What a value that breaks the schema plainly stands for. Failing that, an InputError."""
    value, wanted, rule = error.instance, error.validator_value, error.validator
    schema: Any = error.schema
    if rule == "type":
        if wanted == "array" and isinstance(value, str | dict):
            return [value]
        if wanted == "integer" and number(value) is not value:
            return number(value)
        if wanted == "string" and type(value) is int:
            return str(value)
        if wanted == "object" and value is None:
            return {}
        quotes = " Put it in quotes." if wanted == "string" and isinstance(value, bool | float) else ""
        raise InputError(
            f"It must be {_TYPE_WORDS[str(wanted)]}, not {json.dumps(value, default=str)}.{quotes}"
        )
    if rule == "additionalProperties":
        require_known(value, schema["properties"])
    if rule == "required":
        raise InputError(f"The key {schema['required'][0]!r} is missing.")
    if rule == "enum":
        choices = schema["enum"]
        hint = "Give auto or a whole number." if choices == ["auto"] else suggestion(str(value), choices)
        raise InputError(f"It cannot be {value!r}. {hint}")
    raise InputError(f"{error.message}.")
