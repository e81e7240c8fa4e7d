"""Progress reports and cancellation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Callable, Optional, TypeVar

from ..errors import Cancelled

T = TypeVar("T")

ProgressCallback = Callable[[float, str], object]
"""Called with the fraction done and the name of the current step. Returning False cancels the job."""


@dataclass(frozen=True)
class Progress:
    """A share of a job's progress. The default reports to nobody."""

    callback: ProgressCallback | None = None
    start: float = 0.0
    stop: float = 1.0
    label: str = ""

    @staticmethod
    def of(progress: ProgressLike) -> Progress:
        """Wrap what a public function was given."""
        return progress if isinstance(progress, Progress) else Progress(progress)

    def __call__(self, fraction: float, label: str) -> None:
        """Serve as the callback of a public function."""
        self.part(0, 1, label).update(fraction)

    def part(self, start: float, stop: float, label: str = "") -> Progress:
        """Return the share between two fractions of this one."""
        span = self.stop - self.start
        return Progress(
            self.callback, self.start + span * start, self.start + span * stop, label or self.label
        )

    def update(self, fraction: float) -> None:
        """Report a fraction of this share, and raise Cancelled if the callback says so."""
        done = self.start + (self.stop - self.start) * min(max(fraction, 0.0), 1.0)
        if self.callback is not None and self.callback(done, self.label) is False:
            raise Cancelled("The job was cancelled.")

    def over(self, items: Sequence[T]) -> Iterator[T]:
        """Yield the items, reporting before each and after the last."""
        for done, item in enumerate(items):
            self.update(done / len(items))
            yield item
        self.update(1.0)


ProgressLike = Optional[ProgressCallback]
SILENT = Progress()
