"""A calibrated window keeps its promise on seeds that it never saw, and says when it cannot."""

import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from crowdvet.errors import InputError
from crowdvet.planning.calibration import confirmation, search
from crowdvet.planning.calibration.evaluator import Candidate, Evaluator
from crowdvet.planning.calibration.procedure import calibrate
from crowdvet.planning.plan import plan
from crowdvet.planning.windows import assurance_for, calibration_key
from crowdvet.scenario import load_scenario
from crowdvet.simulator.outcomes import COLUMNS, Outcomes
from crowdvet.studies.simulation import simulate
from crowdvet.world.attacks import IN_MODEL_ATTACKS
from crowdvet.world.experiment import load_experiment
from crowdvet_cli.main import app
from tests.support.command import crowdvet_json, refusal

QUICK = {"legitimate": 4, "malicious": 2, "delta": 0.3}


def experiment_of(**options):
    return load_experiment(load_scenario(**QUICK | options))


@pytest.mark.parametrize("attack", IN_MODEL_ATTACKS)
def test_the_default_window_fails_at_most_delta_over_n_on_fresh_seeds(attack):
    result = simulate(load_scenario(attack=attack, seed=1), trials=2_000)
    assert 1 - result.success_rate <= 0.1 / 12
    assert "within delta/N" in result.basis


def test_at_32_robots_a_round_takes_a_hundredth_of_the_bound():
    found = plan(load_scenario(legitimate=16, malicious=16))
    assert (found.individual.steps, found.theory.steps) == (13_540, 28_482)
    assert found.calibrated.steps == 2 * found.calibrated.window <= 285
    assert found.calibrated.failure_bound <= found.target == 0.1 / 32
    assert found.sequential.steps < found.calibrated.steps


@pytest.mark.parametrize(
    "options",
    [{"protocol": "individual"}, {"loss": 0.8, "delay": 2}, {"map": "line:6"}, {"malicious": 0}],
)
def test_other_scenarios_are_calibrated_as_they_are(options):
    scenario = load_scenario(**QUICK | {"attack": "shy", "seed": 2} | options)
    result = simulate(scenario, trials=1_000)
    assert 0 < 1 - result.success_rate <= scenario.delta / scenario.robots


def test_shy_is_why_min_readings_matters():
    first = simulate(load_scenario(seed=1), trials=1).first
    careless = load_scenario(attack="shy", window=first.window, min_readings=1, seed=1)
    assert first.min_readings > 1
    assert simulate(careless, trials=500).interval[1] < 1 - 0.1 / 12


def test_the_result_depends_on_neither_the_truth_the_seed_nor_the_workers():
    one, other = experiment_of(seed=1), experiment_of(seed=2, attack="hider", malicious=40)
    assert calibrate(one, 4, 6, workers=1) == calibrate(other, 4, 6, workers=3)
    assert calibration_key(one, 6) == calibration_key(experiment_of(seed=2, attack="hider"), 6)


def test_the_key_changes_with_all_that_the_result_rests_on():
    changes = [{"map": "ring:9"}, {"legitimate": 3}, {"epsilon": 0.3}, {"delta": 0.2}]
    changes += [{"sensor": "uniform"}, {"loss": 0.1}, {"delay": 1}, {"min_readings": 3}]
    changes += [{"protocol": "individual"}, {"window": "theory"}, {"insiders": 1}, {}]
    keys = {calibration_key(experiment_of(**change), 6) for change in changes}
    assert len(keys | {calibration_key(experiment_of(), 7)}) == len(changes) + 1


def test_a_roster_smaller_than_declared_is_unopposed_only_if_no_liar_was_declared():
    assert "against each built-in attack" in assurance_for(experiment_of(), 2)[1]
    rules, basis = assurance_for(experiment_of(malicious=0), 2)
    assert rules.window > 1
    assert "unopposed" in basis


def test_a_given_min_readings_is_kept():
    assert assurance_for(experiment_of(min_readings=12), 6)[0].min_readings == 12


def test_a_target_beyond_the_budget_is_not_claimed(monkeypatch):
    monkeypatch.setattr(confirmation, "_BUDGET_S", 0.3)
    monkeypatch.setattr(search, "_CANDIDATE_BUDGET_S", 0.05)
    strict = calibrate(experiment_of(delta=1e-6), 4, 6)
    assert strict.target < strict.confirmation.bound < 0.1
    assert "could not confirm" in strict.basis
    assert strict.window > 2 * calibrate(experiment_of(), 4, 6).window
    monkeypatch.setattr(confirmation, "_BUDGET_S", 0.0)
    assert "not confirmed" in calibrate(experiment_of(), 4, 6).basis


