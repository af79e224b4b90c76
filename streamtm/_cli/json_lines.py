"""Prints the lines of `--json` on standard output. Until `start` is called, nothing is printed."""

import json
import os
from contextlib import suppress
from typing import Any

from .._addresses import shown, without_secrets
from .._errors import OptionError

FORMAT_VERSION = 1
_STANDARD_OUTPUT_NAMES = ("-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")

_descriptor: int | None = None


def start() -> None:
    """Takes standard output for the lines alone. What a library or a worker prints there is then discarded."""
    global _descriptor
    with suppress(OSError):  # It may have been closed.
        _descriptor = os.dup(1)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def is_on() -> bool:
    return _descriptor is not None


def refuse_standard_output(*output_names: str | None) -> None:
    for name in output_names:
        if is_on() and name in _STANDARD_OUTPUT_NAMES:
            raise OptionError(f"--json and the output {name} would share standard output; name a file, or drop --json")


def write(line_type: str, **fields: Any) -> None:
    """Prints one line, with no password of a URL in it. It takes no lock, so a signal's handler may call it."""
    if _descriptor is None:
        return
    for name, hide_secrets in (("source", shown), ("target", shown), ("message", without_secrets)):
        if fields.get(name):
            fields[name] = hide_secrets(fields[name])
    data = (json.dumps({"format_version": FORMAT_VERSION, "type": line_type, **fields}) + "\n").encode()
    with suppress(OSError):  # A job is not lost for want of a listener.
        while data:
            data = data[os.write(_descriptor, data) :]
