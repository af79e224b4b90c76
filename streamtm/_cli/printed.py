"""What a command returns if it has both text to print and an exit status."""

from typing import NamedTuple


class Printed(NamedTuple):
    text: str
    status: int = 0
