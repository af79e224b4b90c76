"""Connects to Dask, which does the scheduling and the retries. Here no wait for it is silent or endless."""

import logging
import math
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from .._background import in_background
from .._errors import StreamtmError, log, reason
from .._options.options import Options
from .._workers import available_cores
from .on_worker import call_off, check_wanted
from .stopping import Check, StoppedError

_CONNECT_SECONDS, _START_SECONDS, _CLOSE_SECONDS, _POLL_SECONDS = 10, 120, 3, 0.1
_ASK_SECONDS = 0.5  # between questions to the scheduler
_STOP_SECONDS = 15  # for running tasks to end, once called off
_NOTICE_SECONDS = 3.0  # a longer wait is announced
_SILENT_WORKER_SECONDS = 30.0  # its heart beats every few seconds
# An expression needs nothing of ours to arrive, so a worker without streamtm can answer too.
_VERSIONS = {"streamtm": "__import__('streamtm').__version__", "PyAV": "__import__('av').__version__"}


class ClusterError(StreamtmError):
    """The fault is the cluster's, not one task's."""


def _local_workers(options: Options) -> int:
    return options.jobs or max(available_cores() // 4, 2)


def for_workers(options: Options) -> Options:
    """Workers started here share this machine's cores."""
    share = max(available_cores() // _local_workers(options), 1) if options.scheduler == "local" else None
    return replace(options, scheduler=None, threads=options.threads or share)


def _in_background(call: Callable[[], Any]) -> Future[Any]:
    """Dask's calls wait for ever on a peer that accepts a connection and then says nothing."""
    return in_background(call, "cluster", may_hang=True)


@contextmanager
def connected(options: Options, to_go_on: str = "give --resume", check: Check = lambda: None) -> Iterator["Cluster"]:
    """`check` is called until there is a worker. Afterwards, none is left at work on this job."""
    try:
        import distributed
    except ImportError:
        raise StreamtmError('--scheduler needs Dask; run pip install ".[cluster]" in the project') from None
    is_local, opened = options.scheduler == "local", list[Any]()

    class Client(distributed.Client):
        """Is closed here even if it never connects. Closed by the garbage collector, it can deadlock all of Dask."""

        def start(self, **settings: Any) -> None:
            opened.append(self)
            super().start(**settings)

        def __del__(self) -> None:
            pass

    def connect() -> Any:
        if is_local:
            logging.getLogger("distributed").setLevel(logging.CRITICAL)
            opened.append(
                distributed.LocalCluster(
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its status pages are served regardless
                    n_workers=_local_workers(options),
                    threads_per_worker=1,
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            )
        return Client(opened[0] if is_local else options.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)

    def close(_: object) -> None:
        for each in reversed(opened):
            wait([_in_background(each.close)], _START_SECONDS if is_local else _CLOSE_SECONDS)

    connecting = _in_background(connect)
    try:
        cluster = Cluster(_client_from(connecting, options, check), options, to_go_on)
        cluster.check_workers(check)
        try:
            yield cluster
        except BaseException as error:
            if not isinstance(error, ClusterError):
                cluster.call_off()
            raise
    finally:
        wait([connecting], _START_SECONDS * is_local)  # processes of ours must not outlive the job
        connecting.add_done_callback(close)  # which is at once, unless it is still trying


def _client_from(connecting: Future[Any], options: Options, check: Check) -> Any:
    is_local = options.scheduler == "local"

    def is_done_within(seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not wait([connecting], _POLL_SECONDS).done and time.monotonic() < deadline:
            check()
        return connecting.done()

    if not is_done_within(min(_NOTICE_SECONDS, _CONNECT_SECONDS)):
        log.info("starting local workers" if is_local else f"waiting for the Dask scheduler {options.scheduler}")
        is_done_within(_START_SECONDS if is_local else _CONNECT_SECONDS)
    try:
        return connecting.result(0)
    except Exception as error:  # what Dask raises depends on what answered
        cause = reason(error)[:200] or "what is there does not answer as a scheduler does"
        if is_local:
            raise ClusterError(f"cannot start local Dask workers ({cause}); drop --scheduler") from None
        raise ClusterError(
            f"cannot reach the Dask scheduler {options.scheduler} ({cause}); "
            "give its own address, such as tcp://host:8786, and not its status page's; or give local"
        ) from None


def _own_versions() -> dict[str, str]:
    return {package: eval(expression) for package, expression in _VERSIONS.items()}


def _check_version(worker: str, package: str, version: Any, wanted: str) -> None:
    if version != wanted:
        has = f"{package} {version}" if isinstance(version, str) else f"no {package}"
        raise ClusterError(f"the worker {worker} has {has}; install version {wanted} on every worker")


def _on_worker(versions: dict[str, str], task: Callable[..., Any], *arguments: Any) -> Any:
    """Every task checks, because a worker may join at any time."""
    import distributed

    for package, version in _own_versions().items():
        _check_version(distributed.get_worker().address, package, version, versions[package])
    check_wanted()
    return task(*arguments)


class Cluster:
    def __init__(self, client: Any, options: Options, to_go_on: str) -> None:
        self._client, self._name, self._to_go_on = client, options.scheduler, to_go_on
        self._patience_seconds = options.timeout or math.inf
        self._question: Future[Any] | None = None
        self._asked_at, self._staffed_at = -math.inf, time.monotonic()
        self._heartbeats: dict[str, tuple[float, float]] = {}  # each worker's last, and when we learnt of it
        self._is_staffed, self._has_had_workers = False, False
        self._said: set[str] = set()
        self._job, self._unfinished = uuid.uuid4().hex, set[Any]()

    def submit(self, task: Callable[..., Any], *arguments: Any, priority: int = 0) -> Any:
        self._check_connection()
        key = f"{task.__name__}-{self._job}-{uuid.uuid4().hex}"  # Dask learns how long each name of task takes
        future = self._client.submit(partial(_on_worker, _own_versions(), task), *arguments, key=key, priority=priority)
        self._unfinished.add(future)
        return future

    def call_off(self) -> list[Any]:
        """Stops the tasks, and waits for those that had begun. Returns any that succeeded but were not yet given."""
        left, self._unfinished, deadline = self._unfinished, set(), time.monotonic() + _STOP_SECONDS
        with suppress(ClusterError):
            telling = partial(self._client.run, call_off, self._job, on_error="ignore")
            answer = self._awaited(telling, _STOP_SECONDS) if left else Future()
            begun = set().union(*answer.result().values()) if answer.done() and not answer.exception() else set()
            while any(each.key in begun and not each.done() for each in left) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
                self._watch()
        return [future for future in left if future.status == "finished"]

    def as_they_finish(self, pending: set[Any], tick: Callable[[], None]) -> Iterator[Any]:
        """Takes each future out of `pending` when it is done, or has failed. The caller may add more meanwhile."""
        while pending:
            time.sleep(_POLL_SECONDS)
            self._watch()
            done = {future for future in pending if future.done()}
            pending -= done
            for future in done:
                self._unfinished.discard(future)
                yield future
            tick()

    def result_of(self, future: Any) -> Any:
        import distributed

        try:
            return self._awaited(future.result).result()
        except distributed.KilledWorker:
            raise StreamtmError(
                "one task killed every worker that tried it; check their memory, and run again"
            ) from None
        except distributed.client.FutureCancelledError:
            raise self._lost() from None
        except (StreamtmError, StoppedError):
            raise
        except Exception:
            self.check_workers()  # one with another streamtm, or none, may not even be able to unpack a task
            raise

    def check_workers(self, check: Check = lambda: None) -> None:
        """Waits for the first. One that does not answer now is checked when it takes a task."""
        while not self._is_staffed:
            self._watch()
            check()
            time.sleep(_POLL_SECONDS / 5)
        for package, wanted in _own_versions().items():
            answer = self._awaited(
                partial(self._client.run, eval, _VERSIONS[package], on_error="return"), _CONNECT_SECONDS
            )
            for worker, version in answer.result().items() if answer.done() and not answer.exception() else ():
                if isinstance(version, str | ImportError | AttributeError):  # or else the worker has just gone
                    _check_version(worker, package, version, wanted)

    def _awaited(self, call: Callable[[], Any], seconds: float = math.inf) -> Future[Any]:
        answer, deadline = _in_background(call), time.monotonic() + seconds
        while not wait([answer], _POLL_SECONDS).done and time.monotonic() < deadline:
            self._watch()
        return answer

    def _watch(self) -> None:
        """Says so when the scheduler is silent or has no workers, and gives up after --timeout."""
        self._check_connection()
        now = time.monotonic()
        if self._question and self._question.done():
            with suppress(OSError):
                self._take_roll(self._question.result().get("workers", {}), now)
            self._question = None
        if self._question:
            self._bear("does not answer", now - self._asked_at, "restart it")
        elif now > self._asked_at + _ASK_SECONDS:
            self._question, self._asked_at = _in_background(partial(self._client.scheduler_info, n_workers=-1)), now

    def _take_roll(self, workers: dict[str, Any], now: float) -> None:
        known, self._heartbeats = self._heartbeats, {}
        for worker, facts in workers.items():
            beat = facts["last_seen"]
            self._heartbeats[worker] = known[worker] if worker in known and known[worker][0] == beat else (beat, now)
        silent = [
            worker for worker, (_, heard_at) in self._heartbeats.items() if now > heard_at + _SILENT_WORKER_SECONDS
        ]
        for worker in silent:
            self._say(
                f"the worker {worker} has fallen silent; Dask will in time give its work to others, or stop it now"
            )
        if len(workers) > len(silent) or self._is_staffed:
            self._staffed_at = now
        self._is_staffed = len(workers) > len(silent)
        self._has_had_workers |= self._is_staffed
        if not self._is_staffed:
            trouble = "has lost its last worker" if self._has_had_workers else "has no workers"
            self._bear(trouble, now - self._staffed_at, "start some with dask worker")

    def _bear(self, trouble: str, seconds: float, remedy: str) -> None:
        trouble, patience = f"the Dask scheduler {self._name} {trouble}", self._patience_seconds
        if seconds > max(patience, _ASK_SECONDS):
            raise ClusterError(f"{trouble}; {remedy}" + f", and {self._to_go_on}" * self._has_had_workers)
        if seconds > _NOTICE_SECONDS:
            self._say(
                f"{trouble}; waiting {f'up to {patience:g} s' if patience < math.inf else 'for ever'} (--timeout)"
            )

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            log.warning(message)

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> ClusterError:
        return ClusterError(f"the Dask scheduler has gone; start it again, and {self._to_go_on}")
