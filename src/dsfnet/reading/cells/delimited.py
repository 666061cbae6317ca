"""CSV, TSV and whitespace-separated text."""

import csv
import gc
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np

from dsfnet.errors import InputError
from dsfnet.reading import limits
from dsfnet.reading.cells import geo
from dsfnet.reading.cells.blocks import find_blocks
from dsfnet.reading.cells.header import HEAD_ROWS, Header, Row
from dsfnet.reading.cells.pages import announced, header_of, page, tables_of_rows
from dsfnet.reading.cells.rows import with_levels
from dsfnet.reading.context import Context
from dsfnet.reading.spelling import Spelling, is_blank, is_value
from dsfnet.reading.table import Page, Source, Table

SPACES = " "
# Python spends this much on a line or a cell that it holds as text.
BYTES_PER_TEXT = 100
LONGEST_REMARK = 1000

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]+,\d+([eE][-+]?\d+)?")
# Between spaces, these are one cell: quoted text, a date with its clock time, and a name with its unit.
_TOKEN = re.compile(
    r'"((?:[^"]|"")*)"(?!\S)'
    r"|(\d+[-/.]\d+[-/.]\d+\s+\d+:\S+|(?i:date\s+time)(?!\S)|\S+(?: [(\[][^\s\d]+[)\]](?!\S))?)"
)


