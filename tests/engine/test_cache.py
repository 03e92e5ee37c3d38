import os

import pytest

from ..reference import run_python

# The smallest of the kernels.
CODE = """
import numpy as np
from skqnt._engine.extents import find_extremes
print(find_extremes(np.arange(12, dtype="u1").reshape(3, 4), 1).values.max())
"""


@pytest.fixture
def run(tmp_path):
    def run(**settings):
        settings |= {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
        output = run_python(CODE, env=os.environ | settings)
        assert output.endswith("\n11\n")
        return "compiled" if "data saved" in output else "loaded"

    return run


@pytest.mark.slow
def test_a_damaged_cache_heals(run, tmp_path):
    assert (run(), run()) == ("compiled", "loaded")
    (index,), (code,) = tmp_path.rglob("*.pack_*.nbi"), tmp_path.rglob("*.work_packed_*.nbc")
    index.write_bytes(b"")
    content = code.read_bytes()
    code.write_bytes(content[:999] + bytes(2000) + content[2999:])
    stale = index.with_name("workers.pack_0123456789ab-60.py311.nbi")
    foreign = index.with_name("theirs.kernel-7.py311.nbi")
    stale.touch(), foreign.touch()
    assert (run(), run()) == ("compiled", "loaded")
    assert foreign.exists() and not stale.exists()


@pytest.mark.slow
def test_processors_are_kept_apart(run, tmp_path):
    assert (run(), run(NUMBA_CPU_NAME="generic"), run()) == ("compiled", "compiled", "loaded")
    assert len(list(tmp_path.rglob("*.pack_*.nbi"))) == 2


# Permissions do not bind root, so refuse each write as a read-only file system does.
READ_ONLY = """
import errno, os, sys
def refuse(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event in ("os.mkdir", "os.remove", "os.rename"):
        raise OSError(errno.EROFS, "Read-only file system")
import numba
sys.addaudithook(refuse)
"""


@pytest.mark.slow
def test_a_filled_cache_is_loaded_once_it_is_read_only(run, tmp_path):
    assert run() == "compiled"
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    output = run_python(READ_ONLY + CODE, env=os.environ | settings)
    assert output.count("data loaded") == len(list(tmp_path.rglob("*.nbc"))) > 0
    assert output.count(str(tmp_path)) == output.count("[cache]") and output.endswith("\n11\n")


def test_without_any_writable_folder_it_still_runs(tmp_path):
    settings = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic", "NUMBA_OPT": "2"}
    assert run_python(READ_ONLY + CODE, env=os.environ | settings) == "11\n"


# Each is a numba that has changed a private part, and still works itself.
OTHER_NUMBAS = {
    "a method is missing": "hide(codegen.CPUCodegen, '_module_pass_manager')",
    "loading is changed": "hide(caching.Cache, '_load_overload')",
    "a class is missing": "del caching.CompileResultCacheImpl",
}
HIDING = """
import sys, warnings
from numba.core import caching, codegen
def hide(owner, name):
    method = getattr(owner, name)
    def get(self):
        if sys._getframe(1).f_globals["__name__"].startswith("skqnt"):
            raise AttributeError(name)
        return method.__get__(self)
    setattr(owner, name, property(get))
warnings.showwarning = lambda message, *_: print(message)
"""
TENSOR = """
import numpy as np, skqnt
print(skqnt.minkowski_tensor(np.indices((9, 12, 15)).sum(axis=0) % 7 < 3).round(3).tolist())
"""


@pytest.mark.slow
@pytest.mark.parametrize("change", OTHER_NUMBAS)
def test_another_numba_compiles_and_caches_by_its_own_means(change, tmp_path):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    first, second = (run_python(HIDING + OTHER_NUMBAS[change] + TENSOR, env=settings) for _ in "12")
    assert first.endswith(expected := run_python(TENSOR)) and second.endswith(expected)
    assert "data saved" in first and "data loaded" in second and "data saved" not in second
    assert ("compiling takes longer" in first) == (change != "loading is changed")


def test_the_shortcuts_work_with_this_numba():
    """Without them all else still passes, only more slowly."""
    from skqnt._kernels import fallback, shortcuts

    assert fallback._compilers().of_kernels is shortcuts.KernelCompiler
    assert isinstance(fallback.cache_of(run_python), shortcuts.QuickCache)
