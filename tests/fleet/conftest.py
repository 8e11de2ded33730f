import pytest


@pytest.fixture
def sure_scenario():
    """A perfect sensor on a small map: a round without faults is short, and always right."""
    return ["--map", "line:2", "--epsilon", "0.5", "--window", "40", "--seed", "1"]
