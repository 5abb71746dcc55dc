"""Errors that are the user's to mend, and so are shown without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line that names the file, key or line, and the fix."""


class CatalogueError(InputError):
    """A model's galaxies are not in the form that is needed, so no other parameters would help."""


class StorageError(OSError):
    """A file could not be written. Its previous version, if any, is whole."""


class WorkerError(RuntimeError):
    """Workers died, and running their tasks again did not help."""


class Stopped(Exception):
    """Work was stopped on request, before there was a result. The runs so far are saved."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """Offer the valid name nearest to a wrong one, or else all of them.

    Args:
        name: The name that was given.
        valid: The names that are allowed.
    """
    choices = {choice.lower(): choice for choice in valid}
    nearest = get_close_matches(name.lower(), choices, n=1)
    if nearest:
        return f"did you mean '{choices[nearest[0]]}'?"
    return f"choose from {', '.join(choices.values())}"
