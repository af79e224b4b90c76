"""The kernels on disk."""

from concurrent.futures import ThreadPoolExecutor

from numba import types

from streamtm._compiled.cache import KernelFiles

KEYS = [((types.Array(kind, 2, "C"),), cpu) for kind in (types.uint8, types.uint16) for cpu in ("znver4", "haswell")]


def test_variants_saved_at_once_each_keep_their_own_code(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda key: KernelFiles(tmp_path, "f").save(key, str(key)), KEYS * 20))
    assert [KernelFiles(tmp_path, "f").load(key) for key in KEYS] == list(map(str, KEYS))
    assert len(list(tmp_path.iterdir())) == len(KEYS)


def test_any_damage_is_a_miss(tmp_path):
    store = KernelFiles(tmp_path, "f")
    store.save(KEYS[0], b"machine code")
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[:50], whole.replace(b"machine", b"mach1ne")):
        path.write_bytes(damaged)
        assert store.load(KEYS[0]) is None
