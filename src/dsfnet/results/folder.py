"""Which files a result consists of, and how they are written."""

from pathlib import Path

from dsfnet.network import Network
from dsfnet.options.tables import TableOptions
from dsfnet.reading.edge_lists import read_truth
from dsfnet.results.graphml import write_graphml
from dsfnet.results.scoring import Edges
from dsfnet.results.staging import staging
from dsfnet.results.tsv import write_edges, write_table
from dsfnet.support.files import PathLike
from dsfnet.views.graph import Graph
from dsfnet.views.groups import group_edges, groups

_ALWAYS = (
    "edges.tsv",
    "network.h5",
    "effects.tsv",
    "stimulus_targets.tsv",
    "own_lags.tsv",
    "differences.tsv",
    "validation.tsv",
    "explanations.tsv",
    "next_experiments.tsv",
    "groups.tsv",
    "group_edges.tsv",
    "network.graphml",
)
_REPORT = ("report.html", "network.png", "network.pdf")
_MARK = "Written by dsfnet"  # tells an earlier report or figure from a user's file of the same name


def result_files(report: bool = True) -> tuple[str, ...]:
    """The names of the files that `write_results` writes."""
    return _ALWAYS + _REPORT if report else _ALWAYS


def write_results(
    network: Network,
    folder: PathLike,
    report: bool = True,
    truth: "Edges | None" = None,
    *,
    title: str | None = None,
    edge_rows: str | None = None,
) -> None:
    """Write the files that `dsfnet infer` writes.

    Parameters
    ----------
    network : Network
        The result.
    folder : path
        Earlier results there are replaced all at once. Other files are left alone.
    report : bool, default True
        Whether to write report.html and the figure too, which take most of the time.
    truth : DataFrame or path, optional
        A known network, as `dsfnet.score` takes it, for the report to compare with.
    title : str, optional
        What the report's heading calls the data. By default, the names of the experiments or nodes.
    edge_rows : "all" or "best", optional
        Whether edges.tsv has all pairs, or each node's best sources. By default, as `dsfnet.infer` was told.

    Examples
    --------
    >>> import dsfnet
    >>> data, _ = dsfnet.generate("arx", seed=1, nodes=3, samples=100)
    >>> dsfnet.write_results(dsfnet.infer(data), "out", report=False)
    >>> dsfnet.load("out/network.h5").nodes
    ('y1', 'y2', 'y3')
    """
    folder, rows = Path(folder), TableOptions(edge_rows or network.settings.get("edge_rows"))
    adjacency = None if truth is None else read_truth(truth, network.nodes, network.inputs)
    obsolete = [] if report else [name for name in _REPORT if _is_marked(folder / name)]
    with staging(folder, obsolete) as new:
        edges = network._edge_table
        write_edges(edges, len(network.nodes), rows.edge_rows, new / "edges.tsv")
        write_table(network._effect_table(), new / "effects.tsv")
        write_table(network._stimulus_table(), new / "stimulus_targets.tsv")
        write_table(network._own_lag_table(), new / "own_lags.tsv")
        write_table(network._difference_table, new / "differences.tsv")
        write_table(network._validation_table, new / "validation.tsv")
        write_table(network._explanation_table, new / "explanations.tsv")
        write_table(network._next_experiment_table, new / "next_experiments.tsv")
        write_table(groups(network.nodes, network._screening), new / "groups.tsv")
        write_table(group_edges(network.nodes, network._screening), new / "group_edges.tsv")
        graph = Graph.of(network.nodes, network.inputs, edges, edges["selected"] == 1)
        write_graphml(graph, new / "network.graphml")
        network.save(new / "network.h5")
        if report:
            from dsfnet.results.report.files import write_report

            write_report(network, edges, adjacency, new, _MARK, title)


def _is_marked(path: Path) -> bool:
    return path.is_file() and _MARK.encode() in path.read_bytes()
