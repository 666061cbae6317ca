"""Mean ± SD of precision and TPR, beside the paper's figures."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsfnet.errors import InputError
from dsfnet.figures.published import published
from dsfnet.figures.style import setting_title, setting_value
from dsfnet.figures.summary import METRICS, write_tsv
from dsfnet.support.files import PathLike, replacing


def write_paper_table(studies: Mapping[str, pd.DataFrame], folder: PathLike) -> None:
    """Write the table in percent, from the scores of a study for each swept setting, `snr_db` or `nodes`.

    The paper's cells stay empty for a label or a setting that it does not have.
    """
    table = pd.DataFrame([row for swept, scores in studies.items() for row in _rows(scores, swept)])
    write_tsv(table, Path(folder) / "table.tsv")
    with replacing(Path(folder) / "table.md") as path:
        parts = [_markdown(swept, table[table["swept"] == swept]) for swept in studies]
        path.write_text("\n".join(parts), encoding="utf-8")


def _rows(scores: pd.DataFrame, swept: str) -> Iterator[dict[str, Any]]:
    if swept not in scores or scores.duplicated(["method", "network", swept]).any():
        raise InputError(f"paper_table: the study given for {swept} must sweep {swept} and nothing else.")
    for metric in ("precision", "tpr"):
        for label in scores["method"].unique():
            for value, group in scores[scores["method"] == label].groupby(swept):
                paper_mean, paper_sd = published(swept, metric, label, group.iloc[0].to_dict()) or (
                    np.nan,
                    np.nan,
                )
                percent = 100 * group[metric].astype(float)
                yield {
                    "swept": swept,
                    "value": value,
                    "metric": metric,
                    "method": label,
                    "networks": len(group),
                    "undefined": percent.isna().sum(),
                    "mean": percent.mean(),
                    "sd": percent.std(),
                    "paper_mean": paper_mean,
                    "paper_sd": paper_sd,
                    "difference": percent.mean() - paper_mean,
                }


def _markdown(swept: str, table: pd.DataFrame) -> str:
    settings = [setting_value(swept, value) for value in table["value"].unique()]
    lines = [["%", "Method", "Source", *settings], ["---"] * 3 + ["---:"] * len(settings)]
    for (metric, label), cells in table.groupby(["metric", "method"], sort=False):
        ours = map(_cell, cells["mean"], cells["sd"], cells["undefined"])
        lines.append([METRICS[metric], _escaped(label), "dsfnet", *ours])
        if cells["paper_mean"].notna().any():
            lines.append(["", "", "paper", *map(_cell, cells["paper_mean"], cells["paper_sd"])])
    return f"### {setting_title(swept)}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cell(mean: float, sd: float, undefined: int = 0) -> str:
    text = "–" if np.isnan(mean) else f"{mean:.1f}" if np.isnan(sd) else f"{mean:.1f} ± {sd:.1f}"
    return f"{text} ({undefined} undefined)" if undefined else text


def _escaped(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~]", r"\\\g<0>", " ".join(text.split()))
