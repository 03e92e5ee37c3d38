import os
from pathlib import Path

import pytest
from hypothesis import settings

# The first example pays for compiling, so there is no deadline.
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real scans that doc/contributing.rst lists."""
    if not os.environ.get("SKQNT_TEST_DATA"):
        pytest.skip("SKQNT_TEST_DATA does not name the folder of real scans")
    return Path(os.environ["SKQNT_TEST_DATA"])
