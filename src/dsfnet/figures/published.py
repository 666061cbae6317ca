"""The results table of Yue, Thunberg, Pan, Ljung and Gonçalves, "Dynamic network reconstruction from
heterogeneous datasets", supplementary version: mean and SD over 50 ARX networks, in percent."""

from collections.abc import Mapping
from typing import Any

_SETTING = {"nodes": 10, "snr_db": 10, "samples": 1000, "experiments": 1, "density": 0.2, "feedback_edges": 1}
_VALUES = {"snr_db": (0, 10, 20, 40), "nodes": (5, 10, 15, 20)}
_CELLS = {
    ("snr_db", "precision", "girl1"): ((98.96, 2.77), (99.58, 1.73), (97.94, 3.25), (97.34, 4.25)),
    ("snr_db", "precision", "gsbl"): ((89.92, 8.16), (93.05, 6.95), (93.31, 7.25), (93.35, 6.64)),
    ("snr_db", "precision", "gsmc"): ((99.89, 0.74), (99.56, 1.53), (99.65, 1.39), (97.53, 3.80)),
    ("snr_db", "tpr", "girl1"): ((88.05, 9.51), (83.06, 10.40), (92.95, 7.24), (95.52, 5.32)),
    ("snr_db", "tpr", "gsbl"): ((89.29, 8.25), (89.14, 8.45), (89.92, 8.81), (88.79, 8.36)),
    ("snr_db", "tpr", "gsmc"): ((84.84, 10.37), (87.80, 7.50), (90.55, 7.49), (94.01, 6.35)),
    ("nodes", "precision", "girl1"): ((100.00, 0.00), (99.80, 1.41), (99.45, 1.23), (99.17, 1.74)),
    ("nodes", "precision", "gsbl"): ((94.47, 9.31), (91.55, 6.87), (93.66, 3.57), (93.86, 4.45)),
    ("nodes", "precision", "gsmc"): ((100.00, 0.00), (99.25, 2.07), (99.01, 1.97), (98.80, 3.02)),
    ("nodes", "tpr", "girl1"): ((93.60, 10.25), (86.23, 8.85), (85.22, 9.85), (86.82, 5.41)),
    ("nodes", "tpr", "gsbl"): ((92.40, 11.35), (89.05, 8.39), (90.51, 8.59), (90.89, 5.22)),
    ("nodes", "tpr", "gsmc"): ((93.20, 10.39), (88.68, 8.17), (88.35, 8.78), (89.67, 5.05)),
}


def published(swept: str, metric: str, method: str, setting: Mapping[str, Any]) -> tuple[float, float] | None:
    """The paper's mean and SD, if it has a cell for these generator settings in its sweep of `swept`."""
    cells = _CELLS.get((swept, metric, method))
    if cells is None or any(setting.get(name) != _SETTING[name] for name in _SETTING if name != swept):
        return None
    return dict(zip(_VALUES[swept], cells, strict=True)).get(setting[swept])
