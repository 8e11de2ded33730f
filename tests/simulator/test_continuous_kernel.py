"""The compiled continuous protocol against the state machines, step by step."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdvet import InputError, load_scenario, simulate
from crowdvet.planning.windows import rules_for
from crowdvet.simulator.kernels import continuous as kernel
from crowdvet.simulator.kernels.inputs import build_inputs, new_positions
from crowdvet.simulator.kernels.runner import Batch
from crowdvet.simulator.long_runs import play_long
from crowdvet.simulator.outcomes import COLUMNS, outcome_of
from crowdvet.simulator.stepwise import StepwiseRound, play_round
from crowdvet.world.attacks import BEHAVIOURAL_ATTACKS, Intermittent
from crowdvet.world.disguise import Schedule
from crowdvet.world.experiment import Experiment, load_experiment
from crowdvet.world.rng import Stream, pair
from crowdvet.world.sensors import Sampler, load_sensor

SENSORS = {
    key: load_sensor(*key) for key in [("bernoulli", 0.25), ("bernoulli", 0.5), ("uniform", 0.3)]
}


def prepare(sensor=("bernoulli", 0.25), **options):
    scenario = load_scenario(
        **{"protocol": "continuous", "epsilon": sensor[1], "seed": 1} | options
    )
    loaded = SENSORS.get(sensor) or load_sensor(*sensor)
    experiment = Experiment(scenario, load_experiment(scenario).site_map, loaded)
    return experiment, rules_for(experiment, scenario.robots)


def stepwise_timeline(experiment, rules, number, steps, change=None):
    """`change` may alter each step's readings, and so who meets whom."""
    roster = experiment.roster(1)
    run, rows = StepwiseRound(experiment, rules, roster, number), []
    if change:
        readings = run.world.readings
        run.world.readings = lambda: change(run.world, readings())
    for _ in range(steps):
        run.play_step()
        verdicts = np.array([list(vetter.verdict) for vetter in run.vetters.values()])
        legitimate = [member.legitimate for member in roster]
        exposed = [not member.legitimate and not member.disguised for member in roster]
        turned = [
            m.disguised and not run._attacks[k].__dict__.get("disguised", True)
            for k, m in enumerate(roster)
        ]
        counts = [
            (verdicts[:, subjects] == verdict).sum()
            for subjects, wanted in ((legitimate, "0?"), (exposed, "1?"), (turned, "10"))
            for verdict in wanted
        ]
        last = (verdicts[:, max(run.vetters)] == "1").sum() - 1
        rows.append([*counts[:4], sum(turned), *counts[4:], last])
    return np.array(rows), run


def hold_long_run(steps, change=None, conditions=None, **options):
    experiment, rules = prepare(**options)
    expected, _ = stepwise_timeline(experiment, rules, 2, steps, change)
    # After another run, so that whatever that leaves behind would spoil this one.
    _, timeline = play_long(experiment, rules, [1, 2], steps, **conditions or {})
    columns = None if "arrival" in (conditions or {}) else -1
    assert timeline.counts[:, :columns].tolist() == expected[:, :columns].tolist()
    return timeline


@pytest.mark.parametrize("attack", BEHAVIOURAL_ATTACKS)
def test_each_attack_gives_the_same_trials(attack):
    experiment, rules = prepare(attack=attack, legitimate=5, malicious=3, map="grid:2x2", delta=0.9)
    played = [play_round(experiment, rules, number) for number in (3, 4)]
    batch = Batch(experiment, rules, experiment.roster(3), 1)
    assert batch.play(range(3, 5)).table.tolist() == [
        outcome_of(expected).table[0].tolist() for expected in played
    ]
    assert batch.vectors(4) == (played[1].vectors, played[1].steps)
    assert "?" not in "".join(played[1].vectors.values())


@settings(max_examples=60)
@given(
    sensor=st.sampled_from(list(SENSORS)),
    epsilon=st.sampled_from([0.25, 0.4]),  # More than the sensor has makes for wrong opinions.
    map=st.sampled_from(["grid:2x2", "line:1", "line:4", "star:6"]),
    legitimate=st.integers(1, 8),
    malicious=st.integers(0, 6),
    attack=st.lists(st.sampled_from([*BEHAVIOURAL_ATTACKS, "insider"]), min_size=1, max_size=4),
    insiders=st.integers(0, 2),
    delta=st.sampled_from([0.1, 0.99]),
    loss=st.sampled_from([0, 0.3, 0.9, 1]),
    delay=st.sampled_from([0, 1, 3, 4, 32]),
    seed=st.integers(0, 2**53 - 1),
)
def test_any_scenario_gives_the_same_counts_in_every_step(**options):
    hold_long_run(100, **options)


