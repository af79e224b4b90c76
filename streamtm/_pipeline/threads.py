"""Runs stages in threads of their own, with bounded queues between them."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, suppress
from contextvars import copy_context
from typing import Any

# A stage takes what the stage before it yields. The first stage is given nothing, and what the last yields is dropped.
Stage = Callable[[Iterator[Any]], Generator[Any, None, None]]

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 1.0  # A stage has this long to notice a failure. One that is stuck is left to end by itself.
_END = object()


class _StoppedError(Exception):
    """Another stage has failed."""


class StopReading(Exception):
    """A `tick` raises this so that, once the first stage falls silent, the others finish without it."""


class StopWorking(Exception):
    """A `tick` raises this so that every stage drops what it holds and closes. The last is still waited for."""


def run_stages(
    stages: Mapping[str, Stage], queue_length: int, tick: Callable[[], None], when_all_ended: Callable[[], None]
) -> None:
    """Runs the stages, and calls `tick` now and then while it waits. The first error stops all, and is raised here.

    Each stage is a generator that is closed in its own thread, which is the place to release what it alone uses.
    The last thread to end calls `when_all_ended`. If it was stuck, that is after this function has returned.
    """
    run = _Run(len(stages), queue_length, when_all_ended)
    threads = [
        threading.Thread(target=copy_context().run, args=(run.work, index, stage), name=f"streamtm-{name}", daemon=True)
        for index, (name, stage) in enumerate(stages.items())
    ]
    for thread in threads:
        thread.start()
    try:
        while threads[-1].is_alive() and not run.errors:
            threads[-1].join(_POLL_SECONDS)
            try:
                tick()
            except StopReading:
                run.reading_stopped.set()
            except StopWorking:
                run.stopped.set()
    finally:
        run.stopped.set()
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
    if run.errors:
        raise run.errors[0]


class _Run:
    """What the threads of one run share."""

    def __init__(self, stage_count: int, queue_length: int, when_all_ended: Callable[[], None]) -> None:
        self._queues: list[queue.Queue[Any]] = [queue.Queue(queue_length) for _ in range(stage_count - 1)]
        self._running_stages = stage_count
        self._when_all_ended = when_all_ended
        self._lock = threading.Lock()
        self.stopped = threading.Event()
        self.reading_stopped = threading.Event()
        self.errors: list[BaseException] = []

    def work(self, index: int, stage: Stage) -> None:
        try:
            with closing(stage(self._received(index - 1) if index else iter(()))) as results:
                for item in results:
                    self._send(index, item)
                self._send(index, _END)
        except _StoppedError:
            pass
        except BaseException as error:
            self.errors.append(error)
            self.stopped.set()
        with self._lock:
            self._running_stages -= 1
            is_last = not self._running_stages
        if is_last:
            self._when_all_ended()

    def _received(self, sender: int) -> Iterator[Any]:
        while (item := self._receive(sender)) is not _END:
            yield item

    def _receive(self, sender: int) -> Any:
        inbox = self._queues[sender]
        deadline = time.monotonic() + _GRACE_SECONDS
        while not self.stopped.is_set():
            is_deserted = sender == 0 and self.reading_stopped.is_set() and time.monotonic() > deadline
            if is_deserted and inbox.empty():
                return _END
            with suppress(queue.Empty):
                return inbox.get(timeout=_POLL_SECONDS)
        raise _StoppedError

    def _send(self, sender: int, item: Any) -> None:
        if sender == len(self._queues):
            return
        while not self.stopped.is_set():
            with suppress(queue.Full):
                self._queues[sender].put(item, timeout=_POLL_SECONDS)
                return
        raise _StoppedError
