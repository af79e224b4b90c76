"""Watches a Dask scheduler while a job waits for it, so that no wait is silent or endless."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from .._background import in_background
from .._errors import StreamtmError, log
from .._options.options import Options

NOTICE_SECONDS = 3.0  # A longer wait is announced.
_QUERY_INTERVAL_SECONDS = 0.5
_SILENT_WORKER_SECONDS = 30.0  # A worker sends a heartbeat every few seconds.


class ClusterError(StreamtmError):
    """The fault is the cluster's, not one task's."""


def call_in_background(call: Callable[[], Any]) -> Future[Any]:
    """Starts a call to Dask, which would wait for ever on a peer that accepts a connection and then says nothing."""
    return in_background(call, "cluster", may_hang=True)


@dataclass(frozen=True)
class _Heartbeat:
    scheduler_time: float  # Its clock may differ from ours, so only a change in this is used.
    noticed_at: float


class SchedulerWatch:
    """Warns when the scheduler is silent or has no workers, and gives up after `--timeout`."""

    def __init__(self, client: Any, options: Options, how_to_go_on: str) -> None:
        self._client = client
        self._address = options.scheduler
        self._how_to_go_on = how_to_go_on
        self._timeout_seconds = options.timeout or math.inf
        self._query: Future[Any] | None = None
        self._queried_at = -math.inf
        self._heartbeats: dict[str, _Heartbeat] = {}
        self.has_workers = False
        self._has_had_workers = False
        self._had_workers_at = time.monotonic()
        self._warnings_given: set[str] = set()

    def poll(self) -> None:
        """Takes the scheduler's answer, or asks it again. It never blocks, and is called often during every wait."""
        self.check_connection()
        now = time.monotonic()
        if self._query and self._query.done():
            with suppress(OSError):
                self._count_workers(self._query.result().get("workers", {}), now)
            self._query = None
        if self._query:
            self._warn_or_give_up("does not answer", now - self._queried_at, "restart it")
        elif now > self._queried_at + _QUERY_INTERVAL_SECONDS:
            self._query = call_in_background(partial(self._client.scheduler_info, n_workers=-1))
            self._queried_at = now

    def check_connection(self) -> None:
        if self._client.status != "running":
            raise self.lost_scheduler()

    def lost_scheduler(self) -> ClusterError:
        return ClusterError(f"the Dask scheduler has gone; start it again, and {self._how_to_go_on}")

    def _count_workers(self, workers: dict[str, Any], now: float) -> None:
        self._note_heartbeats(workers, now)
        silent = [worker for worker, beat in self._heartbeats.items() if now > beat.noticed_at + _SILENT_WORKER_SECONDS]
        for worker in silent:
            self._warn_once(
                f"the worker {worker} has fallen silent; Dask will in time give its work to others, or stop it now"
            )
        has_workers = len(workers) > len(silent)
        if has_workers or self.has_workers:
            self._had_workers_at = now
        self.has_workers = has_workers
        self._has_had_workers |= has_workers
        if not has_workers:
            trouble = "has lost its last worker" if self._has_had_workers else "has no workers"
            self._warn_or_give_up(trouble, now - self._had_workers_at, "start some with dask worker")

    def _note_heartbeats(self, workers: dict[str, Any], now: float) -> None:
        earlier = self._heartbeats
        self._heartbeats = {}
        for worker, facts in workers.items():
            beat = earlier.get(worker)
            if not beat or beat.scheduler_time != facts["last_seen"]:
                beat = _Heartbeat(facts["last_seen"], now)
            self._heartbeats[worker] = beat

    def _warn_or_give_up(self, trouble: str, waited_seconds: float, remedy: str) -> None:
        trouble = f"the Dask scheduler {self._address} {trouble}"
        if waited_seconds > max(self._timeout_seconds, _QUERY_INTERVAL_SECONDS):
            if self._has_had_workers:
                remedy += f", and {self._how_to_go_on}"
            raise ClusterError(f"{trouble}; {remedy}")
        if waited_seconds > NOTICE_SECONDS:
            how_long = f"up to {self._timeout_seconds:g} s" if self._timeout_seconds < math.inf else "for ever"
            self._warn_once(f"{trouble}; waiting {how_long} (--timeout)")

    def _warn_once(self, message: str) -> None:
        if message not in self._warnings_given:
            self._warnings_given.add(message)
            log.warning(message)
