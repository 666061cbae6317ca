"""Values as people write them in YAML."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from dsfnet.errors import InputError, listing, suggestion

# YAML 1.1 takes 1e-3 for text, since it has no decimal point.
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put the place in the config before any message about bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def number(value: Any) -> Any:
    """`value` as a number if it spells one, and otherwise as it is."""
    if not (isinstance(value, str) and _NUMBER.fullmatch(value)):
        return value
    return int(float(value)) if float(value).is_integer() else float(value)


def typed(value: Any, schema: Mapping[str, Any]) -> Any:
    """`value` with numbers wherever it spells them, if its schema is about numbers and not names."""
    forms = schema.get("anyOf", [schema])
    if isinstance(value, list):
        items = next((form["items"] for form in forms if "items" in form), schema)
        return [typed(item, items) for item in value]
    return number(value) if any(form.get("type") in ("number", "integer") for form in forms) else value


def require_known(keys: Any, known: Any) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"There is no key {key!r} here. {suggestion(str(key), known)}")


def pairing(value: Any, settings: Any) -> str | None:
    """The setting that `value` is paired with, if it has the form {setting: {its value: ..., ...}}."""
    if isinstance(value, Mapping) and len(value) == 1:
        ((name, table),) = value.items()
        if name in settings and isinstance(table, Mapping):
            return name
    return None


def unpaired(value: Any, setting: Mapping[str, Any]) -> Any:
    """`value` at one point of a sweep."""
    if name := pairing(value, setting):
        table = {number(key): item for key, item in value[name].items()}
        if setting[name] not in table:
            raise InputError(f"There is no value for {name} = {setting[name]:g}, only for {listing(table)}.")
        return unpaired(table[setting[name]], setting)
    if isinstance(value, Mapping):
        return {key: unpaired(item, setting) for key, item in value.items()}
    return value
