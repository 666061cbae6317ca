"""The files that the figures will be, for planning without a plotting library."""

from collections.abc import Sequence

KINDS = ("box", "line")
TABLE_FILES = ("table.tsv", "table.md")


def figure_stems(swept: Sequence[str]) -> dict[str, str]:
    """The name of each figure, by what lies along its x axis."""
    return {across: f"by_{across}" for across in swept or ["method"]}


def figure_files(swept: Sequence[str]) -> list[str]:
    return [f"{stem}.{suffix}" for stem in figure_stems(swept).values() for suffix in ("pdf", "png", "tsv")]
