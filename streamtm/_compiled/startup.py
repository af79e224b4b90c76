"""Savings in start-up and compiling that change the whole interpreter, and so need more care in a caller's."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_is_our_process = False


def own_the_process() -> None:
    """Call this only from the command line, where no other program's code runs."""
    global _is_our_process
    _is_our_process = True
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]  # Numba would load it for nothing.


@contextmanager
def without_collecting() -> Iterator[None]:
    """Imports and compilations make many objects that last, and looking for cycles in them is a tenth of the time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if _is_our_process:
            gc.freeze()
        if was_collecting:
            gc.enable()
