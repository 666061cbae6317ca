"""From bytes to text."""

import codecs
import re

from dsfnet.errors import InputError
from dsfnet.reading.context import Context

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]


def decode(data: bytes, place: str, context: Context) -> str:
    """The text of a file, with every line ending as a newline."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), context.options.encoding)
    try:
        text = data.decode(encoding or _unmarked_unicode(data))
    except LookupError:
        raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8, cp1252 or shift_jis.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{place} is not valid {encoding} text ({error}). Check --encoding.") from None
        text = "\0" if b"\0" in data else _guess(data, place, context)
    if "\0" in text:
        raise InputError(f"{place} is damaged, or is in none of the formats that dsfnet reads.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _unmarked_unicode(data: bytes) -> str:
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _guess(data: bytes, place: str, context: Context) -> str:
    """Code pages agree on numbers, so only names are at stake, and the notice shows how they came out."""
    fields = dict.fromkeys(field for field in re.split(rb"[\r\n\t,;]", data[:200_000]) if not field.isascii())
    sample = b" ".join(fields)
    escaped = sample.decode("utf-8", "surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", escaped))
    if len(re.findall("[^\0-\x7f]", escaped)) > 2 * strays:
        encoding = "utf-8"
    elif not re.search(rb"[\x80-\xff]{3}|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])", sample):
        encoding = "cp1252"  # accents come singly, among Latin letters
    else:
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else "cp1252"
    shown = sample.decode(encoding, "replace")[:40]
    context.note(
        "encoding-guessed",
        place,
        f"not valid UTF-8. Read as {encoding}, it has {shown!r}. If that is wrong, pass --encoding.",
    )
    return data.decode(encoding, "replace")
