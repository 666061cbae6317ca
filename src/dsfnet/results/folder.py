"""Which files a result consists of, and how they are written."""

from pathlib import Path

from dsfnet.files import PathLike
from dsfnet.network import Network
from dsfnet.results.graphml import write_graphml
from dsfnet.results.staging import staging
from dsfnet.scoring import Edges
from dsfnet.views.graph import Graph
from dsfnet.views.tsv import write_table

_ALWAYS = (
    "edges.tsv",
    "network.h5",
    "effects.tsv",
    "stimulus_targets.tsv",
    "own_lags.tsv",
    "network.graphml",
)
_REPORT = ("report.html", "network.png", "network.pdf")


def result_files(report: bool = True) -> tuple[str, ...]:
    """The names of the files that `write_results` writes."""
    return _ALWAYS + _REPORT if report else _ALWAYS


def write_results(
    network: Network, folder: PathLike, report: bool = True, truth: "Edges | None" = None
) -> None:
    """Replace the results in `folder`, all at once. Other files there are left alone."""
    with staging(Path(folder), obsolete=() if report else _REPORT) as new:
        edges = network._edge_table()
        write_table(edges, new / "edges.tsv")
        write_table(network._effect_table(), new / "effects.tsv")
        write_table(network._stimulus_table(), new / "stimulus_targets.tsv")
        write_table(network._own_lag_table(), new / "own_lags.tsv")
        write_graphml(
            Graph.of(network.nodes, network.inputs, edges, edges["selected"] == 1), new / "network.graphml"
        )
        network.save(new / "network.h5")
