"""Finding the tables in an export by their shape, among settings, titles and footers."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from dsfnet.errors import InputError, listing
from dsfnet.reading.cells.header import GLANCE, Row, is_remark, is_units
from dsfnet.reading.names import TIME_UNITS, find, key, role
from dsfnet.reading.spelling import is_value, is_word, text

# Fewer rows than this have no shape to go by.
FEWEST_ROWS = 3
# A block of another shape than the largest is a summary or a list of settings, if it is this much smaller.
MINOR_SHARE = 0.25


@dataclass(eq=False)
class Block:
    """Rows of values, and the rows of words that stand above them."""

    head: list[Row]
    body: list[Row]
    before: Row | None = None  # the row of values just above the head
    titles: dict[int, str] = field(default_factory=dict)  # by the number of the first row that each is for

    @cached_property
    def typical(self) -> Row:
        """A row from the middle, where neither settings nor totals are."""
        middle = len(self.body) // 2
        return max(self.body[middle : middle + 3], key=lambda row: sum(map(is_value, row.cells[:GLANCE])))

    @cached_property
    def numeric(self) -> list[int]:
        """The first few columns that hold values."""
        cells = self.typical.cells
        first = next((k for k, cell in enumerate(cells) if is_value(cell)), 0)
        return [k for k in range(first, min(first + GLANCE, len(cells))) if is_value(cells[k])] or [0]

    @property
    def labelled(self) -> bool:
        """Whether rows start with a word."""
        return self.numeric[0] > 0

    @property
    def width(self) -> int:
        return self.typical.extent

    @cached_property
    def names(self) -> Row | None:
        """The last row of the head that has words above the values."""
        rows = [row for row in self.head if self.is_headed_by(row)]
        return next((row for row in reversed(rows) if not is_units(row)), rows[-1] if rows else None)

    @property
    def title(self) -> str:
        """The nearest line above the names that is a single text."""
        lone = [row for row in self.head if len(row.filled) == 1 and not row.is_comment and self.width > 1]
        lone = [row for row in lone if not self.names or row.number < self.names.number]
        return text(lone[-1].filled[0]).strip("*:[] ") if lone else ""

    @property
    def size(self) -> float:
        """How many values there are. Pairs of a word and a value with no header are likely settings."""
        settings = self.labelled and not self.names and len(self.numeric) < 3
        return len(self.body) * (self.width - self.numeric[0]) * (MINOR_SHARE if settings else 1)

    def words_among_values(self, row: Row) -> int:
        return sum(is_word(row.cells[k]) for k in self.numeric if k < len(row.cells))

    def is_headed_by(self, row: Row) -> bool:
        wide = len(row.filled) > 1 or self.width == 1
        return wide and not is_remark(row, True) and 2 * self.words_among_values(row) >= len(self.numeric)

    def fits(self, row: Row) -> bool:
        """Whether a row that stands apart could be more of the same."""
        first = self.numeric[0]
        if first < len(row.cells) and is_word(row.cells[first]):
            return False
        return not self.labelled or (2 * row.extent > self.width and not text(row.cells[0]).endswith(":"))


def find_blocks(rows: list[Row]) -> list[Block]:
    """The blocks that are tables, in their order. There are none if no row has a value."""
    blocks: list[Block] = []
    for piece in _pieces(rows):
        if not piece.body:
            blocks[-1:] = [_with_blank_rows(block, piece.head) for block in blocks[-1:]]
        elif not (
            earlier := next((b for b in blocks[:-4:-1] if _continues(b, piece, b is blocks[-1])), None)
        ):
            blocks.append(piece)
        elif piece.title and (earlier.names or not earlier.labelled):
            head = [row for row in earlier.head if earlier.is_headed_by(row)]
            body = [row for row in piece.head if len(row.filled) > 1] + piece.body
            blocks.append(Block(head, body, titles={body[0].number: piece.title}))
        else:
            earlier.body += piece.head + piece.body
    blocks = [_trimmed(block) for block in blocks]
    largest = max(blocks, key=lambda block: block.size, default=None)
    return [block for block in blocks if largest and (block is largest or _is_table(block, largest))]


def _pieces(rows: list[Row]) -> Iterator[Block]:
    """Each unbroken run of rows with values. The last piece has only the words that follow them all."""
    head: list[Row] = []
    body: list[Row] = []
    before = None
    for row in rows:
        first = row.cells[0]
        # Most rows start with a plain number, and this spares them the patterns.
        plain = not isinstance(first, str) or first[:1].isdigit() and first[-1].isdigit() and "_" not in first
        has_values = plain or (not is_remark(row, True) and (is_value(row.cells[-1]) or row.has_values))
        if len(body) == 1 and len(body[0].filled) == 1 and not has_values and len(row.filled) > 1:
            head, body = head + body, []  # a title that is a number, such as a wavelength
        if body and not (has_values and row.number == body[-1].number + 1):
            yield Block(head, body, before)
            head, body, before = [], [], body[-1]
        (body if has_values else head).append(row)
    if body:
        yield Block(head, body, before)
    else:
        yield Block(head, [])


def _continues(block: Block, piece: Block, is_last: bool) -> bool:
    """Whether a piece is more rows of a block. Rows that fit neither may lie between them."""
    start = (piece.head or piece.body)[0]
    apart = start.number > block.body[-1].number + 1
    if not is_last and (piece.names or len(block.body) < FEWEST_ROWS or block.labelled):
        return False
    if names := piece.names:
        # A remark or a fault in the middle of a table is not the header of another.
        known = block.names and set(names.filled) & set(block.names.filled)
        same_shape = (block.width, block.labelled) == (piece.width, piece.labelled)
        return bool(block.names and same_shape and not (apart or known or piece.title))
    if block.labelled:
        corner = block.body[0].cells[0]
        heads_again = piece.body[0].cells[0] == corner != piece.typical.cells[0] != ""
        if heads_again and not block.names and block.numeric[0] == 1 and len(piece.body) > 1:
            return False
        if not block.names and (piece.width > 2 * block.width or not piece.labelled):
            return block.width == piece.width and len(block.body) >= FEWEST_ROWS and len(block.numeric) > 1
        if not apart and not piece.title:
            return True
    elif not block.names and len(block.body) < FEWEST_ROWS and piece.width > block.width:
        return False
    # A line such as "30 rows selected" starts like a sample.
    rest = piece.typical.filled[1:]
    if (
        len(piece.body) == 1
        and (apart or piece.head)
        and rest
        and all(map(is_word, rest))
        and block.numeric[1:]
    ):
        return False
    return block.fits(piece.typical)


def _with_blank_rows(block: Block, rows: list[Row]) -> Block:
    """With the rows at the very end that are samples or signals of which nothing was measured."""
    for row in rows:
        if row.number > block.body[-1].number + 1 or block.words_among_values(row) and block.width > 1:
            break
        block.body.append(row)
    return block


def _trimmed(block: Block) -> Block:
    """Without the settings and totals that touch it."""
    block = replace(block)  # its shape was judged from its first piece alone
    body, head = block.body, block.head
    while len(body) > 1 and block.width > 1 and _is_footer(body[-1], block):
        body = body[:-1]
    start = 0
    while start < len(body) - FEWEST_ROWS and _is_setting(body[start], block):
        start += 1
    if start > 1 and block.names and block.names.extent < block.width:
        head = []  # a setting whose value is a word
    if start and not (head and block.names):
        named = [k for k in range(start) if _names_time(body[k])]
        start = named[-1] if named else 0 if start == 1 and not block.labelled else start
    elif start == 1:
        is_unit_row = text(body[0].cells[0]).strip("()[]") in TIME_UNITS
        start = int(block.words_among_values(body[0]) == len(block.numeric) and not is_unit_row)
    if block.names and is_units(block.names) and (over := block.before):
        # Names that are numbers, above their units.
        head = [over, *head] if over.number + 1 == block.names.number and _names_time(over) else head
    titles = block.titles or {body[start].number: block.title}
    return Block(head, body[start:], body[start - 1] if start and not head else block.before, titles)


def _names_time(row: Row) -> bool:
    return any(role(text(cell)) in ("time", "maybe-time") for cell in row.cells[:3])


def _is_footer(row: Row, block: Block) -> bool:
    first = text(row.cells[0])
    if block.labelled:
        return first.endswith(":") and not text(block.typical.cells[0]).endswith(":")
    return first[:1].isalpha() and is_word(first) and not any(map(str.isdigit, first[:2]))


def _is_setting(row: Row, block: Block) -> bool:
    if block.labelled:
        return not block.names and 2 * len(row.filled) <= block.width and row.extent < 6 < block.width
    return is_word(row.cells[0]) and block.width > 1


def _is_table(block: Block, largest: Block) -> bool:
    if block.names and largest.names and block.names.filled == largest.names.filled:
        return True
    if len(block.body) < FEWEST_ROWS:
        return not block.labelled and block.numeric == largest.numeric and block.width == largest.width > 2
    if not block.labelled:
        return bool(block.names) or block.width == largest.width
    regular = 2 * sum(row.extent == block.width for row in block.body[:GLANCE]) > len(block.body[:GLANCE])
    alike = largest.labelled and block.width == largest.width > 2
    return regular and (alike or len(block.numeric) > 2 and block.size >= MINOR_SHARE * largest.size)


def pick_blocks(blocks: list[Block], wanted: tuple[str, ...], place: str) -> list[Block]:
    """The blocks that --block names, by title or by number."""
    titles = [next(iter(block.titles.values())) for block in blocks]
    chosen = []
    for name in wanted:
        found = find(name, titles)
        if found is None and not (name.isdecimal() and 1 <= int(name) <= len(blocks)):
            known = [
                f"{k + 1} ({f'{title!r}, ' if title else ''}rows {b.body[0].number}-{b.body[-1].number})"
                for k, (title, b) in enumerate(zip(titles, blocks, strict=True))
            ]
            raise InputError(f"{place} has no block {name!r} for --block. It has: {listing(known)}.")
        chosen.append(blocks[int(name) - 1 if found is None else found])
    return [block for block in blocks if block in chosen]


def continued(blocks: list[Block]) -> list[Block]:
    """Blocks under the same names as one, unless each lists the same signals again."""
    result = blocks[:1]
    for block in blocks[1:]:
        last = result[-1]
        names = [[key(text(cell)) for cell in b.names.filled] if b.names else None for b in (last, block)]
        same = names[0] == names[1] and (names[0] or not block.labelled and block.width == last.width)
        if not same or block.labelled and _lists_again(last, block):
            result.append(block)
        else:
            last.body += block.body
            last.titles |= block.titles
    return result


def _lists_again(earlier: Block, later: Block) -> bool:
    labels = [tuple(row.cells[: later.numeric[0]]) for row in later.body]
    seen = {tuple(row.cells[: later.numeric[0]]) for row in earlier.body}
    return len(set(labels)) == len(labels) and 2 * len(seen.intersection(labels)) > len(labels)
