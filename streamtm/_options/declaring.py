"""How an option is declared: with its group, its kind of value, its help and its default."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from .kinds import Kind

# These are the groups of options, by the headings that they have in the help.
PICTURE = "Picture"
PARAMETERS = "Operator parameters"
SETTINGS = "Settings files"
INPUT = "Input"
FRAMING = "Framing"
TIMING = "Timing"
OUTPUT = "Output"
TRACKS = "Tracks"
RUNNING = "Running"
LIBRARY = "Library"


def option(group: str, kind: Kind, help_text: str, default: Any = None, brief: str | None = None) -> Any:
    """An option with a `brief` help is a common one, and is on the first screen of `--help`."""
    return field(default=default, metadata={"group": group, "kind": kind, "help": help_text, "brief": brief})


@dataclass(frozen=True)
class OptionSet:
    """The base of the options, and of each part of them."""

    def changed(self, names: Iterable[str]) -> dict[str, Any]:
        """Returns those of the named options that are not at their defaults."""
        defaults = self.__dataclass_fields__
        return {name: getattr(self, name) for name in names if getattr(self, name) != defaults[name].default}
