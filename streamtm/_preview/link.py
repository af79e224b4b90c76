"""The player's end of the window's process."""

import queue
import threading
from contextlib import suppress

from .._errors import StreamtmError
from .child import end_child, start_child
from .messages import Event, View, Wait, received, send

_FAILURE = "the window failed; check that OpenCV can open one here (STREAMTM_DEBUG=1 shows why)"


class WindowLink:
    def __init__(self) -> None:
        self.events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._process = start_child("window.launch")
        self._sending = threading.Lock()
        threading.Thread(target=self._listen, name="streamtm-window", daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        for event in received(self._process.stdout):
            self.events.put(event)
        self.events.put(Event("error", _FAILURE))

    def next_event(self, timeout_seconds: float | None) -> Event | None:
        try:
            event = Event(*self.events.get(timeout=timeout_seconds))
        except queue.Empty:
            return None
        if event.action == "error":
            raise StreamtmError(event.value)
        return event

    def show(self, view: View) -> None:
        self._send(view)

    def explain(self, wait: Wait) -> None:
        """Says in the window why the picture is held up. It may be called from any thread."""
        self._send(wait)

    def _send(self, message: View | Wait) -> None:
        assert self._process.stdin
        with self._sending, suppress(OSError, ValueError):  # The window may have been closed.
            send(self._process.stdin, message)

    def close(self) -> None:
        end_child(self._process)