def test_the_evidence_is_the_same_to_the_last_bit():
    experiment, rules = prepare(("uniform", 0.3), legitimate=4, malicious=2, map="line:3")
    _, run = stepwise_timeline(experiment, rules, 1, 40)
    inputs = build_inputs(experiment, rules, experiment.roster(1), 1)
    beliefs = kernel.new_beliefs(inputs, rules)._replace(timeline=np.zeros((40, 8), np.int32))
    kernel.play(inputs, new_positions(inputs), beliefs, 1, np.zeros((1, len(COLUMNS)), np.int64))
    for row, vetter in zip(beliefs.records, run.vetters.values(), strict=True):
        explained = [vetter.table.explain(f"r{number}") for number in range(1, 7)]
        assert row.tolist() == [
            [why.readings, why.evidence_for, why.evidence_against, why.doubt] for why in explained
        ]


def test_a_team_wider_than_one_word_gives_the_same_counts():
    timeline = hold_long_run(
        45,
        legitimate=20,
        malicious=50,
        attack=list(BEHAVIOURAL_ATTACKS),
        map="line:3",
        delay=1,
        epsilon=0.4,
    )
    assert (timeline.counts[-1, [1, 3]] < timeline.counts[0, [1, 3]] / 2).all()


def test_a_sleeper_turns_after_600_steps_and_is_dropped_and_convicted():
    timeline = hold_long_run(800, legitimate=7, malicious=1, attack="sleeper", map="grid:2x2")
    assert timeline.bad_steps()[0] == 200
    assert 1 < timeline.steps_to_drop() <= timeline.steps_to_drop_for_good()
    assert timeline.steps_to_drop_for_good() < timeline.steps_to_convict()


def test_a_schedule_with_late_reports_gives_the_same_counts(monkeypatch):
    monkeypatch.setattr(Intermittent, "schedule", Schedule(3, 7, 50))
    timeline = hold_long_run(200, attack="intermittent", map="line:2", delay=4)
    assert 0 < timeline.bad_steps()[1] < timeline.bad_steps()[0]


def test_a_sensor_with_encounters_gives_the_same_counts(tmp_path):
    rows = [
        f"{nature},{abs(flip - value)},{nature}{encounter}"
        for flip, nature in enumerate(["legitimate", "malicious"])
        for encounter, values in enumerate([(0.1, 0.2), (0.9, 1), (1, 0.8), (1, 1), (0.9, 0.95)])
        for value in values
    ]
    (path := tmp_path / "sensor.csv").write_text("\n".join(["label,value,encounter", *rows]))
    timeline = hold_long_run(
        400, sensor=(str(path), 0.25), attack="liar,intermittent", map="line:3"
    )
    assert timeline.right.any()


def test_a_newcomer_is_a_robot_that_nobody_has_met():
    experiment, _ = prepare(map="grid:2x2")
    newcomer = max(k for k, member in enumerate(experiment.roster(1)) if member.legitimate)

    def hide(world, readings):
        if world.step < 150:
            readings = [{k: v for k, v in read.items() if k != newcomer} for read in readings]
            readings[newcomer] = {}
        return readings

    timeline = hold_long_run(300, hide, {"arrival": 150}, map="grid:2x2", delay=2)
    assert timeline.steps_to_trust_newcomer(150) > 10


def test_shared_errors_are_one_reading_for_all_observers():
    experiment, _ = prepare()
    roster, sampler = experiment.roster(1), Sampler(experiment.sensor)

    def share(world, readings):
        draw = world._rng.at(Stream.READING, world.step)
        draws = [draw(pair(member.number, member.number)) for member in roster]
        values = [
            sampler.read(m.legitimate, False, bits, bits)
            for m, bits in zip(roster, draws, strict=True)
        ]
        return [{subject: values[subject] for subject in read} for read in readings]

    assert hold_long_run(150, share, {"shared_errors": True}, map="grid:2x2").right.any()


def test_a_team_whose_reports_would_not_fit_in_memory_is_refused():
    with pytest.raises(InputError, match="MiB of reports, past the limit"):
        simulate(load_scenario(protocol="continuous", legitimate=2_000, malicious=2_000), trials=1)
