"""Turning a library's complaint about a file into one that a user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager

from dsfnet.errors import InputError


@contextmanager
def noticing_damage(place: str, kind: str) -> Iterator[None]:
    """The libraries behind these formats raise almost any exception for a damaged file."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(
            f"{place} is a damaged {kind} file ({str(error)[:200]}). Save or copy it again."
        ) from None
