"""Clusters that are wrong, or go wrong: a real scheduler and workers, on loopback."""

import shutil
import signal
import socket
import subprocess
import sys
import threading
import time

import av
import media
import pytest
from distributed import Client
from peers import eventually

import streamtm
from streamtm._jobs import cluster
from streamtm._options.options import Options

pytestmark = [pytest.mark.slow, pytest.mark.network]


@pytest.fixture
def dask(tmp_path, monkeypatch):
    """Starts a scheduler or a worker."""
    monkeypatch.setattr("streamtm._jobs.cluster_watch.NOTICE_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "_CLOSE_SECONDS", 0.1)
    processes, loopback = [], ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(*words):
        command = [sys.executable, "-m", "dask", *words, *loopback, "--scheduler-file", "cluster.json"]
        processes.append(subprocess.Popen(command, cwd=tmp_path))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def finish(workers, *task):
    return [workers.result_of(each) for each in workers.as_they_finish({workers.submit(*task)}, lambda: None)]


@pytest.mark.exhaustive
def test_a_cluster_that_decays(dask, tmp_path, caplog):
    scheduler, worker = dask("scheduler", "--port", "0"), dask("worker", "--no-nanny")
    with Client(scheduler_file=str(tmp_path / "cluster.json"), timeout=60, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=60)
        options = Options(scheduler=client.scheduler.address, timeout=1.5)
        client.run(exec, "import streamtm._jobs.cluster, av")
        with cluster.connected(options) as workers:
            assert finish(workers, abs, -1) == [1]
            client.run(exec, "import av; av.__version__ = '17.0'")  # as one that joins after the first check
            for attempt in (lambda: finish(workers, abs, -1), workers.check_workers):
                with pytest.raises(streamtm.StreamtmError, match=f"has PyAV 17.0; install version {av.__version__}"):
                    attempt()
            client.close()
            scheduler.send_signal(signal.SIGSTOP)
            with pytest.raises(streamtm.StreamtmError, match="does not answer"):
                finish(workers, abs, -1)
            scheduler.send_signal(signal.SIGCONT)
            with pytest.raises(streamtm.StreamtmError, match="has PyAV 17"):  # It answers again.
                finish(workers, abs, -1)
            worker.kill()
            with pytest.raises(streamtm.StreamtmError, match="lost its last worker; start some"):
                finish(workers, time.sleep, 60)
            assert "last worker; waiting up to 1.5 s" in caplog.text


@pytest.mark.exhaustive
def test_cancelling_leaves_no_worker_at_work(dask, clip, tmp_path, caplog):
    def cancelled(job, source, target, is_time):
        cancel = threading.Event()
        return job(source, target, **options, cancel=cancel, progress=lambda _: is_time() and cancel.set())

    def is_idle():
        return not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values())

    dask("scheduler", "--port", "0")
    with Client(scheduler_file=str(tmp_path / "cluster.json"), timeout=60, set_as_default=False) as client:
        options, out = {"scheduler": client.scheduler.address, "timeout": 60}, tmp_path / "out"
        summary = cancelled(streamtm.convert, clip, tmp_path / "out.mp4", lambda: "no workers" in caplog.text)
        assert summary.ending == "cancelled" and not list(tmp_path.glob("out*"))

        dask("worker", "--no-nanny", "--nthreads", "1")
        (tmp_path / "in").mkdir()
        shutil.copy(clip, tmp_path / "in" / "a.mkv")
        shutil.copy(media.DEMO, tmp_path / "in" / "b.mp4")
        options["preset"] = "veryslow"
        outcomes = cancelled(streamtm.batch, tmp_path / "in", out, (out / "a.mkv").exists)
        assert [each.state for each in outcomes] == ["converted", "cancelled"] and is_idle()
        assert sorted(path.name for path in out.iterdir()) == [".streamtm-batch.jsonl", "a.mkv"]
        assert streamtm.batch(tmp_path / "in", out, dry_run=True, preset="veryslow")[0].state == "finished"

        summary = cancelled(streamtm.convert, media.DEMO, out / "c.mp4", lambda: any(out.rglob("*.partial/*.packets")))
        assert summary.ending == "cancelled" and is_idle() and not list(out.glob("c.*"))


def test_what_is_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    closed, close = [], Client.close
    monkeypatch.setattr(Client, "close", lambda self: (closed.append(self._start_arg), close(self)))
    with socket.create_server(("127.0.0.1", 0)) as mute:
        addresses = {f"tcp://127.0.0.1:{mute.getsockname()[1]}", "tcp://127.0.0.1:port", "http://127.0.0.1:1/status"}
        for address in addresses:
            with (
                pytest.raises(streamtm.StreamtmError, match="cannot reach"),
                cluster.connected(Options(scheduler=address)),
            ):
                pass
    # Each is closed once it stops trying. The garbage collector would do it under whatever locks its thread held.
    eventually(lambda: addresses <= set(closed))
