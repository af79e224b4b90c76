"""The kernels on disk."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

from streamtm._compiled import cache
from streamtm._compiled.cache import KernelFiles, MachineCode

CODES = {name: MachineCode(f"machine\ncode {name}".encode(), ["PyTuple_Size", name]) for name in "abcd"}


def test_variants_saved_at_once_each_keep_their_own_code(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: KernelFiles(tmp_path).save(name, CODES[name]), [*CODES] * 20))
    assert {name: KernelFiles(tmp_path).load(name) for name in CODES} == CODES
    assert len(list(tmp_path.iterdir())) == len(CODES)


def test_any_damage_is_a_miss(tmp_path):
    store = KernelFiles(tmp_path)
    store.save("a", CODES["a"])
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[:50], whole.replace(b"machine", b"mach1ne")):
        path.write_bytes(damaged)
        assert store.load("a") is None


def test_one_variants_file_is_not_taken_for_anothers(tmp_path):
    KernelFiles(tmp_path).save("a", CODES["a"])
    (tmp_path / "a.kernel").rename(tmp_path / "b.kernel")
    assert KernelFiles(tmp_path).load("b") is None


def test_folders_that_have_long_gone_unused_are_pruned(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "cache_folder", cache.cache_folder.__wrapped__)
    ours = cache.cache_folder()
    days_unused = {ours: 90, ours.with_name("a" * 12): 90, ours.with_name("b" * 12): 30, ours.with_name("notes"): 90}
    for folder, days in days_unused.items():
        folder.mkdir()
        (folder / "some.kernel").touch()
        os.utime(folder, (time.time() - days * 24 * 3600,) * 2)
    cache.prune_unused_folders()
    assert {folder.name for folder in ours.parent.iterdir()} == {ours.name, "b" * 12, "notes"}
