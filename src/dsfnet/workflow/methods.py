"""The entries of a `methods:` list."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dsfnet.errors import InputError, suggestion
from dsfnet.inference.settings import Settings, option_schemas
from dsfnet.solvers import METHODS
from dsfnet.workflow.schema import own_keys, with_defaults
from dsfnet.workflow.values import at, require_known, typed, unpaired

_FIRST_NETWORK = "first_network"


@dataclass(frozen=True)
class Variant:
    """A method with its options at one setting."""

    label: str
    settings: Settings
    treatment: str
    tuned: bool  # lambda comes from cross-validation on the first network

    @property
    def splits(self) -> bool:
        """Whether each experiment is reconstructed alone."""
        return self.treatment != "simultaneous"


def variants(entries: list[Any], defaults: Mapping[str, Mapping[str, Any]], setting: Any) -> list[Variant]:
    """`defaults` holds options by method. `setting` holds the values that options may be paired with."""
    found: dict[str, Variant] = {}
    for position, entry in enumerate(entries, 1):
        with at(f"methods[{position}]"):
            variant = _variant({"method": entry} if isinstance(entry, str) else entry, defaults, setting)
            if variant.label in found:
                raise InputError(
                    f"The label {variant.label!r} is taken. Give this entry a `label` of its own."
                )
        found[variant.label] = variant
    return list(found.values())


def _variant(entry: Mapping[str, Any], defaults: Mapping[str, Mapping[str, Any]], setting: Any) -> Variant:
    entry = with_defaults(entry, own_keys("method"))
    method = entry["method"]
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. {suggestion(method, METHODS)}")
    schemas = option_schemas(method)
    if not any(key in option_schemas(other) for other in METHODS for key in entry.keys() - schemas.keys()):
        require_known(entry, [*own_keys("method"), *schemas])  # otherwise `Settings` says whose option it is
    options = {}
    for name, value in {**defaults.get(method, {}), **entry}.items():
        if name not in own_keys("method"):
            with at(name):
                options[name] = typed(unpaired(value, setting), schemas.get(name, {}))
    tuned = "lam" in schemas and isinstance(options.get("lam"), str)
    if tuned and (lam := options.pop("lam")) != _FIRST_NETWORK:
        raise InputError(f"lam must be a number or {_FIRST_NETWORK}, not {lam!r}.")
    return Variant(
        entry.get("label", method), Settings.parse(method=method, **options), entry["treatment"], tuned
    )
