"""How a task on a Dask worker learns that it is no longer wanted."""

from typing import Any

from .stopping import StoppedError

_BEGUN = ("executing", "long-running", "memory", "error")  # of Dask's states
_called_off: set[str] = set()  # jobs, whose names are in their tasks' keys


def call_off(job: str, dask_worker: Any) -> list[str]:
    """Returns the keys of the tasks that have begun here."""
    _called_off.add(job)
    return [key for key, task in dask_worker.state.tasks.items() if task.state in _BEGUN]


def check_wanted(*_: Any) -> None:
    """Dask cannot stop a task that is running, so each asks. Its client may also have been killed."""
    import distributed

    worker = distributed.get_worker()
    key = str(worker.get_current_task())
    task = worker.state.tasks.get(key)
    if key.split("-")[1] in _called_off or (task and task.state == "cancelled"):
        raise StoppedError
