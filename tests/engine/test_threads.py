import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import skqnt

from ..reference import blobs, run_python

SETUP = """
import numpy as np, skqnt
image = np.random.default_rng(0).random((90, 150, 64)) > 0.5
def measure(_=None):
    return skqnt.surface_area(image)
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")


def test_workers_do_not_change_a_bit():
    image = blobs((150, 150, 40)).astype(np.uint8)
    one, *others = (skqnt.minkowski_tensor(image, workers=n) for n in (1, 2, 99, None))
    assert all(np.array_equal(one, other) for other in others)


@posix
@pytest.mark.parametrize("layer", ["workqueue", "default"])
def test_threads_and_forks(layer):
    code = """
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
expected = measure()
with ThreadPoolExecutor(2) as threads:
    pending = threads.map(measure, range(40))
    results = [measure() for _ in range(20)] + list(pending)
with multiprocessing.get_context("fork").Pool(2) as pool:
    results += pool.map_async(measure, range(4)).get(120)
print(set(results) == {expected})
"""
    assert run_python(SETUP + code, env=os.environ | {"NUMBA_THREADING_LAYER": layer}) == "True\n"


@pytest.mark.slow
@posix
def test_fork_after_someone_elses_parallel_code():
    code = """
import multiprocessing, numba
numba.njit(lambda a: (a + 1).sum(), parallel=True)(np.ones(999))
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(measure).get(120) == measure())
"""
    assert run_python(SETUP + code) == "True\n"


@pytest.mark.slow
@posix
def test_ctrl_c():
    code = """
import signal
measure()
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.alarm(1)
try:  # Hours of work.
    skqnt.surface_area(np.broadcast_to(image[0, 0], (2**20, 2**19, 64)))
except KeyboardInterrupt:
    print(measure() > 0)
"""
    assert run_python(SETUP + code) == "True\n"


def test_import_is_lazy():
    code = "import sys, skqnt; print({'numba', 'scipy', 'numpy'} & set(sys.modules))"
    assert run_python(code) == "set()\n"


@pytest.mark.slow
def test_runs_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "skqnt"
    shutil.copytree(Path(skqnt.__file__).parent, package, ignore=shutil.ignore_patterns("__pyc*"))
    # A file in place of each folder stops root too, whom permissions do not.
    blocker = package / "_kernels" / "__pycache__"
    blocker.touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocker))
    code = SETUP + "print(measure() > 0, skqnt.__file__)"
    assert run_python(code, cwd=tmp_path, env=os.environ | folders).startswith(f"True {package}")
    assert not list(tmp_path.rglob("*.nbi"))


def test_the_host_can_still_choose_its_start_method():
    code = """
import multiprocessing, threading
skqnt.surface_area(image, progress=True)
multiprocessing.set_start_method("spawn")
print(threading.active_count())
"""
    assert run_python(SETUP + code) == "1\n"


@pytest.mark.slow
@posix
def test_a_forked_child_can_run_its_own_parallel_code():
    code = """
import multiprocessing, numba
measure()
own = numba.njit(lambda a: (a + 1).sum(), parallel=True)
child = multiprocessing.get_context("fork").Process(target=own, args=(np.ones(999),))
child.start()
child.join(120)
print(child.exitcode)
"""
    assert run_python(SETUP + code) == "0\n"


def test_numbas_thread_limit_is_honored():
    code = """
import _thread, numba
started, start = [], _thread.start_new_thread
_thread.start_new_thread = lambda *helper: started.append(start(*helper))
measure()
print(len(started) > 0)
numba.set_num_threads(1)
started.clear()
measure()
print(len(started))
"""
    assert run_python(SETUP + code, env=os.environ | {"NUMBA_NUM_THREADS": "2"}) == "True\n0\n"


def test_without_the_compiler_the_error_says_so():
    code = """
skqnt.synthetic, skqnt.regionprops, skqnt.orientation_field
import numpy as np
body = np.indices((20, 20, 20)).sum(axis=0) % 9 < 5
names = ["split_grains", "sample_mask", "local_thickness", "restore", "find_objects"]
for call in [lambda _: measure(), *(getattr(skqnt, name) for name in names)]:
    try:
        call(body)
    except RuntimeError as error:
        print(error)
"""
    output = run_python(SETUP + code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert output.count("unset NUMBA_DISABLE_JIT") == 6
