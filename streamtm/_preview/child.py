"""Starts a helper process that is spoken to through its standard input and output."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_PIPE_BYTES = 1 << 20


def start_child(module: str, *, is_background: bool = False) -> "subprocess.Popen[bytes]":
    """Runs `main` of one of the preview's modules. Ctrl-C does not reach the child, which ends when its input does."""
    code = f"import sys; sys.path.append(sys.argv[1]); from {__package__}.{module} import main; main()"
    windows_flags = 0
    if sys.platform == "win32" and is_background:
        windows_flags = subprocess.IDLE_PRIORITY_CLASS | subprocess.CREATE_NEW_PROCESS_GROUP
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code, str(Path(__file__).parents[2])],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        pipesize=_PIPE_BYTES,
        # Linux shares the processor evenly between sessions, so a low priority counts only within our own.
        start_new_session=not is_background,
        process_group=0 if is_background and sys.platform != "win32" else None,
        creationflags=windows_flags,
    )


def end_child(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    with suppress(OSError):
        assert process.stdin
        process.stdin.close()
