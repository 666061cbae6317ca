"""What a model can hold beside linear edges. A new part takes a file here and a line in `PARTS`."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dsfnet.parts.base import Part

# Parts are tried in this order, and act on the values in it.
PARTS = (
    "outliers",
    "scale",
    "total",
    "noise_size",
    "course",
    "shifts",
    "cycle",
    "curved_trend",
    "saturation",
    "delays",
    "products",
    "curves",
    "hidden_drivers",
    "trend",
    "steps",
)


def part_classes() -> "list[type[Part]]":
    """The `PART` of each listed module."""
    return [importlib.import_module(f"dsfnet.parts.{name}").PART for name in PARTS]
