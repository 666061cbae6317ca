"""Fills in the template of report.html."""

import math
import re
from typing import Any

import jinja2
import numpy as np

from dsfnet._version import __version__
from dsfnet.errors import listing
from dsfnet.network import Network
from dsfnet.results.report.payload import payload
from dsfnet.results.report.reproduce import command, python_call
from dsfnet.results.scoring import score_matrix
from dsfnet.results.verdict import Verdict
from dsfnet.support.arrays import Bools
from dsfnet.views.drawing import Picture
from dsfnet.views.tables import Names, Table

_MOST_STIMULUS_ROWS = 500
_MOST_EXPERIMENT_ROWS = 100


def page(
    network: Network, edges: Table, picture: Picture, adjacency: Bools | None, mark: str, title: str | None
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dsfnet.results.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(readable=_readable, percent=_percent)
    environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    stimulus, verdict = network._stimulus_table(), Verdict.of(network)
    return environment.get_template("report.html.jinja").render(
        network=network,
        title=title or _title(network),
        verdict=verdict,
        data=payload(network, edges, picture, adjacency, verdict.score_word),
        scores=None if adjacency is None else score_matrix(network, adjacency),
        stimulus=_stimulus_rows(stimulus),
        stimulus_found=int(stimulus["selected"].sum()),
        recordings=network.data.experiments[:_MOST_EXPERIMENT_ROWS] if network.data else (),
        command=command(network),
        python_call=python_call(network),
        grouped=network._screening is not None and (network._screening.group >= 0).any(),
        version=__version__,
        mark=mark,
    )


def _title(network: Network) -> str:
    """The conditions or experiments, unless they are only numbered."""
    names = list(network.conditions or network.experiments)
    is_numbered = all(re.fullmatch(r"(experiment)?\W*\d*", name) for name in names)
    return listing(network.nodes if is_numbered else names, 3)


def _stimulus_rows(table: Table) -> list[dict[str, Any]]:
    """The selected targets, or the best few if there are none. Rows with the same `step` belong together."""
    rows = np.flatnonzero(table["selected"])[:_MOST_STIMULUS_ROWS]
    if not len(rows):
        rows = np.arange(min(5, len(table["score"])))
    columns = [(c.texts() if isinstance(c, Names) else c)[rows].tolist() for c in table.values()]
    steps = zip(table["experiment"].index[rows], table["start"][rows], table["end"][rows], strict=True)
    return [dict(zip([*table, "step"], row, strict=True)) for row in zip(*columns, steps, strict=True)]


def _percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{100 * share:.3g}%"


def _readable(value: Any) -> str:
    """A JSON value as a person would write it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
    if isinstance(value, dict):
        return listing((f"{key}: {_inner(item)}" for key, item in value.items()), 30) or "none"
    if isinstance(value, list | tuple):
        return listing(map(_inner, value), 30) or "none"
    return "none" if value is None else str(value)


def _inner(value: Any) -> str:
    return f"({_readable(value)})" if isinstance(value, dict | list | tuple) else _readable(value)
