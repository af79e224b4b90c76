"""Tells a caller when a kernel is about to be compiled, so that it can explain the wait."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_watchers: list[Callable[[], None]] = []


@contextmanager
def watching_compilation(watcher: Callable[[], None]) -> Iterator[None]:
    """Calls `watcher` before each compilation, in the thread that needs the kernel."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)


def tell_watchers() -> None:
    for watcher in list(_watchers):
        watcher()
