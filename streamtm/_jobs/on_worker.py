"""Runs on a Dask worker, and lets a task there find out that its job has been cancelled, and say how far it is.

Dask cannot stop a task that is running, so each task calls `check_wanted` as it goes.
"""

from typing import Any

from .stopping import StoppedError

_BEGUN_STATES = ("executing", "long-running", "memory", "error")  # These are Dask's names.
_cancelled_job_ids: set[str] = set()
_reports: dict[str, Any] = {}  # This holds the latest report of each task, by the task's key.


def cancel_job(job_id: str, dask_worker: Any) -> list[str]:
    """Marks a job as cancelled, and returns the keys of the tasks that have begun on this worker."""
    _cancelled_job_ids.add(job_id)
    return [key for key, task in dask_worker.state.tasks.items() if task.state in _BEGUN_STATES]


def check_wanted(*_: Any) -> None:
    """Raises StoppedError if this task's job was cancelled, or if the client that sent it has been killed."""
    import distributed

    worker = distributed.get_worker()
    key = str(worker.get_current_task())
    job_id = key.split("-")[1]  # `Cluster.submit` puts it there.
    task = worker.state.tasks.get(key)
    if job_id in _cancelled_job_ids or (task and task.state == "cancelled"):
        raise StoppedError


def leave_report(report: Any) -> None:
    """Keeps this task's latest report until its client asks for it."""
    import distributed

    _reports[str(distributed.get_worker().get_current_task())] = report


def collect_reports(job_id: str, dask_worker: Any) -> list[Any]:
    """Returns what a job's tasks have reported since the last call, and forgets the reports of tasks that are gone."""
    collected = []
    for key in list(_reports):
        if job_id in key:
            collected.append(_reports.pop(key))
        elif key not in dask_worker.state.tasks:
            del _reports[key]
    return collected
