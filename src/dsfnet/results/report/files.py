"""Writes the report and the figure."""

import warnings
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from dsfnet.network import Network
from dsfnet.results.report.page import page
from dsfnet.support.arrays import Bools
from dsfnet.views.drawing import Picture
from dsfnet.views.tables import Table


def write_report(
    network: Network, edges: Table, adjacency: Bools | None, folder: Path, mark: str, title: str | None
) -> None:
    """report.html, network.png and network.pdf, each with `mark` in its metadata."""
    picture = Picture.of(network.nodes, network.inputs, edges, edges["selected"] == 1, candidates=True)
    on_page = picture
    if adjacency is not None:  # the page draws missed edges too, so they should be short
        source, target = edges["source"].index, edges["target"].index
        is_true = (source < len(adjacency)) & adjacency[target, source.clip(max=len(adjacency) - 1)]
        on_page = Picture.of(network.nodes, network.inputs, edges, (edges["selected"] == 1) | is_true)
    text = page(network, edges, on_page, adjacency, mark, title)
    (folder / "report.html").write_text(text, encoding="utf-8", errors="replace")

    figure = Figure()
    picture.draw(picture.axes_in(figure))
    dpi = min(200, 3600 / figure.get_size_inches().max())
    # Type 42 fonts keep the labels as text that journals accept and people can edit.
    with rc_context({"pdf.fonttype": 42, "savefig.bbox": "tight"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # drawing has said so once already
        figure.savefig(folder / "network.png", dpi=dpi, metadata={"Software": mark})
        figure.savefig(folder / "network.pdf", metadata={"Creator": mark, "CreationDate": None})
