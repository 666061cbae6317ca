"""The cells of an OpenDocument spreadsheet.

The format writes a run of equal cells once, with a count, so the limits have to be checked while it is read.
"""

import datetime
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from dsfnet.reading.cells.workbook import Area, Sheet, check_span
from dsfnet.reading.spelling import UNSAVED

MIMETYPE = b"application/vnd.oasis.opendocument.spreadsheet"

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text", "style")
)
_DURATION = re.compile(r"(-)?P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def sheets(archive: zipfile.ZipFile, place: str) -> list[Sheet]:
    from defusedxml.ElementTree import iterparse

    found, hidden = [], set()
    rows: dict[int, list[Any]] = {}
    merged: list[Area] = []
    title, number, count = "", 1, 0
    for event, element in iterparse(archive.open("content.xml"), ("start", "end")):
        if element.tag == f"{_TABLE}table" and event == "start":
            title, number, rows, merged = element.get(f"{_TABLE}name", ""), 1, {}, []
            visible = element.get(f"{_TABLE}style-name") not in hidden
            found.append(Sheet(title, visible, lambda content=(rows, merged): content))  # type: ignore[misc]
        elif event == "start":
            continue
        elif element.tag == f"{_STYLE}style" and any(e.get(f"{_TABLE}display") == "false" for e in element):
            hidden.add(element.get(f"{_STYLE}name"))
        elif element.tag == f"{_TABLE}table-row":
            repeats = _count(element, "rows-repeated")
            values: list[Any] = []
            for column, cell, value in _filled(element):
                copies = _count(cell, "columns-repeated")
                check_span(place, title, number + repeats - 1, count + (column + copies) * repeats)
                values += [None] * (column - len(values)) + [value] * copies
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if down * across > 1:
                    merged.append(Area(number, number + down - 1, column, column + across - 1))
            if values:
                rows.update((k, list(values)) for k in range(number, number + repeats))
            number, count = number + repeats, count + len(values) * repeats
            element.clear()
    return found


def _count(element: Any, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}", 1)))


def _filled(row: Any) -> Iterator[tuple[int, Any, Any]]:
    column = 0
    for cell in row:
        if cell.tag == f"{_TABLE}table-cell" and (value := _value(cell)) != "":
            yield column, cell, value
        column += _count(cell, "columns-repeated")


def _value(cell: Any) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency"):
        return float(cell.get(f"{_OFFICE}value"))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return cell.get(f"{_OFFICE}date-value")
    if kind == "time" and (match := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value"))):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
        return (-1 if match[1] else 1) * datetime.timedelta(days, seconds, hours=hours, minutes=minutes)
    paragraphs = cell.findall(f"{_TEXT}p")
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    if not kind and not paragraphs and cell.get(f"{_TABLE}formula"):
        return UNSAVED
    return "\n".join("".join(part.itertext()) for part in paragraphs) or cell.get(
        f"{_OFFICE}string-value", ""
    )