def read_text(text: str, source: Source, context: Context) -> Page:
    count = text.count("\n")
    limits.check_shape(source.place, count, 0)
    limits.check_memory(source.place, 3 * len(text) + BYTES_PER_TEXT * count)
    lines = text.split("\n")
    if (longest := max(map(len, lines))) > 100 * limits.MOST_SIGNALS:
        raise InputError(f"{source.place} has a line of {longest:,} characters, so it is not a table.")
    if declared := _DECLARED.fullmatch(lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = "\t" if geo.BEGIN in text else _delimiter(lines)
    cells = count + (text.count(delimiter) if delimiter != SPACES else len(text) // 6)
    limits.check_memory(source.place, 32 * cells)
    if longest > LONGEST_REMARK:
        lines = [_shortened(line, delimiter) for line in lines]

    def rows() -> list[Row]:
        limits.check_memory(source.place, BYTES_PER_TEXT * cells)
        return list(_rows(lines, delimiter, source))

    def tables() -> list[Table]:
        with _collector_paused():
            if geo.BEGIN in text:
                return [geo.series_matrix(rows(), source, context)]
            quick = _one_plain_table(lines, delimiter, source, context)
            return quick or tables_of_rows(rows(), source, context, delimiter)

    return page(source, tables, lambda: list(_rows(lines, delimiter, source)), count)


def _shortened(line: str, delimiter: str) -> str:
    """A comment may be longer than the csv module lets a cell be. One of many cells may be the header."""
    is_prose = line.startswith("#") and len(line) > LONGEST_REMARK * (1 + line.count(delimiter))
    return line[:80].replace('"', "") if is_prose else line


def _one_plain_table(lines: list[str], delimiter: str, source: Source, context: Context) -> list[Table]:
    """The table, if its first rows show where it starts and the rest is plain numbers."""
    if context.options.rows or context.options.block:
        return []
    typical = max(len(line) for line in lines[len(lines) // 2 :][:20])
    head = list(islice(_rows(lines, delimiter, source), min(HEAD_ROWS, 20 + 200_000 // (typical + 1))))
    blocks = find_blocks(head)
    if len(blocks) != 1 or blocks[0].labelled or blocks[0].body[-1] is not head[-1]:
        return []
    header = header_of(blocks[0], source, context)
    if not (table := _plain_numbers(lines, delimiter, header, source, context)):
        return []
    skipped = [row for row in head if row.number < header.first_row and row.number not in header.rows]
    return announced([table], skipped, source, context)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Searching a million new rows for cycles, again and again, takes longer than reading them."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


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
    spelling = Spelling(list(values.T), None, options.blank)
    return with_levels(Table.of(source, header.names, spelling, np.array(rows), header.units), header)


def _rows(lines: list[str], delimiter: str, source: Source) -> Iterator[Row]:
    """The rows that hold anything, with their cells trimmed."""
    for number, cells in split(lines, delimiter, source.place):
        trimmed = list(map(str.strip, cells))
        if any(trimmed) or lines[number - 1] == '""':
            yield Row(number, trimmed)


def split(
    lines: Iterable[str], delimiter: str, place: str, quotes: bool = True, keep_spaces: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each row. Without `quotes`, a quote is a letter like any other."""
    if delimiter == SPACES:
        yield from enumerate(map(_tokens if quotes else str.split, lines), 1)
        return
    reader = csv.reader(
        (line + "\n" for line in lines),
        delimiter=delimiter,
        skipinitialspace=not keep_spaces,
        quoting=csv.QUOTE_MINIMAL if quotes else csv.QUOTE_NONE,
    )
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any("\n" in c and c.count(delimiter) > 1 for c in cells):
                raise csv.Error("it runs on into the next rows")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{place}, row {number}: a cell has no end ({error}). Check its quotes.") from None


def _tokens(line: str) -> list[str]:
    if not any(sign in line for sign in '"([:dD'):
        return line.split()
    return [bare or quoted.replace('""', '"').strip() for quoted, bare in _TOKEN.findall(line)]


def _delimiter(lines: list[str]) -> str:
    """The sign that cuts most lines into values."""
    filled = [line for line in lines if line.strip(" \t,;") and not line.startswith(("# ", "% "))]
    # Data comes last, and has more digits than the settings and notes around it.
    last = [line[:400] for line in filled[len(filled) // 2 :][-60:]]
    if not any(map(_is_mostly_digits, last[-12:])):  # a long footer
        dense = [line[:400] for line in filled[-2000:] if _is_mostly_digits(line[:400])]
        last = dense[-60:] if len(dense) >= 8 else last
    digits = [sum(map(str.isdigit, line)) for line in last]
    sample = [line for line, count in zip(last, digits, strict=True) if 3 * count >= max(digits)][-12:]
    if not sample:
        return ","
    shares = {}
    for sign in "\t;|,":
        rows = [next(csv.reader([line], delimiter=sign, skipinitialspace=True)) for line in sample]
        if 2 * sum(len(row) > 1 for row in rows) >= len(rows):
            shares[sign] = _share_of_values(cell.strip() for row in rows for cell in row)
    spaced = [_tokens(line) for line in sample]
    has_spaces = 2 * sum(len(row) > 1 for row in spaced) >= len(sample)
    if not shares:
        return SPACES if has_spaces else ","
    # A comma may be a decimal mark, so any other sign goes first unless it does clearly worse.
    best = max(shares, key=lambda sign: shares[sign] - 0.3 * (sign == ","))
    if has_spaces and _share_of_values(token for row in spaced for token in row) > shares[best] + 0.35:
        return SPACES
    if has_spaces and best == "," and 2 * sum(map(_commas_in_numbers, sample)) > len(sample):
        named = filled[0].count(",") == sample[-1].count(",") and not _commas_in_numbers(filled[0])
        return "," if named else SPACES
    return best


def _is_mostly_digits(line: str) -> bool:
    return 2 * sum(map(str.isdigit, line)) > len(line)


def _commas_in_numbers(line: str) -> bool:
    """Whether every comma outside quotes is a decimal mark between spaces."""
    return all(_DECIMAL_COMMA.fullmatch(bare) for _, bare in _TOKEN.findall(line) if "," in bare)


def _share_of_values(cells: Iterable[str]) -> float:
    kinds = [is_value(cell) for cell in cells if not is_blank(cell)]
    return sum(kinds) / max(len(kinds), 1)
