"""Runs stages in threads of their own, with bounded queues between them."""

import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import Any

# Takes the stream of what the stage before it made. The first stage's is empty, and what the last yields is dropped.
Stage = Callable[[Iterator[Any]], Iterator[Any]]

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 1.0  # for a stage to notice a failure; one stuck in a read or an encoder is left to end by itself
_END = object()


class _StoppedError(Exception):
    """Another stage has failed."""


class StopReading(Exception):
    """From `tick`: once the first stage falls silent, the others finish without it."""


class StopWorking(Exception):
    """From `tick`: every stage drops what it holds and closes. The last is still waited for."""


def run_stages(
    stages: Sequence[tuple[str, Stage]], queue_length: int, tick: Callable[[], None], when_all_ended: Callable[[], None]
) -> None:
    """Calls `tick` now and then while it waits. The first error of any stage stops them all, and is raised here.

    Each stage is a generator, closed in its own thread: that is the place to release what it alone uses.
    """
    queues: list[queue.Queue[Any]] = [queue.Queue(queue_length) for _ in stages[1:]]
    stopped, errors = threading.Event(), list[BaseException]()
    reading_stopped = threading.Event()

    def patiently(attempt: Callable[[], Any]) -> Any:
        while not stopped.is_set():
            with suppress(queue.Empty, queue.Full):
                return attempt()
        raise _StoppedError

    def received(inbox: queue.Queue[Any]) -> Iterator[Any]:
        def take(deadline: float) -> Any:
            is_deserted = inbox is queues[0] and reading_stopped.is_set() and time.monotonic() > deadline
            return _END if is_deserted and inbox.empty() else inbox.get(timeout=_POLL_SECONDS)

        while (item := patiently(partial(take, time.monotonic() + _GRACE_SECONDS))) is not _END:
            yield item

    def send(outbox: queue.Queue[Any], item: Any) -> None:
        patiently(lambda: outbox.put(item, timeout=_POLL_SECONDS))

    def run(place: int, stage: Stage) -> None:
        results: Any = stage(received(queues[place - 1]) if place else iter(()))
        try:
            for item in results:
                if place < len(queues):
                    send(queues[place], item)
            if place < len(queues):
                send(queues[place], _END)
        except _StoppedError:
            pass
        except BaseException as error:
            errors.append(error)
            stopped.set()
        finally:
            results.close()

    threads = [
        threading.Thread(target=copy_context().run, args=(run, place, stage), name=f"streamtm-{name}", daemon=True)
        for place, (name, stage) in enumerate(stages)
    ]
    for thread in threads:
        thread.start()
    try:
        while threads[-1].is_alive() and not errors:
            threads[-1].join(_POLL_SECONDS)
            try:
                tick()
            except StopReading:
                reading_stopped.set()
            except StopWorking:
                stopped.set()
    finally:
        stopped.set()
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
        if not any(thread.is_alive() for thread in threads):
            when_all_ended()
    if errors:
        raise errors[0]
