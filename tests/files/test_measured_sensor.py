import pickle
import random
from statistics import fmean

import pytest

from crowdvet.errors import InputError
from crowdvet.scenario import load_scenario
from crowdvet.world.experiment import load_experiment
from crowdvet.world.measurements import LabelledReadings, estimate_epsilon, read_labelled
from crowdvet.world.sensors import load_sensor, reading_levels
from tests.support.needs import shared
from tests.support.saving import ANY_TABLE, complaint, saved

READINGS = "truth,value\nlegitimate,0.875\nmalicious,0.25\nlegitimate,0.5\nmalicious,0\n"


def sensor_file(folder, legitimate, malicious):
    rows = [f"legitimate,{v}\n" for v in legitimate] + [f"malicious,{v}\n" for v in malicious]
    return saved(folder, "truth,value\n" + "".join(rows))


@pytest.mark.parametrize("way", ANY_TABLE)
def test_however_it_was_saved(tmp_path, way):
    readings = read_labelled(saved(tmp_path, ANY_TABLE[way](READINGS)))
    assert (list(readings.legitimate), list(readings.malicious)) == ([0.875, 0.5], [0.25, 0])


@pytest.mark.parametrize("labels", [("1", "0"), ("TRUE", "FALSE"), ("Legitimate ", "MALICIOUS")])
def test_other_labels(tmp_path, labels):
    readings = read_labelled(saved(tmp_path, "{},0.75\n{},0.25\n".format(*labels)))
    assert (list(readings.legitimate), list(readings.malicious)) == ([0.75], [0.25])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (READINGS + "unsure,0.5", "line 6: the truth 'unsure' should be legitimate or malicious"),
        (READINGS + "malicious,-62", "line 6: the value '-62' is not between 0 and 1"),
        ("truth,value\nlegitimate,1", "has no malicious rows"),
        ("malicious,value\n1,0.1\n0,0.9", "line 1: no column holds the truth"),
    ],
)
def test_a_bad_file_gets_its_cause(tmp_path, text, cause):
    assert complaint(read_labelled, saved(tmp_path, text)).startswith(cause)


def test_a_misspelt_sensor_lists_the_choices():
    with pytest.raises(InputError, match="no such file, and not bernoulli, uniform, beta"):
        load_sensor("bernouli", 0.25)


def test_each_row_is_drawn_equally_often_whatever_epsilon(tmp_path):
    for epsilon in (0.1, 0.4):
        malicious, legitimate = reading_levels(load_sensor(str(saved(tmp_path, READINGS)), epsilon))
        assert (set(legitimate), fmean(legitimate)) == ({0.875, 0.5}, 0.6875)
        assert (set(malicious), fmean(malicious)) == ({0.25, 0}, 0.125)


@pytest.mark.parametrize(("right", "rows"), [(0.75, 20), (0.75, 300), (0.97, 40)])
def test_the_interval_holds_the_true_epsilon_95_times_in_100(right, rows):
    rng = random.Random(1)

    def holds():
        kinds = ([float(rng.random() < p) for _ in range(rows)] for p in (right, 1 - right))
        found = estimate_epsilon(LabelledReadings("", *kinds))
        assert found.high - found.low < 3 / rows**0.5
        return found.low <= right - 0.5 <= found.high

    assert fmean(holds() for _ in range(500)) >= 0.95


@pytest.mark.parametrize(
    ("legitimate", "malicious", "epsilon", "warning"),
    [
        ([0.9, 0.7] * 200, [0.1, 0.3] * 200, 0.27, None),
        ([0.9, 0.7] * 200, [0.1, 0.3] * 200, 0.305, "above that estimate"),
        ([0.9, 0.7] * 200, [0.1, 0.3] * 200, 0.4, "contradict --epsilon 0.4"),
        ([0.9, 0.7] * 200, [0.5, 0.7] * 200, 0.25, "break the paper's assumption"),
        ([0.1, 0.3] * 200, [0.9, 0.7] * 200, 0.25, "are the labels swapped?"),
        ([1, 0.04] * 20, [0.1, 0.3] * 200, 0.01, "the interval reaches 0"),
        ([0.9, 1] * 10, [0.1, 0.3] * 200, 0.25, "only 20 legitimate readings"),
        ([0.9] * 200 + [0.7] * 200, [0.1, 0.3] * 200, 0.27, "not independent"),
    ],
)
def test_warnings(tmp_path, legitimate, malicious, epsilon, warning):
    file = sensor_file(tmp_path, legitimate, malicious)
    notes = load_experiment(load_scenario(sensor=file, epsilon=epsilon)).notes
    assert "epsilon is about" in notes[1]
    warnings = [note for note in notes if "warning" in note]
    assert [warning in found for found in warnings] == ([True] if warning else [])


def test_an_experiment_with_files_can_go_to_another_process(tmp_path):
    trace = saved(tmp_path, "20 a b\n", "trace.txt")
    experiment = load_experiment(load_scenario(sensor=saved(tmp_path, READINGS), trace=trace))
    copy = pickle.loads(pickle.dumps(experiment))
    assert copy.notes == experiment.notes
    assert reading_levels(copy.sensor) == reading_levels(experiment.sensor)


@pytest.mark.parametrize(
    ("file", "rows", "epsilon"),
    [("wifi-line-of-sight.csv", (294, 588), 0.369), ("wifi-obstructed.csv", (343, 588), 0.221)],
)
def test_the_public_wifi_readings(file, rows, epsilon):
    readings = read_labelled(shared(f"data/readings/{file}"))
    assert (len(readings.legitimate), len(readings.malicious)) == rows
    assert estimate_epsilon(readings).epsilon == pytest.approx(epsilon, abs=5e-4)
