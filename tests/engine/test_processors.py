"""The kernels suit other processors than this one."""

import os

import pytest

from ..reference import run_python

CALLS = """
import numpy as np, skqnt
from tests.reference import blobs
image = blobs((20, 30, 200))
for options in {}, {"method": "learned"}:
    print(*skqnt.minkowski_tensor(image, **options).ravel())
print(*skqnt.regionprops_table(image * 1, None, ["surface_area"])["surface_area"])
"""

CROSS = """
import re, llvmlite.binding as llvm
from skqnt._engine import threads
skqnt.structure_tensor_orientation(image)
llvm.initialize_all_targets()
llvm.initialize_all_asmprinters()
triple = "aarch64-unknown-linux-gnu"
machine = llvm.Target.from_triple(triple).create_target_machine(features="+neon")
for _, compiled in threads._compiled.values():
    text = re.sub(r"target (datalayout|triple) = .*", "", compiled.inspect_llvm())
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = triple, str(machine.target_data)
    print("fmla" in machine.emit_assembly(module))
"""


@pytest.fixture
def run(tmp_path, pytestconfig):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    return lambda code, **more: run_python(code, env=env | more, cwd=pytestconfig.rootpath)


@pytest.mark.slow
def test_they_compile_for_aarch64_and_agree_without_vector_extensions(run):
    lines = run(CALLS + CROSS, NUMBA_CPU_NAME="generic").splitlines()
    plain, use_vectors = lines[:3], lines[3:]
    assert use_vectors.count("True") == 4  # All but the scan of labels, which has only integers.
    here = run_python(CALLS).split()
    assert list(map(float, " ".join(plain).split())) == pytest.approx(
        list(map(float, here)), abs=0.05
    )
