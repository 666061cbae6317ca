"""Headers of several rows, as merged cells and pandas make them."""

from dataclasses import replace

from dsfnet.reading.cells.blocks import Block
from dsfnet.reading.cells.header import Header, Row, is_units
from dsfnet.reading.names import role
from dsfnet.reading.spelling import is_value, text

MOST_LEVELS = 3


def stacked(header: Header, block: Block) -> Header:
    """With the rows above or below the names, if it takes them to tell the columns apart."""
    if header.names is None or _tells_apart([header.names], block):
        return header
    near = {row.number: row for row in [block.before, *block.head, *block.body[: MOST_LEVELS + 1]] if row}
    for count in range(2, MOST_LEVELS + 1):
        for top in range(header.row, header.row - count, -1):
            rows = [near[number] for number in range(top, top + count) if number in near]
            if len(rows) < count or not all(_is_level(row, header, block) for row in rows):
                continue
            width = max(block.width, *(row.extent for row in rows))
            levels = [[*map(text, row.cells), *[""] * width][:width] for row in rows]
            if _tells_apart(_spread(levels), block):
                return _joined(replace(header, row=top), levels, rows[-1], near.get(top + count))
    return header


def _is_level(row: Row, header: Header, block: Block) -> bool:
    if len(row.filled) < 2 or row.is_comment or not row.has_values and is_units(row) and _repeats_one(row):
        return False
    if row.number <= header.row or not row.has_values:
        return True
    first = text(row.cells[0])  # numbers under the names are data, unless the first cell says otherwise
    repeats = 2 * len(set(row.filled[1:])) <= len(row.filled)
    return repeats and not is_value(first) and (not block.labelled or role(first) != "")


def _repeats_one(row: Row) -> bool:
    return len(set(row.filled[1:])) < 2


def _tells_apart(levels: list[list[str]], block: Block) -> bool:
    """Whether each column of values has a name of its own. The first needs none."""
    cells = block.typical.cells
    columns = [k for k in range(1, min(len(levels[0]), block.width)) if is_value(cells[k])]
    names = [tuple(level[k] for level in levels) for k in columns]
    return len(levels[0]) >= block.width - 1 and len(set(names)) == len(names) and all(map(any, names))


def _spread(levels: list[list[str]]) -> list[list[str]]:
    """An upper name goes for the columns to its right, up to the next."""
    spread = [list(level) for level in levels]
    for level in spread[:-1]:
        for k in range(1, len(level)):
            if not level[k] and levels[-1][k] and levels[-1][k - 1]:
                level[k] = level[k - 1]
    return spread


def _joined(header: Header, levels: list[list[str]], last: Row, below: Row | None) -> Header:
    spread = list(zip(*_spread(levels), strict=True))
    columns = [tuple(dict.fromkeys(filter(None, parts))) for parts in spread]
    whole = [parts if all(parts) else () for parts in spread]
    # pandas puts the names of the header's rows in the corner, and those of its index in a row of their own.
    index = below if below and not below.has_values and 2 * below.extent <= len(columns) else None
    corner = (index.extent if index else 1) - 1
    has_corner = bool(index) or [parts[:1] for parts in columns].count(columns[0][:1]) == 1
    level_names = tuple(level[corner] if has_corner else "" for level in levels)
    if index:
        level_names = tuple(name or "level" for name in level_names)
        columns[: corner + 1] = [(text(cell),) for cell in index.cells[: corner + 1]]
    elif has_corner and len(columns[0]) > 1:
        columns[0] = tuple(part for part in columns[0][-1:] if role(part) not in ("", "experiment"))
    if has_corner:
        whole[: corner + 1] = [()] * (corner + 1)
    names = [" ".join(parts or plain) for parts, plain in zip(whole, columns, strict=True)]
    first_row = max(header.first_row, (index or last).number + 1)
    return replace(header, names=names, first_row=first_row, units=[], levels=whole, level_names=level_names)
