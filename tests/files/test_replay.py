"""Trials over a trace, held against the stepwise round that defines the protocols."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest

from crowdvet.errors import InputError
from crowdvet.scenario import load_scenario
from crowdvet.simulator.outcomes import outcome_of
from crowdvet.simulator.stepwise import play_round
from crowdvet.simulator.trace_replay import Replay
from crowdvet.world.experiment import load_experiment
from crowdvet.world.physics import World
from crowdvet.world.traces import Trace
from tests.support.command import crowdvet_json
from tests.support.needs import shared
from tests.support.saving import saved

# Robots 1 to 4 meet all the time. Robots 5 and 6 meet once.
CLIQUE = "0 5 6\n" + "".join(
    f"{t} {i} {j}\n" for t in range(60) for i, j in itertools.combinations(range(1, 5), 2)
)


def replay_of(path, **options):
    return Replay(load_experiment(load_scenario(trace=path, **{"seed": 1} | options)))


def recording(experiment, steps):
    """The contacts of the experiment's own walk, as a trace."""
    roster = experiment.roster(1)
    world, contacts = World(experiment, roster, 1), []
    while world.step < steps or not contacts or contacts[-1][0] < steps:
        world.advance({})
        for crowd in world.crowds().values():
            contacts += [(world.step, *pair) for pair in itertools.combinations(crowd, 2)]
    return Trace(tuple(member.id for member in roster), np.array(sorted(contacts)), 1)


@pytest.mark.parametrize("faults", [{}, {"loss": 0.3, "delay": 6}], ids=["clean", "faulty"])
@pytest.mark.parametrize("attack", ["liar", "two-faced,random,mute", "insider,framer"])
@pytest.mark.parametrize("protocol", ["dcv", "individual", "sequential", "continuous"])
def test_a_recorded_walk_gives_the_vectors_of_the_walk_itself(protocol, attack, faults):
    # Short rounds, so that many verdicts are wrong or missing, and a difference would show.
    team = {"legitimate": 5, "malicious": 3, "sensor": "uniform", "window": 25, "max_steps": 260}
    experiment = load_experiment(load_scenario(protocol=protocol, attack=attack, **team, **faults))
    for seed in range(3):
        seeded = replace(experiment, scenario=experiment.scenario.model_copy(update={"seed": seed}))
        replay = Replay(replace(seeded, trace=recording(seeded, 260)))
        replayed, walked = replay.trial(1), play_round(seeded, replay.rules)
        assert (replayed.vectors, replayed.steps) == (walked.vectors, walked.steps)


def test_a_robot_turns_on_a_trace_as_it_does_on_the_walk():
    team = {"protocol": "continuous", "legitimate": 5, "malicious": 3, "map": "line:2"}
    steps = {"intermittent": [], "insider": []}
    for seed, attack in itertools.product(range(12), steps):
        scenario = load_scenario(attack=[attack, "mute", "mute"], seed=seed, **team)
        experiment = load_experiment(scenario)
        replay = Replay(replace(experiment, trace=recording(experiment, 200)))
        replayed, walked = replay.trial(1), play_round(experiment, replay.rules)
        assert (replayed.vectors, replayed.steps) == (walked.vectors, walked.steps)
        steps[attack].append(walked.steps)
    assert steps["intermittent"] != steps["insider"], "it never turned to any effect"


def test_robots_that_hardly_meet_stay_undecided(tmp_path):
    options = ["--protocol", "sequential", "--epsilon", 0.5, "--malicious", 0, "--trials", 2]
    found = crowdvet_json("simulate", "--trace", saved(tmp_path, CLIQUE), *options)
    vectors, pairs = found["first"]["vectors"], found["pairs"]
    assert (vectors["r1"], vectors["r5"]) == ("1111??", "????1?")
    assert (pairs["trusted"], pairs["distrusted"], pairs["undecided"]) == (0.4, 0, 0.6)
    assert found["success_rate"] == 0


def test_a_trial_depends_on_its_seed_and_number_alone(tmp_path):
    replay = replay_of(saved(tmp_path, CLIQUE), malicious=2)
    copy = pickle.loads(pickle.dumps(replay))
    trials = [replay.trial(number) for number in range(1, 6)]
    assert copy.trial(4).vectors == trials[3].vectors
    assert len({trial.truth for trial in trials}) > 1


@pytest.mark.parametrize(
    ("options", "malicious"), [({}, 2), ({"malicious": 5}, 5), ({"legitimate": 5}, 1)]
)
def test_the_trace_fixes_the_size_of_the_team(tmp_path, options, malicious):
    truth = replay_of(saved(tmp_path, CLIQUE), **options).trial().truth
    assert (len(truth), truth.count("0")) == (6, malicious)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"attack": "stalker"}, "cannot run on a trace"),
        ({"attack": "forger"}, "cannot run on a trace"),
        ({"window": "theory"}, "needs a map"),
        ({"malicious": 6}, "leaves none of the trace's 6 robots legitimate"),
    ],
)
def test_what_a_trace_cannot_do(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        replay_of(saved(tmp_path, CLIQUE), **options)


def test_on_the_office_trace_sequential_trusts_more_and_errs_less_than_dcv():
    path = shared("data/contacts/workplace_InVS15_tij.dat.gz")
    dcv, sequential = (
        outcome_of(replay_of(path, protocol=protocol).trial()) for protocol in ("dcv", "sequential")
    )
    assert sequential.column("legitimate_trusted") > 3 * dcv.column("legitimate_trusted")
    assert dcv.wrong
    assert not sequential.wrong
