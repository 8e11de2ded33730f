import pytest

from tests.node.processes import RealFleet


@pytest.fixture
def unlinked(tmp_path):
    """A fleet whose broker has not been started."""
    with RealFleet(tmp_path) as fleet:
        yield fleet


@pytest.fixture
def fleet(unlinked):
    unlinked.broker.start()
    return unlinked
