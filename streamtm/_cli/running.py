"""Runs a command: prints its errors as one line, gives its exit status, and ends it promptly on Ctrl-C."""

import logging
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from .._addresses import without_secrets
from .._compiled.startup import own_the_process
from .._errors import OptionError, StreamtmError, log, reason
from .._text import printable
from .._write.staging import abandon_all, kept_for_resuming
from . import json_lines

FAILED = 1
BAD_USAGE = 2
DAMAGED_INPUT = 3

_GENTLE_SECONDS = 1.5  # A job that is asked to end has this long to do so.
_LAST_LINE_SECONDS = 0.5  # An interrupted job waits this long for the reader of --json.
_MAX_SIGNALS = 5  # A recording heeds three. After this many, it must be stuck in the file system.
_IS_DEBUGGING = bool(os.environ.get("STREAMTM_DEBUG"))

_gentle_endings: list[Callable[[], None]] = []
_interrupt_recording: Callable[[], None] | None = None  # This is set while a recording is under way.
_signals: list[int] = []  # These have been passed on to a recording.
_message_descriptor = 2


def say(message: str) -> None:
    """Prints one line on standard error, whatever a file's name or tags hold."""
    with suppress(OSError):  # A job is not lost for want of a listener.
        print(f"streamtm: {printable(without_secrets(message))}", file=sys.stderr, flush=True)


def say_error(message: str) -> None:
    """Prints the error that ends a command."""
    say(f"error: {message}")
    json_lines.write("error", message=message)


class _OnceHandler(logging.Handler):
    """Prints each message of the log once, though a file may be opened many times."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        if message not in self._said:
            self._said.add(message)
            say(message)
            if record.levelno >= logging.WARNING:
                json_lines.write("warning", message=record.getMessage())


def _silence_native_libraries() -> None:
    """OpenEXR and the encoders print what our own messages say better. Ours go on through a copy of the descriptor."""
    global _message_descriptor
    _message_descriptor = os.dup(2)
    sys.stderr = os.fdopen(
        _message_descriptor, "w", buffering=1, encoding=sys.stderr.encoding, errors="backslashreplace"
    )
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def run(job: Callable[[], int | None], is_quiet: bool = False) -> NoReturn:
    """Runs the job in a thread, so that a signal is heard at once even inside FFmpeg or the compiler."""
    if not _IS_DEBUGGING:
        _silence_native_libraries()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Our matrices are 3x3, and its idle threads spin.
    own_the_process()
    log.addHandler(_OnceHandler())
    log.setLevel(logging.WARNING if is_quiet else logging.INFO)
    log.propagate = False
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), _stop)
    statuses: list[int] = []
    worker = threading.Thread(target=lambda: statuses.append(_status_of(job)), name="streamtm-job", daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
    if _signals:
        _exit(128 + _signals[0])
    _exit(statuses[0] if statuses else FAILED)


def _status_of(job: Callable[[], int | None]) -> int:
    try:
        return job() or 0
    except BrokenPipeError:
        return 0  # Whoever was reading has had enough.
    except StreamtmError as error:
        say_error(str(error))
        return BAD_USAGE if isinstance(error, OptionError) else FAILED
    except MemoryError:
        say_error("out of memory; free some, or work on a smaller picture with --size")
    except Exception as error:
        if _IS_DEBUGGING:
            traceback.print_exc()
        say_error(f"unexpected {type(error).__name__}: {reason(error)}; please report it, with STREAMTM_DEBUG=1 set")
    return FAILED


def end_gently_on_signal(ask_to_end: Callable[[], None]) -> None:
    """Makes the first signal ask the job to end. If it does not do so promptly, it is ended anyway."""
    _gentle_endings.append(ask_to_end)


@contextmanager
def recordings_finished_on_signal() -> Iterator[Callable[[Callable[[], None]], None]]:
    """Yields the `on_recording` of one conversion. Signals go to that recording, which limits its own waits."""

    def on_recording(interrupt: Callable[[], None] | None) -> None:
        global _interrupt_recording
        _interrupt_recording = interrupt

    try:
        yield on_recording
    finally:
        on_recording(None)


def was_interrupted() -> bool:
    """Says whether a signal has ended a recording. The command must then start nothing more."""
    return bool(_signals)


def _stop(number: int, _: Any) -> None:
    interrupt_recording = _interrupt_recording
    if interrupt_recording and len(_signals) < _MAX_SIGNALS:
        _signals.append(number)
        interrupt_recording()
        return
    if _gentle_endings:
        _gentle_endings.pop()()
        threading.Timer(_GENTLE_SECONDS, _stop, (number, None)).start()
        return
    if interrupt_recording:
        ending = "what was recorded is beside the output, in a hidden folder that ends in .partial"
    else:
        abandon_all()
        ending = kept_for_resuming() or "unfinished output was removed"
    line = f"streamtm: interrupted; {printable(ending)}\n"
    with suppress(OSError):  # This goes past `sys.stderr`, since another thread may hold that stream's lock.
        if os.isatty(_message_descriptor):
            line = f"\x1b[?25h\n{line}"  # The progress bar has hidden the cursor.
        os.write(_message_descriptor, line.encode(errors="backslashreplace"))
    _write_last_json_line(f"interrupted; {ending}")
    os._exit(128 + number)


def _write_last_json_line(message: str) -> None:
    """Writes from another thread, so that a reader who has stopped reading cannot keep the process alive."""
    writer = threading.Thread(target=lambda: json_lines.write("error", message=message), daemon=True)
    writer.start()
    writer.join(_LAST_LINE_SECONDS)


def _exit(status: int) -> NoReturn:
    """Skips the interpreter's teardown, which is slow with LLVM loaded and unsafe beside a thread stuck in FFmpeg."""
    for stream in (sys.__stdout__, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()  # type: ignore[union-attr]
    os._exit(status)
