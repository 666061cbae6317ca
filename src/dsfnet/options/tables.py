"""The form of the results. It changes no score and no fit."""

from dataclasses import dataclass

from dsfnet.options.declaring import Options, option


@dataclass(frozen=True)
class TableOptions(Options):
    edge_rows: str | None = option(
        None,
        "The rows of edges.tsv: all pairs, or each node's 20 best sources. By default all, to 12,500 nodes.",
        type="string",
        enum=["all", "best"],
    )
