"""CSV, TSV and whitespace-separated text."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.cells import Spelling, is_value, is_word
from dsfnet.reading.context import Context
from dsfnet.reading.header import HEAD_ROWS, Header, Row, find_header
from dsfnet.reading.rows import table_of_rows
from dsfnet.reading.table import Source, Table

SPACES = " "
# Python spends this much on a line or a cell that it holds as text.
BYTES_PER_TEXT = 100

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+(?: [(\[][^\s\d]+[)\]](?!\S))?)')


def read_text(text: str, source: Source, context: Context) -> Table:
    count = text.count("\n")
    limits.check_shape(source.place, count, 0)
    limits.check_memory(source.place, 3 * len(text) + BYTES_PER_TEXT * count)
    lines = text.split("\n")
    if (longest := max(map(len, lines))) > 100 * limits.MOST_SIGNALS:
        raise InputError(f"{source.place} has a line of {longest:,} characters, so it is not a table.")
    if declared := _DECLARED.fullmatch(lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _delimiter(lines)
    cells = count + (text.count(delimiter) if delimiter != SPACES else len(text) // 6)
    limits.check_memory(source.place, 32 * cells)
    head = list(islice(_rows(lines, delimiter, source), min(HEAD_ROWS, 20 + 200_000 // (longest + 1))))
    header = find_header(head, source, context)
    if table := _plain_numbers(lines, delimiter, header, source, context):
        return table
    limits.check_memory(source.place, BYTES_PER_TEXT * cells)
    return table_of_rows(list(_rows(lines, delimiter, source)), header, source, context, delimiter)


def _plain_numbers(
    lines: list[str], delimiter: str, header: Header, source: Source, context: Context
) -> Table | None:
    """The quick way, for a full rectangle of plain numbers. None for anything else."""
    options = context.options
    if delimiter == ";" or options.decimal == "comma":
        return None
    start = header.first_row
    rows = [number for number, line in enumerate(lines[start - 1 :], start) if line and not line.isspace()]
    if not rows:
        return None
    try:
        body = [lines[number - 1] for number in rows]
        values = np.loadtxt(
            body, delimiter=None if delimiter == SPACES else delimiter, comments=None, ndmin=2
        )
    except ValueError:
        return None
    if header.names is not None and len(header.names) != values.shape[1]:
        return None
    limits.check_shape(source.place, *values.shape)
    header.announce([], source, context)
    spelling = Spelling(list(values.T), None, options.blank)
    return Table.of(source, header.names, spelling, np.array(rows), header.units)


def _rows(lines: list[str], delimiter: str, source: Source) -> Iterator[Row]:
    """The rows that hold anything, with their cells trimmed."""
    if delimiter == SPACES:
        yield from (Row(number, cells) for number, line in enumerate(lines, 1) if (cells := _tokens(line)))
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any("\n" in c and c.count(delimiter) > 1 for c in cells):
                raise csv.Error("it runs on into the next rows")
            trimmed = list(map(str.strip, cells))
            if any(trimmed) or lines[number - 1] == '""':
                yield Row(number, trimmed)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source.place}, row {number}: a cell has no end ({error}). Check its quotes."
        ) from None


def _tokens(line: str) -> list[str]:
    if not any(sign in line for sign in '"(['):
        return line.split()
    return [bare or quoted.replace('""', '"').strip() for quoted, bare in _TOKEN.findall(line)]


def _delimiter(lines: list[str]) -> str:
    """The sign that cuts most lines into values."""
    filled = [line for line in lines if line.strip(" \t,;") and not line.startswith(("# ", "% "))]
    spread = filled[len(filled) // 2 :: max(1, len(filled) // 24)]
    sample = [line[:400] for line in spread]
    scores, fused = {}, {}
    for sign in "\t;|,":
        rows = [next(csv.reader([line], delimiter=sign, skipinitialspace=True)) for line in sample]
        if 2 * sum(len(row) > 1 for row in rows) >= max(len(rows), 1):
            cells = [cell.strip() for row in rows for cell in row]
            words = [cell for cell in cells if is_word(cell)]
            scores[sign] = sum(map(is_value, cells)) - len(words) / 2
            fused[sign] = sum(all(map(is_value, word.split())) for word in words) >= len(rows)
    if scores and not fused[best := max(scores, key=lambda sign: scores[sign])]:
        return best
    return (
        SPACES if any(is_word(line.strip()) and len(line.split()) > 1 for line in sample) or scores else ","
    )
