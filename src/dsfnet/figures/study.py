"""Plots of a study's scores against each swept setting."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dsfnet.figures.style import Look, looks, setting_title, setting_value
from dsfnet.figures.summary import METRICS, summarise, write_tsv
from dsfnet.support.arrays import Floats
from dsfnet.support.files import PathLike, replacing

_DPI = 300
_MOST_PIXELS = 3e7
_NOTE: dict[str, Any] = {
    "rotation": 90,
    "ha": "center",
    "va": "bottom",
    "fontsize": 6,
    "bbox": {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
}
_INK = "#222222"
_STYLE = {
    **sns.axes_style("ticks", {"axes.spines.right": False, "axes.spines.top": False}),
    **sns.plotting_context("paper"),
    "pdf.fonttype": 42,  # journals refuse the default Type 3 fonts
    "text.parse_math": False,  # a label is the user's text
}


def plot_study(
    scores: pd.DataFrame,
    swept: Sequence[str],
    kind: str,
    folder: PathLike,
    methods: Mapping[str, str],
) -> None:
    """Write by_SETTING.pdf, .png and .tsv for each swept setting, or by_method.* if there is none.

    The other swept settings make rows of panels. `kind` is "box", or "line" for the mean ± SD.
    `methods` gives the method behind a label, for its colour.
    """
    styles = looks({label: methods[label] for label in scores["method"].unique()})
    summary = summarise(scores, swept)
    for across in swept or ["method"]:
        others = [setting for setting in swept if setting != across]
        write_tsv(summary, Path(folder) / f"by_{across}.tsv")
        with mpl.rc_context(_STYLE):
            figure = _figure(scores, across, others, kind, styles)
            with replacing(Path(folder) / f"by_{across}.png") as path:
                figure.savefig(path, dpi=min(_DPI, np.sqrt(_MOST_PIXELS / figure.get_size_inches().prod())))
            figure.set_layout_engine("none")
            with replacing(Path(folder) / f"by_{across}.pdf") as path:
                figure.savefig(path, metadata={"CreationDate": None})


def _figure(
    scores: pd.DataFrame, across: str, others: list[str], kind: str, styles: dict[str, Look]
) -> Figure:
    rows = [row for _, row in scores.groupby(others)] if others else [scores]
    boxes = len(styles) * (1 if across == "method" else rows[0][across].nunique())
    width = min(max(7.2, len(METRICS) * (0.6 + 0.15 * boxes)), 30)
    longest = max(len(line) for look in styles.values() for line in look.name.splitlines() or [""])
    legend_columns = min(len(styles), max(1, int(width / (0.7 + 0.075 * longest))))
    height = 2.3 * len(rows) + 0.3 * np.ceil(len(styles) / legend_columns)
    figure = Figure(figsize=(width, height), layout="constrained")
    grid = figure.subplots(len(rows), len(METRICS), sharey="col", squeeze=False)
    for panels, row in zip(grid, rows, strict=True):
        for panel, metric in zip(panels, METRICS, strict=True):
            _draw_panel(panel, row, across, metric, kind, styles)
        fixed = (f"{setting_title(name)}: {setting_value(name, row[name].iloc[0])}" for name in others)
        panels[1].set_title("\n".join(fixed))
    for panel, metric in zip(grid[0], METRICS, strict=True):
        lowest = 100 * scores[metric].astype(float).fillna(0).min()
        bottom = min(10 * np.floor(lowest / 10), 80)
        panel.set_ylim(bottom - 0.04 * (100 - bottom), 100 + 0.04 * (100 - bottom))
    handles: list[Any] = [Line2D([], [], **_mean_style(look)) for look in styles.values()]
    if kind == "box":
        patches = [Patch(facecolor=look.colour, edgecolor=_INK, linewidth=0.6) for look in styles.values()]
        handles = list(zip(patches, handles, strict=True))
    legend = figure.legend(
        handles, ["?"] * len(handles), loc="outside upper center", ncols=legend_columns, frameon=False
    )
    # Set afterwards, since some versions of Matplotlib drop a name that starts with an underscore.
    for text, look in zip(legend.get_texts(), styles.values(), strict=True):
        text.set_text(look.name)
    return figure


def _draw_panel(
    panel: Axes, scores: pd.DataFrame, across: str, metric: str, kind: str, styles: dict[str, Look]
) -> None:
    """Each label's spread, a marker at its mean, and the number of networks whose score is undefined."""
    values = [] if across == "method" else sorted(scores[across].unique())
    slot = (0.8 if kind == "box" or not values else 0.4) / len(styles)
    for index, (label, look) in enumerate(styles.items()):
        own = scores[scores["method"] == label]
        group = np.searchsorted(values, own[across]) if values else np.zeros(len(own))
        place = group + slot * (index - (len(styles) - 1) / 2)
        percent = 100 * own[metric].astype(float).reset_index(drop=True)
        means = percent.groupby(place).mean()
        if kind == "line":
            panel.errorbar(means.index, means, percent.groupby(place).std(), color=look.colour, capsize=2)
        elif means.count():
            _draw_boxes(panel, place, percent, min(0.8 * slot, 0.2 + 0.08 * len(values)), look)
        panel.plot(means.index, means, zorder=4, **_mean_style(look))
        undefined = percent.isna().groupby(place).sum()
        for position, count in undefined[undefined > 0].items():
            panel.text(position, 0.02, f"{count} undefined", transform=panel.get_xaxis_transform(), **_NOTE)
    panel.set_xticks(range(len(values)), [setting_value(across, value) for value in values])
    panel.set(
        xlim=(-0.5, max(len(values), 1) - 0.5), xlabel=setting_title(across), ylabel=f"{METRICS[metric]} (%)"
    )
    panel.set_axisbelow(True)
    panel.grid(axis="y", color="0.92", linewidth=0.6)


def _draw_boxes(panel: Axes, place: Floats, percent: pd.Series, width: float, look: Look) -> None:
    sns.boxplot(
        x=place,
        y=percent,
        ax=panel,
        native_scale=True,
        orient="x",
        color=look.colour,
        saturation=1,
        linecolor=_INK,
        linewidth=0.6,
        fliersize=1.5,
        widths=width,
        capwidths=width / 2,
    )


def _mean_style(look: Look) -> dict[str, Any]:
    return {
        "linestyle": "",
        "marker": look.marker,
        "markersize": 4,
        "markerfacecolor": look.colour,
        "markeredgecolor": _INK,
        "markeredgewidth": 0.6,
    }
