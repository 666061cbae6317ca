"""The statistics of a study's scores, as its figures show them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsfnet.support.arrays import Floats
from dsfnet.support.files import replacing
from dsfnet.support.formulas import guarded

METRICS = {"precision": "Precision", "tpr": "TPR", "aupr": "AUPR"}
_STATISTICS = ("mean", "sd", "whisker_low", "q1", "median", "q3", "whisker_high")


def summarise(scores: pd.DataFrame, swept: Sequence[str]) -> pd.DataFrame:
    """A row per method, setting and metric. `undefined` counts the networks that the statistics leave out."""
    keys = ["method", *swept]
    rows = [
        {**dict(zip(keys, setting, strict=True)), "metric": metric, **_box(group[metric].to_numpy(float))}
        for label in scores["method"].unique()
        for setting, group in scores[scores["method"] == label].groupby(keys)
        for metric in METRICS
    ]
    return pd.DataFrame(rows, columns=[*keys, "metric", "networks", "undefined", *_STATISTICS, "outliers"])


def write_tsv(table: pd.DataFrame, path: Path) -> None:
    with replacing(path) as temporary:
        safe = table.assign(method=table["method"].map(guarded))
        safe.to_csv(temporary, sep="\t", index=False, float_format="%.6g")


def _box(scores: Floats) -> dict[str, Any]:
    """Whiskers reach the furthest score within 1.5 interquartile ranges of the box."""
    known = np.sort(scores[~np.isnan(scores)])
    counts = {"networks": len(scores), "undefined": len(scores) - len(known)}
    if not len(known):
        return counts
    q1, median, q3 = np.percentile(known, [25, 50, 75])
    inside = (q1 - 1.5 * (q3 - q1) <= known) & (known <= q3 + 1.5 * (q3 - q1))
    sd = known.std(ddof=1) if len(known) > 1 else np.nan
    values = (known.mean(), sd, known[inside].min(initial=q1), q1, median, q3, known[inside].max(initial=q3))
    outliers = " ".join(f"{score:.6g}" for score in known[~inside])
    return {**counts, **dict(zip(_STATISTICS, values, strict=True)), "outliers": outliers}
