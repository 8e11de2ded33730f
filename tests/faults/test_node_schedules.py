import pytest

from tests.faults.node_schedule import play


@pytest.mark.parametrize("seed", range(16))
def test_nodes_keep_their_invariants_and_agree_again(seed):
    play(seed)
