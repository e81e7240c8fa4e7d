"""What a job tells its user about anything it dropped, moved, assumed or doubts."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """One remark on a job.

    Attributes
    ----------
    code
        A stable name such as ``rows-missing``, under which docs/warnings.md explains it.
    message
        Plain words for the user.
    warning
        True when the result may mislead; False when the notice only records what was done.
    rows
        The data rows concerned, counted from 1.
    """

    code: str
    message: str
    warning: bool = False
    rows: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"{'Warning' if self.warning else 'Note'}: {self.message}"
