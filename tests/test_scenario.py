import re
import subprocess
import sys
from pathlib import Path

import pytest

from crowdvet.errors import InputError
from crowdvet.scenario import Scenario, load_scenario
from crowdvet.world.experiment import load_experiment
from tests.support.command import refusal
from tests.support.needs import ROOT
from tests.support.saving import ANY_FILE, complaint, saved

CLEAN = """# Halle Süd
map = "ring:5"
attack = "liar,mute"
min_readings = 3
window = 200
epsilon = 0.125
largest_component = true
seed = 7
"""
MEANT = Scenario(
    map="ring:5",
    attack="liar,mute",
    min_readings=3,
    window=200,
    epsilon=0.125,
    largest_component=True,
    seed=7,
)


@pytest.mark.parametrize("way", ANY_FILE)
def test_however_it_was_saved(tmp_path, way):
    assert load_scenario(saved(tmp_path, ANY_FILE[way](CLEAN))) == MEANT


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("# Halle Süd", "Trial in the south hall"),
        ("# Halle Süd", "[scenario]\nformat = 1"),
        ("min_readings", "Min-Readings"),
        ("min_readings", "min readings"),
        ("0.125", "0,125"),
        ('"ring:5"', "ring:5"),
        ('"ring:5"', "“ring:5”"),
        ('"liar,mute"', '["liar", "mute"]'),
        ("200", '" 200 "'),
        ("200", "2e2"),
        ("true", "True"),
    ],
)
def test_a_slip_with_one_meaning_is_forgiven(tmp_path, clean, typed):
    assert load_scenario(saved(tmp_path, CLEAN.replace(clean, typed))) == MEANT


@pytest.mark.parametrize(
    ("clean", "typed", "cause"),
    [
        ("epsilon", "epsilom", "line 6: unknown key 'epsilom'; did you mean 'epsilon'?"),
        ("0.125", "0.6", "line 6: epsilon should be less than or equal to 0.5, not '0.6'"),
        ("0.125", "nan", "line 6: epsilon should be a finite number"),
        ("200", "2.000", "line 5: window should be a whole number with no separators"),
        ("200", '"soon"', "line 5: window should be calibrated, theory, or 1 to"),
        ("= 7", "= true", "line 8: seed should be a number"),
        ("seed = 7", "seed = 7\nSeed = 8", "line 9: seed is given twice"),
        ("seed = 7", "seed 7", "line 8: not valid TOML"),
        ("seed = 7", "[robots]\nseed = 7", "line 8: unknown key 'robots'"),
        ("= 3", "= 300", "line 4: min_readings 300 cannot be reached"),
        ("seed = 7", "time_unit = 'ticks'", "line 8: time_unit should be one of s, ms,"),
        ("seed = 7", "columns = 'stamp'", "line 8: columns should name each role once"),
        ("# Halle Süd", "malicious 9", "line 1: not valid TOML"),
        ("seed = 7", "format = 2", "line 8: has format 2; this version reads 1"),
        ("= 7", "= " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_any_other_gets_its_line_and_cause(tmp_path, clean, typed, cause):
    assert complaint(load_scenario, saved(tmp_path, CLEAN.replace(clean, typed))).startswith(cause)


@pytest.mark.parametrize(
    ("line", "nearest"),
    [
        ('attack = "mute,lier"', "liar"),
        ('attack = ["Framer"]', "framer"),
        ('protocol = "sequental"', "sequential"),
        ('window = "theroy"', "theory"),
        ('sensor = "bernouli"', "bernoulli"),
        ('map = "gird:3x3"', "grid:3x3"),
        ('placeholders = "skipp"', "skip"),
        ('map = "hal.csv"', "hall.csv"),
        ('trace = "hal.csv"', "hall.csv"),
    ],
)
def test_a_misspelt_word_gets_its_line_and_the_nearest_one(tmp_path, monkeypatch, line, nearest):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "a,b", "hall.csv")
    path = saved(tmp_path, f"seed = 1\n\n{line}\n")
    cause = complaint(lambda path: load_experiment(load_scenario(path)), path)
    assert cause.startswith("line 3: ")
    assert cause.endswith(f"did you mean {nearest!r}?")


def test_a_sweep_names_the_line_too_and_an_option_does_not(tmp_path):
    path = saved(tmp_path, 'seed = 1\nattack = "lier"\n', "hall.toml")
    assert "hall.toml, line 2: unknown attack" in refusal(
        "sweep", path, "--vary", "window=5", cwd=tmp_path
    )
    with pytest.raises(InputError, match=r"^unknown attack 'mutt'"):
        load_experiment(load_scenario(path, attack="mutt"))


def test_options_override_the_file_and_take_the_blame_for_themselves(tmp_path):
    path = saved(tmp_path, CLEAN)
    scenario = load_scenario(path, window="Theory", seed=None)
    assert (scenario.window, scenario.seed) == ("theory", 7)
    with pytest.raises(InputError, match=r"^epsilon should be"):
        load_scenario(path, epsilon="2")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"legitimate": 4000, "malicious": 97}, "4,097 robots are past the limit"),
        ({"window": 5, "min_readings": 6}, "cannot be reached in a window of 5"),
    ],
)
def test_options_that_do_not_go_together(options, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(**options)


@pytest.mark.parametrize("spelling", ["maps/new.csv", "maps\\new.csv"])
def test_files_are_found_beside_the_scenario(tmp_path, spelling):
    (tmp_path / "maps").mkdir()
    beside = saved(tmp_path, "a,b", "maps/new.csv")
    assert Path(load_scenario(saved(tmp_path, f'map = "{spelling}"')).map) == beside


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.name)
def test_every_example_loads_with_nothing_dropped_or_doubted(path):
    notes = load_experiment(load_scenario(path)).notes
    assert set(notes) <= {"warehouse.geojson: a Nav2 route graph; 27 sites and 32 paths"}


def test_the_small_example_is_the_defaults():
    assert load_scenario(ROOT / "examples/small.toml", seed=1) == Scenario(seed=1)


def test_the_manual_lists_every_key():
    page = (ROOT / "docs/simulation.md").read_text(encoding="utf-8")
    keys = page[page.index("### Keys") : page.index("## plan")]
    assert set(re.findall(r"(?m)^\| `(\w+)` \|", keys)) == {"format", *Scenario.model_fields}


def test_the_import_is_light_enough_for_a_robot():
    script = "import sys, crowdvet.scenario; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"numpy", "scipy", "networkx", "yaml"}.isdisjoint(loaded)