def test_a_hopeless_search_ends_with_its_cause_and_the_plan_keeps_the_rest(monkeypatch, tmp_path):
    monkeypatch.setattr(search, "_BUDGET_S", 0.2)
    backwards = tmp_path / "backwards.csv"
    backwards.write_text("truth,value\n" + "1,0.9\n1,0.9\n0,0.1\n0,1\n0,1\n" * 20)
    with pytest.raises(InputError, match=r"limit of work .* still fail against"):
        assurance_for(experiment_of(sensor=backwards), 6)
    found = plan(load_scenario(**QUICK, sensor=backwards, max_steps=50))
    assert found.calibrated is None
    assert "limit of work" in found.notes[-1]


def test_a_calibration_that_could_never_finish_is_refused_before_it_starts(monkeypatch):
    monkeypatch.delattr(Evaluator, "play")
    with pytest.raises(InputError, match="past calibration's limit of work"):
        assurance_for(experiment_of(map="grid:100x100", legitimate=50), 100)


class CoinEvaluator:
    """An evaluator on which every attack wins at a known rate."""

    attacks = ("one",)

    def __init__(self, rate):
        self.rate, self.rng = rate, np.random.default_rng(1)

    def seconds(self, candidate, attacks):
        return 1e-9

    def play(self, candidate, attack, series, rounds):
        table = np.zeros((len(rounds), len(COLUMNS)), np.int64)
        table[:, COLUMNS.index("malicious_trusted")] = self.rng.random(len(rounds)) < self.rate
        return Outcomes(table)


def test_a_window_that_just_misses_is_confirmed_at_most_one_time_in_twenty_over_all_attempts():
    def confirmed(evaluator):
        attempts = range(len(confirmation.RISK_OF_ATTEMPT))
        return any(confirmation.confirm(evaluator, None, 0.02, k).bound <= 0.02 for k in attempts)

    missing, sound = CoinEvaluator(0.0201), CoinEvaluator(0.005)
    assert np.mean([confirmed(missing) for _ in range(2_000)]) <= 0.05
    assert np.mean([confirmed(sound) for _ in range(100)]) > 0.95


def test_confirmation_covers_every_attack_in_the_model_on_seeds_of_its_own():
    played = set()

    class Watched(Evaluator):
        def play(self, candidate, attack, series, rounds):
            played.add((attack, series))
            return super().play(candidate, attack, series, rounds)

    evaluator = Watched(experiment_of(), 4, 6, workers=1)
    search.Search(evaluator).shortest(0.05)
    searched = {series for _, series in played}
    played.clear()
    confirmation.confirm(evaluator, Candidate(400, 21), 0.05, attempt=0)
    assert {attack for attack, _ in played} == set(IN_MODEL_ATTACKS)
    assert not searched & {series for _, series in played}


def test_a_window_that_needs_no_simulation_does_not_start_the_compiler():
    program = """
import sys
import crowdvet_cli.main
from crowdvet.planning import plan, windows
from crowdvet.studies import simulation
from crowdvet.scenario import load_scenario
from crowdvet.world.experiment import load_experiment
for options in ({"window": 9}, {"window": "theory"}, {"protocol": "sequential"}):
    windows.assurance_for(load_experiment(load_scenario(**options)), 12)
windows.calibration_key(load_experiment(load_scenario()), 12)
sys.exit("numba" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_plan_command_shows_each_wait_and_what_it_rests_on():
    options = ("plan", "--legitimate", 4, "--malicious", 2, "--delta", 0.3, "--epsilon", 0.4)
    found = crowdvet_json(*options)
    shown = " ".join(CliRunner().invoke(app, list(map(str, options))).stdout.split())
    for name in ("individual", "theory", "calibrated"):
        wait = found[name]
        assert f"{wait['window']:,} {wait['min_readings']:,} {wait['steps']:,}" in shown
        assert wait["basis"] in shown
    assert "epsilon is above 0.35" in found["theory"]["basis"]
    assert f"--protocol sequential - - {found['sequential']['steps']}" in shown


def test_the_plan_command_refuses_a_trace(tmp_path):
    (tmp_path / "s.toml").write_text('trace = "contacts.txt"')
    assert "needs a map" in refusal("plan", tmp_path / "s.toml")
