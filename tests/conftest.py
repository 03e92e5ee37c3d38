import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import skqnt
from skqnt._engine import chunks
from skqnt.cli import main

# The test processes inherit this. BLAS's idle threads spin, and would starve the other process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# The first example pays for compiling, so there is no deadline.
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def real_seams(monkeypatch):
    """Keep small chunks apart. Merged into one task, they would never meet a seam."""
    monkeypatch.setattr(chunks, "_LEAST_VOXELS", 0)
    monkeypatch.setattr(chunks, "_LEAST_HALOS", 0)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command on an array or a file, in an empty folder, and return its JSON or text."""
    monkeypatch.chdir(tmp_path)

    def command(scan, *words, as_json=True):
        if isinstance(scan, np.ndarray):
            np.save("scan.npy", scan)
            scan = "scan.npy"
        assert main([str(scan), *map(str, words), *["--json"] * as_json]) == 0
        text = capsys.readouterr().out
        return json.loads(text) if as_json else text

    return command


@pytest.fixture(scope="session")
def data():
    """The folder of real scans that doc/contributing.rst lists."""
    if not os.environ.get("SKQNT_TEST_DATA"):
        pytest.skip("SKQNT_TEST_DATA does not name the folder of real scans")
    return Path(os.environ["SKQNT_TEST_DATA"])


@pytest.fixture(scope="session")
def real_fibers(data):
    """The labels of 40 scanned fibers, and each one's end-to-end vector in array order."""
    table = np.loadtxt(
        data / "5_ROI_Segmented-FCPRev7.csv",
        delimiter=",",
        skiprows=5,
        usecols=range(7),
        encoding="latin-1",
    )
    labels = np.asarray(skqnt.io.read(data / "5_ROI_Segmented.mhd").image)
    return labels, {int(row[0]): (row[4:] - row[1:4])[::-1] for row in table}
