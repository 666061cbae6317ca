"""Tab-separated tables in which users' names stay text."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from dsfnet.support.formulas import guarded
from dsfnet.views.edge_rows import best_sources, empty_cell, has_all_pairs, unlisted
from dsfnet.views.tables import Names, Table

_ROWS_AT_ONCE = 50_000


def write_table(table: Table, path: Path) -> None:
    texts = {key: _texts(c) for key, c in table.items() if isinstance(c, Names)}
    columns = {key: c.index if key in texts else c for key, c in table.items()}
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write("\t".join(map(_quoted, table)) + "\n")
        for first in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
            rows = {key: column[first : first + _ROWS_AT_ONCE] for key, column in columns.items()}
            cells = [texts[key][c].tolist() if key in texts else _cells(c) for key, c in rows.items()]
            file.write("\n".join(map("\t".join, zip(*cells, strict=True))) + "\n")


def write_edges(edges: Table, nodes: int, edge_rows: str | None, path: Path) -> None:
    """The pairs that the table does not list are written a target at a time, and never held together."""
    if not has_all_pairs(nodes, edge_rows):
        write_table(best_sources(edges), path)
        return
    write_table(edges, path)
    names = _texts(edges["source"])
    rest = "\t".join(_cells(np.array([empty_cell(key) for key in list(edges)[2:]], dtype=float)))
    with path.open("a", encoding="utf-8", errors="replace", newline="") as file:
        for target, sources in unlisted(edges, nodes):
            file.write(f"\t{names[target]}\t{rest}\n".join([*names[sources].tolist(), ""]))


def _texts(column: Names) -> Any:
    return np.array([_quoted(guarded(name)) for name in column.names], dtype=object)


def _quoted(text: str) -> str:
    # Commas and semicolons too, since spreadsheets may split a text file at them.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\t\r\n",;]', text) else text


def _cells(column: Any) -> list[str]:
    if column.dtype == object:
        return column.tolist()
    if column.dtype.kind == "i":
        return np.arange(column.max(initial=0) + 1).astype(str).astype(object)[column].tolist()
    known = ~np.isnan(column)
    values = tuple(column[known].tolist())
    cells = np.full(len(column), "", dtype=object)
    cells[known] = ("%.10g " * len(values) % values).split()
    return cells.tolist()
