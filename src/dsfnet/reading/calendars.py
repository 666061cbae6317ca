"""Months, quarters and weeks in their usual spellings."""

import re
from collections.abc import Sequence
from datetime import date

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_NAMED_PARTS = {name: k for names in (MONTHS, ("i", "ii", "iii", "iv")) for k, name in enumerate(names, 1)}
_YEAR = r"(?P<year>[12]\d{3})"
_ANY_YEAR = r"(?P<year>[12]\d{3}|\d\d)"
_MONTH = rf"(?P<part>{'|'.join(MONTHS)})[a-z]*\.?"
# Each form, and how many of its periods make a year.
_FORMS = (
    (rf"{_YEAR}[-_ /.:]?q(?P<part>[1-4])", 4),
    (rf"(?:q|qtr ?|quarter )(?P<part>[1-4])(?:[-_ /']+|(?=\d{{4}})){_ANY_YEAR}", 4),
    (rf"(?P<part>[1-4])(?-i:Q)[-_ ]?{_ANY_YEAR}", 4),
    (rf"{_YEAR}[-_ /.](?P<part>iv|i{{1,3}})", 4),
    (rf"{_YEAR}[-_ ]?[hs](?P<part>[12])", 2),
    (rf"{_YEAR}(?:[-_ ]?m|[-/])(?P<part>0?[1-9]|1[0-2])", 12),
    (rf"(?P<part>0?[1-9]|1[0-2])[-/]{_YEAR}", 12),
    (rf"{_YEAR}[-_ /]?{_MONTH}", 12),
    (rf"{_MONTH}[-_ /',]*{_ANY_YEAR}", 12),
    (rf"{_YEAR}[-_ ]?(?:w|wk|week|cw|kw) ?(?P<part>[0-5]?\d)", 52),
    (rf"(?:w|wk|week|cw|kw) ?(?P<part>[0-5]?\d)[-_ /,]+{_YEAR}", 52),
)
# These could be something else, so they count only in a column that is known to hold times.
_DOUBTFUL_FORMS = (
    (rf"{_YEAR}:0?(?P<part>[1-4])", 4),
    (rf"{_YEAR}:(?P<part>0?[1-9]|1[0-2])", 12),
    (rf"{_ANY_YEAR}-{_MONTH}", 12),
    (rf"{_YEAR}[-/](?P<part>[0-5]?\d)", 52),
)
_RANGE = r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d"  # a week, as pandas writes it

PERIOD = re.compile(
    "|".join([*(re.sub(r"\?P<\w+>", "?:", form) for form, _ in _FORMS), _RANGE]), re.IGNORECASE
)


def full_year(year: int) -> int:
    """Two digits stand for 1969 to 2068, as in POSIX."""
    return year if year > 99 else year + (2000 if year < 69 else 1900)


def first_days(years: Sequence[int], parts: Sequence[int], per_year: int) -> list[date] | None:
    """When each of these periods starts, or None if one does not exist."""
    pairs = list(zip(years, parts, strict=True))
    try:
        if per_year != 52:
            return [date(year, (part - 1) * 12 // per_year + 1, 1) for year, part in pairs]
        # Calendars differ on which years have a week 53, so go by the weeks that are there.
        lowest, held = min(1, *parts), set(pairs)
        day = date.fromisocalendar(min(years), 1, 1).toordinal()
        starts = {}
        for year in range(min(years), max(years) + 1):
            starts[year] = day
            day += 7 * (53 - lowest + ((year, 53) in held))
        valid = all(0 <= part <= 53 for part in parts)
        return [date.fromordinal(starts[y] + 7 * (part - lowest)) for y, part in pairs] if valid else None
    except (ValueError, OverflowError):
        return None


def step_of(per_year: int) -> str:
    return "weeks" if per_year == 52 else "months"


def periods(texts: Sequence[str]) -> tuple[list[date], str] | None:
    """The first day of each period, and whether they are months or weeks, if all are spelt in one way."""
    if all(re.fullmatch(_RANGE, text) for text in texts):
        try:
            return [date.fromisoformat(text[:10]) for text in texts], "weeks"
        except ValueError:
            return None
    for form, per_year in (*_FORMS, *_DOUBTFUL_FORMS):
        pattern = re.compile(form, re.IGNORECASE)
        if not all(map(pattern.fullmatch, texts)):
            continue
        found = [match for match in map(pattern.fullmatch, texts) if match]
        parts = [_NAMED_PARTS.get(match["part"].lower()) or int(match["part"]) for match in found]
        years = _years([int(match["year"]) for match in found])
        if len(found[0]["year"]) == 2 and per_year == 12 and _are_days(parts):
            return None
        days = first_days(years, parts, per_year)
        return (days, step_of(per_year)) if days else None
    return None


def _years(written: list[int]) -> list[int]:
    """Two-digit years in the century that keeps them together."""
    years = [full_year(year) for year in written]
    wraps = max(written) < 100 and max(years) - min(years) > max(written) - min(written)
    return [1900 + year for year in written] if wraps else years


def _are_days(months: list[int]) -> bool:
    """Jan-20, Jan-21 are days, and Jan-20, Feb-20 are months."""
    return 2 * sum(a == b for a, b in zip(months, months[1:], strict=False)) >= len(months)
