"""What a job compiles and imports before its first frame."""

import os
import shutil
import subprocess
import sys

import media
import numpy as np
import pytest

import streamtm
from streamtm._compiled.cache import cache_folder

pytestmark = pytest.mark.slow


def test_a_read_only_install_caches_its_kernels_and_says_when_it_compiles(clip, tmp_path):
    (tmp_path / "file").touch()  # no home can be made under a file, even by root
    environment = {
        **os.environ,
        "XDG_CACHE_HOME": str(tmp_path / "file"),
        "NUMBA_CACHE_DIR": "",
        "TMPDIR": str(tmp_path),
    }
    first, second = (media.streamtm("convert", clip, tmp_path / "out.mp4", "-y", env=environment) for _ in range(2))
    assert "compiling" in first.stderr and "compiling" not in second.stderr and second.returncode == 0
    assert list(tmp_path.glob("streamtm-*/*/*.kernel"))


def test_cached_kernels_load_without_numba(clip, tmp_path):
    """One use of `types` or `cgutils` at the top level of a module would bring it in, and double the start-up time."""
    code = "import streamtm, sys; streamtm.convert(*sys.argv[1:], overwrite=True); print(*sys.modules)"
    for _ in range(2):
        modules = subprocess.check_output([sys.executable, "-c", code, clip, tmp_path / "out.mp4"], text=True).split()
    assert "numba" not in modules or sys.platform == "win32"


@pytest.mark.parametrize(
    "change",
    [
        "import numba; numba.__version__ = '9.0.0'",
        "from llvmlite import binding; del binding.ExecutionEngine.add_object_file",
    ],
    ids=["an untested release", "a private part has gone"],
)
@pytest.mark.exhaustive
def test_numbas_public_path_gives_the_same_picture_and_is_cached(clip, tmp_path, change):
    code = f"{change}; import sys; from streamtm._cli.main import main; sys.exit(main())"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    if "llvmlite" in change:  # with our own kernels in place, so that it is the link that fails
        streamtm.convert(clip, tmp_path / "warm.mkv", codec="ffv1")
        shutil.copytree(cache_folder(), tmp_path / "cache" / "streamtm" / cache_folder().name)
    command = [sys.executable, "-c", code, "convert", clip, tmp_path / "out.mkv", "--codec", "ffv1", "-y"]
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2))
    assert (first.returncode, second.returncode) == (0, 0), first.stderr
    assert "compiling" in first.stderr and "compiling" not in second.stderr
    assert list(tmp_path.glob("cache/streamtm/*/*.numba/*/*.nbc"))
    streamtm.convert(clip, tmp_path / "usual.mkv", codec="ffv1")
    assert np.array_equal(media.lumas(tmp_path / "out.mkv"), media.lumas(tmp_path / "usual.mkv"))
