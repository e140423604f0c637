"""Whatever happens to the cache of compiled kernels costs only a compilation."""

import errno
import importlib.util
import os
import subprocess
import sys

import numba
import pytest

SOURCE = """
from napari_truehue._pixels.jit import kernel

@kernel
def half(x):
    return x / 2 + x % 2
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that imports a kernel afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "small.py").write_text(SOURCE)

    def imported():
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small.py")
        monkeypatch.setitem(sys.modules, "small", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.half

    return imported


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda x: b"", lambda x: x[: len(x) // 2], lambda x: x[:100] + bytes(len(x) - 150) + x[-50:]],
)
def test_a_damaged_cache_is_mended(load, tmp_path, pattern, damage):
    load()(6)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert load()(6) == 3
    mended = load()
    assert mended(6) == 3 and mended.stats.cache_hits


def test_code_under_another_signature_is_not_used(load, tmp_path):
    kernel = load()
    kernel(6), kernel(1.5)
    whole, real = sorted(tmp_path.rglob("*.nbc"))
    real.write_bytes(whole.read_bytes())
    assert load()(1.5) == 2.25


def test_a_cache_that_cannot_be_written(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert load()(6) == 3


def test_kernels_work_without_the_private_parts_of_numba_and_dask():
    program = """
import dask.threaded, numba.core.caching
del numba.core.caching.CompileResultCacheImpl, dask.threaded.pools
from napari_truehue._pixels import jit, scheduler
scheduler._forget_pools()
assert jit.kernel(lambda x: x / 2)(3) == 1.5 and jit._internals is None and not jit.compiling()
"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
