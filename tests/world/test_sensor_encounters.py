"""A sensor file with an `encounter` column, in the world and in everything that repeats it."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from crowdvet.planning.windows import assurance_for, calibration_key, rules_for
from crowdvet.protocol.descriptor import PROTOCOLS
from crowdvet.scenario import load_scenario
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.simulator.outcomes import outcome_of
from crowdvet.simulator.stepwise import StepwiseRound, play_round
from crowdvet.simulator.trace_replay import Replay
from crowdvet.world.experiment import load_experiment
from crowdvet.world.physics import World
from tests.files.test_replay import recording

_RANDOM = random.Random(1)
# Encounter n has 1 + n % 4 readings. No value occurs twice, so a reading names its encounter.
ROWS = [
    (truth, round(low + 0.07 * n + 0.06 * _RANDOM.random(), 6), n)
    for truth, low in (("legitimate", 0.44), ("malicious", 0.0))
    for n in range(8)
    for _ in range(1 + n % 4)
]
ENCOUNTER_OF = {value: (truth, n) for truth, value, n in ROWS}


def experiment_of(tmp_path, label=lambda n: n, **options):
    path = tmp_path / "sensor.csv"
    columns = 3 if label else 2
    rows = [("truth", "value", "encounter"), *((t, v, label and label(n)) for t, v, n in ROWS)]
    path.write_text("".join(",".join(map(str, row[:columns])) + "\n" for row in rows))
    return load_experiment(load_scenario(sensor=str(path), **{"seed": 1} | options))


@pytest.mark.parametrize("secret", [None, "ab" * 16])
def test_a_meeting_holds_one_encounter_and_the_next_draws_afresh(tmp_path, secret):
    experiment = experiment_of(tmp_path, map="line:3")
    roster = experiment.roster(1)
    world = World(experiment, roster, 1, secret)
    held, firsts, values, both_alike = {}, Counter(), set(), []
    for _ in range(600):
        world.advance({})
        before, held = held, {}
        for me, readings in enumerate(world.readings()):
            for other, value in readings.items():
                truth, _ = encounter = ENCOUNTER_OF[value]
                held[me, other] = encounter, world.encounter_start(me, other)
                values.add(value)
                assert (truth == "legitimate") == roster[other].legitimate
                assert world.begins_encounter(me, other) == ((me, other) not in before)
                assert held[me, other] == before.get((me, other), (encounter, world.step))
                firsts[encounter] += (me, other) not in before and truth == "legitimate"
        both_alike += [held[a, b][0][1] == held[b, a][0][1] for a, b in held]
    assert values == set(ENCOUNTER_OF)
    # An encounter of four rows is no likelier than one of a single row.
    shares = [count / firsts.total() for count in firsts.values() if count]
    assert shares == pytest.approx([1 / 8] * 8, abs=0.015)
    assert sum(both_alike) / len(both_alike) == pytest.approx(1 / 8, abs=0.02)


def test_without_the_column_each_reading_is_an_encounter(tmp_path):
    experiment = experiment_of(tmp_path, label=None, map="line:1")
    world, seen = World(experiment, experiment.roster(1), 1), set()
    for _ in range(10):
        world.advance({})
        assert world.begins_encounter(0, 1)
        seen.add(ENCOUNTER_OF[world.readings()[0][1]])
    assert len(seen) > 1


@pytest.mark.parametrize("attack", ["liar", "stalker,shy,insider"])
@pytest.mark.parametrize("protocol", [name for name in PROTOCOLS if PROTOCOLS[name].kernel])
def test_the_kernels_hold_the_same_encounters(tmp_path, protocol, attack):
    options = {"window": 20, "max_steps": 200, "delta": 0.9, "delay": 2, "map": "line:4"}
    experiment = experiment_of(tmp_path, protocol=protocol, attack=attack, **options)
    rules = rules_for(experiment, 12)
    played = [play_round(experiment, rules, number) for number in range(1, 5)]
    batch = Batch(experiment, rules, experiment.roster(1), 1)
    assert batch.play(range(1, 5)).table.tolist() == [
        outcome_of(one).table[0].tolist() for one in played
    ]
    assert batch.vectors(4) == (played[-1].vectors, played[-1].steps)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_recorded_walk_holds_the_same_encounters(tmp_path, protocol):
    options = {"legitimate": 5, "malicious": 3, "window": 15, "max_steps": 400}
    for seed in range(3):
        experiment = experiment_of(tmp_path, protocol=protocol, seed=seed, **options)
        replay = Replay(replace(experiment, trace=recording(experiment, 400)))
        replayed, walked = replay.trial(1), play_round(experiment, replay.rules)
        assert (replayed.vectors, replayed.steps) == (walked.vectors, walked.steps)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_only_a_protocol_that_counts_encounters_ignores_the_later_readings(tmp_path, protocol):
    experiment = experiment_of(tmp_path, protocol=protocol, map="line:1", window=20)
    current_round = StepwiseRound(experiment, rules_for(experiment, 12), experiment.roster(1), 1)
    for _ in range(3):
        current_round.play_step()
    vetter = next(iter(current_round.vetters.values()))
    counts = {evidence.readings for evidence in vetter.explain() if evidence.basis != "self"}
    assert counts == {1 if PROTOCOLS[protocol].counts_encounters else 3}


@pytest.mark.parametrize("protocol", ["individual", "dcv", "sequential"])
def test_no_proof_is_claimed_where_readings_are_known_to_be_dependent(tmp_path, protocol):
    options = {"protocol": protocol, "window": "theory", "epsilon": 0.15}
    assert assurance_for(experiment_of(tmp_path, None, **options), 12)[1].startswith("Proved")
    _, basis = assurance_for(experiment_of(tmp_path, **options), 12)
    assert basis.startswith("Nothing is promised")
    assert "independent readings" in basis


def test_a_calibration_is_not_reused_for_the_same_rows_in_other_encounters(tmp_path):
    labels = [None, lambda n: n, lambda n: n // 2, lambda n: f"renamed {n}"]
    keys = [calibration_key(experiment_of(tmp_path, label), 12) for label in labels]
    assert len(set(keys[:3])) == 3
    assert keys[1] == keys[3]
