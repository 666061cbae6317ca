"""What dsfnet tells its user when something is wrong or doubtful."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


class InputError(ValueError):
    """The data or a setting cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import dsfnet
    >>> try:
    ...     dsfnet.read("missing.csv")
    ... except dsfnet.InputError as error:
    ...     print(error)
    missing.csv: no such file.
    """


class SolverError(RuntimeError):
    """A solver could not produce a result. The message names the method and the node.

    Examples
    --------
    >>> import dsfnet
    >>> data, _ = dsfnet.generate("arx", seed=1, nodes=3, samples=100)
    >>> try:
    ...     network = dsfnet.infer(data, "gsbl")
    ... except dsfnet.SolverError:
    ...     network = dsfnet.infer(data)
    """


class DsfnetWarning(UserWarning):
    """The category of dsfnet's doubts. Each message starts with a code that docs/warnings.md explains.

    Examples
    --------
    To silence one code, and keep the others:

    >>> import warnings
    >>> import dsfnet
    >>> warnings.filterwarnings("ignore", r"\\[linearised\\]", dsfnet.DsfnetWarning)
    """


@dataclass(frozen=True)
class Notice:
    """A warning with a stable code, explained in docs/warnings.md."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"[{self.code}] {self.message}"


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest known name, or else lists them."""
    names = list(known)
    close = difflib.get_close_matches(wrong, names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {listing(names, 12)}."
