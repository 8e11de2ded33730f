"""What a release stored must open whole in every later one. Never regenerate these files."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

import crowdvet
from crowdvet_coordinator.storage.store import Store
from tests.continuous.fleets import api_of, continuous_fleet
from tests.faults.virtual_time import on_virtual_clock
from tests.support.memory_fleet import memory_fleet, timeless

STORED = Path(__file__).parent / "stored" / "format-1"
ROUND = json.loads((STORED / "round.json").read_text())


def holds(opened, stored):
    """Whether all that was stored is still there. A later release may add fields."""
    if isinstance(stored, dict):
        return all(key in opened and holds(opened[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(opened) == len(stored) and all(map(holds, opened, stored))
    return opened == stored


@pytest.fixture
def state(tmp_path):
    """Without its keys, which do not belong in a repository."""
    return shutil.copytree(STORED / "state", tmp_path / "state")


@pytest.mark.parametrize("model", ["Round", "Simulation", "Plan"])
def test_a_result_opens_whole(model):
    text = (STORED / f"{model.lower()}.json").read_text(encoding="utf-8")
    opened = getattr(crowdvet, model).model_validate_json(text)
    assert holds(opened.model_dump(mode="json"), json.loads(text))


def test_the_scenario_still_gives_its_round():
    first = crowdvet.simulate(crowdvet.load_scenario(STORED / "scenario.toml"), trials=1).first
    assert holds(timeless(first), timeless(ROUND))


def test_the_state_opens_whole(state):
    with closing(Store(state, 100)) as store:
        assert holds(store.round(1).model_dump(mode="json"), ROUND)
        last = store.last_whole_round()
        assert (last.round, store.round(3).cut_short) == (2, "the coordinator stopped")
        assert {robot: store.account_of(robot).verdict for robot in last.vectors} == last.vectors
        identities = [store.identity_numbered(number) for number in range(1, 6)]
        assert {one.id: one.attack for one in identities if one.attack} == ROUND["attacks"]
        assert {one.rounds_served for one in identities} == {2}
        assert store.calibration("a key of format 1").rules.window == 40


async def test_a_fleet_goes_on_from_the_state(state):
    async with memory_fleet(state, file=STORED / "scenario.toml") as memory:
        result = await memory.round()
    assert (result.round, result.robots[0]) == (4, "r6")


@on_virtual_clock
async def test_a_state_of_format_2_gives_its_rounds_and_its_timeline(tmp_path):
    """It was stored by a fleet with rounds, and then by one without."""
    stored = STORED.with_name("format-2")
    shutil.copytree(stored / "state", tmp_path / "state")
    async with continuous_fleet(tmp_path, team=False) as virtual, api_of(virtual) as api:
        for path, answer in json.loads((stored / "answers.json").read_text()).items():
            assert holds((await api.get(path)).json(), answer), path
        assert sum(map(len, virtual.fleet.continuous.board.rows.values())) == 9
