import gc
import os

import pytest
from hypothesis import settings

from support.paths import SHARED_DATA

pytest_plugins = ["support.longest_first", "support.recordings"]
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # each full collection would walk all that the tests have imported


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real recordings in ../shared/data are missing")
    return SHARED_DATA
