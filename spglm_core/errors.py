"""The exceptions that bad input or an impossible job raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class SpglmError(Exception):
    """Base of every error that the library raises on purpose. The message is written for the user."""


class InputError(SpglmError):
    """A file, column, value or option cannot be used as given."""


class FormulaError(InputError):
    """The formula cannot be read or evaluated."""


class LimitError(InputError):
    """The job is larger than a stated limit."""


class ModelFileError(InputError):
    """A model file is damaged, foreign or from a newer release."""


class OutputError(SpglmError):
    """A result cannot be written. An older result at that path is still whole."""


class FitError(SpglmError):
    """The model cannot be fitted to these data."""


class InvalidCovarianceError(FitError):
    """The distances and the correlation function together do not make a covariance."""


class Cancelled(SpglmError):
    """The progress callback asked for the job to stop."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a sentence, with a leading space, that suggests the closest known name; or nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold()[:200], list(by_folded), n=1)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def listing(items: Iterable[object], most: int = 10) -> str:
    """Join the first few items for a message and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
