"""The tally of points that failed, by an exception, a time limit or a worker's death."""

import textwrap
from dataclasses import dataclass, field

HOPELESS = 50  # if so many fail and nothing else, the function is broken
LONGEST_TEXT = 200  # characters of an exception, in a message


@dataclass
class Failures:
    counts: dict[str, int] = field(default_factory=dict)  # by the exception's name
    text: str = ""  # of the first

    def __post_init__(self) -> None:
        self._first: BaseException | None = None  # no checkpoint holds this

    @property
    def count(self) -> int:
        return sum(self.counts.values())

    def add(self, error: BaseException) -> None:
        name = type(error).__name__
        self.counts[name] = self.counts.get(name, 0) + 1
        if self._first is None:
            self._first = error
            self.text = self.text or textwrap.shorten(f"{name}: {error}", LONGEST_TEXT)

    def left_to_try(self, nfev: int) -> int | None:
        """While nothing has succeeded, how many more points to try. Raises once that is none."""
        if self.count < nfev:
            return None
        if self.count >= HOPELESS and self._first is not None:
            self._first.add_note(f"fastapp: the first {self.count} evaluations all failed.")
            raise self._first
        return max(HOPELESS - self.count, 1)

    def describe(self) -> str:
        if not self.counts:
            return ""
        kinds = ", ".join(f"{count:,} {name}" for name, count in self.counts.items())
        return f" Of the evaluations, {self.count:,} failed ({kinds}); the first with {self.text}"
