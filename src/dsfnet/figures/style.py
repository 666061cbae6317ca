"""How methods and settings appear, alike in every figure."""

import itertools
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex, to_rgb

# From the colour-blind-safe palette of Okabe and Ito.
_COLOURS = {"girl1": "#0072b2", "gsbl": "#e69f00", "gsmc": "#009e73", "auto": "#cc79a7"}
_OTHER_COLOUR = "#999999"
_MARKERS = "oDs^vP<X>*"
_TITLES = {
    "snr_db": "SNR (dB)",
    "samples": "Samples per experiment",
    "sampling_rate": "Sampling rate / base rate",
    "horizon": "Horizon (base samples)",
    "step_at": "Step at base sample",
}


class Look(NamedTuple):
    name: str
    colour: str
    marker: str


def looks(methods: Mapping[str, str]) -> dict[str, Look]:
    """The look of each label. Variants of a method are shades of its colour, with markers of their own."""
    found = {}
    for method in dict.fromkeys(methods.values()):
        variants = [label for label in methods if methods[label] == method]
        variants.sort(key=lambda label: label != method)
        colour = np.array(to_rgb(_COLOURS.get(method, _OTHER_COLOUR)))
        for index, (label, marker) in enumerate(zip(variants, itertools.cycle(_MARKERS))):
            whiteness = 0.9 * index / max(len(variants) - 1, 1.5)
            name = label.upper() if label == method != "auto" else textwrap.fill(label, 28)
            found[label] = Look(name, to_hex(tuple(colour + whiteness * (1 - colour))), marker)
    return {label: found[label] for label in methods}


def setting_title(setting: str) -> str:
    return _TITLES.get(setting, setting.replace("_", " ").capitalize())


def setting_value(setting: str, value: Any) -> str:
    if setting == "sampling_rate" and value < 1:
        return f"1/{round(1 / value)}"
    return f"{value:g}" if isinstance(value, float) else str(value)
