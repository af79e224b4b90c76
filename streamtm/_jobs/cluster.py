"""Connects to Dask, which does the scheduling and the retries."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from .. import __version__
from .._errors import StreamtmError, reason
from .._options.options import Options
from .._workers import available_cores

_CONNECT_SECONDS, _POLL_SECONDS = 10, 0.1


def _local_workers(options: Options) -> int:
    return options.jobs or max(available_cores() // 4, 2)


def for_workers(options: Options) -> Options:
    """Workers started here share this machine's cores."""
    share = max(available_cores() // _local_workers(options), 1) if options.scheduler == "local" else None
    return replace(options, scheduler=None, threads=options.threads or share)


@contextmanager
def connected(options: Options) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise StreamtmError('--scheduler needs Dask; run pip install ".[cluster]" in the project') from None
    with ExitStack() as stack:
        address: Any = options.scheduler
        try:
            if address == "local":
                logging.getLogger("distributed").setLevel(logging.CRITICAL)
                address = stack.enter_context(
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
            client = stack.enter_context(distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise StreamtmError(
                f"cannot reach the Dask scheduler {options.scheduler} ({reason(error)[:200]}); "
                "give its address, such as tcp://host:8786, or local"
            ) from None
        _check_workers(client, options)
        yield client


def _check_workers(client: Any, options: Options) -> None:
    try:
        client.wait_for_workers(1, timeout=options.timeout or None)
    except TimeoutError:
        raise StreamtmError(f"the scheduler {options.scheduler} has no workers; start some with dask worker") from None
    # The expression needs nothing of ours to arrive, so a worker without streamtm can say so.
    versions = client.run(eval, "__import__('streamtm').__version__", on_error="return")
    for worker, version in versions.items():
        if version != __version__:
            has = f"streamtm {version}" if isinstance(version, str) else "no streamtm"
            raise StreamtmError(f"the worker {worker} has {has}; install version {__version__} on every worker")


def as_they_finish(client: Any, pending: set[Any], tick: Callable[[], None]) -> Iterator[Any]:
    """Takes each future out of `pending` when it is done, or has failed. The caller may add more meanwhile."""
    while pending:
        time.sleep(_POLL_SECONDS)
        if client.status != "running":
            raise _lost()
        done = {future for future in pending if future.done()}
        pending -= done
        yield from done
        tick()


def _lost() -> StreamtmError:
    return StreamtmError("the Dask scheduler has gone; start it again, and give --resume")


def result_of(future: Any) -> Any:
    import distributed

    try:
        return future.result()
    except distributed.KilledWorker:
        raise StreamtmError("one task killed every worker that tried it; check their memory, and run again") from None
    except distributed.client.FutureCancelledError:
        raise _lost() from None
