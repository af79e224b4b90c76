"""The player's end of the window's process."""

import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._errors import StreamtmError
from .messages import View, received, send

Event = tuple[str, Any]
_PIPE_BYTES = 1 << 20


class WindowLink:
    def __init__(self) -> None:
        self.events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        # A session of its own keeps Ctrl-C from it. It ends when its input does.
        code = f"import sys; sys.path.append(sys.argv[1]); from {__package__}.launch import main; main()"
        command, pipe = [sys.executable, "-P", "-c", code, str(Path(__file__).parents[2])], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True, pipesize=_PIPE_BYTES)
        threading.Thread(target=self._listen, name="streamtm-window", daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        for event in received(self._process.stdout):
            self.events.put(event)
        self.events.put(
            ("error", "the window failed; check that OpenCV can open one here (STREAMTM_DEBUG=1 shows why)")
        )

    def next_event(self, timeout_seconds: float | None) -> Event | None:
        try:
            action, value = self.events.get(timeout=timeout_seconds)
        except queue.Empty:
            return None
        if action == "error":
            raise StreamtmError(value)
        return action, value

    def show(self, view: View) -> None:
        assert self._process.stdin
        with suppress(OSError):  # it has closed, as an event will tell
            send(self._process.stdin, view)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()
