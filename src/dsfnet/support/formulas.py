"""Keeps a user's text from being run as a formula in a spreadsheet."""

import re

# Spreadsheets run a cell that starts like this. Leading apostrophes count so that the guard can be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def guarded(name: str) -> str:
    """The name, behind an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{name}" if _FORMULA.match(name) else name


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
