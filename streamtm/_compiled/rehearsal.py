"""Shares a first run's compiling with a second process, since Numba can use only one core in each."""

import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from .._workers import available_cores
from .haste import own_the_process, without_collecting

_waiting: list[Callable[[], None]] = []
_lock = threading.Lock()
_LONGEST_WAIT_SECONDS = 20.0


class _Other:
    """What each of the two processes knows of the other."""

    reports: IO[bytes] | None = None  # in the second, the way to the first
    kernel_name = ""  # in the first, what the second is compiling
    changed = threading.Condition()


@contextmanager
def rehearsed(work: Callable[[], object]) -> Iterator[None]:
    """If a kernel has to be compiled meanwhile, another process does `work`, only to put its kernels in the cache.

    If that process fails, the job compiles those kernels itself.
    """
    with ExitStack() as stack:

        def start() -> None:
            with suppress(OSError, pickle.PicklingError, AttributeError, TypeError):  # not all work can be pickled
                _start_process(pickle.dumps(work, protocol=5), stack)  # this protocol keeps arrays read-only

        with _lock:
            _waiting.append(start)
        try:
            yield
        finally:
            with _lock, suppress(ValueError):
                _waiting.remove(start)


def share_compiling(name: str) -> None:
    """For a kernel that is not in the cache. If the other process is at work on it, waits until it is."""
    if _Other.reports:
        _Other.reports.write(f"{name}\n".encode())
        return
    _start_rehearsal()
    with _Other.changed:
        _Other.changed.wait_for(lambda: _Other.kernel_name != name, _LONGEST_WAIT_SECONDS)


def _start_rehearsal() -> None:
    """One at most, however many jobs are running. None on Windows, where it has not proved reliable."""
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    with _lock:
        if _waiting and is_python and sys.platform != "win32" and available_cores() > 1:
            _waiting[0]()
        _waiting.clear()


def _start_process(work: bytes, stack: ExitStack) -> None:
    import subprocess

    process = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    stack.enter_context(process)
    pipes = process.stdin, process.stdout
    link = threading.Thread(target=_send_and_listen, args=(work, *pipes), name="streamtm-rehearsal", daemon=True)
    link.start()
    stack.callback(link.join)
    stack.callback(process.kill)


def _send_and_listen(work: bytes, pipe: IO[bytes], reports: IO[bytes]) -> None:
    def note(name: str) -> None:
        with _Other.changed:
            _Other.kernel_name = name
            _Other.changed.notify_all()

    rest = memoryview(work)
    with suppress(OSError):
        while rest:
            rest = rest[pipe.write(rest) :]
        for line in reports:
            note(line.decode(errors="replace").strip())
    note("")


def _serve() -> None:
    def end_with_the_job() -> None:
        os.read(0, 1)  # returns when the pipe closes, even if the job was killed
        os._exit(0)

    try:
        _Other.reports = os.fdopen(1, "wb", buffering=0)
        own_the_process()
        with without_collecting():
            work = pickle.load(sys.stdin.buffer)
        threading.Thread(target=end_with_the_job, daemon=True).start()
        work()
    finally:
        os._exit(0)
