"""Fonts for names in alphabets that matplotlib's default font lacks."""

import warnings

from matplotlib import font_manager, rcParams

from dsfnet.errors import DsfnetWarning, Notice, listing


def families_for(text: str) -> list[str]:
    """The default font family, then as many installed ones as it takes to draw `text`."""
    families = list(rcParams["font.family"])
    missing = _lacking(font_manager.findfont(font_manager.FontProperties()), set(text))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if not missing:
            break
        # The Last Resort font has a placeholder for every letter.
        plain = font.style == "normal" and font.weight in (400, "normal") and "Last Resort" not in font.name
        if plain and (still_missing := _lacking(font.fname, missing)) != missing:
            families.append(font.name)
            missing = still_missing
    if missing:
        message = (
            f"No installed font has {listing(sorted(missing))}, so the network figure shows boxes for them. "
            "Install a font such as Noto, and delete matplotlib's font cache."
        )
        warnings.warn(str(Notice("missing-font", message)), DsfnetWarning, stacklevel=2)
    return families


def _lacking(path: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # matplotlib's list of fonts may be out of date
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
