"""A measured figure, and the limit that it must keep."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_most: float | None = None
    at_least: float | None = None

    @property
    def holds(self) -> bool:
        """Say whether the value is within its limit. NaN is within none."""
        if self.at_most is not None:
            return bool(self.value <= self.at_most)
        if self.at_least is not None:
            return bool(self.value >= self.at_least)
        return True

    def report(self, subject: str) -> bool:
        """Print the figure, and return whether it holds."""
        line = f"{subject}: {self.name} {self.value:.2f}"
        if self.at_most is not None:
            line += f" (at most {self.at_most:g})"
        if self.at_least is not None:
            line += f" (at least {self.at_least:g})"
        print_verdict(line, holds=self.holds)
        return self.holds


def print_verdict(line: str, *, holds: bool) -> None:
    print("ok  " if holds else "FAIL", line, flush=True)
