"""The network as a matplotlib figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dsfnet.support.arrays import Bools, Floats, Ints
from dsfnet.views.fonts import families_for
from dsfnet.views.layout import RADIUS, label_sides, positions
from dsfnet.views.tables import Table, headless

_STYLES = {"raises": "#0072B2", "lowers": "#D55E00", "mixed or unknown sign": "#CC79A7"}
_LONGEST_LABEL = 24
_MOST_EDGES = 10_000
_MOST_SIGNALS = 1_500  # that are all drawn; more would be a carpet of unreadable names
_HEADLESS = "#4B5563"
_MOST_CANDIDATES = 20
_FAINT = {"no edge was selected: the best candidates": "#B4BAC4"}


@dataclass(frozen=True)
class Picture:
    """Some edges of a network, and a place for each signal. If huge or screened, only for their ends."""

    signals: Sequence[str]
    node_count: int
    points: Floats
    sides: Ints  # where each name goes, seen from its point
    sources: Ints
    targets: Ints
    signs: Floats
    left_out: int
    faint: bool  # whether the edges are only the best candidates
    drawn: Bools  # which of the network's signals these are
    headless: Bools

    @classmethod
    def of(
        cls, nodes: Sequence[str], inputs: Sequence[str], table: Table, keep: Bools, candidates: bool = False
    ) -> "Picture":
        """The rows `keep` of an edge table. With `candidates`, the best ones if there are none."""
        signals = [*nodes, *inputs]
        if faint := candidates and not keep.any():
            keep = np.isfinite(table["evidence"][: min(len(nodes), _MOST_CANDIDATES)])
        has_all_pairs = len(table["score"]) == len(nodes) * (len(signals) - 1)
        drawn = np.full(len(signals), has_all_pairs and len(signals) <= _MOST_SIGNALS)
        rows = np.flatnonzero(keep)[: _MOST_EDGES if drawn.all() else _MOST_SIGNALS // 2]
        sources, targets = table["source"].index[rows], table["target"].index[rows]
        drawn[np.append(sources, targets) if len(rows) else 0] = True
        signals, place = [signals[k] for k in np.flatnonzero(drawn)], np.cumsum(drawn) - 1
        sources, targets = place[sources], place[targets]
        points = positions(len(signals), sources, targets)
        letters = np.array([len(_label(name)) for name in signals])
        points[:, 0] *= np.clip(np.quantile(letters, 0.75) / 6, 1, 2.5)  # room for names
        sides = label_sides(points, sources, targets, letters)
        left_out = int(keep.sum()) - len(rows)
        count, signs = int(drawn[: len(nodes)].sum()), table["sign"][rows]
        lines = headless(table)[rows]
        return cls(signals, count, points, sides, sources, targets, signs, left_out, faint, drawn, lines)

    def of_all(self, values: np.ndarray, empty: float) -> np.ndarray:
        """With a row for each of the network's signals."""
        rows = np.full((len(self.drawn), *values.shape[1:]), empty)
        rows[self.drawn] = values
        return rows

    @property
    def _extent(self) -> Floats:
        return np.ptp(self.points, axis=0) + (1.2, 0.9)

    def axes_in(self, figure: Figure) -> Axes:
        """Size an empty figure so that the labels can be read, and leave room for the legend."""
        longest = self._extent.max()
        across, down = self._extent * np.clip(0.75 * longest, 5.5, 24) / longest
        figure.set_size_inches(max(across, 5.0), down + 0.4)
        return figure.add_axes((0, 0.4 / (down + 0.4), 1, down / (down + 0.4)))

    def draw(self, ax: Axes) -> None:
        points = self.points * (1, -1)
        centre = (points.max(axis=0) + points.min(axis=0)) / 2
        (left, bottom), (right, top) = centre - self._extent / 2, centre + self._extent / 2
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        ax.set_axis_off()
        box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        unit = 72 / ax.figure.dpi * min(box.size / self._extent)  # typographic points per edge length
        handles = self._draw_edges(ax, points, width=float(np.clip(unit / 45, 0.3, 1.8)))
        handles += self._draw_nodes(ax, points, font_size=float(np.clip(unit / 6.5, 2, 11)))
        if self.left_out:
            handles.append(
                Line2D([], [], linestyle="", label=f"{self.left_out:,} weaker edges are not drawn")
            )
        if handles:
            place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 0.0}
            ax.legend(handles=handles, ncols=4, frameon=False, fontsize=9, **place)

    def _draw_edges(self, ax: Axes, points: Floats, width: float) -> list[Line2D]:
        handles = []
        kinds = np.select([self.signs > 0, self.signs < 0], [0, 1], 2) * (not self.faint)
        if self.headless.any():
            kinds[self.headless] = -1
            lines = np.stack([points[self.sources], points[self.targets]], axis=1)[self.headless]
            ax.add_collection(LineCollection(list(lines), colors=_HEADLESS, linewidths=width))
            handles.append(Line2D([], [], color=_HEADLESS, label="linked, direction unknown"))
        line = (0, (3, 2)) if self.faint else "solid"
        for kind, (label, colour) in enumerate((_FAINT if self.faint else _STYLES).items()):
            if not (chosen := kinds == kind).any():
                continue
            curves, heading = _arcs(points[self.sources[chosen]], points[self.targets[chosen]])
            tip, side = curves[:, -1], heading[:, ::-1] * (1, -1)
            if label == "lowers":
                corners = [(0, 0.055), (0, -0.055), (-0.022, -0.055), (-0.022, 0.055)]
            else:
                corners = [(0.015, 0), (-0.09, 0.04), (-0.09, -0.04)]
            heads = np.stack([tip + along * heading + across * side for along, across in corners], axis=1)
            curves[:, -1] -= 0.02 * heading
            ax.add_collection(
                LineCollection(list(curves), colors=colour, linewidths=width, linestyles=line, label=label)
            )
            ax.add_collection(PolyCollection(list(heads), facecolors=colour, edgecolors="none"))
            marker = r"$\dashv$" if label == "lowers" else r"$\rightarrow$"
            handles.append(
                Line2D([], [], color=colour, label=label, marker=marker, markersize=12, linestyle="")
            )
        return handles

    def _draw_nodes(self, ax: Axes, points: Floats, font_size: float) -> list[Line2D]:
        n = self.node_count
        style: dict[str, Any] = {"edgecolors": "#1F2937", "linewidths": font_size / 10, "zorder": 3}
        size = 2 * RADIUS
        place: dict[str, Any] = {"units": "xy", "offsets": points[:n], "offset_transform": ax.transData}
        ax.add_collection(EllipseCollection(size, size, 0, facecolors="#E5E7EB", **place, **style))
        square = 0.85 * RADIUS * np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)])
        ax.add_collection(PolyCollection(list(points[n:, None] + square), facecolors="#F0E442", **style))
        backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
        labels = [_label(name) for name in self.signals]
        font: dict[str, Any] = {"fontsize": font_size, "family": families_for("".join(labels))}
        for label, point, (right, down) in zip(labels, points, self.sides, strict=True):
            x, y = point + 1.35 * RADIUS * np.array([right, -down])
            anchor: dict[str, Any] = {
                "ha": ("center", "left", "right")[right],
                "va": ("center", "top", "bottom")[down],
            }
            ax.text(x, y, label, bbox=backing, parse_math=False, usetex=False, **anchor, **font)
        key: dict[str, Any] = {
            "marker": "s",
            "linestyle": "",
            "color": "#1F2937",
            "markerfacecolor": "#F0E442",
        }
        return [Line2D([], [], label="input", **key)] if len(points) > n else []


def _arcs(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Curves from rim to rim, and their final directions. The bend keeps A to B apart from B to A."""
    control = (starts + ends) / 2 + 0.12 * (ends - starts)[:, ::-1] * (1, -1)
    leaving, arriving = (
        v / np.linalg.norm(v, axis=1, keepdims=True) for v in (control - starts, ends - control)
    )
    starts, ends = starts + RADIUS * leaving, ends - 1.3 * RADIUS * arriving
    t = np.linspace(0, 1, 10)[:, None, None]
    return ((1 - t) ** 2 * starts + 2 * t * (1 - t) * control + t**2 * ends).swapaxes(0, 1), arriving


def _label(name: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
