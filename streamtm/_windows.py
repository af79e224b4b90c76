"""Handles what Windows does differently with pipes, links, and files that are open. It is safe to call anywhere."""

import sys
import time
from pathlib import Path

# A pipe may hold only 4 kB, so sleeping as soon as it is empty would throttle it. At first it is polled with no pause.
_BUSY_WAIT_SECONDS = 0.002
_POLL_SECONDS = 0.001

# These have the names that the Windows headers give them.
_ERROR_SHARING_VIOLATION = 32
_ERROR_BROKEN_PIPE = 109
_ERROR_NO_DATA = 232  # The pipe is being closed.
_ERROR_PIPE_NOT_CONNECTED = 233
_IO_REPARSE_TAG_MOUNT_POINT = 0xA0000003
_DELETE = 0x10000
_FILE_SHARE_READ_WRITE_DELETE = 0x7

# This script keeps trying to remove a folder, for ten seconds.
_REMOVER_SCRIPT = """
import os, shutil, sys, time
for _ in range(100):
    time.sleep(0.1)
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    if not os.path.exists(sys.argv[1]):
        break
"""


def is_junction(path: Path) -> bool:
    """Says whether a path is a junction, which is a link to a folder that Python does not call a symbolic link."""
    return getattr(path.lstat(), "st_reparse_tag", 0) == _IO_REPARSE_TAG_MOUNT_POINT


def can_read(descriptor: int, wait_seconds: float) -> bool:
    """Waits until a read would return at once, with data or at the end, and says whether that came in time."""
    if sys.platform != "win32":
        import select

        readable, _, _ = select.select([descriptor], [], [], wait_seconds)
        return bool(readable)
    import _winapi
    import msvcrt

    # On Windows, `select` takes only sockets, so the pipe is polled.
    start = time.perf_counter()
    try:
        while True:
            bytes_available, *_ = _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))
            if bytes_available:
                break
            waited_seconds = time.perf_counter() - start
            if waited_seconds >= wait_seconds:
                return False
            time.sleep(0 if waited_seconds < _BUSY_WAIT_SECONDS else _POLL_SECONDS)
    except OSError:
        pass  # The pipe has ended, or this is a file. Neither makes a read wait.
    return True


def has_lost_its_reader(descriptor: int) -> bool:
    """Says whether a write failed because its pipe was closed. Windows reports that only as an invalid argument."""
    if sys.platform != "win32":
        return False
    import _winapi
    import msvcrt

    try:
        _winapi.WriteFile(msvcrt.get_osfhandle(descriptor), b"")
    except OSError as error:
        return error.winerror in (_ERROR_BROKEN_PIPE, _ERROR_NO_DATA, _ERROR_PIPE_NOT_CONNECTED)
    return False


def is_held_open(path: Path) -> bool:
    """Says whether a program has the file open in a way that forbids replacing it."""
    if sys.platform != "win32":
        return False
    import _winapi

    try:
        handle = _winapi.CreateFile(str(path), _DELETE, _FILE_SHARE_READ_WRITE_DELETE, 0, _winapi.OPEN_EXISTING, 0, 0)
    except OSError as error:
        return error.winerror == _ERROR_SHARING_VIOLATION
    _winapi.CloseHandle(handle)
    return False


def remove_after_exit(folder: Path) -> None:
    """Starts a process that removes the folder once it can, because Windows removes no file that is still open."""
    if sys.platform == "win32":
        import subprocess

        subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _REMOVER_SCRIPT, folder],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=folder.anchor,
            creationflags=subprocess.CREATE_NO_WINDOW,
        )
