"""Unless the operator gives a seed, no intruder can foresee a move or a reading."""

import json

import pytest

from crowdvet.errors import InputError
from crowdvet.scenario import load_scenario
from crowdvet.studies.replay import read_record, replay
from crowdvet_coordinator.api import views
from tests.faults.foreseer import OVERHEARD
from tests.faults.virtual_fleet import virtual_fleet
from tests.faults.virtual_time import on_virtual_clock, run_virtually
from tests.support.command import crowdvet
from tests.support.memory_fleet import timeless

ATTACK = "tests.faults.foreseer:Foreseer"
TEAM = {"map": "complete:5", "legitimate": 3, "malicious": 1, "seed": 7}
ROUNDS = 3


@pytest.mark.parametrize("has_seed", [True, False])
@pytest.mark.parametrize("protocol", ["dcv", "sequential"])
@on_virtual_clock
async def test_the_foreseeing_attack_wins_with_a_known_seed_alone(tmp_path, protocol, has_seed):
    options = TEAM | {"protocol": protocol, "window": 120, "attack": ATTACK}
    OVERHEARD.update(seed=TEAM["seed"], secrets=[])
    async with virtual_fleet(
        tmp_path, has_seed=has_seed, **options, settings={"rate": 50}
    ) as fleet:
        fleet.on_round = lambda result: OVERHEARD["secrets"].append(result.secret)
        await fleet.round(ROUNDS)
        assert any("foresee" in warning for warning in fleet.status.warnings) == has_seed
    assert [result.false_trust for result in fleet.results] == [3 * has_seed] * ROUNDS


@on_virtual_clock
async def test_a_secret_is_new_in_each_round_and_told_to_nobody_until_its_end(tmp_path):
    async with virtual_fleet(tmp_path, **TEAM, window=3) as virtual:
        fleet, told = virtual.fleet, []

        def overhear(topic, payload):
            stored = fleet.store.summaries(before=99, limit=99), fleet.store.round(2)
            told.append(f"{payload} {views.frame(fleet).model_dump_json()} {stored}")

        virtual.broker.taps.append(overhear)
        virtual.on_round = lambda result: result.round == 2 and virtual.broker.taps.clear()
        first, second = await virtual.round(1), await virtual.round(2)
    assert first.secret != second.secret
    assert first.secret in "".join(told)
    assert second.secret not in "".join(told)


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """A round on a random map, with a newcomer, of which the scenario knows nothing."""

    async def play():
        options = {"map": "ba:5,1", "legitimate": 3, "malicious": 1, "epsilon": 0.1, "seed": 9}
        async with virtual_fleet(tmp_path_factory.mktemp("fleet"), **options) as virtual:
            await virtual.round()
            virtual.add_robot("insider")
            await virtual.round_of(5)
            return await virtual.round(len(virtual.results) + 1)

    return run_virtually(play())


def test_a_finished_round_is_replayed_from_its_record(record, tmp_path):
    (path := tmp_path / "round.json").write_text(record.model_dump_json())
    same = crowdvet("simulate", "--replay", path, "--map", "ba:5,1", "--epsilon", 0.1, "--json")
    assert (same.returncode, timeless(json.loads(same.stdout))) == (0, timeless(record))
    other = crowdvet("simulate", "--replay", path)
    assert other.returncode == 1
    assert "differs from the record: are the map" in other.stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"attacks": {"r5": "os:system"}}, "give it as --attack"),
        ({"truth": "11111"}, "do not fit together"),
        ({"robots": ["r1", "r1", "x", "r4", "r5"]}, "do not fit together"),
        ({"window": 10**12}, "window should be"),
        ({"secret": "00"}, "secret: String should match"),
        ({"format": 2}, "has format 2"),
        ({"protocol": "continuous"}, "no common step"),
    ],
)
def test_a_record_that_cannot_be_replayed_is_refused(record, tmp_path, change, cause):
    (path := tmp_path / "round.json").write_text(json.dumps(record.model_dump() | change))
    with pytest.raises(InputError, match=cause):
        replay(load_scenario(), read_record(path))
