"""Runs the commands of docs/servers.md as Tdarr, Unmanic and cron would. Those programs themselves are not run."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import media
import pytest
import samples

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="the recipes are for Linux servers")]

PAGE = (Path(media.__file__).parent.parent / "docs" / "servers.md").read_text("utf-8")
INSTALLED = "/opt/streamtm/bin/streamtm"
SDR = {"pixels": "yuv420p", "transfer": "sdr", "primaries": "bt709", "matrix": "bt709"}


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture
def program(tmp_path):
    """Stands for the installed command, with a bare environment and a home that not even root can write in."""
    cache = os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")
    variables = {
        "HOME": os.devnull,
        "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
        "NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR", cache),
    }
    words = ["env", "-i", *(f"{name}={value}" for name, value in variables.items()), *media.COMMAND]
    path = tmp_path / "streamtm"
    path.write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@" </dev/null\n')
    path.chmod(0o755)
    return str(path)


@pytest.fixture(params=["generated", "real"])
def films(request, tmp_path):
    folder = tmp_path / "films"
    if request.param == "real":
        samples.copied_to(folder, "video/hdr10_12bit.mp4", "awkward/already_sdr.mp4")
        (folder / "hdr10_12bit.mp4").rename(folder / "A Film (2020).mp4")
        (folder / "already_sdr.mp4").rename(folder / "sdr.mp4")
    else:
        folder.mkdir()
        media.write_video(folder / "A Film (2020).mp4", media.panning(6), "libx264")
        media.write_video(folder / "sdr.mp4", media.panning(3, 0.1, **SDR), "libx264")
    return folder


def is_sdr(path):
    return media.read_frames(path)[0].color_trc == 1


def test_tdarr(program, films, tmp_path):
    fields = dict(re.findall(r"^\| ([\w ]+) \| `(.*)` \|$", PAGE, re.MULTILINE))
    assert fields["Custom CLI Path"] == INSTALLED

    def run_cli(source):
        output = fields["Output File Path"].replace("${cacheDir}", str(tmp_path)).replace("${fileName}", source.stem)
        Path(output).write_text("left by an earlier try")
        words = fields["CLI Arguments"].replace("{{{args.inputFileObj._id}}}", str(source))
        words = words.replace("${outputFilePath}", output)
        return subprocess.run([program, *shlex.split(words)], capture_output=True, check=False).returncode, output

    for source in sorted(films.iterdir()):
        status, output = run_cli(source)
        assert status == 0 and is_sdr(output)
    cut = media.write_video(films / "cut.mkv", media.panning(40))
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size // 2])
    assert run_cli(cut)[0] == 3


def test_unmanic(program, films, tmp_path):
    plugin = {}
    exec(block("python").replace(INSTALLED, program), plugin)
    (films / "notes.nfo").write_text("no video")
    tested = [plugin["on_library_management_file_test"]({"path": str(path)}) for path in sorted(films.iterdir())]
    assert [data.get("add_file_to_pending_tasks") for data in tested] == [True, None, None]

    def worker_data(name):
        data = {"exec_command": [], "file_in": str(films / name), "file_out": str(tmp_path / "a-WORKING-1-1.mp4")}
        return plugin["on_worker_process"](data)

    assert not worker_data("sdr.mp4")["exec_command"]
    data = worker_data("A Film (2020).mp4")
    Path(data["file_out"]).touch()
    run = subprocess.run(data["exec_command"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=True)
    parse = data["command_progress_parser"]
    assert '"fraction_done"' in run.stdout and is_sdr(data["file_out"])
    assert all(0 <= parse(line)["percent"] <= 100 for line in run.stdout.splitlines())
    assert parse('{"type": "progress", "fraction_done": 0.42}') == parse("streamtm: warning") == {"percent": 42}


@pytest.mark.parametrize("line", block("crontab").splitlines(), ids=["films", "photos"])
def test_cron(program, films, tmp_path, line):
    command = line.split(maxsplit=5)[5].replace(INSTALLED, program)
    command = re.sub(r"/srv/(films|photos)", str(films), command)
    output = tmp_path / "films-sdr" / "A Film (2020).mp4"
    subprocess.run(["/bin/sh", "-c", command], capture_output=True, check=True)
    assert list(output.parent.glob("[!.]*")) == [output] and is_sdr(output)
    written = output.stat().st_ino
    next_night = subprocess.run(["/bin/sh", "-c", command], capture_output=True, check=True)
    assert (next_night.stdout, next_night.stderr, output.stat().st_ino) == (b"", b"", written)
