"""`simulate`, against the state machines and an independent implementation."""

import json
import math

import pytest

from crowdvet.errors import InputError
from crowdvet.planning.windows import rules_for
from crowdvet.scenario import load_scenario
from crowdvet.simulator import trials
from crowdvet.simulator.stepwise import play_round
from crowdvet.studies.simulation import simulate
from crowdvet.world.experiment import load_experiment
from tests.support.command import crowdvet, crowdvet_json, refusal
from tests.support.needs import shared

OWN_LIAR = "crowdvet.world.attacks:Liar"  # By its import path it counts as a user's own attack.
TIMES = {"seconds": True, "first": {"seconds"}}


def test_success_rates_agree_with_an_independent_implementation():
    cases = json.loads(shared("paper/reference-values.json").read_text())["success_rates"]
    assert cases
    for case in cases:
        options = {key: case[key] for key in case.keys() - {"trials", "individual", "dcv"}}
        count = 600 if case["legitimate"] > 16 else 2_000
        for protocol in ("individual", "dcv"):
            ours = simulate(load_scenario(protocol=protocol, seed=1, **options), count).success_rate
            pooled = (ours * count + case[protocol] * case["trials"]) / (count + case["trials"])
            error = math.sqrt(pooled * (1 - pooled) * (1 / count + 1 / case["trials"]))
            assert abs(ours - case[protocol]) <= 3.5 * error, (case, protocol, ours)


@pytest.mark.parametrize("protocol", ["dcv", "sequential"])
@pytest.mark.parametrize("count", [1, 2, 3, 12])
def test_trial_k_is_round_k_also_across_a_sleepers_turn(protocol, count):
    scenario = load_scenario(protocol=protocol, attack="sleeper,liar", window=45, seed=3)
    experiment = load_experiment(scenario)
    rounds = [play_round(experiment, rules_for(experiment, 12), k + 1) for k in range(count)]
    done = []
    result = simulate(scenario, count, progress=done.append)
    assert result.first.model_dump(exclude={"seconds"}) == rounds[0].model_dump(exclude={"seconds"})
    assert result.success_rate == sum(played.correct for played in rounds) / count
    assert result.mean_steps == pytest.approx(sum(played.steps for played in rounds) / count)
    assert sum(done) == result.trials == count


def test_an_attack_of_ones_own_gives_the_same_results_in_any_number_of_processes(monkeypatch):
    monkeypatch.setattr(trials, "_WORTH_PROCESSES_S", 0)
    monkeypatch.setattr(trials, "_CHUNK_S", 0.02)
    built_in, alone, shared_out = (
        simulate(load_scenario(attack=attack, window=45, seed=1), 30, workers).model_dump(
            exclude={"seconds": True, "first": {"seconds", "attacks"}}
        )
        for attack, workers in [("liar", 2), (OWN_LIAR, 1), (OWN_LIAR, 2)]
    )
    assert 0 < built_in["success_rate"] < 1
    assert built_in == alone == shared_out


def test_an_undecided_robot_is_a_failure_but_no_wrong_verdict():
    result = simulate(load_scenario(protocol="sequential", max_steps=5, seed=1), 20)
    assert (result.success_rate, result.wrong_rate, result.pairs.undecided) == (0, 0, 1)


def test_a_trace_gives_the_shares_of_pairs(tmp_path):
    # a, b and c meet all the time; d is seen once.
    rows = [f"{t} {pair}" for t in range(1, 201) for pair in ("a b", "a c", "b c")] + ["1 a d"]
    (tmp_path / "contacts.txt").write_text("\n".join(rows))
    options = ("--trace", "contacts.txt", "--protocol", "sequential", "--malicious", 0)
    result = crowdvet_json("simulate", *options, "--seed", 1, cwd=tmp_path)
    assert (result["trials"], result["success_rate"]) == (10, 0)
    shares = {"trusted": 0.5, "distrusted": 0, "undecided": 0.5}
    assert result["pairs"]["legitimate"] == shares
    assert any("4 robots" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("options", "arguments", "cause"),
    [
        ({"attack": "liar,forger"}, {}, "'forger' acts on the wire"),
        ({}, {"trials": 0}, "from 1 to 1,000,000"),
        ({}, {"trials": 10**9}, "from 1 to 1,000,000"),
        ({}, {"workers": 0}, "from 1 to 256"),
        ({"legitimate": 2_000, "window": 50_000_000}, {}, "limit of 20,000,000,000"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_its_cause(options, arguments, cause):
    with pytest.raises(InputError, match=cause):
        simulate(load_scenario(**options), **arguments)


def test_the_command_prints_what_the_library_returns():
    options = ("simulate", "--window", 50, "--seed", 1, "--trials", 200)
    expected = simulate(load_scenario(window=50, seed=1), 200)
    printed = type(expected).model_validate(crowdvet_json(*options, "--workers", 1))
    assert printed.model_dump(exclude=TIMES) == expected.model_dump(exclude=TIMES)
    assert f"{expected.success_rate:.2%}" in crowdvet(*options).stdout
    assert "whole number" in refusal("simulate", "--trials", "many")
