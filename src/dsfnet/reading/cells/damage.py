"""Turning a library's complaint about a file into one that a user can act on."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from dsfnet.errors import InputError


@contextmanager
def noticing_damage(place: str, kind: str, remedy: str = "Save or copy it again.") -> Iterator[None]:
    """The libraries behind these formats raise almost any exception for a damaged file.

    One that our own code did not mean to raise proves nothing about the file.
    """
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").startswith("dsfnet.") and not isinstance(
            error, ValueError | OSError
        ):
            raise InputError(
                f"dsfnet failed on {place}, a {kind} file ({type(error).__name__}: {str(error)[:200]}). "
                "Unless other programs find it damaged, that is a fault in dsfnet: save the table as CSV."
            ) from error
        raise InputError(f"{place} is a damaged {kind} file ({str(error)[:200]}). {remedy}") from None


@contextmanager
def needing(package: str, reason: str) -> Iterator[None]:
    """For the import of a library that is an extra."""
    try:
        yield
    except ImportError:
        raise InputError(f"{reason}, which needs {package}. Install it: pip install {package}") from None
