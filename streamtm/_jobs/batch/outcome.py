"""Describes what became of one file of a batch, and turns that file's error into such an outcome."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from ..._errors import StreamtmError, reason
from ..convert import Summary
from ..stopping import StoppedError
from .journal import Entry

State = Literal[
    "converted",
    "damaged",  # It was converted, but the input is damaged.
    "copied",
    "linked",
    "to do",  # A dry run gives this and the next two.
    "to copy",
    "to link",
    "finished",  # An earlier run did it.
    "sdr",  # This and the next are left alone.
    "other",
    "skipped",
    "failed",
    "cancelled",
]


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    state: State
    messages: list[str] = field(default_factory=list)  # These are its warnings, or say why it failed.
    summary: Summary | None = None  # Only a file that this run converted has one.

    @property
    def has_output(self) -> bool:
        """This is true if the file's output is there, or would be but for a dry run."""
        return self.state not in ("sdr", "other", "skipped", "failed", "cancelled")


def attempted(entry: Entry, work: Callable[[], Outcome]) -> Outcome:
    """Does the work on one file. An error becomes its outcome, so that the other files go on."""
    try:
        return work()
    except StoppedError:
        return Outcome(entry, "cancelled")
    except StreamtmError as error:
        return Outcome(entry, "failed", [str(error)])
    except Exception as error:
        return Outcome(entry, "failed", [f"{type(error).__name__}: {reason(error)}"])
