"""Tab-separated tables in which users' names stay text."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from dsfnet.support.formulas import guarded
from dsfnet.views.tables import Names, Table

_ROWS_AT_ONCE = 50_000


def write_table(table: Table, path: Path) -> None:
    columns = [_text_cells(c) if isinstance(c, Names) else c for c in table.values()]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write("\t".join(map(_quoted, table)) + "\n")
        for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
            cells = [_cells(column[first : first + _ROWS_AT_ONCE]) for column in columns]
            file.write("\n".join(map("\t".join, zip(*cells, strict=True))) + "\n")


def _text_cells(column: Names) -> Any:
    return Names([_quoted(guarded(name)) for name in column.names], column.index).texts()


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
