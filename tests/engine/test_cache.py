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


def test_processors_are_kept_apart(run, tmp_path):
    assert (run(), run(NUMBA_CPU_NAME="generic"), run()) == ("compiled", "compiled", "loaded")
    assert len(list(tmp_path.rglob("*.pack_*.nbi"))) == 2
