import numpy as np
import pytest

from crowdvet.logs.log_file import read_log
from crowdvet.world.measurements import describe, estimate_epsilon, read_labelled
from tests.support.needs import shared
from tests.support.saving import complaint, saved

POSITIONS = "time,observer,subject,seen_x,seen_y,claimed_x,claimed_y\n"


def test_readings_are_grouped_by_nature_and_encounter(tmp_path):
    text = "encounter,truth,value\na,1,0.9\nb,1,0.5\na,0,0.1\na,1,0.7\n"
    readings = read_labelled(saved(tmp_path, text))
    assert readings.legitimate_encounters == [[0.9, 0.7], [0.5]]
    assert readings.malicious_encounters == [[0.1]]
    assert estimate_epsilon(readings).epsilon == pytest.approx(0.15)
    assert "from 2 legitimate encounters" in " ".join(describe(readings, 0.1))


def test_repeating_a_reading_within_its_encounter_does_not_narrow_the_interval(tmp_path):
    rows = [f"{k % 2},{0.1 + 0.6 * (k % 2) + k % 3 / 10},e{k}\n" for k in range(80)]
    once, often = (
        read_labelled(saved(tmp_path, "truth,value,encounter\n" + "".join(rows * copies)))
        for copies in (1, 20)
    )
    assert estimate_epsilon(often) == pytest.approx(estimate_epsilon(once))


def test_without_the_columns_there_are_no_encounters_or_errors(tmp_path):
    readings = read_labelled(saved(tmp_path, "truth,value\n1,0.9\n0,0.1\n"))
    log = read_log(saved(tmp_path, "time,observer,subject,value\n1,a,b,1\n"))
    assert readings.legitimate_encounters is readings.malicious_encounters is None
    assert log.encounters is log.errors is None


def test_a_logs_encounters_follow_their_rows_into_the_order_of_time(tmp_path):
    text = "time,observer,subject,value,encounter\n3,a,b,1,x\n1,a,b,1,y\n2,a,a,1,z\n2,a,b,0,x\n"
    assert read_log(saved(tmp_path, text)).encounters.tolist() == [1, 0, 0]
    blank = saved(tmp_path, text + "4,a,b,1,\n")
    assert complaint(read_log, blank) == "line 6: the encounter is missing"


def test_positions_give_the_distance_between_sighting_and_claim(tmp_path):
    path = saved(tmp_path, POSITIONS + "2,a,b,1,1,4,-3\n1,b,a,0.5,0,0,0\n")
    log = read_log(path, positions=True)
    assert log.errors.tolist() == [0.5, 5]
    assert np.isnan(log.values).all()
    assert "needs a tolerance" in complaint(read_log, path)


def test_a_position_that_is_no_number_is_refused(tmp_path):
    path = saved(tmp_path, POSITIONS + "2,a,b,1,nan,4,-3\n")
    cause = complaint(lambda path: read_log(path, positions=True), path)
    assert cause == "line 2: the seen_y 'nan' is not a number"


def test_the_public_recordings():
    readings = read_labelled(shared("data/readings/wifi-obstructed-encounters.csv"))
    assert sum(map(len, readings.legitimate_encounters)) == len(readings.legitimate)
    assert 1 < len(readings.legitimate_encounters) < len(readings.legitimate)
    log = read_log(shared("data/sightings/mrclam6-sightings.csv.gz"), positions=True)
    assert len(log.robots) == 5
    assert 0 < np.median(log.errors) < 0.3


def test_positions_beside_values_are_kept_unless_one_is_bad(tmp_path):
    text = POSITIONS.replace("\n", ",value\n") + "2,a,b,1,1,4,-3,1\n1,b,a,0.5,0,0,0,0\n"
    log = read_log(saved(tmp_path, text), positions=True)
    assert (log.values.tolist(), log.errors.tolist()) == ([0, 1], [0.5, 5])
    assert (log.seen.tolist(), log.claimed.tolist()) == ([[0.5, 0], [1, 1]], [[0, 0], [4, -3]])
    log = read_log(saved(tmp_path, text + "3,a,b,,,4,-3,1\n"), positions=True)
    assert (len(log.values), log.errors) == (3, None)
    assert "the positions are not used" in log.notes[1]
