import tracemalloc

import pytest


@pytest.fixture
def peak_bytes():
    """A function that gives the most memory that the test has held so far."""
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
