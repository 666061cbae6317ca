"""What `dsfnet infer` says when it is done."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dsfnet.errors import Notice
from dsfnet.network import Network
from dsfnet.results.verdict import Verdict
from dsfnet.views.edge_rows import has_all_pairs
from dsfnet.views.tables import headless

_MOST_EDGES, _CANDIDATES = 10, 5
_WIDEST = 100  # characters, beyond which lines are hard to read
_EFFECTS = {1.0: "raises", -1.0: "lowers", 0.0: "raises or lowers"}


def ending(network: Network, notices: Sequence[Notice], out: str, report: bool, verbose: bool) -> str:
    """`notices` are those that have not been printed yet."""
    verdict, width = Verdict.of(network), min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)

    def wrapped(text: str) -> str:
        return textwrap.fill(_printable(text), width, break_long_words=False, break_on_hyphens=False)

    # A warning stays on one line, so that it can be searched for.
    warnings = [f"warning: {notice}" for notice in sorted(notices, key=lambda n: n is not verdict.caution)]
    model = [wrapped(f"The model: {verdict.model}")]
    if verbose and network.chosen:
        model.append(f"{network.method} chose:")
        model += [
            f"  {k}: {v:.3g}" if isinstance(v, float) else f"  {k}: {v}" for k, v in network.chosen.items()
        ]
    every = has_all_pairs(len(network.nodes), network.settings.get("edge_rows"))
    listed = "every candidate" if every else "each node's best sources"
    edges = f"{Path(out, 'edges.tsv')} lists {listed}"
    files = f"See {Path(out, 'report.html')}. {edges}." if report else f"{edges}, beside the other tables."
    paragraphs = [
        warnings,
        model,
        [wrapped(verdict.headline), *_edge_lines(network, verdict.are_probabilities)],
        [wrapped(f"{question} {answer}") for question, answer in verdict.answers.items()],
        [files],
    ]
    return "".join("\n" + "\n".join(lines) + "\n" for lines in paragraphs if lines).rstrip("\n")


def _edge_lines(network: Network, are_probabilities: bool) -> Iterator[str]:
    edges, unit = network._edge_table, network.data.time_unit if network.data else ""
    selected = np.flatnonzero(edges["selected"])
    shown = (
        selected[:_MOST_EDGES]
        if len(selected)
        else np.flatnonzero(np.isfinite(edges["evidence"][:_CANDIDATES]))
    )
    if len(shown) and not len(selected):
        yield "The best candidates:"
    cells, undirected = [], headless(edges)
    for row in shown:
        source, target = (_printable(network.signals[edges[end].index[row]]) for end in ("source", "target"))
        score, delay = edges["score"][row], edges["delay"][row]
        when = f"after {delay:g} {unit}".rstrip() if delay > 0 else "within a sample" if delay == 0 else ""
        cells.append(
            [
                source,
                _EFFECTS.get(edges["sign"][row], "drives") if len(selected) else "may drive",
                target,
                f"{when}, or the other way round" if undirected[row] and when else when,
                _probability(score) if are_probabilities else f"score {score:.3g}",
            ]
        )
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield (
            "  " + "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True) if width)
        ).rstrip()
    if len(selected) > len(shown):
        yield f"  and {len(selected) - len(shown):,} more"


def _probability(value: float) -> str:
    return "probability " + (">0.99" if value > 0.99 else "<0.01" if value < 0.01 else f"{value:.2f}")


def _printable(text: str) -> str:
    """A name must not move the cursor or start a line."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
