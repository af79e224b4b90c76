"""What every command runs inside: one-line errors, exit statuses, and a prompt end on Ctrl-C."""

import logging
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from .._addresses import without_secrets
from .._compiled.startup import own_the_process
from .._errors import OptionError, StreamtmError, log, reason
from .._write.staging import abandon_all, kept_for_resuming

FAILED, BAD_USAGE, DAMAGED_INPUT = 1, 2, 3
_gentle_endings: list[Callable[[], None]] = []
_GENTLE_SECONDS = 1.5
_recordings: list[Callable[[], None]] = []
_signals: list[int] = []  # that a recording has been told of
_MOST_SIGNALS = 5  # a recording heeds three; after these, it must be stuck in the file system
_message_descriptor = 2
_IS_DEBUGGING = bool(os.environ.get("STREAMTM_DEBUG"))


def say(message: str) -> None:
    """One line on standard error, whatever a file's name holds."""
    with suppress(OSError):  # a job is not lost for want of a listener
        print(
            "streamtm: " + without_secrets(message).replace("\n", "\\n").replace("\r", "\\r"),
            file=sys.stderr,
            flush=True,
        )


class _Warnings(logging.Handler):
    """Says each thing once, though a file be opened many times."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()
        if message not in self._said:
            self._said.add(message)
            say(message)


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
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are 3x3, and its idle threads spin
    own_the_process()
    log.addHandler(_Warnings())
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
    _exit(128 + _signals[0] if _signals else statuses[0] if statuses else FAILED)


def _status_of(job: Callable[[], int | None]) -> int:
    try:
        return job() or 0
    except BrokenPipeError:
        return 0  # whoever was reading has had enough
    except StreamtmError as error:
        say(f"error: {error}")
        return BAD_USAGE if isinstance(error, OptionError) else FAILED
    except MemoryError:
        say("error: out of memory; free some, or work on a smaller picture with --size")
    except Exception as error:
        if _IS_DEBUGGING:
            traceback.print_exc()
        say(f"error: unexpected {type(error).__name__}: {reason(error)}; please report it, with STREAMTM_DEBUG=1 set")
    return FAILED


def end_gently_on_signal(ask_to_end: Callable[[], None]) -> None:
    """For a job that ends promptly when asked. If it does not, it is ended anyway."""
    _gentle_endings.append(ask_to_end)


def finish_on_signal(interrupt: Callable[[], None]) -> None:
    """For a recording, which bounds its own waits, and whose output is never removed."""
    _recordings.append(interrupt)


def _stop(number: int, _: Any) -> None:
    if _recordings and len(_signals) < _MOST_SIGNALS:
        _signals.append(number)
        _recordings[0]()
        return
    if _gentle_endings:
        _gentle_endings.pop()()
        threading.Timer(_GENTLE_SECONDS, _stop, (number, None)).start()
        return
    if _recordings:
        ending = "what was recorded is beside the output, in a hidden folder that ends in .partial"
    else:
        abandon_all()
        ending = kept_for_resuming() or "unfinished output was removed"
    with suppress(OSError):  # written directly, since another thread may hold the stream's lock
        restore_cursor = "\x1b[?25h\n" * os.isatty(_message_descriptor)
        os.write(_message_descriptor, f"{restore_cursor}streamtm: interrupted; {ending}\n".encode())
    os._exit(128 + number)


def _exit(status: int) -> NoReturn:
    """Skips the interpreter's teardown, which is slow with LLVM loaded and unsafe beside a thread stuck in FFmpeg."""
    for stream in (sys.__stdout__, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()  # type: ignore[union-attr]
    os._exit(status)
