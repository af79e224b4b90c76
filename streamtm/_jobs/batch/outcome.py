"""What became of one file of a batch."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from ..._errors import StreamtmError, reason
from ..stopping import StoppedError
from .journal import Entry

State = Literal[
    "converted",
    "damaged",  # converted, from a damaged input
    "copied",
    "linked",
    "to do",  # this and the next two are a dry run's
    "to copy",
    "to link",
    "finished",  # by an earlier run
    "sdr",  # this and the next are left alone
    "other",
    "skipped",
    "failed",
    "cancelled",
]


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    state: State
    messages: list[str] = field(default_factory=list)  # its warnings, or why it failed


def attempted(entry: Entry, work: Callable[[], Outcome]) -> Outcome:
    """Whatever one file does, the rest go on."""
    try:
        return work()
    except StoppedError:
        return Outcome(entry, "cancelled")
    except StreamtmError as error:
        return Outcome(entry, "failed", [str(error)])
    except Exception as error:
        return Outcome(entry, "failed", [f"{type(error).__name__}: {reason(error)}"])
