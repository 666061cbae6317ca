"""GEO's series matrix: a matrix of probes by samples, under lines that describe each sample."""

from dataclasses import replace

import numpy as np

from dsfnet.errors import InputError
from dsfnet.reading.cells.header import Header, Row
from dsfnet.reading.cells.rows import table_of_rows
from dsfnet.reading.context import Context
from dsfnet.reading.spelling import Spelling, text
from dsfnet.reading.table import Source, Table

BEGIN = "!series_matrix_table_begin"


def series_matrix(rows: list[Row], source: Source, context: Context) -> Table:
    """The matrix, with the samples' titles and characteristics as its sample sheet."""
    body = [row for row in rows if not text(row.cells[0]).startswith("!")]
    if len(body) < 2:
        raise InputError(
            f"{source.place} describes its samples, but holds no values. GEO keeps those of sequencing in "
            "a supplementary file. Give that file, and a sample sheet."
        )
    names = [text(cell) for cell in body[0].cells[: body[0].extent]]
    matrix = table_of_rows(body, Header(names, body[1].number, True), source, context, "\t")
    samples = names[1:]
    described = {"sample": samples}
    for row in rows:
        line, cells = text(row.cells[0]), [text(cell) for cell in row.cells[1 : len(names)]]
        if line in ("!Sample_title", "!Sample_source_name_ch1") and len(cells) == len(samples):
            described["title" if "title" in line else "source"] = cells
        elif line == "!Sample_characteristics_ch1":
            # One line may hold different characteristics for different samples.
            for k, (name, colon, value) in enumerate(cell.partition(":") for cell in cells):
                if name:
                    column = name.strip() if colon else f"characteristic in row {row.number}"
                    column = f"{column} name" if column == "sample" else column
                    described.setdefault(column, [""] * len(samples))[k] = (value if colon else name).strip()
    columns = [np.array(cells, dtype=object) for cells in described.values()]
    about = Source(f"{source.place}, descriptions of the samples", source.titles)
    return replace(matrix, sheet=Table.of(about, list(described), Spelling(columns, None, ())), whole=False)
