"""A user's own attack or sensor, by import path."""

import sys
import uuid

import numpy as np
import pytest

from crowdvet.errors import InputError
from crowdvet.simulator.stepwise import play_round
from crowdvet.world.attack import Intel
from crowdvet.world.attacks import load_attack
from crowdvet.world.sensors import load_sensor, reading_levels
from tests.support.needs import ROOT
from tests.world.teams import SEQUENTIAL, experiment_of, track

AMBUSHER, PATCHY = "examples.custom_attack:Ambusher", "examples.custom_sensor:Patchy"
IMPORTS = "from crowdvet import Attack, Sensor\n"


@pytest.fixture(autouse=True)
def in_the_projects_root(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(ROOT)


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """Writes a module into the working folder, and gives the path of its class Mine."""
    monkeypatch.chdir(tmp_path)
    name = f"plugin_{uuid.uuid4().hex}"

    def write(source):
        (tmp_path / f"{name}.py").write_text(IMPORTS + source)
        return f"{name}:Mine"

    yield write
    sys.modules.pop(name, None)


def test_the_example_attack_waits_at_the_centre_and_accuses_the_absent():
    history, roster = track(10, attack=AMBUSHER)
    assert {history[-1][place] for place, member in enumerate(roster) if member.attack} == {4}
    intel = Intel(me=0, truth="0110", neighbours=[[1], [0]], rules=SEQUENTIAL, seed=1)
    assert load_attack(AMBUSHER)(intel).report(1, [0, 0, 1, 1]) == "1101"


@pytest.mark.parametrize("epsilon", [0.05, 0.25, 0.45])
def test_the_example_sensor_keeps_the_papers_means(epsilon):
    malicious, legitimate = reading_levels(load_sensor(PATCHY, epsilon))
    assert 0.5 in legitimate
    means = np.mean(malicious), np.mean(legitimate)
    assert means == pytest.approx((0.5 - epsilon, 0.5 + epsilon), abs=1e-4)


def test_the_examples_play_a_round_beside_a_built_in_attack():
    played = play_round(experiment_of(attack=f"{AMBUSHER},liar", sensor=PATCHY), SEQUENTIAL)
    assert set(played.attacks.values()) == {AMBUSHER, "liar"}
    assert played.correct


def test_an_attacks_impossible_moves_and_malformed_reports_count_for_nothing(plugin):
    cheat = plugin(
        "class Mine(Attack):\n"
        "    disguised_rounds = 1\n"
        "    def move(self, step, sites): return -1 if step % 2 else 99\n"
        "    def report(self, step, sites): return '0' * (len(sites) + 1)\n"
    )
    played = play_round(experiment_of(attack=cheat), SEQUENTIAL)
    assert (played.correct, len(played.disguised)) == (True, 4)
    assert track(20, attack=cheat)[0] == track(20, attack="mute")[0]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("", "has no Mine"),
        ("class Mine: pass", "not a subclass of crowdvet.Attack"),
        ("Mine = 3", "not a subclass of crowdvet.Attack"),
        ("class Mine(Attack", "SyntaxError"),
        ("raise RuntimeError('two\\nlines')", "RuntimeError: two lines$"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_a_bad_attack_gets_one_line(plugin, source, cause):
    with pytest.raises(InputError, match=cause):
        load_attack(plugin(source))


def test_a_module_that_is_not_there_gets_one_line():
    with pytest.raises(InputError, match="No module named 'no_such_module'"):
        load_attack("no_such_module:Mine")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("pass", "does not define read"),
        ("def read(self, legitimate, draw): return 2 * draw", "outside 0 to 1"),
        ("def read(self, legitimate, draw): return float('nan')", "outside 0 to 1"),
    ],
)
def test_a_bad_sensor_gets_one_line(plugin, body, cause):
    with pytest.raises(InputError, match=cause):
        reading_levels(load_sensor(plugin(f"class Mine(Sensor):\n    {body}"), 0.25))


def test_a_file_in_the_working_folder_cannot_stand_in_for_an_installed_module(plugin, tmp_path):
    (tmp_path / "colorsys.py").write_text(IMPORTS + "class Mine(Attack): pass")
    sys.modules.pop("colorsys", None)
    with pytest.raises(InputError, match="colorsys has no Mine"):
        load_attack("colorsys:Mine")
