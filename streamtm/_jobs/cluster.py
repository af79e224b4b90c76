"""Runs tasks on a Dask cluster for `--scheduler`: connects, submits, collects the results, and cancels.

Dask does the scheduling and the retries. The tasks are the segments of a conversion, or the files of a batch.
"""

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

from .._errors import StreamtmError, log, reason
from .._options.options import Options
from .._workers import available_cores
from .cluster_watch import NOTICE_SECONDS, ClusterError, SchedulerWatch, call_in_background
from .on_worker import cancel_job, check_wanted, collect_reports
from .stopping import Check, StoppedError

_CONNECT_SECONDS = 10
_START_SECONDS = 120  # Local workers have this long to start, and to stop.
_CLOSE_SECONDS = 3
_STOP_SECONDS = 15  # Running tasks have this long to end once they are cancelled.
_POLL_SECONDS = 0.1
_REPORT_SECONDS = 0.5
_MAX_CAUSE_CHARACTERS = 200
# These are expressions and not functions, so that a worker without streamtm can evaluate them too.
_VERSION_EXPRESSIONS = {"streamtm": "__import__('streamtm').__version__", "PyAV": "__import__('av').__version__"}


def for_workers(options: Options) -> Options:
    """Returns the options for a task. Workers that are started on this machine share its cores."""
    threads = options.threads
    if not threads and options.scheduler == "local":
        threads = max(available_cores() // _local_worker_count(options), 1)
    return replace(options, scheduler=None, threads=threads)


def _local_worker_count(options: Options) -> int:
    return options.jobs or max(available_cores() // 4, 2)


@contextmanager
def connected(
    options: Options, how_to_go_on: str = "give --resume", check: Check = lambda: None
) -> Iterator["Cluster"]:
    """Yields a cluster that has a worker, and calls `check` until then. Afterwards none is at work on this job."""
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise StreamtmError('--scheduler needs Dask; run pip install ".[cluster]" in the project') from None
    is_local = options.scheduler == "local"
    to_close: list[Any] = []

    def close(_: object) -> None:
        for opened in reversed(to_close):
            wait([call_in_background(opened.close)], _START_SECONDS if is_local else _CLOSE_SECONDS)

    connecting = call_in_background(partial(_connect, options, to_close))
    try:
        cluster = Cluster(_wait_for_client(connecting, options, check), options, how_to_go_on)
        cluster.check_workers(check)
        try:
            yield cluster
        except BaseException as error:
            if not isinstance(error, ClusterError):
                cluster.cancel()
            raise
    finally:
        if is_local:
            wait([connecting], _START_SECONDS)  # Processes that we started must not outlive the job.
        connecting.add_done_callback(close)  # This closes at once, unless the client is still trying to connect.


def _connect(options: Options, to_close: list[Any]) -> Any:
    """Returns a Dask client. Whatever is opened on the way is added to `to_close`, even if connecting fails."""
    import distributed

    class Client(distributed.Client):
        """This client is never closed by the garbage collector, which could deadlock all of Dask."""

        def start(self, **settings: Any) -> None:
            to_close.append(self)
            super().start(**settings)

        def __del__(self) -> None:
            pass

    scheduler = options.scheduler
    if scheduler == "local":
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        scheduler = distributed.LocalCluster(
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # It serves status pages even with no dashboard.
            n_workers=_local_worker_count(options),
            threads_per_worker=1,
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        to_close.append(scheduler)
    return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)


def _wait_for_client(connecting: Future[Any], options: Options, check: Check) -> Any:
    is_local = options.scheduler == "local"

    def wait_up_to(seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not wait([connecting], _POLL_SECONDS).done and time.monotonic() < deadline:
            check()

    wait_up_to(min(NOTICE_SECONDS, _CONNECT_SECONDS))
    if not connecting.done():
        log.info("starting local workers" if is_local else f"waiting for the Dask scheduler {options.scheduler}")
        wait_up_to(_START_SECONDS if is_local else _CONNECT_SECONDS)
    try:
        return connecting.result(0)
    except Exception as error:  # What Dask raises depends on what answered.
        cause = reason(error)[:_MAX_CAUSE_CHARACTERS] or "what is there does not answer as a scheduler does"
        if is_local:
            raise ClusterError(f"cannot start local Dask workers ({cause}); drop --scheduler") from None
        raise ClusterError(
            f"cannot reach the Dask scheduler {options.scheduler} ({cause}); "
            "give its own address, such as tcp://host:8786, and not its status page's; or give local"
        ) from None


def _own_versions() -> dict[str, str]:
    return {package: eval(expression) for package, expression in _VERSION_EXPRESSIONS.items()}


def _check_version(worker: str, package: str, version: Any, wanted: str) -> None:
    if version != wanted:
        installed = f"{package} {version}" if isinstance(version, str) else f"no {package}"
        raise ClusterError(f"the worker {worker} has {installed}; install version {wanted} on every worker")


def _run_on_worker(versions: dict[str, str], task: Callable[..., Any], *arguments: Any) -> Any:
    """Runs a task. Each task checks the versions, because a worker may join at any time."""
    import distributed

    for package, version in _own_versions().items():
        _check_version(distributed.get_worker().address, package, version, versions[package])
    check_wanted()
    return task(*arguments)


class Cluster:
    """The tasks of one job, on a scheduler that is connected."""

    def __init__(self, client: Any, options: Options, how_to_go_on: str) -> None:
        self._client = client
        self._watch = SchedulerWatch(client, options, how_to_go_on)
        self._job_id = uuid.uuid4().hex
        self._uncollected: set[Any] = set()
        self._asking_for_reports: Future[Any] | None = None
        self._next_reports_at = 0.0

    def submit(self, task: Callable[..., Any], *arguments: Any, priority: int = 0) -> Any:
        """Returns the task's Dask future."""
        self._watch.check_connection()
        # Dask learns how long a kind of task takes from the first word of its key.
        key = f"{task.__name__}-{self._job_id}-{uuid.uuid4().hex}"
        checked_task = partial(_run_on_worker, _own_versions(), task)
        future = self._client.submit(checked_task, *arguments, key=key, priority=priority)
        self._uncollected.add(future)
        return future

    def as_they_finish(self, pending: set[Any], tick: Callable[[], None]) -> Iterator[Any]:
        """Takes each future out of `pending` when it is done, or has failed. The caller may add more meanwhile."""
        while pending:
            time.sleep(_POLL_SECONDS)
            self._watch.poll()
            done = {future for future in pending if future.done()}
            pending -= done
            for future in done:
                self._uncollected.discard(future)
                yield future
            tick()

    def new_reports(self) -> list[Any]:
        """Returns what the tasks have lately given to `leave_report`. It never waits for a worker."""
        asking = self._asking_for_reports
        if (asking and not asking.done()) or time.monotonic() < self._next_reports_at:
            return []
        self._next_reports_at = time.monotonic() + _REPORT_SECONDS
        ask = partial(self._client.run, collect_reports, self._job_id, on_error="ignore")
        self._asking_for_reports = call_in_background(ask)
        if not asking or asking.exception():
            return []
        return [report for reports in asking.result().values() for report in reports]

    def result_of(self, future: Any) -> Any:
        import distributed

        try:
            return self._call_and_wait(future.result).result()
        except distributed.KilledWorker:
            raise StreamtmError(
                "one task killed every worker that tried it; check their memory, and run again"
            ) from None
        except distributed.client.FutureCancelledError:
            raise self._watch.lost_scheduler() from None
        except (StreamtmError, StoppedError):
            raise
        except Exception:
            self.check_workers()  # A worker with another streamtm, or none, may not even be able to unpack a task.
            raise

    def cancel(self) -> list[Any]:
        """Stops the tasks, and waits for those that had begun. Returns any that succeeded but were not collected."""
        futures = self._uncollected
        self._uncollected = set()
        if not futures:
            return []
        deadline = time.monotonic() + _STOP_SECONDS
        with suppress(ClusterError):
            # When one task ends, its worker begins the next, which must notice the cancel too.
            while self._has_running_tasks(futures, deadline - time.monotonic()) and time.monotonic() < deadline:
                time.sleep(_POLL_SECONDS)
                self._watch.poll()
        return [future for future in futures if future.status == "finished"]

    def _has_running_tasks(self, futures: set[Any], seconds: float) -> bool:
        """Tells the workers of the cancel, and says whether any of these tasks has begun and not ended."""
        unfinished_keys = {future.key for future in futures if not future.done()}
        answers = self._ask_workers(cancel_job, self._job_id, on_error="ignore", seconds=seconds)
        return any(unfinished_keys.intersection(begun_keys) for begun_keys in answers.values())

    def check_workers(self, check: Check = lambda: None) -> None:
        """Waits for a worker, and checks the versions of all. One that is silent now is checked by its first task."""
        while not self._watch.has_workers:
            self._watch.poll()
            check()
            time.sleep(_POLL_SECONDS / 5)
        for package, wanted in _own_versions().items():
            answers = self._ask_workers(
                eval, _VERSION_EXPRESSIONS[package], on_error="return", seconds=_CONNECT_SECONDS
            )
            for worker, version in answers.items():
                # Any other error means that the worker has just gone.
                if isinstance(version, str | ImportError | AttributeError):
                    _check_version(worker, package, version, wanted)

    def _ask_workers(
        self, function: Callable[..., Any], argument: str, on_error: str, seconds: float
    ) -> dict[str, Any]:
        """Calls a function on every worker. Returns the answers by address, or none if they do not come in time."""
        answers = self._call_and_wait(partial(self._client.run, function, argument, on_error=on_error), seconds)
        return answers.result() if answers.done() and not answers.exception() else {}

    def _call_and_wait(self, call: Callable[[], Any], seconds: float = math.inf) -> Future[Any]:
        answer = call_in_background(call)
        deadline = time.monotonic() + seconds
        while not wait([answer], _POLL_SECONDS).done and time.monotonic() < deadline:
            self._watch.poll()
        return answer
