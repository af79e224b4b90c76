"""What a job compiles and imports before its first frame."""

import os
import subprocess
import sys

import media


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
