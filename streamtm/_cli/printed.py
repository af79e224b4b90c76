"""What a command returns if it has both something to print and an exit status."""

from typing import Any, NamedTuple


class Printed(NamedTuple):
    text: str = ""
    status: int = 0
    summary: dict[str, Any] | None = None  # With --json, this is the last line, and the text is not printed.
